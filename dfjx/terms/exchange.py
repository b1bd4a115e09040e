"""Exact exchange by density fitting, applied to the occupied orbitals only.

    E = -1/2 sum_spin sum_ij sum_P (ij|P) d^P_ij,    sum_Q (P|Q) d^Q_ij = (ij|P),    (K C)_mu,i = sum_jP (mu j|P) d^P_ij

This is occ-RI-K: Manzer, Horn, Mardirossian and Head-Gordon, J. Chem. Phys. 143, 024113 (2015). Every integral has the
functional's own operator, a sum of 1/r and erf(omega r)/r, so range separation needs one fit and not two.

A *whole* build computes (mu j|P). Near one, the change of d needs only those same integrals. What is left of the
change of K C, (mu dj|P) d^P_ij, is a tenth of it, and a thinned auxiliary basis gives that to a few per cent.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from dfjx.integrals.auxiliary_batches import Batch
from dfjx.integrals.density import Density
from dfjx.integrals.localisation import nearest_rotation
from dfjx.integrals.orbital_pass import Localiser
from dfjx.integrals.setup import System
from dfjx.machine import linalg
from dfjx.terms.exchange_fit import (
    ExchangeFit,
    contracted,
    empty_pairs,
    pair_places,
    transformed,
    unpacked,
    write_pairs,
)
from dfjx.terms.skeleton import Advance
from dfjx.terms.term import Bending, Contribution, Electrons, Level, Paths, Term

SINGLE_METRIC = 1e-9  # a metric with a smaller eigenvalue would magnify the rounding of single precision
SINGLE_STORE = 1e-4  # Screening.single_integral, from which on the integrals are kept in single precision
WIDER_SINGLE = 5.0  # times Screening.single_integral: smaller terms of a whole build are in single precision
ROUGH, ROUGH_ERROR = 10.0, 1e-4  # a rough build's threshold over the loose one, and its error in the residual
CHANGE = 100.0  # the same threshold for the integrals that meet a small change
THINNED_ERROR = 0.05  # in the residual, over the share of exchange, the turn and the thinned fit's own error
FEWEST_COLUMNS = 64  # of `apply` at a time, as scf/memory.py counts on


@dataclass(eq=False)
class _Whole:
    """A whole build. All but the store is by spin."""

    orbitals: list[np.ndarray]  # the density's factors, localised
    stored: dict[Batch, np.ndarray]  # (mu j|P) as far as the memory holds it, with the j of both spins
    error: float
    energy: float = 0.0
    fits: list[np.ndarray] = field(default_factory=list)  # d
    products: list[np.ndarray] = field(default_factory=list)  # the contribution's, for `orbitals`
    thinned_fits: list[np.ndarray] = field(default_factory=list)
    thinned_error: float = 0.0  # the largest of one orbital's products, relative and in the Coulomb norm


@dataclass(eq=False)
class _Latest:
    density: Density
    orbitals: list[np.ndarray]  # its factors, turned to lie nearest those of the whole build
    fit_changes: list[np.ndarray]  # since that build; empty if there are none
    error: float


class ExactExchange(Term):
    name, hessian_share = "exact_exchange", 3.0

    @classmethod
    def applies(cls, system: System, level: Level) -> bool:
        return level.is_hybrid

    def __init__(self, system: System, level: Level) -> None:
        super().__init__(system, level)
        assert level.method.exchange_basis is not None
        self.fit = ExchangeFit(system, level.method.exchange_basis, level.functional.exact_exchange)
        self.integrals, self._loose = self.fit.integrals, system.precision.loose.integral
        self._strength = sum(abs(share) for share, _ in self.fit.operator)

    def forget(self) -> None:
        self._whole: _Whole | None = None
        self._latest: _Latest | None = None

    def evaluate(self, at: Electrons) -> Contribution:
        factors, whole, error = at.orbital.factors, self._whole, np.inf
        self.forget()  # an interruption must not leave it half updated
        if whole:
            overlap = self.system.orthonormal.overlap
            rotations = [nearest_rotation(new.T @ (overlap @ old)) for new, old in zip(factors, whole.orbitals, strict=True)]
            orbitals = [factor @ rotation for factor, rotation in zip(factors, rotations, strict=True)]
            changes = [new - old for new, old in zip(orbitals, whole.orbitals, strict=True)]
            turn = max(np.sqrt((spin * (overlap @ spin)).sum(axis=0).max(initial=0)) for spin in changes)
            error = whole.error + self._strength * turn * (THINNED_ERROR * whole.thinned_error + turn)
            print("turn", turn, whole.thinned_error, error, at.allowed_error, file=__import__("sys").stderr)
        else:
            orbitals, rotations = Localiser(self.system.layout)(factors)
        if whole and error < at.allowed_error and self._is_single:
            energy, products, fit_changes = self._changed(whole, changes)
        else:
            whole = self._built(orbitals, whole, rough=at.allowed_error >= ROUGH_ERROR and self._is_single)
            energy, products, fit_changes, error = whole.energy, whole.products, [], whole.error
        self._whole, self._latest = whole, _Latest(at.orbital, orbitals, fit_changes, error)
        turned = [product @ rotation.T for product, rotation in zip(products, rotations, strict=True)]
        return Contribution(energy, by_orbitals=turned, error=error)

    def apply(self, at: Electrons, columns: list[np.ndarray]) -> list[np.ndarray]:
        whole, width = self._near(at)[0], self.fit.width
        counts = [spin.shape[1] for spin in whole.orbitals]
        step = max(int(0.1 * self.system.layout.spare_memory / (8 * width * max(sum(counts), 1))), FEWEST_COLUMNS)
        results, threshold = [np.zeros_like(spin) for spin in columns], CHANGE * self._loose
        for first in range(0, max(spin.shape[1] for spin in columns), step):
            parts = [spin[:, first : first + step] for spin in columns]
            fits = [np.empty((part.shape[1] * count, width), self._dtype) for part, count in zip(parts, counts, strict=True)]
            for batch, spin, block in self._blocks(whole, threshold):
                fits[spin][:, batch.columns] = transformed(parts[spin], block).reshape(-1, batch.size)
            for rows in fits:
                self.fit.metric.solve_rows(rows, in_place=True)
            for batch, spin, block in self._blocks(whole, threshold):
                places = np.arange(len(fits[spin])).reshape(parts[spin].shape[1], counts[spin])
                results[spin][:, first : first + step] -= len(columns) / 2 * contracted(block, fits[spin], places, batch)
        return results

    def gradient(self, at: Electrons) -> np.ndarray:
        """-sum d^P_ij (ij|P)' + 1/2 sum d^P_ij d^Q_ij (P|Q)'."""
        (whole, latest), system, fit = self._near(at), self.system, self.fit
        fits = [a + b for a, b in zip(whole.fits, latest.fit_changes, strict=False)] or whole.fits
        places = [pair_places(spin.shape[1]) for spin in latest.orbitals]
        spins, orbitals = list(zip(latest.orbitals, fits, places, strict=True)), np.hstack(latest.orbitals)
        products = np.zeros((fit.width,) * 2)
        for _, own, index in spins:
            linalg.add_squares(products, own, 2)
            linalg.add_squares(products, own[index.diagonal()], -1)
        products = linalg.mirrored(products)[np.ix_(fit.columns, fit.columns)]
        gradient = np.zeros_like(system.centres)
        slopes = np.einsum("xQP,QP->Px", fit.metric_slopes(system.centres), products)
        np.add.at(gradient, self.integrals.atoms[fit.columns], slopes)
        del products

        def weights() -> Iterator[tuple[Batch, np.ndarray]]:
            for batch in self.integrals.batches:
                blocks = [own @ unpacked(d, index, batch) for own, d, index in spins]
                yield batch, blocks[0] if len(blocks) == 1 else np.hstack(blocks)

        screening = system.precision.gradient
        likely = self.integrals.weighted(np.sqrt(orbitals**2 @ (orbitals**2).T) + 0.1 * np.abs(at.orbital.channels[0]))
        gradient += likely.gradient(orbitals, weights(), screening.integral, screening.single_integral * self._is_single)
        return -len(fits) / 2 * gradient

    def along(self, at: Electrons, paths: Paths, advance: Advance) -> Bending:
        from dfjx.terms.exchange_paths import exchange_bending

        self.forget()
        return exchange_bending(self.fit, at.orbital.factors, paths, advance)

    @property
    def _is_single(self) -> bool:
        is_large = self.system.precision.iteration.single_integral >= SINGLE_STORE
        return is_large and self.fit.metric.smallest > SINGLE_METRIC

    @property
    def _dtype(self) -> type:
        return np.float32 if self._is_single else np.float64

    def _near(self, at: Electrons) -> tuple[_Whole, _Latest]:
        if not (self._latest and self._latest.density is at.density and self._latest.error < ROUGH_ERROR):
            self.evaluate(at)
        assert self._whole and self._latest
        return self._whole, self._latest

    def _built(self, orbitals: list[np.ndarray], before: _Whole | None, rough: bool) -> _Whole:
        """Fresh integrals meet the earlier d, so that those in single precision meet only its change."""
        screening, fit, scale = self.system.precision.iteration, self.fit, -len(orbitals) / 2
        whole = _Whole(orbitals, before.stored if before else self._room(orbitals), ROUGH_ERROR * rough)
        earlier = [before.fits.pop(0).astype(self._dtype) for _ in orbitals] if before and not rough else []
        places = [pair_places(spin.shape[1]) for spin in orbitals]
        whole.products = [np.zeros_like(spin) for spin in orbitals]
        whole.fits = [empty_pairs(spin.shape[1], fit.width) for spin in orbitals]
        thresholds = screening.integral, WIDER_SINGLE * screening.single_integral * self._is_single
        if rough:
            thresholds = ROUGH * self._loose, np.inf
        dtype, into = (np.float32, whole.stored) if rough else (np.float64, None)
        for batch, both in self.integrals.half_transformed(np.hstack(orbitals), *thresholds, dtype=dtype, into=into):
            for spin, block in enumerate(_by_spin(both, orbitals)):
                write_pairs(orbitals[spin], block, batch, whole.fits[spin])
                if earlier:
                    whole.products[spin] += scale * contracted(block, earlier[spin], places[spin], batch)
            if batch in whole.stored and not rough:
                whole.stored[batch][:] = both
        del both, block
        for fits, index in zip(whole.fits, places, strict=True):
            whole.energy += 0.5 * scale * self._fitted(whole, fits, index).sum()
        for old, new in zip(earlier, whole.fits, strict=False):
            np.subtract(new, old, out=old, casting="same_kind")
        threshold = self._loose if earlier and self._is_single else thresholds[0]
        for batch, spin, block in self._blocks(whole, threshold):
            whole.products[spin] += scale * contracted(block, (earlier or whole.fits)[spin], places[spin], batch)
        return whole

    def _fitted(self, whole: _Whole, pairs: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Turns one spin's (ij|P) into d, and fits them in the thinned basis too. Returns sum_j (ij|ij)."""
        if self._is_single:
            thinned, columns = self.fit.thinned
            few = pairs.take(columns, axis=1) * (thinned.integrals.functions >= 0)
            whole.thinned_fits.append(thinned.metric.solve_rows(few))
        linalg.solve_rows(self.fit.metric.factor, pairs)
        energies = np.einsum("nP,nP->n", pairs, pairs)[places].sum(axis=1)
        linalg.solve_rows(self.fit.metric.factor, pairs, transposed=True)
        if self._is_single:
            missed = 1 - np.einsum("nP,nP->n", few, whole.thinned_fits[-1])[places].sum(axis=1) / energies
            whole.thinned_error = max(whole.thinned_error, float(np.sqrt(missed.max(initial=0))))
        return energies

    def _changed(self, whole: _Whole, changes: list[np.ndarray]) -> tuple[float, list[np.ndarray], list[np.ndarray]]:
        """The energy, the products and the change of d, for orbitals near those of a whole build."""
        places, threshold = [pair_places(spin.shape[1]) for spin in changes], CHANGE * self._loose
        fits = [empty_pairs(spin.shape[1], self.fit.width, np.float32) for spin in changes]
        for batch, spin, block in self._blocks(whole, threshold):
            half, (i, j) = transformed(changes[spin], block), np.tril_indices(block.shape[1])
            fits[spin][:, batch.columns] = half[i, j] + half[j, i]
        for rows in fits:
            self.fit.metric.solve_rows(rows, in_place=True)
        sums = [np.zeros_like(spin) for spin in changes]
        for batch, spin, block in self._blocks(whole, threshold):
            sums[spin] += contracted(block, fits[spin], places[spin], batch)
        moves, thinned = np.hstack(changes), self.fit.thinned[0].integrals
        size = float(np.abs(moves).max(initial=1e-30))
        for batch, both in thinned.half_transformed(moves / size, threshold, np.inf, dtype=np.float32):
            for spin, block in enumerate(_by_spin(both, changes)):
                sums[spin] += size * contracted(block, whole.thinned_fits[spin], places[spin], batch)
        products = [old - len(changes) / 2 * new for old, new in zip(whole.products, sums, strict=True)]
        ends = zip(changes, whole.products, products, strict=True)
        return whole.energy + sum(float(np.vdot(change, old + new)) for change, old, new in ends), products, fits

    def _room(self, orbitals: list[np.ndarray]) -> dict[Batch, np.ndarray]:
        shape = len(orbitals[0]), sum(spin.shape[1] for spin in orbitals)
        room = 0.9 * self.system.layout.spare_memory / (np.dtype(self._dtype).itemsize * max(shape[0] * shape[1], 1))
        fitting = (batch for batch in self.integrals.batches if batch.columns.stop <= room)
        return {batch: np.empty((*shape, batch.size), self._dtype) for batch in fitting}

    def _blocks(self, whole: _Whole, threshold: float) -> Iterator[tuple[Batch, int, np.ndarray]]:
        """Each batch and spin with its (mu j|P). The threshold is for those that are not stored."""
        missing = [batch for batch in self.integrals.batches if batch not in whole.stored]
        thresholds = (threshold, np.inf) if self._is_single else (self.system.precision.iteration.integral, 0.0)
        computed = self.integrals.half_transformed(np.hstack(whole.orbitals), *thresholds, missing, self._dtype)
        for source in (whole.stored.items(), computed):
            for batch, both in source:
                for spin, block in enumerate(_by_spin(both, whole.orbitals)):
                    yield batch, spin, block


def _by_spin(block: np.ndarray, orbitals: list[np.ndarray]) -> list[np.ndarray]:
    return np.split(block, [orbitals[0].shape[1]], axis=1)[: len(orbitals)]
