"""Contractions with (mu nu|F) and with the nuclear attraction, through the Hermite J engine."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfjx.kernels import kernel
from dfjx.system.contractions import starts
from dfjx.system.primitives import Primitives
from dfjx.system.sources import Sources

NO_OVERLAP = 50  # as in kernels_cython/primitives.hpp
EXPONENT_CLASSES = (0.7, 2.5)  # Gaussians of one class see the same fitting primitives as point multipoles
SINGLE_PRECISION_EXTENT = 2000.0  # bohr; high powers of a longer distance would overflow


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Hermite Gaussians as kernels_cython/coulomb.hpp takes them."""

    order: np.ndarray
    offset: np.ndarray
    centres: np.ndarray
    exponents: np.ndarray
    members: np.ndarray


def grouped(order: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Rows of one vector's width that each hold Gaussians of one order, by `rank`; -1 fills a row."""
    width = kernel("coulomb").group_size
    ranked = np.argsort(rank - order * (np.ptp(rank) + 1))
    runs = np.split(ranked.astype(np.int32), np.flatnonzero(np.diff(order[ranked])) + 1)
    return np.concatenate([np.append(run, np.full(-len(run) % width, -1, np.int32)) for run in runs]).reshape(-1, width)


def atom_pairs(primitives: Primitives, centres: np.ndarray, threads: int) -> Any:
    """The kernel object for all pairs of atoms whose functions overlap."""
    width = 1 / primitives.most_diffuse
    distance2 = ((centres[:, None] - centres) ** 2).sum(axis=2)
    pairs = np.argwhere(np.tril(distance2 <= NO_OVERLAP * np.add.outer(width, width)))
    return kernel("products").AtomPairs(primitives, centres, np.ascontiguousarray(pairs, np.int32), threads)


class ThreeIndex:
    """Errors are about `threshold` for each product of primitives, however small the density or potential is.

    So a small increment costs little: more of it is skipped, or done in single precision.
    """

    def __init__(
        self,
        pairs: Any,
        primitives: Primitives,
        sources: Sources,
        centres: np.ndarray,
        threshold: float,
        single_precision: bool,
        threads: int,
    ) -> None:
        self.pairs, self.sources, self.centres = pairs, sources, centres
        self.threshold, self.threads, self.size = threshold, threads, primitives.size
        self.single_precision = single_precision and np.ptp(centres, axis=0).max() < SINGLE_PRECISION_EXTENT
        pairs.find(threshold)
        self.magnitude = pairs.bound * primitives.largest[pairs.i] * primitives.largest[pairs.j]
        atom_of = np.repeat(np.arange(len(centres)), np.diff(primitives.first))
        tighter = np.where(primitives.exponents[pairs.i] > primitives.exponents[pairs.j], pairs.i, pairs.j)
        place = atom_of[tighter] * (len(EXPONENT_CLASSES) + 1) + np.searchsorted(EXPONENT_CLASSES, pairs.exponents)
        # Every other class runs backwards, so that a vector which spans two holds similar sizes.
        rank = place + 1e-3 * np.log(self.magnitude) * (1 - 2 * (place % 2))
        members = grouped(pairs.order, rank)
        self.gaussians = Gaussians(pairs.order, pairs.offset, pairs.centres, pairs.exponents, members)
        self.buffer = np.empty(pairs.offset[-1])

    def _pass(self, gaussians: Gaussians, weights: np.ndarray) -> Any:
        return kernel("coulomb").Pass(gaussians, weights, self.sources, self.centres, self.single_precision, self.threads)

    def project(self, density: np.ndarray, looser: float = 1) -> tuple[np.ndarray, np.ndarray]:
        """sum density[mu, nu] (mu nu|F), and the density's potential at each atom."""
        weights = self.pairs.moments(density, 1 / (self.threshold * looser), self.buffer)
        return self.sources.from_multipoles(self._pass(self.gaussians, weights).project(self.buffer))

    def add_potential(
        self, coefficients: np.ndarray, charges: np.ndarray, strength: float, matrix: np.ndarray, looser: float = 1
    ) -> None:
        """Add sum coefficients[F] (mu nu|F) and the potential of point charges; `strength` is its rough size."""
        weights = self.magnitude * (strength / (self.threshold * looser))
        self._pass(self.gaussians, weights).potential(self.sources.multipoles(coefficients, charges), self.buffer)
        self.pairs.add_matrix(self.buffer, weights, matrix)

    def gradient(self, density: np.ndarray, coefficients: np.ndarray, charges: np.ndarray) -> np.ndarray:
        """The nuclear derivative of the density's energy in that potential."""
        moments = np.empty_like(self.buffer)
        weights = self.pairs.moments(density, 1 / self.threshold, moments)
        multipoles = self.sources.multipoles(coefficients, charges)
        by_centre, by_atom = self._pass(self.gaussians, weights).gradient(multipoles, moments, self.buffer)
        return by_atom + self.pairs.gradient(density, self.buffer, weights, by_centre)

    def metric_gradient(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The nuclear derivative of sum left[F] (F|G) right[G]."""
        atoms, order, exponents = self.sources.primitives()
        offset = starts((order + 1) * (order + 2) * (order + 3) // 6).astype(np.int64)
        gaussians = Gaussians(order, offset, self.centres[atoms], exponents, grouped(order, atoms))
        work = self._pass(gaussians, np.full(len(order), 1e3 / self.threshold))
        multipoles = self.sources.multipoles(right, np.zeros(len(self.centres)))
        by_centre, gradient = work.gradient(multipoles, self.sources.moments(left), np.empty(offset[-1]))
        np.add.at(gradient, atoms, by_centre)
        return gradient

    def electronic_dipole(self, density: np.ndarray) -> np.ndarray:
        """The integral of r times the density."""
        self.pairs.moments(density, 1 / self.threshold, self.buffer)
        first = self.pairs.offset[:-1]
        shifts = self.buffer[first[self.pairs.order > 0, None] + [1, 2, 3]]
        return self.buffer[first] @ self.pairs.centres + shifts.sum(axis=0)
