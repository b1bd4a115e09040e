"""The skeleton derivatives of the overlap, the kinetic energy, the nuclear attraction and the Coulomb fit.

Only the products of functions that touch a displaced atom change, so their derivatives by all 3N coordinates cost as
much as six whole passes of the J engine, at fixed density and potential. The sources of the potential, nuclei and
auxiliary functions, stay in place. The derivatives by those follow from translational invariance, except in the Fock
matrix, which takes a pass against that one atom.
"""

from functools import partial
from typing import Any

import numpy as np

from dfjx.integrals.j_engine import PROJECTED_SIZE, Gaussians, grouped, moment_offsets
from dfjx.integrals.setup import System
from dfjx.integrals.sources import Sources
from dfjx.kernels import kernel
from dfjx.machine.threads import side_by_side
from dfjx.response.moving_products import MovingProducts
from dfjx.scf.state import State
from dfjx.terms.skeleton import Advance, Skeleton, add_for_own_atom, by_spin
from dfjx.terms.term import to_spins

STEP = 1e-4  # bohr
# In hartree, for one product of primitives:
THRESHOLD = 1e-10  # contracted with the density, or in the Fock matrix
SINGLE = 1e7  # times that, with slack: smaller ones are in single precision, which costs 5e-5 hartree/bohr^2
SOURCE_THRESHOLD = 1e-9  # in the derivative of the Fock matrix by a source
SOURCE_NOISE = 1e-7  # times the step: what may be left out on one side of that difference only


def add_integrals(skeleton: Skeleton, system: System, state: State, advance: Advance) -> None:
    work, atoms = _Displacements(skeleton, system, state), len(system.centres)
    with side_by_side([partial(work.move, atom) for atom in range(atoms)], system.threads) as moves:
        for finished in moves:
            finished()
            advance(1 / atoms)
    for values, target in ((work.by_potential, skeleton.by_potential), (work.by_fit, skeleton.by_fit)):
        target[: 3 * atoms] += values.reshape(3 * atoms, *target.shape[1:])
        add_for_own_atom(target, -values.sum(axis=0), system.layout.sources.first_function)
    by_functions, by_sources = work.by_functions, work.by_sources
    by_functions[range(atoms), :, range(atoms)] -= by_sources.sum(axis=0).transpose(1, 0, 2)
    skeleton.nuclear[:] += (by_functions + by_sources + by_sources.transpose(2, 3, 0, 1)).reshape(
        3 * atoms, -1
    )


def add_field(skeleton: Skeleton, system: System, density: np.ndarray) -> None:
    """The field F adds F . (tr(D r) - sum_A Z_A R_A)."""
    for x, direction in enumerate(np.eye(3), skeleton.coordinates):
        matrix = system.j_engine.linear_potential(direction, 0.0)
        skeleton.add_fock(x, matrix)
        force = system.j_engine.linear_gradient(density, direction, 0.0)
        force -= np.outer(system.layout.charges, direction)
        skeleton.by_perturbations[x, :-3] = skeleton.by_perturbations[:-3, x] = force.ravel()


class _Displacements:
    """Each `move` writes only its own atom's rows, so that several may run at once."""

    def __init__(self, skeleton: Skeleton, system: System, state: State) -> None:
        self.skeleton, self.system, self.sources = skeleton, system, system.layout.sources
        sources, charges, atoms = self.sources, system.layout.charges, len(system.centres)
        self.threshold = skeleton.slack * THRESHOLD
        self.densities = [factor @ factor.T for factor in state.density.factors]
        self.density = state.density.channels[0]
        self.weighted = state.energy_weighted_density(system)
        fits, responses = to_spins(state.fitted), by_spin(state.responses)
        self.potentials = state.fitted[0] + responses  # c
        self.multipoles = [sources.multipoles(c, -charges) for c in self.potentials]
        self.reaches = [sources.multipole_reach(c) for c in self.potentials]
        self.projected_reach = sources.multipole_reach(PROJECTED_SIZE / system.metric.norms)
        # The metric enters as -gamma (F|G) (gamma_total / 2 + d).
        self.fit_moments = [sources.moments(fit) for fit in fits]
        self.response_moments = [sources.moments(response) for response in responses]
        self.half_multipoles = [sources.multipoles(0.5 * state.fitted[0] + d, 0 * charges) for d in responses]
        self.fit_atoms, self.fit_order, self.fit_exponents = sources.primitives()
        self.fit_offset = moment_offsets(self.fit_order)
        # [atom, axis] of the functions that move, then what is differentiated:
        self.by_potential, self.by_fit = np.zeros((2, atoms, 3, *fits.shape))
        self.by_functions, self.by_sources = np.zeros((2, atoms, 3, atoms, 3))  # the gradient by those

    def move(self, atom: int) -> None:
        system = self.system
        own = slice(*system.layout.primitives.first_function[atom : atom + 2])
        pair = Sources((system.layout.fitting_basis[atom],) * 2)
        weights, buffer = self._source_weights(atom), np.empty_like(system.j_engine.buffer)
        products, focks = (
            MovingProducts(system, atom, self.threshold),
            [np.empty_like(d) for d in self.densities],
        )
        for axis in range(3):
            overlap, kinetic = rows = np.zeros((2, own.stop - own.start, len(self.density)))
            for step in (STEP, -STEP):
                self._move_fit(atom, axis, 0.5 / step, products.displace(axis, step))
                rows += [matrix[own] * (0.5 / step) for matrix in products.pairs.overlap_and_kinetic()]
                slopes = products.pairs.overlap_and_kinetic_gradient(self.density, self.weighted)
                self.by_functions[atom, axis] += slopes * (0.5 / step)
            for index, (spin, fock) in enumerate(zip(self.skeleton.spins, focks, strict=True)):
                fock[:] = 0
                self._move_products(products, axis, index, fock)
                self._move_source(atom, axis, self.potentials[index], pair, weights, buffer, fock)
                fock[own] += kinetic
                fock[:, own] += kinetic.T
                spin.add_fock(3 * atom + axis, fock)
                spin.add_overlap(3 * atom + axis, own, overlap)

    def _pass(self, gaussians: Gaussians, weights: np.ndarray, reach: np.ndarray) -> Any:
        single = SINGLE * (self.system.j_engine.compact and self.skeleton.slack > 1)
        return kernel("coulomb").Pass(gaussians, weights, self.sources, self.system.centres, reach, single, 1)

    def _move_products(self, products: MovingProducts, axis: int, spin: int, fock: np.ndarray) -> None:
        atom, pairs, density = products.atom, products.pairs, self.densities[spin]
        ahead, behind = np.empty((2, products.size))
        for step, moments in ((STEP, ahead), (-STEP, behind)):
            products.displace(axis, step)
            weights = pairs.moments(density, 1 / self.threshold, moments)
        moments = products.derivative_moments(axis, (ahead + behind) / 2, (ahead - behind) / (2 * STEP))
        work = self._pass(products.derivatives, weights, self.projected_reach)
        self.by_potential[atom, axis, spin] += self.sources.from_multipoles(work.project(moments))[0]

        for_matrix, potentials = products.magnitude / self.threshold, np.zeros_like(moments)
        work = self._pass(products.derivatives, np.maximum(weights, for_matrix), self.reaches[spin])
        by_centre, by_atom = work.gradient(self.multipoles[spin], moments, potentials)
        self.by_sources[atom, axis] += by_atom
        for step in (STEP, -STEP):
            products.displace(axis, step)
            displaced = products.displaced_potentials(axis, step, potentials) * (0.5 / step)
            self.by_functions[atom, axis] += pairs.gradient(density, displaced, weights, by_centre / 2)
            pairs.add_matrix(displaced, for_matrix, fock)

    def _move_fit(self, atom: int, axis: int, scale: float, centre: np.ndarray) -> None:
        first, last = np.searchsorted(self.fit_atoms, [atom, atom + 1])
        order, count = self.fit_order[first:last], last - first
        places = np.tile(centre, (count, 1)), self.fit_exponents[first:last]
        gaussians = Gaussians(order, self.fit_offset[first:], *places, grouped(order, np.zeros(count)))
        work = self._pass(gaussians, np.full(count, 1e16), self.projected_reach)
        for spin, (fit, response) in enumerate(zip(self.fit_moments, self.response_moments, strict=True)):
            for moments, target in ((fit, self.by_potential), (response, self.by_fit)):
                target[atom, axis, spin] -= scale * self.sources.from_multipoles(work.project(moments))[0]
            by_centre, by_atom = work.gradient(self.half_multipoles[spin], fit, np.empty_like(fit))
            self.by_sources[atom, axis] -= scale * by_atom
            self.by_functions[atom, axis, atom] -= scale * by_centre.sum(axis=0)

    def _source_step(self, atom: int) -> float:
        """Core orbitals feel a step in proportion to the nuclear charge."""
        return STEP / max(self.system.layout.charges[atom], 1)

    def _source_weights(self, atom: int) -> np.ndarray:
        """Zero for the products that cannot feel this atom move. With its electrons it is nearly neutral."""
        products = self.system.j_engine
        distance2 = ((products.gaussians.centres - self.system.centres[atom]) ** 2).sum(axis=1)
        field = 1 / (1 + distance2) + self.system.layout.charges[atom] * np.exp(-np.sqrt(distance2))
        sizes = products.magnitude / self.skeleton.slack
        return np.where(sizes * field > SOURCE_THRESHOLD, sizes / (SOURCE_NOISE * self._source_step(atom)), 0)

    def _move_source(
        self,
        atom: int,
        axis: int,
        potential: np.ndarray,
        pair: Sources,
        weights: np.ndarray,
        buffer: np.ndarray,
        fock: np.ndarray,
    ) -> None:
        """Two copies of the atom's sources, a step to either side and of opposite sign, give the difference."""
        system, signs, step = self.system, np.array([1.0, -1.0]), self._source_step(atom)
        coefficients = np.outer(
            signs, potential[slice(*self.sources.first_function[atom : atom + 2])]
        ).ravel()
        centres = system.centres[atom] + np.outer(step * signs, np.eye(3)[axis])
        reach = pair.multipole_reach(coefficients)
        work = kernel("coulomb").Pass(system.j_engine.gaussians, weights, pair, centres, reach, 0.0, 1)
        work.potential(
            pair.multipoles(coefficients, -system.layout.charges[atom] * signs) / (2 * step), buffer
        )
        system.pairs.add_matrix(buffer, weights, fock)
