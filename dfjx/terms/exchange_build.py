"""A whole build of exact exchange, which computes (mu j|P), and the two cheaper ways from it to orbitals nearby.

The change of d needs only those same integrals. What is left of the change of K C, (mu dj|P) d^P_ij, is a tenth of it,
and a thinned auxiliary basis gives that to a few per cent. All but the store is by spin.
"""

from collections.abc import Iterator

import numpy as np

from dfjx.integrals.auxiliary_batches import Batch
from dfjx.machine import linalg
from dfjx.terms.exchange_fit import (
    ExchangeFit,
    contracted,
    empty_pairs,
    pair_places,
    symmetrised,
    transformed,
    write_pairs,
)

ROUGH_ERROR = 1e-4  # of the SCF's residual, in a rough build
# Times the loose threshold, for the integrals of a rough build, those that meet d, and those that meet a small change:
ROUGH, CONTRACTION, CHANGE = 3.0, 0.3, 100.0
CONTRACTION_SINGLE = 30.0  # times the limit of single precision, for the integrals that meet d
THINNED_ERROR = 0.02  # in the residual, over the share of exchange, the turn and the thinned fit's own error

Store = dict[Batch, np.ndarray]  # (mu j|P) as far as the memory holds it, with the j of both spins
Spins = list[np.ndarray]


def empty_store(fit: ExchangeFit, orbitals: Spins) -> Store:
    shape = len(orbitals[0]), sum(spin.shape[1] for spin in orbitals)
    room = 0.9 * fit.system.layout.spare_memory / (np.dtype(fit.dtype).itemsize * max(shape[0] * shape[1], 1))
    fitting = (batch for batch in fit.integrals.batches if batch.columns.stop <= room)
    return {batch: np.empty((*shape, batch.size), fit.dtype) for batch in fitting}


class WholeBuild:
    """`orbitals` are a density's factors, localised. `products` are dE/dD times those, and `fits` are d."""

    def __init__(self, fit: ExchangeFit, orbitals: Spins, stored: Store, rough: bool) -> None:
        self.fit, self.orbitals, self.stored, self.error = fit, orbitals, stored, ROUGH_ERROR * rough
        self.has_moved = False  # whether `nearby` has taken d on to other orbitals
        self._precision, self._scale = fit.system.precision, -len(orbitals) / 2
        loose, dtype = self._precision.loose.integral, np.float32 if rough else np.float64
        thresholds = (
            (ROUGH * loose, np.inf) if rough else (self._precision.iteration.integral, fit.single_limit)
        )
        self.fits = [empty_pairs(spin.shape[1], fit.width, dtype) for spin in orbitals]
        into = stored if dtype == fit.dtype else {}
        for batch, both in fit.integrals.half_transformed(
            np.hstack(orbitals), *thresholds, None, dtype, into
        ):
            for own, block, pairs in zip(orbitals, _by_spin(both, orbitals), self.fits, strict=True):
                write_pairs(own, block, batch, pairs)
            if batch in stored and not into:
                stored[batch][:] = both
        del both, block
        self._thinned_fits: Spins = []
        self._thinned_error = 0.0  # the largest of one orbital's products, relative and in the Coulomb norm
        self.energy = 0.5 * self._scale * sum(map(self._fitted, self.fits, orbitals))
        self.products = self._contracted(self.fits, max(thresholds[0], CONTRACTION * loose), dtype)

    def error_nearby(self, turn: float) -> float:
        """In the SCF's residual, after `nearby`, if no orbital has changed by a larger norm than this."""
        strength = sum(abs(share) for share, _ in self.fit.operator)
        return self.error + strength * turn * (THINNED_ERROR * self._thinned_error + 0.5 * turn)

    def nearby(self, changes: Spins) -> Spins:
        """The change of the products, to first order about this build. d takes its change."""
        fit, threshold, size = self.fit, CHANGE * self._precision.loose.integral, largest(changes)
        fits = [empty_pairs(spin.shape[1], fit.width, np.float32) for spin in changes]
        for batch, spin, block in self.blocks(threshold):
            fits[spin][:, batch.columns] = symmetrised(transformed(changes[spin], block))
        sums, self.has_moved = self._contracted(list(map(fit.fit_roughly, fits)), threshold), True
        for total in self.fits:
            total += fits.pop(0)
        thinned, moves = fit.thinned[0].integrals, np.hstack(changes) / size
        for batch, both in thinned.half_transformed(moves, threshold, np.inf, dtype=np.float32):
            for spin, block in enumerate(_by_spin(both, changes)):
                sums[spin] += self._scale * size * contracted(block, self._thinned_fits[spin], batch)
        return sums

    def advance(self, changes: Spins) -> None:
        """Becomes the whole build of the changed orbitals. Rounding grows with the change, and so adds no noise."""
        fit, threshold = self.fit, self._precision.iteration.integral
        middles = [old + 0.5 * change for old, change in zip(self.orbitals, changes, strict=True)]
        pairs = [empty_pairs(spin.shape[1], fit.width, np.float32) for spin in changes]
        for batch, both in fit.integrals.half_transformed(
            np.hstack(changes), threshold, np.inf, None, np.float32
        ):
            for spin, block in enumerate(_by_spin(both, changes)):
                pairs[spin][:, batch.columns] = symmetrised(transformed(middles[spin], block))
                self.products[spin] += self._scale * contracted(block, self.fits[spin], batch)
            if batch in self.stored:
                self.stored[batch] += both
        self.orbitals = [old + change for old, change in zip(self.orbitals, changes, strict=True)]
        fit_changes = [fit.fit_roughly(spin.copy()) for spin in pairs]
        for spin, (pair, change) in enumerate(zip(pairs, fit_changes, strict=True)):
            gains = np.einsum("nP,nP->n", pair, self.fits[spin]) + 0.5 * np.einsum("nP,nP->n", pair, change)
            self.energy += self._scale * float(gains[pair_places(changes[spin].shape[1])].sum())
            self.fits[spin] += change
            self._thinned_fits[spin] += fit.thinned[0].metric.solve_rows(fit.thinned_pairs(pair))
        threshold = min(threshold / largest(changes), CHANGE * self._precision.loose.integral)
        for total, change in zip(self.products, self._contracted(fit_changes, threshold), strict=True):
            total += change

    def blocks(
        self, threshold: float, columns: Spins | None = None, single: float = np.inf
    ) -> Iterator[tuple[Batch, int, np.ndarray]]:
        """Each batch and spin with its (mu j|P). The arguments are for those that are not stored."""
        fit, columns = self.fit, columns or self.orbitals
        missing = [batch for batch in fit.integrals.batches if batch not in self.stored]
        thresholds = (threshold, single) if fit.is_single else (self._precision.iteration.integral, 0.0)
        dtype = fit.dtype if np.isinf(single) else np.float64
        computed = fit.integrals.half_transformed(np.hstack(columns), *thresholds, missing, dtype)
        for source, orbitals in ((self.stored.items(), self.orbitals), (computed, columns)):
            for batch, both in source:
                for spin, block in enumerate(_by_spin(both, orbitals)):
                    yield batch, spin, block

    def _fitted(self, pairs: np.ndarray, orbitals: np.ndarray) -> float:
        """Turns one spin's (ij|P) into d, and fits them in the thinned basis too. Returns sum_ij (ij|ij)."""
        fit, places = self.fit, pair_places(orbitals.shape[1])
        few = fit.thinned_pairs(pairs)
        self._thinned_fits.append(fit.thinned[0].metric.solve_rows(few))
        caught = np.einsum("nP,nP->n", few, self._thinned_fits[-1])[places].sum(axis=1)
        del few
        factor = fit.damped_factor if pairs.dtype == np.float32 else fit.metric.factor
        linalg.solve_rows(factor, pairs)
        energies = np.einsum("nP,nP->n", pairs, pairs)[places].sum(axis=1, dtype=float)
        linalg.solve_rows(factor, pairs, transposed=True)
        self._thinned_error = max(self._thinned_error, float(np.sqrt((1 - caught / energies).max(initial=0))))
        return float(energies.sum())

    def _contracted(self, fits: Spins, threshold: float, dtype: type = np.float32) -> Spins:
        """What these d add to the products. The sums are in this precision at least."""
        sums = [np.zeros_like(spin) for spin in self.orbitals]
        single = np.inf if dtype == np.float32 else CONTRACTION_SINGLE * self.fit.single_limit
        for batch, spin, block in self.blocks(threshold, single=single):
            sums[spin] += contracted(
                block.astype(np.result_type(block, dtype), copy=False), fits[spin], batch
            )
        return [self._scale * spin for spin in sums]


def largest(changes: Spins) -> float:
    return max(float(np.abs(spin).max(initial=1e-30)) for spin in changes)


def _by_spin(block: np.ndarray, orbitals: Spins) -> Spins:
    return np.split(block, [orbitals[0].shape[1]], axis=1)[: len(orbitals)]
