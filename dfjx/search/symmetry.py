"""The rotational symmetry number: how many rotations lay a molecule on itself."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from dfjx.search.motions import rotation_axes, superposed

# Bohr that an atom may miss its image by. The first is well above rounding to three decimals and what a
# search leaves in a methyl torsion; the others settle structures that are symmetric only just.
TOLERANCES = (0.05, 0.025, 0.012, 0.006, 0.003)


def symmetry_number(numbers: Sequence[int], coordinates: np.ndarray) -> int:
    if len(numbers) == 1:
        return 1
    centred = coordinates - coordinates.mean(axis=0)
    misses = _rotations(np.array(numbers), centred)
    for tolerance in TOLERANCES:
        group = {permutation for permutation, miss in misses.items() if miss < tolerance}
        if all(tuple(first[atom] for atom in second) in group for first, second in product(group, repeat=2)):
            return len(group)
    return 1


def _rotations(numbers: np.ndarray, centred: np.ndarray) -> dict[tuple[int, ...], float]:
    """Permutations of like atoms that a rotation nearly brings about, each with its largest miss."""
    misses = {}
    for turned in _trial_images(numbers, centred):
        distances = np.linalg.norm(turned[:, None] - centred[None], axis=2)
        permutation = np.where(numbers[:, None] == numbers[None], distances, np.inf).argmin(axis=1)
        if len(set(permutation)) == len(numbers):
            image = centred[permutation]
            miss = np.linalg.norm(superposed(centred, image) - image, axis=1).max()
            misses[tuple(permutation.tolist())] = float(miss)
    return misses


def _trial_images(numbers: np.ndarray, centred: np.ndarray) -> list[np.ndarray]:
    """A rotation is settled by where it sends two atoms that are not in line with the centre."""
    if len(rotation_axes(centred)) == 2:
        return [centred, -centred]
    radii = np.linalg.norm(centred, axis=1)
    first = int(radii.argmax())
    second = int(np.linalg.norm(np.cross(centred[first], centred), axis=1).argmax())
    slack = 2 * TOLERANCES[0]
    alike = [
        np.flatnonzero((numbers == numbers[atom]) & (abs(radii - radii[atom]) < slack))
        for atom in (first, second)
    ]
    span = np.linalg.norm(centred[first] - centred[second])
    local = centred @ _frame(centred[first], centred[second]).T
    return [
        local @ _frame(centred[one], centred[other])
        for one, other in product(*alike)
        if abs(np.linalg.norm(centred[one] - centred[other]) - span) < slack
        and np.cross(centred[one], centred[other]).any()
    ]


def _frame(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    normal = np.cross(first, second)
    axes = np.array([first, normal, np.cross(first, normal)])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)
