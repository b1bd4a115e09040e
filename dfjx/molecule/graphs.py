"""Molecules as graphs of bonds: their pieces, their equivalent atoms, and whether two are the same."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from dfjx.molecule.bonds import Bonds, covalent_lengths

FLAT = 0.2  # the triple product of three bonds' directions; a tetrahedral centre has 0.77
DOUBLE = 0.935  # of a single bond: 1.42 Å between carbons, which lies between benzene and butadiene


def neighbours(count: int, bonds: Bonds) -> list[list[int]]:
    return [np.flatnonzero(row).tolist() for row in adjacency(count, bonds)]


def separations(count: int, bonds: Bonds) -> np.ndarray:
    """(atoms, atoms): the number of bonds on the shortest way; `count` or more, and 9 or more, if none."""
    steps = shortest_path(adjacency(count, bonds), directed=False, unweighted=True)
    return np.minimum(steps, max(count, 9)).astype(int)


def molecules(count: int, bonds: Bonds) -> list[list[int]]:
    """The atoms of each connected piece, in the order of their first atoms."""
    pieces, labels = connected_components(adjacency(count, bonds), directed=False)
    return sorted(np.flatnonzero(labels == piece).tolist() for piece in range(pieces))


def atom_classes(numbers: Sequence[int], *graphs: Bonds) -> list[int]:
    """Equal for atoms that the bonds do not tell apart, whatever the order of the atoms.

    Weisfeiler and Leman's refinement, over all distances in the graph so that it tells rings apart too.
    """
    steps = np.stack([separations(len(numbers), bonds) for bonds in graphs], axis=-1).tolist()
    classes, count = list(map(int, numbers)), 0
    while count < (count := len(set(classes))):
        classes = [hash(tuple(sorted(zip(map(tuple, row), classes, strict=True)))) for row in steps]
    return classes


def same_bonds(
    numbers: Sequence[int], one: Sequence[Bonds], other: Sequence[Bonds], other_numbers: Sequence[int] = ()
) -> bool:
    """Whether one renumbering of like atoms turns each graph of `one` into that of `other`."""
    return sorted(atom_classes(numbers, *one)) == sorted(atom_classes(other_numbers or numbers, *other))


def swapping(numbers: Sequence[int], bonds: Bonds, one: int, other: int) -> list[int] | None:
    """A renumbering that keeps the bonds, lets two atoms trade places, and moves few others; if there is one."""
    sides, pairs = [list(numbers), list(numbers)], [(one, other), (other, one)]
    while True:
        for mark, pair in enumerate(pairs):
            for side, atom in zip(sides, pair, strict=True):
                side[atom] = hash((side[atom], mark))
        left, right = sides = [atom_classes(side, bonds) for side in sides]
        if sorted(left) != sorted(right):
            return None
        if not (shared := [n for n, each in enumerate(left) if left.count(each) > 1]):
            return [right.index(each) for each in left]
        atom = shared[0]
        pairs = [(atom, atom if right[atom] == left[atom] else right.index(left[atom]))]


def stereocentres(numbers: Sequence[int], bonds: Bonds) -> dict[int, list[int]]:
    """The atoms with four different neighbours, which are given in an order that all numberings share."""
    classes = atom_classes(numbers, bonds)
    return {
        atom: sorted(around, key=classes.__getitem__)
        for atom, around in enumerate(neighbours(len(numbers), bonds))
        if len(around) == len({classes[other] for other in around}) == 4
    }


def outwards(count: int, bonds: Bonds, first: int | None = None) -> list[int]:
    """The atoms of the largest molecule, or of that of `first`, and then of the others; each after a neighbour."""
    steps, order = separations(count, bonds), []
    for atoms in sorted(molecules(count, bonds), key=lambda atoms: (first not in atoms, -len(atoms))):
        order += sorted(atoms, key=steps[first if first in atoms else atoms[0]].__getitem__)
    return order


def is_flexible(numbers: Sequence[int], coordinates: np.ndarray, bonds: Bonds) -> bool:
    """Whether a turn about a single bond, or the pucker of a large ring, gives the skeleton another shape."""
    around = neighbours(len(numbers), bonds)

    def has_lever(atom: int, axis: int) -> bool:
        arms = [other for other in around[atom] if other != axis]
        is_top = len(arms) == 3 and {(numbers[a], len(around[a])) for a in arms} == {(numbers[arms[0]], 1)}
        is_straight = len(arms) == 1 and numbers[atom] == 6
        return any(numbers[a] > 1 for a in arms) and not (is_top or is_straight)

    for first, second in bonds:
        if (
            has_lever(first, second)
            and has_lever(second, first)
            and not is_double(numbers, coordinates, first, second)
        ):
            way_round = separations(len(numbers), bonds - {(first, second)})[first, second]
            is_saturated = 4 in (len(around[first]), len(around[second]))
            if way_round >= 7 or (way_round >= 5 and is_saturated):
                return True
    return False


def is_double(numbers: Sequence[int], coordinates: np.ndarray, first: int, second: int) -> bool:
    """Or aromatic, or triple: a bond that does not twist."""
    single = covalent_lengths([numbers[first], numbers[second]])[0, 1]
    return bool(np.linalg.norm(coordinates[first] - coordinates[second]) < DOUBLE * single)


def adjacency(count: int, bonds: Bonds) -> np.ndarray:
    matrix = np.zeros((count, count), dtype=bool)
    for first, second in bonds:
        matrix[first, second] = matrix[second, first] = True
    return matrix
