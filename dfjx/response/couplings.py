"""The integrals (mu i|F), which link a change of the orbitals with that of the fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from dfjx.integrals.canonical import Canonical
from dfjx.integrals.setup import System
from dfjx.integrals.three_centre import HalfTransform
from dfjx.terms.skeleton import Advance

# The Coulomb norm of a product of primitives that is left out. Computing in single precision would cost
# 1e-5 hartree/bohr^2, but rounding the result to it costs a hundredth of that.
THRESHOLD = 1e-10


class Couplings:
    """They are held for `batch` occupied orbitals at once. `columns[F]` is where F lies among `width` columns."""

    def __init__(self, system: System, spins: Sequence[Canonical], batch: int) -> None:
        self._driver = HalfTransform(system, system.layout.fitting_basis)
        self._occupied, self._batch = [spin.occupied for spin in spins], batch
        self._held: dict[tuple[int, int], np.ndarray] = {}  # [i, mu, column], by spin and first orbital
        self.columns, self.width = self._driver.columns, len(self._driver.functions)

    def each(self, spin: int, advance: Advance = lambda _: None) -> Iterator[tuple[int, np.ndarray]]:
        """Each orbital i with its integrals [mu, column], those that are held first. `advance` counts orbitals."""
        count = self._occupied[spin].shape[1]
        runs = -(-count // self._batch)
        batches = [range(count * k // runs, count * (k + 1) // runs) for k in range(runs)]
        for batch in sorted(batches, key=lambda batch: (spin, batch.start) not in self._held):
            self._hold(spin, batch, advance)
            for i in batch:
                yield i, self._held[spin, batch.start][i - batch.start].astype(float)
                advance(0.5)

    def projections(self, spin: int, changes: np.ndarray) -> np.ndarray:
        """[x, F] = sum changes[x, i, mu] (mu i|F)."""
        total = np.zeros((len(changes), self.width))
        for i, half in self.each(spin):
            total += changes[:, i] @ half
        return total[:, self.columns]

    def potentials(self, spin: int, coefficients: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each i with [x, mu] = sum coefficients[x, F] (mu i|F)."""
        spread = np.zeros((len(coefficients), self.width))
        spread[:, self.columns] = coefficients
        return ((i, spread @ half.T) for i, half in self.each(spin))

    def _hold(self, spin: int, batch: range, advance: Advance) -> None:
        if (spin, batch.start) in self._held:
            return
        if sum(map(len, self._held.values())) + len(batch) > self._batch:
            self._held.clear()
        orbitals, driver = self._occupied[spin][:, batch], self._driver
        integrals = np.empty((len(batch), len(orbitals), self.width), np.float32)
        for columns, block in driver.half_transformed(orbitals, THRESHOLD):
            integrals[:, :, columns.columns] = block.swapaxes(0, 1)
            advance(0.5 * len(batch) / len(driver.batches))
        self._held[spin, batch.start] = integrals
