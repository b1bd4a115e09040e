"""Exact exchange along many paths. With t = (ij|P), V = (P|Q), d = V^-1 t, and T = t' - V' d along a path,

    -E_xy = T^x V^-1 T^y + d . t^xy - 1/2 d V^xy d,    (K C)' = (mu j|P)' d + (mu j|P) V^-1 T.

Derivatives of integrals are differences over a tiny step, of only those products that touch the atom that moves.
"""

import numpy as np

from dfjx.machine import linalg
from dfjx.terms.exchange_fit import (
    ExchangeFit,
    empty_pairs,
    flat,
    pair_places,
    transformed,
    unpacked,
    write_pairs,
)
from dfjx.terms.skeleton import Advance
from dfjx.terms.term import Bending, Paths

STEP = 1e-6  # bohr, to one side
THRESHOLD, STILL_THRESHOLD = 1e-10, 1e-7  # with nuclei that move, and without
SINGLE_OVERLAP = 1e-4  # in a more dependent basis, two large changes would magnify the rounding between them


def exchange_bending(fit: ExchangeFit, factors: list[np.ndarray], paths: Paths, advance: Advance) -> Bending:
    count, scale = len(paths.factors[0]), -len(factors) / 2
    second, results = np.zeros((count, count)), []
    for factor, slopes in zip(factors, paths.factors, strict=True):
        results.append(np.zeros(slopes.shape))
        if factor.size:
            spin = _Spin(fit, factor, slopes, paths.moving)
            spin.add(second, results[-1], lambda part: advance(part / len(factors)))
            results[-1] *= scale
    return Bending(0.5 * scale * (second + second.T), results)


class _Spin:
    """Stored integrals are [j, mu, P], in single precision, in the basis that makes V the unit matrix."""

    def __init__(self, fit: ExchangeFit, factor: np.ndarray, slopes: np.ndarray, moving: bool) -> None:
        self.fit, self.factor, self.slopes, self.moving = fit, factor, slopes, moving
        self.threshold, self.places = THRESHOLD if moving else STILL_THRESHOLD, pair_places(factor.shape[1])
        self.centres, first = fit.system.centres, fit.system.layout.primitives.first_function
        self.functions = list(map(slice, first[:-1], first[1:]))  # by atom, as are the next
        self.columns = [
            fit.columns[fit.integrals.atoms[fit.columns] == atom] for atom in range(len(self.centres))
        ]
        self.fits = empty_pairs(factor.shape[1], fit.width)
        for batch, block in fit.integrals.half_transformed(factor, self.threshold):
            write_pairs(factor, block, batch, self.fits)
        fit.metric.solve_rows(self.fits, in_place=True)
        # (mu j|P), and its derivatives by the place of mu:
        self.stored = np.empty((4 if moving else 1, *factor.T.shape, fit.width), np.float32)

    def add(self, second: np.ndarray, result: np.ndarray, advance: Advance) -> None:
        """Adds -E_xy, but for symmetry, and writes (K C)'."""
        slopes, nuclei, moved = flat(self.slopes), self.centres.size, np.zeros_like(result)
        is_single = not self.moving or self.fit.system.orthonormal.smallest > SINGLE_OVERLAP
        rounded_fits = self.fits.astype(np.float32 if is_single else float, copy=False)
        for atom in range(len(self.centres)):
            self._add_atom(atom, rounded_fits, moved, result)
            advance(0.5 / len(self.centres))
        if self.moving:
            self._move_auxiliary(moved)
            second[:nuclei, :nuclei] += self._at_fixed_fit(advance) + self._move_metric()
        second += slopes @ flat(4 * moved + 2 * result).T
        result += moved
        del moved, rounded_fits
        self._add_refit(second, result, advance)

    def _add_atom(self, atom: int, rounded_fits: np.ndarray, moved: np.ndarray, result: np.ndarray) -> None:
        """With (mu nu|P) for one atom's mu: its part of (mu j|P)' d, by the nuclei and by the orbitals."""
        fit, factor, own = self.fit, self.factor, self.functions[atom]
        size, count = factor.shape
        units = np.eye(size)[:, own]
        shifts = STEP * np.eye(4, 3, -1)[: len(self.stored)]
        passes = [
            fit.integrals.touching(atom, shift, self.threshold).half_transformed(units, self.threshold)
            for shift in shifts
        ]
        plain = np.empty((units.shape[1], size, fit.width), rounded_fits.dtype)
        halves = np.empty((len(shifts), count, units.shape[1], fit.width))
        for (batch, block), *shifted in zip(*passes, strict=True):
            plain[:, :, batch.columns], halves[0, :, :, batch.columns] = (
                block.swapaxes(0, 1),
                transformed(factor, block),
            )
            if shifted:
                fits = unpacked(self.fits, self.places, batch)
                weights = flat(factor[own] @ fits.reshape(count, count, -1))
            for axis, (_, slope) in enumerate(shifted):
                slope -= block
                slope[own] *= 0.5  # both functions have moved
                half = halves[1 + axis, :, :, batch.columns] = transformed(factor / STEP, slope)
                moved[3 * atom + axis, :, own] += fits @ flat(half.swapaxes(0, 1)).T
                moved[3 * atom + axis] += weights @ flat(slope).T / STEP
        linalg.solve_rows(fit.metric.factor, halves.reshape(-1, fit.width))
        self.stored[:, :, own] = halves
        partners = np.flatnonzero(plain.any(axis=(0, 2)))
        slopes = flat(self.slopes.take(partners, axis=2))
        for mu, integrals in enumerate(plain, own.start):
            result[:, :, mu] = slopes @ flat((rounded_fits @ integrals[partners].T)[self.places]).T

    def _move_auxiliary(self, moved: np.ndarray) -> None:
        """Adds the part of the auxiliary functions to (mu j|P)' d, and keeps (ij|P)' as `by_auxiliary`."""
        integrals, count = self.fit.integrals, self.factor.shape[1]
        drivers = [
            integrals,
            *(integrals.with_auxiliary_at(self.centres + shift) for shift in STEP * np.eye(3)),
        ]
        self.by_auxiliary = np.empty((3, *self.fits.shape))
        passes = [driver.half_transformed(self.factor, self.threshold) for driver in drivers]
        for (batch, block), *shifted in zip(*passes, strict=True):
            fits = unpacked(self.fits, self.places, batch).reshape(count, count, -1)
            for axis, (_, slope) in enumerate(shifted):
                slope -= block
                slope /= STEP
                write_pairs(self.factor, slope, batch, self.by_auxiliary[axis])
                for atom in np.unique(batch.column_atoms[batch.functions >= 0]):
                    own = np.flatnonzero(batch.column_atoms == atom)
                    moved[3 * atom + axis] += flat(fits.take(own, axis=2)) @ flat(slope.take(own, axis=2)).T

    def _at_fixed_fit(self, advance: Advance) -> np.ndarray:
        """d . t^xy at fixed orbitals. The derivatives by the auxiliary functions alone follow from invariance."""
        integrals, atoms, shifts = self.fit.integrals, len(self.centres), STEP * np.eye(4, 3, -1)
        drivers = [
            [integrals.touching(atom, shift, self.threshold) for shift in shifts] for atom in range(atoms)
        ]
        slopes = np.zeros((atoms, 3, 2, atoms, 3))
        for batch in integrals.batches:
            weights = self.factor @ unpacked(self.fits, self.places, batch)
            for atom, own in enumerate(drivers):
                unmoved, *shifted = (
                    each.gradient_parts(self.factor, batch, weights, self.threshold) for each in own
                )
                slopes[atom] += (shifted - unmoved) / STEP
            advance(0.3 / len(integrals.batches))
        by_functions, by_auxiliary = slopes[:, :, 0], slopes[:, :, 1]
        by_functions[range(atoms), :, range(atoms)] -= by_auxiliary.sum(axis=0).transpose(1, 0, 2)
        return (by_functions + by_auxiliary + by_auxiliary.transpose(2, 3, 0, 1)).reshape(3 * atoms, -1)

    def _move_metric(self) -> np.ndarray:
        """Returns -1/2 d V^xy d, and prepares V' d in the orthonormal basis."""
        fit, atoms, fits = self.fit, len(self.centres), self.fits[:, self.fit.columns]
        same = fits[self.places.diagonal()]
        products = 2 * (fits.T @ fits) - same.T @ same
        first = np.searchsorted(fit.integrals.atoms[fit.columns], range(atoms))
        between = np.zeros((atoms, 3, atoms, 3))
        for share, omega in fit.operator:
            curvatures = fit.tables.coulomb_metric_curvatures(self.centres, fit.system.threads, omega)
            for (x, y), matrix in zip(np.ndindex(3, 3), curvatures, strict=True):
                between[:, x, :, y] -= share * np.add.reduceat(
                    np.add.reduceat(matrix * products, first), first, axis=1
                )
        between[range(atoms), :, range(atoms)] -= between.sum(axis=2)
        self.inverse = linalg.lapack().dtrtri(fit.metric.factor, lower=True)[0].T  # [P, orthonormal function]
        self.by_metric = np.zeros((3, fit.width, fit.width))  # [axis, P that moves, orthonormal function]
        for share, omega in fit.operator:
            for axis, slope in enumerate(
                fit.tables.coulomb_metric_slopes(self.centres, fit.system.threads, omega)
            ):
                self.by_auxiliary[axis][:, fit.columns] += share * fits @ slope
                self.by_metric[axis, fit.columns] += share * slope.T @ self.inverse[fit.columns]
        return -between.reshape(3 * atoms, -1)

    def _add_refit(self, second: np.ndarray, result: np.ndarray, advance: Advance) -> None:
        """The terms with T, for one i at a time and all j up to it."""
        stored, slopes = self.stored[0], np.ascontiguousarray(self.slopes.swapaxes(0, 1))
        count, paths, size = slopes.shape
        for i in range(count):
            changes = (slopes[: i + 1].reshape(-1, size) @ stored[i]).reshape(i + 1, paths, -1)
            changes += slopes[i] @ stored[: i + 1]
            if self.moving:
                self._add_nuclear_changes(i, changes)
            squares = changes @ changes.swapaxes(1, 2)
            second += 2 * squares.sum(axis=0, dtype=float) - squares[i]
            result[:, i] += (changes @ stored[: i + 1].swapaxes(1, 2)).sum(axis=0)
            result[:, :i] += (
                (changes[:i].reshape(-1, self.fit.width) @ stored[i].T).reshape(i, paths, size).swapaxes(0, 1)
            )
            advance(0.2 * (2 * i + 1) / count**2)

    def _add_nuclear_changes(self, i: int, changes: np.ndarray) -> None:
        pairs, factor = slice(self.places[i, 0], self.places[i, i] + 1), self.factor.astype(np.float32)
        for atom, (own, columns) in enumerate(zip(self.functions, self.columns, strict=True)):
            total = self.by_auxiliary[:, pairs].take(columns, axis=2) @ self.inverse[columns]
            total += self.fits[pairs].take(columns, axis=1) @ self.by_metric[:, columns]
            total += factor[own, i] @ self.stored[1:, : i + 1, own]
            total += factor[own, : i + 1].T @ self.stored[1:, i, own]
            changes[:, 3 * atom : 3 * atom + 3] += total.swapaxes(0, 1)
