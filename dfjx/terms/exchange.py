"""Exact exchange by density fitting, applied to the occupied orbitals only.

    E = -1/2 sum_spin sum_ij sum_P (ij|P) d^P_ij,    sum_Q (P|Q) d^Q_ij = (ij|P),    (K C)_mu,i = sum_jP (mu j|P) d^P_ij

This is occ-RI-K: Manzer, Horn, Mardirossian and Head-Gordon, J. Chem. Phys. 143, 024113 (2015). Every integral has the
functional's own operator, a sum of 1/r and erf(omega r)/r, so range separation needs one fit and not two.

A *whole* build computes (mu j|P). Near one, the change of d needs only those same integrals. What is left of the
change of K C, (mu dj|P) d^P_ij, is a tenth of it, and a thinned auxiliary basis gives that to a few per cent.
"""

from collections.abc import Iterator, Sequence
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
    symmetrised,
    transformed,
    unpacked,
    write_pairs,
)
from dfjx.terms.skeleton import Advance
from dfjx.terms.term import Bending, Change, Contribution, Electrons, Level, Paths, Term

SINGLE_METRIC = 1e-9  # a metric with a smaller eigenvalue would magnify the rounding of single precision
SINGLE_STORE = 1e-4  # Screening.single_integral, from which on the integrals are kept in single precision
SINGLE_CHANGE = 60  # times Screening.single_integral: the largest change of a coefficient in single precision
ROUGH, ROUGH_ERROR = (
    3.0,
    1e-4,
)  # of a rough build: its threshold over the loose one, and its error in the residual
CONTRACTION_SINGLE = 30.0  # times the limit of single precision, for integrals that only meet d
CHANGE = 100.0  # times the loose threshold: that of the integrals that meet a small change
THINNED_ERROR = 0.02  # in the residual, over the share of exchange, the turn and the thinned fit's own error
FEWEST_COLUMNS = 64  # of `apply` at a time, as scf/memory.py counts on


@dataclass(eq=False)
class _Whole:
    """A whole build. All but the store is by spin."""

    orbitals: list[np.ndarray]  # the density's factors, localised
    stored: dict[Batch, np.ndarray]  # (mu j|P) as far as the memory holds it, with the j of both spins
    error: float
    energy: float = 0.0
    fits: list[np.ndarray] = field(default_factory=list)  # d, of the latest orbitals
    has_moved: bool = False  # whether those are others than these
    products: list[np.ndarray] = field(default_factory=list)  # the contribution's, for `orbitals`
    thinned_fits: list[np.ndarray] = field(default_factory=list)
    thinned_error: float = 0.0  # the largest of one orbital's products, relative and in the Coulomb norm


@dataclass(eq=False)
class _Latest:
    density: Density
    orbitals: list[np.ndarray]  # its factors, turned to lie nearest those of the whole build
    products: list[np.ndarray]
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
        factors, whole, last, error = at.orbital.factors, self._whole, self._latest, np.inf
        self.forget()  # an interruption must not leave it half updated
        if whole:
            overlap = self.system.orthonormal.overlap
            pairs = list(zip(factors, whole.orbitals, strict=True))
            rotations = [nearest_rotation(new.T @ (overlap @ old)) for new, old in pairs]
            orbitals = [factor @ rotation for factor, rotation in zip(factors, rotations, strict=True)]
            changes = [new - old for new, old in zip(orbitals, whole.orbitals, strict=True)]
            turn = max(np.sqrt((spin * (overlap @ spin)).sum(axis=0).max(initial=0)) for spin in changes)
            error = whole.error + self._strength * turn * (THINNED_ERROR * whole.thinned_error + 0.5 * turn)
        else:
            orbitals, rotations = Localiser(self.system.layout)(factors)
        if whole and last and error < at.allowed_error and self._is_single:
            latest = self._nearby(whole, last, _Latest(at.orbital, orbitals, [], error))
            ends = zip(changes, whole.products, latest.products, strict=True)
            energy = whole.energy + sum(float(np.vdot(change, old + new)) for change, old, new in ends)
        else:
            del last
            if whole and not (whole.error or whole.has_moved) and self._allows_single(_largest(changes)):
                self._advance(whole, changes)
            else:
                stored, whole = whole.stored if whole else self._room(orbitals), None
                whole = self._built(orbitals, stored, at.allowed_error >= ROUGH_ERROR and self._is_single)
            energy, latest = whole.energy, _Latest(at.orbital, orbitals, whole.products, whole.error)
        self._whole, self._latest = whole, latest
        turned = [product @ rotation.T for product, rotation in zip(latest.products, rotations, strict=True)]
        return Contribution(energy, by_orbitals=turned, error=latest.error)

    def respond(self, at: Electrons, found: Contribution, changes: Sequence[Change]) -> list[Contribution]:
        """A difference would magnify the error of a nearby build."""
        return super().respond(at, self.evaluate(at) if found.error else found, changes)

    def apply(self, at: Electrons, columns: list[np.ndarray]) -> list[np.ndarray]:
        whole, width = self._near(at)[0], self.fit.width
        counts = [spin.shape[1] for spin in whole.orbitals]
        step = max(
            int(0.1 * self.system.layout.spare_memory / (8 * width * max(sum(counts), 1))), FEWEST_COLUMNS
        )
        results, threshold = [np.zeros_like(spin) for spin in columns], CHANGE * self._loose
        for first in range(0, max(spin.shape[1] for spin in columns), step):
            parts = [spin[:, first : first + step] for spin in columns]
            fits = [
                np.empty((part.shape[1] * count, width), self._dtype)
                for part, count in zip(parts, counts, strict=True)
            ]
            for batch, spin, block in self._blocks(whole, threshold, parts):
                found = (
                    transformed(parts[spin], block)
                    if batch in whole.stored
                    else transformed(whole.orbitals[spin], block).swapaxes(0, 1)
                )
                fits[spin][:, batch.columns] = found.reshape(-1, batch.size)
            fits = [
                self.fit.fit_roughly(rows) if self._is_single else self.fit.metric.solve_rows(rows)
                for rows in fits
            ]
            for batch, spin, block in self._blocks(whole, threshold):
                places = np.arange(len(fits[spin])).reshape(parts[spin].shape[1], counts[spin])
                results[spin][:, first : first + step] -= (
                    len(columns) / 2 * contracted(block, fits[spin], batch, places)
                )
        return results

    def gradient(self, at: Electrons) -> np.ndarray:
        """-sum d^P_ij (ij|P)' + 1/2 sum d^P_ij d^Q_ij (P|Q)'."""
        (whole, latest), system, fit = self._near(at), self.system, self.fit
        fits = whole.fits
        places = [pair_places(spin.shape[1]) for spin in latest.orbitals]
        spins, orbitals = list(zip(latest.orbitals, fits, places, strict=True)), np.hstack(latest.orbitals)
        products = np.zeros((fit.width,) * 2)
        for _, own, index in spins:
            linalg.add_squares(products, own, 2)
            linalg.add_squares(products, own[index.diagonal()], -1)
        products = linalg.mirrored(products)[np.ix_(fit.columns, fit.columns)]
        gradient = np.zeros_like(system.centres)
        for share, omega in fit.operator:
            slopes = fit.tables.coulomb_metric_slopes(system.centres, system.threads, omega)
            np.add.at(
                gradient, self.integrals.atoms[fit.columns], share * np.einsum("xQP,QP->Px", slopes, products)
            )
            del slopes
        del products

        def weights() -> Iterator[tuple[Batch, np.ndarray]]:
            for batch in self.integrals.batches:
                blocks = [own @ unpacked(d, index, batch) for own, d, index in spins]
                yield batch, blocks[0] if len(blocks) == 1 else np.hstack(blocks)

        screening = system.precision.gradient
        likely = self.integrals.weighted(
            np.sqrt(orbitals**2 @ (orbitals**2).T) + 0.1 * np.abs(at.orbital.channels[0])
        )
        gradient += likely.gradient(
            orbitals, weights(), screening.integral, screening.single_integral * self._is_single
        )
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
    def _single_limit(self) -> float:
        """Noise in (ij|P) lowers the energy by its square over the metric's eigenvalues: here by 1e-7 hartree."""
        room = (self.fit.metric.smallest / 1e-8) ** 0.5 * 1000 / self.system.layout.primitives.size
        return self.system.precision.iteration.single_integral * min(room, 1) * self._is_single

    @property
    def _dtype(self) -> type:
        return np.float32 if self._is_single else np.float64

    def _near(self, at: Electrons) -> tuple[_Whole, _Latest]:
        if not (self._latest and self._latest.density is at.density and self._latest.error < ROUGH_ERROR):
            self.evaluate(at)
        assert self._whole and self._latest
        return self._whole, self._latest

    def _allows_single(self, change: float) -> bool:
        limit = SINGLE_CHANGE * self.system.precision.iteration.single_integral
        return change < limit and self.fit.metric.smallest > SINGLE_METRIC

    def _built(self, orbitals: list[np.ndarray], stored: dict[Batch, np.ndarray], rough: bool) -> _Whole:
        screening, fit = self.system.precision.iteration, self.fit
        whole, dtype = _Whole(orbitals, stored, ROUGH_ERROR * rough), np.float32 if rough else np.float64
        thresholds = screening.integral, self._single_limit
        thresholds = (ROUGH * self._loose, np.inf) if rough else thresholds
        whole.fits = [empty_pairs(spin.shape[1], fit.width, dtype) for spin in orbitals]
        into = stored if dtype == self._dtype else {}
        for batch, both in self.integrals.half_transformed(
            np.hstack(orbitals), *thresholds, dtype=dtype, into=into
        ):
            for own, block, pairs in zip(orbitals, _by_spin(both, orbitals), whole.fits, strict=True):
                write_pairs(own, block, batch, pairs)
            if batch in stored and not into:
                stored[batch][:] = both
        del both, block
        for pairs, own in zip(whole.fits, orbitals, strict=True):
            whole.energy -= len(orbitals) / 4 * self._fitted(whole, pairs, pair_places(own.shape[1])).sum()
        whole.products = self._contracted(whole, whole.fits, max(thresholds[0], 0.3 * self._loose), dtype)
        return whole

    def _fitted(self, whole: _Whole, pairs: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Turns one spin's (ij|P) into d, and fits them in the thinned basis too. Returns sum_j (ij|ij)."""
        few = self._thinned(pairs)
        whole.thinned_fits.append(self.fit.thinned[0].metric.solve_rows(few))
        factor = self.fit.damped_factor if pairs.dtype == np.float32 else self.fit.metric.factor
        linalg.solve_rows(factor, pairs)
        energies = np.einsum("nP,nP->n", pairs, pairs)[places].sum(axis=1, dtype=float)
        linalg.solve_rows(factor, pairs, transposed=True)
        missed = 1 - np.einsum("nP,nP->n", few, whole.thinned_fits[-1])[places].sum(axis=1) / energies
        whole.thinned_error = max(whole.thinned_error, float(np.sqrt(missed.max(initial=0))))
        return energies

    def _thinned(self, pairs: np.ndarray) -> np.ndarray:
        thinned, columns = self.fit.thinned
        return pairs.take(columns, axis=1) * (thinned.integrals.functions >= 0).astype(float)

    def _advance(self, whole: _Whole, changes: list[np.ndarray]) -> None:
        """Makes it the whole build of orbitals nearby. Rounding then grows with the change, and adds no noise."""
        size, scale = _largest(changes), -len(changes) / 2
        middles = [old + 0.5 * change for old, change in zip(whole.orbitals, changes, strict=True)]
        pairs = [empty_pairs(spin.shape[1], self.fit.width, np.float32) for spin in changes]
        threshold = self.system.precision.iteration.integral
        for batch, both in self.integrals.half_transformed(
            np.hstack(changes), threshold, np.inf, dtype=np.float32
        ):
            for spin, block in enumerate(_by_spin(both, changes)):
                pairs[spin][:, batch.columns] = symmetrised(transformed(middles[spin], block))
                whole.products[spin] += scale * contracted(block, whole.fits[spin], batch)
            if batch in whole.stored:
                whole.stored[batch] += both
        whole.orbitals = [old + change for old, change in zip(whole.orbitals, changes, strict=True)]
        fit_changes = [self.fit.fit_roughly(spin.copy()) for spin in pairs]
        for spin, (pair, change) in enumerate(zip(pairs, fit_changes, strict=True)):
            linear = np.einsum("nP,nP->n", pair, whole.fits[spin]) + 0.5 * np.einsum("nP,nP->n", pair, change)
            whole.energy += scale * linear[pair_places(changes[spin].shape[1])].sum()
            whole.fits[spin] += change
            whole.thinned_fits[spin] += self.fit.thinned[0].metric.solve_rows(self._thinned(pair))
        found = self._contracted(whole, fit_changes, min(threshold / size, CHANGE * self._loose))
        whole.products = [old + new for old, new in zip(whole.products, found, strict=True)]

    def _nearby(self, whole: _Whole, last: _Latest, new: _Latest) -> _Latest:
        """Completes `new` to first order about the whole build. Only the step from `last` adds rounding."""
        changes = [a - b for a, b in zip(new.orbitals, last.orbitals, strict=True)]
        threshold, size = CHANGE * self._loose, _largest(changes)
        fits = [empty_pairs(spin.shape[1], self.fit.width, np.float32) for spin in changes]
        for batch, spin, block in self._blocks(whole, threshold):
            fits[spin][:, batch.columns] = symmetrised(transformed(changes[spin], block))
        fits = [self.fit.fit_roughly(rows) for rows in fits]
        sums, thinned = self._contracted(whole, fits, threshold), self.fit.thinned[0].integrals
        for batch, both in thinned.half_transformed(
            np.hstack(changes) / size, threshold, np.inf, dtype=np.float32
        ):
            for spin, block in enumerate(_by_spin(both, changes)):
                sums[spin] -= len(changes) / 2 * size * contracted(block, whole.thinned_fits[spin], batch)
        for total, change in zip(whole.fits, fits, strict=True):
            total += change
        new.products, whole.has_moved = [a + b for a, b in zip(last.products, sums, strict=True)], True
        return new

    def _contracted(
        self, whole: _Whole, fits: list[np.ndarray], threshold: float, dtype: type = np.float32
    ) -> list[np.ndarray]:
        """By spin, what these d add to the contribution's products. The sums are in this precision at least."""
        sums = [np.zeros_like(spin) for spin in whole.orbitals]
        single = np.inf if dtype == np.float32 else CONTRACTION_SINGLE * self._single_limit
        for batch, spin, block in self._blocks(whole, threshold, single=single):
            sums[spin] += contracted(
                block.astype(np.result_type(block, dtype), copy=False), fits[spin], batch
            )
        return [-len(sums) / 2 * spin for spin in sums]

    def _room(self, orbitals: list[np.ndarray]) -> dict[Batch, np.ndarray]:
        shape = len(orbitals[0]), sum(spin.shape[1] for spin in orbitals)
        room = (
            0.9
            * self.system.layout.spare_memory
            / (np.dtype(self._dtype).itemsize * max(shape[0] * shape[1], 1))
        )
        fitting = (batch for batch in self.integrals.batches if batch.columns.stop <= room)
        return {batch: np.empty((*shape, batch.size), self._dtype) for batch in fitting}

    def _blocks(
        self, whole: _Whole, threshold: float, columns: list[np.ndarray] | None = None, single: float = np.inf
    ) -> Iterator[tuple[Batch, int, np.ndarray]]:
        """Each batch and spin with its (mu j|P). The other arguments are for those that are not stored."""
        missing, columns = (
            [each for each in self.integrals.batches if each not in whole.stored],
            columns or whole.orbitals,
        )
        thresholds = (
            (threshold, single) if self._is_single else (self.system.precision.iteration.integral, 0.0)
        )
        dtype = self._dtype if np.isinf(single) else np.float64
        computed = self.integrals.half_transformed(np.hstack(columns), *thresholds, missing, dtype)
        for source, orbitals in ((whole.stored.items(), whole.orbitals), (computed, columns)):
            for batch, both in source:
                for spin, block in enumerate(_by_spin(both, orbitals)):
                    yield batch, spin, block


def _largest(changes: list[np.ndarray]) -> float:
    return max(float(np.abs(spin).max(initial=1e-30)) for spin in changes)


def _by_spin(block: np.ndarray, orbitals: list[np.ndarray]) -> list[np.ndarray]:
    return np.split(block, [orbitals[0].shape[1]], axis=1)[: len(orbitals)]
