"""The solvent of the orbital density along many paths. With the electrons' potential e on the surface, and q = Q v,

    E = Phi(nuclei, e),    E_xy = Phi_xy - q^x . e^y - q^y . e^x + e^x Q e^y - q . e^xy,

where q^x is at fixed e. The part of e^xy that is the matrix of the charges between two changes is left to the caller.
"""

from collections.abc import Callable

import numpy as np

from dfjx.integrals.displaced_system import SCREENING, slopes
from dfjx.integrals.setup import System
from dfjx.integrals.sites import Sites
from dfjx.solvent.continuum import Continuum, Polarisation
from dfjx.terms.skeleton import Advance
from dfjx.terms.term import Bending, Electrons, Paths

STEP = 4e-5  # bohr; even the exposure of the most covered point changes little over it
STRENGTH = 0.1  # hartree: a large reaction potential, in the molecule; it weighs the errors of v
NO_DIPOLE = 1e-10  # e bohr per bohr, of a charge that moves

Nearby = Callable[[System], tuple[Continuum, Sites]]  # those with the same points, at a displaced geometry


def solvent_bending(
    system: System, nearby: Nearby, start: Polarisation, at: Electrons, paths: Paths, advance: Advance
) -> Bending:
    (continuum, sites), factors, count = nearby(system), at.orbital.factors, len(paths.factors[0])
    screening = system.precision.iteration if paths.moving else system.precision.loose
    potentials = np.empty((count, len(start.charges)))
    for x in range(count):
        half = sum(factor @ spin[x] for factor, spin in zip(factors, paths.factors, strict=True))
        potentials[x] = sites.potential(half + np.transpose(half), screening, STRENGTH)
        advance(0.1 / count)
    second, charges = np.zeros((count, count)), np.zeros_like(potentials)
    results = [np.zeros(spin.shape) for spin in paths.factors]
    if paths.moving:
        nuclei = slice(system.centres.size)
        moves = _Moves(system, nearby, start, at, lambda part: advance(0.4 * part))
        second[nuclei, nuclei], charges[nuclei] = moves.second, moves.charges
        potentials[nuclei] += moves.potentials
        for spin, result, moved in zip(paths.factors, results, moves.by_orbitals, strict=True):
            result[nuclei] = moved
            second += 4 * spin.reshape(count, -1) @ result.reshape(count, -1).T
    induced = continuum.response(potentials.T).T
    second += (induced - 2 * charges) @ potentials.T
    for x, change in enumerate(induced - charges):
        matrix = np.zeros_like(system.kinetic)
        sites.add_matrix(change, system.precision.loose.tightened(0.03), matrix)
        for result, factor in zip(results, factors, strict=True):
            result[x] += factor.T @ matrix
        advance(0.1 / count)
    return Bending(0.5 * (second + second.T), results)


class _Moves:
    """At a fixed density matrix: E_xy but for its terms with e^x; q^x; e^x; and at fixed q, (V L)^x."""

    def __init__(
        self, system: System, nearby: Nearby, start: Polarisation, at: Electrons, advance: Advance
    ) -> None:
        self._system, self._nearby, self._start, self._density = system, nearby, start, at.orbital.channels[0]
        self._sites = sites = nearby(system)[1]
        self._electronic = self._nuclear(sites) - start.potential
        self._fields = -self._forces(sites, np.ones_like(start.charges))[0]  # de/d(position)
        size, factors = system.centres.size, at.orbital.factors
        self.second = np.zeros((size, size))
        self.charges, self.potentials = np.zeros((2, size, len(start.charges)))
        self.by_orbitals = [np.zeros((size, *factor.T.shape)) for factor in factors]
        # Of the points, and of the forces on them:
        shifts, pulls = np.zeros((2, size, *sites.positions.shape))
        surface, functions = (
            slopes(system, self._of_surface, advance, STEP),
            slopes(system, self._of_functions, advance),
        )
        for (x, (gradient, self.charges[x], shifts[x])), (_, found) in zip(surface, functions, strict=True):
            potential, pulls[x], by_atom, matrix = found
            self.second[x] = (gradient + by_atom).ravel()
            self.potentials[x] = potential + (self._fields * shifts[x]).sum(axis=1)
            self._add_dipoles(shifts[x], matrix)
            for result, factor in zip(self.by_orbitals, factors, strict=True):
                result[x] = factor.T @ matrix
        for axis, step in enumerate(STEP * np.eye(3)):
            ahead, behind = (
                self._forces(self._at(sites.positions + sign * step), start.charges)[0] for sign in (1, -1)
            )
            pulls += shifts[..., axis, None] * ((ahead - behind) / (4 * STEP))
        self.second += 2 * pulls.reshape(size, -1) @ shifts.reshape(size, -1).T

    def _of_surface(self, moved: System) -> list[np.ndarray]:
        """The gradient of Phi, with that of -q.e through the points' places at fixed q and fields; q; those places."""
        continuum, sites = self._nearby(moved)
        found = continuum.refined(self._nuclear(sites) - self._electronic, self._start)
        no_fit = np.zeros(moved.layout.sources.functions)
        by_site, by_atom = sites.fitted_gradient(found.charges, no_fit, moved.layout.charges)
        by_site -= self._start.charges[:, None] * self._fields
        return [
            by_atom + continuum.cavity.gradient(by_site) + continuum.gradient(found),
            found.charges,
            sites.positions,
        ]

    def _of_functions(self, moved: System) -> list[np.ndarray]:
        """Over the products that touch the atom, with the points in place: e, the gradients of -q.e, and V."""
        sites, matrix = (
            Sites(moved.j_engine, self._sites.positions, self._sites.exponents),
            np.zeros_like(self._density),
        )
        sites.add_matrix(-self._start.charges, SCREENING, matrix)
        return [
            sites.potential(self._density, SCREENING, STRENGTH),
            *self._forces(sites, self._start.charges),
            matrix,
        ]

    def _add_dipoles(self, shifts: np.ndarray, matrix: np.ndarray) -> None:
        """The change of V as the points move, from two opposite charges for each."""
        own = np.flatnonzero(np.abs(self._start.charges) * np.abs(shifts).max(axis=1) > NO_DIPOLE)
        if len(own):
            positions = np.vstack(
                [self._sites.positions[own] + sign * STEP * shifts[own] for sign in (-1, 1)]
            )
            charges = np.outer([0.5 / STEP, -0.5 / STEP], self._start.charges[own]).ravel()
            self._at(positions, np.tile(own, 2)).add_matrix(
                charges, SCREENING.tightened(1 / STEP**0.5), matrix
            )

    def _at(self, positions: np.ndarray, points: np.ndarray | slice = slice(None)) -> Sites:
        return Sites(self._system.j_engine, positions, self._sites.exponents[points])

    def _nuclear(self, sites: Sites) -> np.ndarray:
        layout = self._system.layout
        return sites.fitted_potential(np.zeros(layout.sources.functions), layout.charges)

    def _forces(self, sites: Sites, charges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return sites.molecule_gradient(charges, self._density, 0 * self._system.layout.charges, SCREENING)
