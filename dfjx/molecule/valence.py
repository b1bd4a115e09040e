"""What the rules of valence say of a change of bonds: which halfway houses may exist, and what is hard."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from dfjx.molecule import graphs
from dfjx.molecule.bonds import Bond, Bonds
from dfjx.molecule.metals import at_metal

MOST_CHANGES = 8  # whose subsets are tried
# The usual number of bonds, and the most neighbours. Heavier elements take whatever they are given.
_VALENCES = {1: (1, 1), 5: (3, 4), 6: (4, 4), 7: (3, 4), 8: (2, 3), 9: (1, 1)}
_HEAVY_VALENCES = {14: 4, 15: 3, 16: 2, 17: 1, 32: 4, 33: 3, 34: 2, 35: 1, 51: 3, 52: 2, 53: 1}


def reluctance(numbers: Sequence[int], changing: Bonds) -> float:
    """A rough order for mechanisms: protons move readily between heteroatoms, and carbon's own bonds do not."""

    def cost(bond: Bond) -> float:
        elements = {numbers[atom] for atom in bond}
        return 1.0 if elements <= {1, 6} else 0.2 if 1 in elements else 0.5

    return sum(map(cost, changing))


def only_protons(numbers: Sequence[int], changing: Bonds) -> bool:
    """Whether nothing changes but bonds of hydrogen to heteroatoms."""
    pairs = [sorted(numbers[atom] for atom in bond) for bond in changing]
    return bool(pairs) and all(light == 1 and heavy not in (1, 6) for light, heavy in pairs)


def is_fleeting(numbers: Sequence[int], bonds: Bonds, relaxed: Bonds) -> bool:
    """Whether a structure that is no minimum may still lie on the way: a proton moves on, or its molecules join."""
    pieces = graphs.molecules(len(numbers), bonds)
    joins = bonds < relaxed and not any(
        set(bond) <= set(atoms) for bond in relaxed - bonds for atoms in pieces
    )
    return joins or only_protons(numbers, bonds ^ relaxed)


def halfway(numbers: Sequence[int], before: Bonds, after: Bonds) -> list[Bonds]:
    """The graphs with a part of the changes made, the likeliest first. A new pair of charges may arise, but not
    with both on carbon, which would be a homolysis. A metal has no rule of valence.
    """
    changing = before ^ after
    if len(changing) > MOST_CHANGES or at_metal(numbers, changing):
        return []
    degrees = np.array([graphs.adjacency(len(numbers), bonds).sum(axis=1) for bonds in (before, after)])
    most = np.maximum([_VALENCES.get(z, (0, 6))[1] for z in numbers], degrees.max(axis=0))
    most = np.minimum(most, degrees.max(axis=0) + 1)
    least = degrees.min(axis=0) - np.greater(numbers, 1)
    usual, found = np.max([_flaws(numbers, bonds) for bonds in (before, after)], axis=0), []
    for part in _proper_subsets(changing):
        counts = graphs.adjacency(len(numbers), bonds := before ^ part).sum(axis=1)
        if ((least <= counts) & (counts <= most)).all():
            flaws, on_carbon = (_flaws(numbers, bonds) - usual).tolist()
            if flaws <= 2 and on_carbon <= 1:
                found.append(((flaws, on_carbon), bonds))
    return [bonds for _, bonds in sorted(found, key=lambda each: each[0])]


def _proper_subsets(bonds: Bonds) -> Iterator[Bonds]:
    for size in range(1, len(bonds)):
        yield from map(frozenset, combinations(sorted(bonds), size))


def _flaws(numbers: Sequence[int], bonds: Bonds) -> np.ndarray:
    """The charges and radical centres that are left once neighbours have made π bonds; all, and those on carbon."""
    around = graphs.neighbours(len(numbers), bonds)
    usual = [_VALENCES[z][0] if z in _VALENCES else _HEAVY_VALENCES.get(z) for z in numbers]
    short = [0 if valence is None else valence - len(own) for valence, own in zip(usual, around, strict=True)]
    excess = sum(-gap for gap, z in zip(short, numbers, strict=True) if gap < 0 and z in _VALENCES)
    # Beyond the first row, an atom with many neighbours may take π bonds too, as in a sulfone.
    spare = [2 * (gap < 0 and z in _HEAVY_VALENCES) for gap, z in zip(short, numbers, strict=True)]
    short = [max(gap, 0) for gap in short]

    def partners(atom: int) -> list[int]:
        return [other for other in around[atom] if short[other] + spare[other]]

    while waiting := [atom for atom, gap in enumerate(short) if gap and partners(atom)]:
        atom = min(waiting, key=lambda atom: (numbers[atom] != 6, len(partners(atom))))
        other = min(partners(atom), key=lambda other: (numbers[other] != 6, len(partners(other))))
        short[atom] -= 1
        (short if short[other] else spare)[other] -= 1
    return np.array([sum(short) + excess, sum(gap for gap, z in zip(short, numbers, strict=True) if z == 6)])
