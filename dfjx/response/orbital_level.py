"""The Hessian of a level that sees the orbital density, from its guide's response and few products of its own.

Along paths C + x U^x, the second derivatives of the Lagrangian are a quadratic form that is stationary in U:

    Q_xy = L_xy + 2n (U^x.B^y + B^x.U^y + U^x.A U^y),    R^x = B^x + A U^x.

One pass gives Q and the residual R at the guide's U. The guide's A then foretells the rest, -2n R^x.A^-1 R^y, and
while that matters it preconditions conjugate gradients on the block of all perturbations.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from ase.data import atomic_masses_common

from dfjx.errors import NoAnalyticHessian
from dfjx.integrals.canonical import Canonical
from dfjx.response.equations import DirectSolver
from dfjx.response.integrals import add_integrals
from dfjx.scf.two_level import LEAST_GAP, exchange_shift
from dfjx.scf.wavefunction import Wavefunction
from dfjx.terms.coulomb import Fit
from dfjx.terms.skeleton import Advance, Skeleton
from dfjx.terms.term import Level, Paths
from dfjx.units import WAVENUMBER

MOST_PRODUCTS = 10
LARGEST_SHIFT = 1.0  # cm⁻¹: what may be left to the guide, which gets it right to about a quarter
SOFTEST = 30.0  # cm⁻¹; softer modes, and the rigid motions, are judged as if they were this stiff
LARGEST_POLARISATION = 1e-3  # the same as a share of the polarisability
NO_DIRECTION = 1e-10  # hartree/bohr^2; a residual that promises less is noise

Block = list[np.ndarray]  # by spin: [path, occupied orbital, orbital]


def widened(spin: Canonical, target: Level) -> Canonical:
    """The guide's levels, with the gap that the SCF gives it."""
    shift = max(LEAST_GAP - spin.gaps.min(initial=np.inf), exchange_shift(target))
    return Canonical(
        spin.energies + shift * (np.arange(len(spin.energies)) >= spin.count), spin.orbitals, spin.count
    )


class OrbitalLevel:
    def __init__(self, wavefunction: Wavefunction, skeleton: Skeleton, advance: Advance) -> None:
        """The skeleton has the core terms and the corrections."""
        self.model, self.skeleton, self.spins = wavefunction.model, skeleton, skeleton.spins
        self.system, state = wavefunction.system, wavefunction.state
        self.occupation, self.at = 2 / len(self.spins), self.model.electrons(state)
        del skeleton.kernel
        self.turns = []  # by spin: from the canonical orbitals to the density's
        self.focks = []  # among all orbitals, without the terms that return `by_orbitals`
        for spin, own, applied, fock in zip(
            self.spins, state.density.occupied, state.applied, state.known_focks or state.focks, strict=True
        ):
            self.turns.append(turn := spin.occupied.T @ self.system.orthonormal.overlap @ own)
            levels = turn @ (own.T @ applied) @ turn.T
            spin.levels = 0.5 * (levels + levels.T)
            self.focks.append(spin.orbitals.T @ fock @ spin.orbitals)
        no_spin = Fit(*(0 * array for array in vars(state.fits[0]).values()))
        fits = [state.fits[0], no_spin][: len(self.spins)]
        responses = np.zeros((len(fits), len(self.system.metric.factor)))
        add_integrals(skeleton, self.system, replace(state, fits=fits, responses=responses), advance)

    def solve(
        self, solver: DirectSolver, angles: Block, step: Callable[[float], Advance]
    ) -> tuple[np.ndarray, float]:
        """From the guide's angles [x, i, a]: E_xy, and the most that was left to the guide, in cm⁻¹."""
        self.couplings, scale = solver.couplings, 2 * self.occupation
        start = [np.concatenate([-0.5 * spin.overlap, angles.pop(0)], axis=2) for spin in self.spins]
        second, residuals = self._product(start, True, step)
        del start
        last: tuple[Block, Block, np.ndarray] | None = None  # directions, A times them, and their products
        for _ in range(MOST_PRODUCTS):
            directions = solver.inverse(residuals)
            gain = scale * _inner(residuals, directions)
            shift, by_field = (
                self._shift(second, gain),
                [np.abs(each[-3:, -3:]).max() for each in (gain, second)],
            )
            if shift < LARGEST_SHIFT and by_field[0] <= LARGEST_POLARISATION * by_field[1]:
                return second + gain, shift
            sizes, mixtures = np.linalg.eigh(-0.5 * (gain + gain.T))
            kept = np.abs(sizes) > NO_DIRECTION
            directions = _mixed((mixtures[:, kept] / np.sqrt(np.abs(sizes[kept]))).T, directions)
            if last:
                overlaps = np.linalg.solve(last[2], _inner(last[1], directions)).T
                directions = [a - b for a, b in zip(directions, _mixed(overlaps, last[0]), strict=True)]
            whole = [np.pad(spin, [(0, 0), (0, 0), (spin.shape[1], 0)]) for spin in directions]
            curvatures, applied = self._product(whole, False, lambda _: step(0.0))
            slopes, last = _inner(directions, residuals), (directions, applied, curvatures / scale)
            amounts = -np.linalg.solve(last[2], slopes).T
            second += scale * amounts @ slopes
            residuals = [a + b for a, b in zip(residuals, _mixed(amounts, applied), strict=True)]
        raise NoAnalyticHessian("the response does not converge")

    def _product(
        self, block: Block, moving: bool, step: Callable[[float], Advance]
    ) -> tuple[np.ndarray, Block]:
        """Q and R of U[x, i, orbital]. Unless `moving`, they lack L and B."""
        skeleton, scale, root = self.skeleton, 2 * self.occupation, np.sqrt(self.occupation)
        pairs = zip(block, self.spins, strict=True)
        slopes = [angles @ spin.orbitals.T for angles, spin in pairs]
        projections = scale * np.sum(
            [self.couplings.projections(*spin) for spin in enumerate(slopes)], axis=0
        )
        factors = [(root * turn.T @ slopes.pop(0)).astype(np.float32) for turn in self.turns]
        projections = projections + (skeleton.by_potential.sum(axis=1) if moving else 0)
        potentials = self.system.metric.solve_rows(projections)  # gamma'
        second = potentials @ projections.T
        residuals = []
        for index, (angles, spin, fock) in enumerate(zip(block, self.spins, self.focks, strict=True)):
            applied = angles @ fock - spin.levels @ angles
            second += scale * _inner([angles], [applied])
            residuals.append(residual := applied[..., spin.count :].copy())
            del applied
            if moving:
                mixed = _inner(
                    np.split(angles, [spin.count], axis=2), [spin.fock_occupied, spin.fock_virtual]
                )
                second += scale * (mixed + mixed.T)
                residual += spin.fock_virtual
                del spin.fock_virtual
            for i, matrix in self.couplings.potentials(index, potentials):
                residual[:, i] += matrix @ spin.virtual
        for term in self.model.interactions:
            with self.system.clock(term.step or term.name):
                found = term.along(self.at, Paths(factors, moving), step(term.hessian_share))
            second += found.second
            for residual, part, spin, turn in zip(
                residuals, found.by_orbitals, self.spins, self.turns, strict=True
            ):
                residual += (turn / root) @ (part @ spin.virtual)
            del found
        return second + (skeleton.by_perturbations if moving else 0), residuals

    def _shift(self, second: np.ndarray, gain: np.ndarray) -> float:
        """The most that `gain` moves a frequency, in cm⁻¹."""
        roots = np.repeat(atomic_masses_common[list(self.system.molecule.numbers)], 3) ** -0.5
        curvatures, modes = np.linalg.eigh(second[:-3, :-3] * np.outer(roots, roots))
        modes *= roots[:, None]
        wavenumbers = np.maximum(WAVENUMBER * np.sqrt(np.abs(curvatures)), SOFTEST)
        return float(
            np.abs(WAVENUMBER**2 * (gain[:-3, :-3] @ modes * modes).sum(axis=0) / (2 * wavenumbers)).max()
        )


def _inner(left: Block, right: Block) -> np.ndarray:
    return sum(
        (a.reshape(len(a), -1) @ b.reshape(len(b), -1).T for a, b in zip(left, right, strict=True)),
        np.zeros(1),
    )


def _mixed(weights: np.ndarray, block: Block) -> Block:
    return [np.tensordot(weights, spin, 1) for spin in block]
