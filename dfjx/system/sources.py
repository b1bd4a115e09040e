"""A fitting basis in the flat layout of kernels_cython/sources.hpp, with the nuclei as its tightest primitives."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dfjx.system.basis import MAX_FITTING_L, AtomBasis, Basis
from dfjx.system.contractions import contractions_of, kinds_of, primitive_map, squared_reach, starts
from dfjx.system.harmonics import derivative_coefficients, kernel_coefficients

POINT_EXPONENT = 1e30  # a nucleus is an s function this tight
POTENTIAL_FACTOR = 2 / np.sqrt(np.pi)  # two unit Gaussians interact as this times sqrt(alpha) F_0(alpha R^2)


@dataclass(frozen=True, eq=False)
class _Kind:
    exponents: np.ndarray
    reach: np.ndarray
    first: np.ndarray
    offset: np.ndarray
    values: np.ndarray  # [coefficient, function]: on the grid
    multipoles: np.ndarray  # [(single or merged, coefficient), (function or nucleus)]: in the Coulomb kernel
    moments: np.ndarray  # [(primitive, Taylor coefficient), function]: as Hermite Gaussians, without the nucleus


def _hermite_moments(l: int) -> np.ndarray:
    """S_lm(r) exp(-q r^2) = (2q)^-l S_lm(d/dC) exp(-q r^2), so all lower moments vanish."""
    return np.pad(derivative_coefficients(l), ((0, 0), (l * (l + 1) * (l + 2) // 6, 0))) / 2**l


@lru_cache(maxsize=512)
def _kind(atom: AtomBasis, negligible_charge: float) -> _Kind:
    parts = contractions_of(atom)
    l = np.array([part.l for part in parts for _ in part.exponents])
    exponents = np.concatenate([part.exponents for part in parts])
    # The charge outside r is about 2 pi r / q times the value there, and r is about 4 / sqrt(q).
    reach = [squared_reach(part, part.largest * 7 / part.exponents**1.5, negligible_charge) for part in parts]
    charge = (np.pi / exponents) ** 1.5 / exponents**l
    moments = primitive_map(atom, _hermite_moments) * np.repeat(charge, (l + 1) * (l + 2) * (l + 3) // 6)[:, None]
    nucleus = np.count_nonzero(l == 0)
    values = np.insert(primitive_map(atom, kernel_coefficients), nucleus, 0, axis=0)
    l, charge = np.insert(l, nucleus, 0), np.insert(charge, nucleus, 0)
    single = np.pad(values * np.repeat(charge, 2 * l + 1)[:, None], ((0, 0), (0, 1)))
    single[nucleus, -1] = 1
    counts = np.bincount(l, minlength=MAX_FITTING_L + 1)
    offset = starts(counts * (2 * np.arange(len(counts)) + 1))
    merged = [
        np.cumsum(single[offset[n] : offset[n + 1]].reshape(count, -1)[::-1], axis=0)[::-1].reshape(-1, atom.size + 1)
        for n, count in enumerate(counts)
        if count
    ]
    return _Kind(
        np.insert(exponents, nucleus, POINT_EXPONENT),
        np.insert(np.concatenate(reach), nucleus, 0),
        starts(counts),
        offset,
        values,
        POTENTIAL_FACTOR * np.vstack([single, *merged]),
        moments,
    )


class Sources:
    """Converts between coefficients of the fitting functions and those of the kernels' primitives."""

    def __init__(self, basis: Basis, negligible_charge: float) -> None:
        distinct, self.kind = kinds_of(basis)
        kinds = [_kind(atom, negligible_charge) for atom in distinct]
        atoms = [kinds[index] for index in self.kind]
        self.visit = np.argsort(self.kind, kind="stable").astype(np.int32)
        self.top = np.array([atom.shells[-1].l for atom in basis], np.int32)
        self.exponents = np.concatenate([atom.exponents for atom in atoms])
        self.reach = np.concatenate([atom.reach for atom in atoms])
        first, offset = starts([atom.first[-1] for atom in atoms]), starts([atom.offset[-1] for atom in atoms])
        self.first = first[:-1, None] + np.array([atom.first for atom in atoms])
        self.offset = offset[:-1, None] + np.array([atom.offset for atom in atoms])
        self.size = int(offset[-1])
        self.first_function = starts([atom.size for atom in basis])
        self.functions = int(self.first_function[-1])
        self._atoms = atoms
        self._groups = []
        for index, kind in enumerate(kinds):
            members = np.flatnonzero(self.kind == index)
            functions = self.first_function[members, None] + np.arange(distinct[index].size)
            self._groups.append((kind, members, functions, offset[members, None] + np.arange(kind.offset[-1])))

    def on_grid(self, coefficients: np.ndarray) -> np.ndarray:
        """[set, function] -> [set, primitive coefficient]."""
        result = np.empty((len(coefficients), self.size))
        for kind, _, functions, places in self._groups:
            result[:, places] = coefficients[:, functions] @ kind.values.T
        return result

    def from_grid(self, derivatives: np.ndarray) -> np.ndarray:
        """The transpose of `on_grid`."""
        result = np.empty((len(derivatives), self.functions))
        for kind, _, functions, places in self._groups:
            result[:, functions] = derivatives[:, places] @ kind.values
        return result

    def multipoles(self, coefficients: np.ndarray, charges: np.ndarray) -> np.ndarray:
        """A fitted density and point charges on the atoms, for the Coulomb kernel."""
        result = np.empty((2, self.size))
        for kind, members, functions, places in self._groups:
            values = np.column_stack([coefficients[functions], charges[members]]) @ kind.multipoles.T
            result[0, places], result[1, places] = np.hsplit(values, 2)
        return result

    def from_multipoles(self, interactions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The transpose of `multipoles`: interactions with each function, and with a unit charge on each atom."""
        by_function, by_atom = np.empty(self.functions), np.empty(len(self.kind))
        for kind, members, functions, places in self._groups:
            values = np.hstack(list(interactions[:, places])) @ kind.multipoles
            by_function[functions], by_atom[members] = values[:, :-1], values[:, -1]
        return by_function, by_atom

    def primitives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The atom, l and exponent of every primitive but the nuclei."""
        counts = np.diff(self.first, axis=1)
        atoms, l = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape, np.int32))
        real = self.exponents < POINT_EXPONENT
        return atoms[real], l[real], self.exponents[real]

    def moments(self, coefficients: np.ndarray) -> np.ndarray:
        """A fitted density as Hermite Gaussians, one for each of `primitives`."""
        parts = np.split(coefficients, self.first_function[1:-1])
        return np.concatenate([atom.moments @ part for atom, part in zip(self._atoms, parts, strict=True)])
