"""Which atoms are bonded, judged by their distances. Atoms are numbered from 0, and lengths are in bohr."""

from collections.abc import Iterable, Sequence

import numpy as np

from dfjx.molecule.elements import COVALENT_RADII, SYMBOLS
from dfjx.units import ANGSTROM_PER_BOHR

SLACK = 0.4  # Å beyond the sum of the covalent radii; a strong hydrogen bond is still longer
# Å beyond the same sum. The last is 1 Å beyond a van der Waals contact.
CLEARLY_BONDED, CLEARLY_APART, IN_TOUCH = 0.2, 0.8, 2.8
NONMETALS = (1, 2, *range(5, 11), *range(14, 19), *range(32, 37), *range(51, 55), 85, 86)

Bond = tuple[int, int]  # the lower number first
Bonds = frozenset[Bond]


def distances(coordinates: np.ndarray) -> np.ndarray:
    """(atoms, atoms)."""
    return np.linalg.norm(coordinates[:, None] - coordinates, axis=2)


def covalent_lengths(numbers: Sequence[int]) -> np.ndarray:
    """(atoms, atoms): the length that a single bond would have."""
    radii = COVALENT_RADII[list(numbers)] / ANGSTROM_PER_BOHR
    return radii[:, None] + radii


def find_bonds(numbers: Sequence[int], coordinates: np.ndarray) -> Bonds:
    """A hydrogen or carbon atom whose valence is full only touches a metal: agostic contacts are no bonds."""
    near = _within(numbers, coordinates, SLACK)
    metal = ~np.isin(numbers, NONMETALS)
    valences = np.array([{1: 1, 6: 4}.get(number, np.inf) for number in numbers])
    touches = np.outer(near[:, ~metal].sum(axis=1) >= valences, metal)
    return _pairs(near & ~touches & ~touches.T)


def find_contacts(numbers: Sequence[int], coordinates: np.ndarray, slack: float) -> Bonds:
    """The pairs within `slack` Å beyond the sum of their covalent radii."""
    return _pairs(_within(numbers, coordinates, slack))


def _within(numbers: Sequence[int], coordinates: np.ndarray, slack: float) -> np.ndarray:
    near = distances(coordinates) < covalent_lengths(numbers) + slack / ANGSTROM_PER_BOHR
    return near & ~np.eye(len(near), dtype=bool)


def _pairs(near: np.ndarray) -> Bonds:
    return frozenset((first, second) for first, second in np.argwhere(np.triu(near, 1)).tolist())


def bond_name(numbers: Sequence[int], bond: Iterable[int]) -> str:
    """As in "C1-O5", counted from 1."""
    return "-".join(f"{SYMBOLS[numbers[atom]]}{atom + 1}" for atom in bond)


def bond_changes(numbers: Sequence[int], before: Bonds, after: Bonds) -> str:
    parts = [
        f"{', '.join(bond_name(numbers, bond) for bond in sorted(bonds))} {verb}{'s' * (len(bonds) == 1)}"
        for bonds, verb in ((after - before, "form"), (before - after, "break"))
        if bonds
    ]
    return "; ".join(parts) or "no bond changes"
