"""Half-transformed three-centre integrals (mu i|P), one batch of auxiliary functions at a time."""

from collections.abc import Iterable, Iterator
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np

from dfjx.basis.shells import Basis
from dfjx.integrals.auxiliary_batches import Batch, auxiliary_batches, harmonic_derivatives
from dfjx.integrals.j_engine import atom_pairs, product_sizes
from dfjx.integrals.setup import Layout, System
from dfjx.integrals.shell_pairs import SharedShells, ShellPairs
from dfjx.kernels import kernel
from dfjx.machine import linalg
from dfjx.machine.threads import blas_threads

Operator = tuple[tuple[float, float], ...]  # sum of share * erf(omega r)/r, where omega = 0 stands for 1/r
COULOMB: Operator = ((1.0, 0.0),)
HELD_ROWS = 60_000  # pairs of functions whose integrals are held at once, in double precision
FLOAT_ORDERS, FLOAT_RANGE = 10, 1e32  # as in kernels_cython/integrals/coulomb.hpp


@lru_cache(maxsize=3)
def _arranged(layout: Layout, auxiliary: Basis) -> tuple[SharedShells, list[Batch]]:
    return SharedShells(layout.basis, layout.primitives), auxiliary_batches(auxiliary)


class HalfTransform:
    """P counts the columns of the batches. `functions[P]` is its auxiliary function, or -1 for a column of zeros.
    `columns` is the inverse of that.

    A term is left out, for every P alike, if its Coulomb norm is under `threshold`. If that is under `single`,
    it is in single precision wherever that has the range for it.
    """

    def __init__(self, system: System, auxiliary: Basis, operator: Operator = COULOMB) -> None:
        self.system = system
        self.shells, self.batches = _arranged(system.layout, auxiliary)
        self.functions = np.concatenate([batch.functions for batch in self.batches])
        self.columns = np.argsort(self.functions)[np.count_nonzero(self.functions < 0) :]
        self.atoms = np.concatenate([batch.column_atoms for batch in self.batches])
        self._shares = np.array([share for share, _ in operator])
        self._widths = np.array([omega and omega**-2 for _, omega in operator], float)
        self._products, self._sizes = system.pairs, system.j_engine.sizes
        self._centres = self._auxiliary_centres = system.centres
        self._passes: dict[tuple[float, float], tuple[ShellPairs, Any]] = {}

    def with_auxiliary_at(self, centres: np.ndarray) -> "HalfTransform":
        moved = copy(self)
        moved._auxiliary_centres, moved._passes = centres, {}
        return moved

    def touching(self, atom: int, shift: np.ndarray, threshold: float) -> "HalfTransform":
        """Only the products with a function on this atom, after a tiny shift of its orbital functions."""
        moved, primitives = copy(self), self.system.layout.primitives
        products = moved._products = atom_pairs(primitives, self._centres, 1, touching=atom)
        products.find(threshold)
        moved._sizes, moved._centres, moved._passes = (
            product_sizes(products, primitives)[1],
            self._centres.copy(),
            {},
        )
        moved._centres[atom] += shift
        products.move(moved._centres)
        return moved

    def half_transformed(
        self,
        orbitals: np.ndarray,
        threshold: float,
        single: float = 0.0,
        batches: Iterable[Batch] | None = None,
        dtype: type = np.float64,
        into: dict[Batch, np.ndarray] | None = None,
    ) -> Iterator[tuple[Batch, np.ndarray]]:
        """Each batch with (mu i|P) as [mu, i, P], in its array of `into`, or else in one that is used again."""
        batches, tile = (
            list(self.batches if batches is None else batches),
            kernel("three_centre").orbital_tile,
        )
        padded = np.pad(orbitals, [(0, 0), (0, -orbitals.shape[1] % tile)])
        tiled = padded.reshape(len(padded), padded.shape[1] // tile, tile).swapaxes(0, 1).copy()
        tiles = tiled, tiled.astype(np.float32), np.abs(tiled).max(axis=2)
        widest = max((batch.size for batch in batches), default=0)
        room = np.empty(0)
        result: np.ndarray = np.empty(orbitals.size * widest, dtype)
        for batch in batches:
            limit = single if single and self._fits_single(batch, 0) else 0.0
            pairs, work = self._pass(threshold, limit)
            runs, rows = pairs.runs(HELD_ROWS)
            if len(room) < rows * widest:
                room = np.empty(rows * widest)
            block = (into or {}).get(
                batch, result[: orbitals.size * batch.size].reshape(*orbitals.shape, batch.size)
            )
            work.transform(batch, tiles, (threshold, limit), runs, room, block)
            yield batch, block

    def gradient(
        self,
        orbitals: np.ndarray,
        weights: Iterable[tuple[Batch, np.ndarray]],
        threshold: float,
        single: float = 0.0,
    ) -> np.ndarray:
        """The nuclear derivative of sum weights[mu, i, P] (mu i|P), where weights . orbitals is symmetric."""
        gradient = np.zeros_like(self._centres)
        for batch, block in weights:
            gradient += np.sum(self.gradient_parts(orbitals, batch, block, threshold, single), axis=0)
        return gradient

    def gradient_parts(
        self, orbitals: np.ndarray, batch: Batch, weights: np.ndarray, threshold: float, single: float = 0.0
    ) -> np.ndarray:
        """[2, atom, 3]: of one batch, by the orbital functions and by the auxiliary ones."""
        work = self._pass(threshold, single if single and self._fits_single(batch, 1) else 0.0)[1]
        parts = np.zeros((2, *self._centres.shape))
        with blas_threads(1):
            parts[0], by_column = work.gradient(batch, np.ascontiguousarray(orbitals), weights)
        np.add.at(parts[1], batch.column_atoms, by_column)
        return parts

    def weighted(self, density: np.ndarray) -> "HalfTransform":
        """For a gradient: each product counts with the largest element of this matrix between its two shells."""
        first, of_primitive = self.shells.first_function[:-1], self.shells.of_primitive
        by_shells = np.maximum.reduceat(np.maximum.reduceat(density, first, axis=0), first, axis=1)
        result, products = copy(self), self._products
        result._sizes, result._passes = (
            self._sizes * by_shells[of_primitive[products.i], of_primitive[products.j]],
            {},
        )
        return result

    def _pass(self, threshold: float, single: float) -> tuple[ShellPairs, Any]:
        if (threshold, single) not in self._passes:
            pairs = ShellPairs(self.shells, self._products, self._sizes, threshold, single)
            harmonics = harmonic_derivatives(int(self.batches[0].l[0]))
            bases = self.system.layout.primitives, self._centres, self._auxiliary_centres, pairs, harmonics
            settings = self._shares, self._widths, linalg.gemm_capsules(), self.system.threads
            self._passes[threshold, single] = pairs, kernel("three_centre").Pass(*bases, *settings)
        return self._passes[threshold, single]

    def _fits_single(self, batch: Batch, derivatives: int) -> bool:
        """The Boys function of order n comes with alpha^(n + 1/2), and alpha is under both exponents."""
        primitives = self.system.layout.primitives
        l = np.repeat(batch.l, np.diff(batch.first_primitive))[:, None]
        shells = np.unique(primitives.l)
        tightest = np.array([primitives.exponents[primitives.l == value].max() for value in shells])
        orders = np.add.outer(shells, shells).ravel() + l + derivatives
        alpha = np.minimum(np.add.outer(tightest, tightest).ravel(), 1 / batch.widths.min(axis=1)[:, None])
        in_range = (alpha ** (orders + 1)).max() < FLOAT_RANGE and self.system.j_engine.compact
        return bool(in_range and orders.max() <= FLOAT_ORDERS)
