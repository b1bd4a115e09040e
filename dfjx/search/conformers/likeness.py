"""Whether two shapes are one well, up to equivalent atoms, mirror images and the turning of methyl groups.

Torsions decide, since an RMSD cannot tell a turned hydroxyl group from a long chain that has sagged a little.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment

from dfjx.molecule import graphs
from dfjx.search import primitives
from dfjx.search.conformers.compound import STRAIGHT, Compound
from dfjx.search.motions import best_rotation

SAME_TORSION = np.radians(20)
SAME_PLACE, SAG = 0.4, 0.15  # an atom may miss its image by this many bohr, and this share of the radius


class Likeness:
    def __init__(self, compound: Compound, leeway: float = 1.0) -> None:
        """`leeway` widens the tolerances, for shapes that are not relaxed."""
        self._torsion, self._place, self._sag = (leeway * each for each in (SAME_TORSION, SAME_PLACE, SAG))
        self._is_achiral, self._framework = compound.is_achiral, ~compound.in_top
        # By the first atom of each class, since the hashes that name them differ between versions of Python.
        self._classes = np.array([compound.classes.index(each) for each in compound.classes])
        self._sizes = np.bincount(self._classes)[self._classes]
        self._unlike = 1e6 * (self._classes[:, None] != self._classes)
        around, shape = compound.around, compound.shape
        chains = [
            (a, b, c, d)
            for b, c in sorted(compound.bonds)
            for a, d in product(around[b], around[c])
            if len({a, b, c, d}) == 4
        ]
        rows = np.array(chains, dtype=int).reshape(-1, 4)
        widest = np.maximum(primitives.value(shape[rows[:, :3]]), primitives.value(shape[rows[:, 1:]]))
        kinds = self._kinds(rows)  # like ligands may trade places, so what is straight in one may be in any
        self._chains = rows[~np.isin(kinds, kinds[widest >= STRAIGHT])]
        self._skeleton = self._chains[self._framework[self._chains].all(axis=1)]
        self._chain_kinds = self._kinds(self._skeleton)
        # Hydrogen on carbon says nothing that the carbon does not.
        telling = [
            z > 1 or all(compound.numbers[a] != 6 for a in around[n]) for n, z in enumerate(compound.numbers)
        ]
        apart = graphs.separations(len(shape), compound.bonds) >= 3
        self._pairs = np.argwhere(np.triu(apart & np.outer(telling, telling)))
        self._pair_kinds = self._kinds(self._pairs)

    def same(self, one: np.ndarray, other: np.ndarray) -> bool:
        images = (other, -other) if self._is_achiral else (other,)
        return any(next(self._overlays(one, image), None) for image in images)

    def mirror_images(self, shape: np.ndarray) -> int:
        """2 if the mirror image is another conformer of the same compound."""
        return 2 if self._is_achiral and not next(self._overlays(shape, -shape), None) else 1

    def rotations(self, shape: np.ndarray) -> int:
        """The symmetry number, within the tolerance that tells wells apart."""
        return max(len(set(self._overlays(shape, shape, with_tops=True))), 1)

    def outline(self, shape: np.ndarray) -> np.ndarray:
        """Numbers that differ by less than 1 between shapes that are the same."""
        radii = np.linalg.norm(self._centred(shape), axis=1)[self._framework]
        torsions = np.abs(primitives.value(shape[self._skeleton])) / self._torsion
        scaled = (
            _sorted_within(radii, self._classes[self._framework])
            / (self._place + self._sag * radii.max())
            / 2
        )
        return np.concatenate([_sorted_within(torsions, self._chain_kinds), scaled])

    def contacts(self, shape: np.ndarray) -> np.ndarray:
        """1/r² for pairs of atoms, whatever their numbering: what the errors of a cheap method depend on."""
        return _sorted_within(primitives.value(shape[self._pairs]) ** -2, self._pair_kinds)

    def _kinds(self, rows: np.ndarray) -> np.ndarray:
        names: dict[tuple[int, ...], int] = defaultdict(lambda: len(names))
        return np.array(
            [names[tuple(min(row, row[::-1]))] for row in self._classes[rows].tolist()], dtype=int
        )

    def _centred(self, shape: np.ndarray) -> np.ndarray:
        return shape - shape[self._framework].mean(axis=0)

    def _overlays(
        self, one: np.ndarray, other: np.ndarray, with_tops: bool = False
    ) -> Iterator[tuple[int, ...]]:
        """Each order of the atoms of `other` in which a rotation lays it on `one`."""
        one, other = self._centred(one), self._centred(other)
        counted = self._framework | with_tops
        chains = self._chains if with_tops else self._skeleton
        torsions, radii = primitives.value(one[chains]), np.linalg.norm(one, axis=1)
        slack = self._place + self._sag * radii[counted].max()
        # The centre and two atoms settle a rotation. Rare ones far out leave the fewest and safest trials.
        merit = np.where(counted, 1.0, 1e-3) / np.sqrt(self._sizes)
        first = int(np.argmax(merit * radii))
        second = int(np.argmax(merit * np.linalg.norm(primitives.cross(one[first], one), axis=1)))
        is_as_far = np.abs(np.linalg.norm(other, axis=1) - radii[:, None]) < slack
        images = [np.flatnonzero(is_as_far[atom] & (self._unlike[atom] == 0)) for atom in (first, second)]
        anchors = one[[first, second]]
        for pair in product(*images):
            theirs = other[list(pair)]
            if (
                abs(np.linalg.norm(theirs[0] - theirs[1]) - np.linalg.norm(anchors[0] - anchors[1]))
                > 2 * slack
            ):
                continue
            turned = other @ best_rotation(np.vstack([theirs, -theirs]), np.vstack([anchors, -anchors]))
            for _ in range(2):
                order = linear_sum_assignment(self._unlike - one @ turned.T)[1]
                turned = other @ best_rotation(other[order][counted], one[counted])
            twists = np.cos(primitives.value(other[order][chains]) - torsions)
            misses = np.linalg.norm(turned[order] - one, axis=1)[counted]
            if misses.max() < slack and twists.min(initial=1) > np.cos(self._torsion):
                yield tuple(order.tolist())


class Shapes:
    """A list that finds a shape again."""

    def __init__(self, likeness: Likeness, shapes: Sequence[np.ndarray] = ()) -> None:
        self._likeness = likeness
        self._shapes: list[np.ndarray] = []
        self._outlines: list[np.ndarray] = []
        for shape in shapes:
            self.add(shape)

    def add(self, shape: np.ndarray) -> int:
        self._shapes.append(shape)
        self._outlines.append(self._likeness.outline(shape))
        return len(self._shapes) - 1

    def find(self, shape: np.ndarray) -> int | None:
        if not self._shapes:
            return None
        gaps = np.abs(np.array(self._outlines) - self._likeness.outline(shape)).max(axis=1)
        near = (index for index in np.argsort(gaps, kind="stable").tolist() if gaps[index] < 1)
        return next((index for index in near if self._likeness.same(self._shapes[index], shape)), None)


def _sorted_within(values: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    return values[np.lexsort((values, kinds))]
