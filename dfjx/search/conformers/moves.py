"""Random changes that lead from one conformer towards another. They need bonds, but no bond orders."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from dfjx.molecule import graphs
from dfjx.molecule.bonds import NONMETALS, covalent_lengths, distances
from dfjx.molecule.stereo import SLOW_TO_INVERT, features
from dfjx.search.conformers.compound import Compound
from dfjx.search.primitives import cross

LEVER = 0.6  # bohr off an axis, from which an atom counts as turning about it
CLASH, TOUCH = 1.4, 2.3  # bohr beyond the sum of the covalent radii
STAGGERED, ANY_TURN = (120, 240), (60, 120, 180, 180, 240, 300)  # degrees
JITTER, PUCKER = 8.0, (50.0, 130.0)  # degrees
DOCKINGS = 4  # moves that a loose molecule counts for


class Move(NamedTuple):
    apply: Callable[[np.ndarray, np.random.Generator], None]  # in place
    strains: bool = False  # whether it bends bonds, which a force field must then mend
    weight: float = 1.0


class _Branch(NamedTuple):
    roots: list[int]  # bonded to the atom that it hangs on; several if it closes a ring there
    atoms: list[int]


class _Rotor(NamedTuple):
    atom: int
    roots: list[int]
    atoms: list[int]
    saturated_ends: int

    def turn(self, shape: np.ndarray, degrees: float) -> None:
        _turn(shape, self.atoms, shape[self.atom], shape[self.roots].mean(axis=0) - shape[self.atom], degrees)


class Moves:
    def __init__(self, compound: Compound) -> None:
        self._compound, self._count = compound, len(compound.numbers)
        self._branches = [self._branches_of(atom) for atom in range(self._count)]
        self._single = covalent_lengths(compound.numbers)
        far = graphs.separations(self._count, compound.bonds) > 3
        self._closest = np.minimum(self._single + CLASH, 0.95 * distances(compound.shape)) * far
        loose = sorted(compound.molecules, key=len)[:-1]
        self.dockings = [Move(partial(self._dock, atoms), weight=DOCKINGS) for atoms in loose]
        self._rotors = list(self._twists())
        self._all = [Move(partial(_twist, rotor)) for rotor in self._rotors]
        self._all += [*self._inversions(), *self._swaps(), *self._puckers(), *self.dockings]
        self.variety = sum(move.weight for move in self._all)  # 0 for a rigid molecule

    def applied(self, shape: np.ndarray, count: int, random: np.random.Generator) -> tuple[np.ndarray, bool]:
        """After up to `count` different moves; and whether that is strained or has atoms that clash."""
        shape, odds = shape.copy(), np.array([move.weight for move in self._all]) / self.variety
        chosen = [self._all[n] for n in random.choice(len(odds), min(count, len(odds)), False, odds)]
        for move in chosen:
            move.apply(shape, random)
        return shape, any(move.strains for move in chosen) or bool((distances(shape) < self._closest).any())

    def rotamers(self, shape: np.ndarray) -> Iterator[np.ndarray]:
        """Those that are one twist away, and have no clash."""
        for rotor in self._rotors:
            for angle in STAGGERED if rotor.saturated_ends else (180,):
                rotor.turn(turned := shape.copy(), angle)
                if (distances(turned) >= self._closest).all():
                    yield turned

    def _branches_of(self, atom: int) -> list[_Branch]:
        rest = frozenset(bond for bond in self._compound.bonds if atom not in bond)
        pieces = graphs.molecules(self._count, rest)
        found = [_Branch([a for a in self._compound.around[atom] if a in piece], piece) for piece in pieces]
        return [branch for branch in found if branch.roots]

    def _chains(self, atom: int) -> list[_Branch]:
        return [branch for branch in self._branches[atom] if len(branch.roots) == 1]

    def _twists(self) -> Iterator[_Rotor]:
        """About single bonds, and of an η-ligand or a chelate about its metal."""
        compound, shape, numbers = self._compound, self._compound.shape, self._compound.numbers
        stiff = {f.cores for side in compound.sides for f in features(side) if f.kind == "double bond"}
        for atom, branches in enumerate(self._branches):
            for roots, atoms in branches:
                axis = shape[roots].mean(axis=0) - shape[atom]
                offsets = np.linalg.norm(cross(axis, shape - shape[atom]), axis=1)
                levers = set(np.flatnonzero((offsets > LEVER * np.linalg.norm(axis)) & ~compound.in_top))
                others = {a for branch in branches for a in branch.atoms} - set(atoms)
                is_alkene = numbers[atom] == numbers[roots[0]] == 6 and graphs.is_double(
                    numbers, shape, atom, roots[0]
                )
                is_bond = atom < roots[0] and (atom, roots[0]) not in stiff and not is_alkene
                if (
                    (numbers[atom] not in NONMETALS if roots[1:] else is_bond)
                    and levers & others
                    and levers & set(atoms)
                ):
                    yield _Rotor(
                        atom, roots, atoms, sum(len(compound.around[end]) == 4 for end in (atom, roots[0]))
                    )

    def _inversions(self) -> Iterator[Move]:
        """Of amines, carbanions and radicals. That of an NH2 is a twist."""
        compound = self._compound
        for atom, around in enumerate(compound.around):
            is_quick = compound.numbers[atom] in NONMETALS and compound.numbers[atom] not in SLOW_TO_INVERT
            if len(around) == 3 and is_quick and self._chains(atom):
                ways = _unit(compound.shape[around] - compound.shape[atom])
                if (
                    abs(np.linalg.det(ways)) > graphs.FLAT
                    and sum(len(compound.around[a]) == 1 for a in around) < 2
                ):
                    (root,), atoms = min(self._chains(atom), key=lambda branch: len(branch.atoms))
                    yield Move(partial(_invert, atom, root, [a for a in around if a != root], atoms))

    def _swaps(self) -> Iterator[Move]:
        """Two groups trade places: for the other face of attack, the other of two like groups, or five ligands."""
        compound, reacting = self._compound, {atom for bond in self._compound.changing for atom in bond}
        before = graphs.atom_classes(compound.sides[0].kinds, compound.sides[0].bonds)
        for atom, around in enumerate(compound.around):
            kinds = [len({classes[a] for a in around}) for classes in (before, compound.classes)]
            if len(around) == 5 or (len(around) == 4 and (atom in reacting or kinds[0] < kinds[1])):
                pairs = [
                    pair
                    for pair in combinations(self._chains(atom), 2)
                    if compound.classes[pair[0].roots[0]] != compound.classes[pair[1].roots[0]]
                ]
                yield from (Move(partial(_swap, atom, *pair), weight=1 / len(pairs)) for pair in pairs)

    def _puckers(self) -> Iterator[Move]:
        """One or two atoms of a ring swing about the line through their neighbours."""
        compound, ring_size = self._compound, {}
        for bond in compound.bonds:
            if (way := graphs.separations(self._count, compound.bonds - {bond})[bond]) < self._count:
                ring_size[bond] = ring_size[bond[::-1]] = way + 1
        in_ring = [
            [a for a in around if ring_size.get((n, a), 0) > 3] for n, around in enumerate(compound.around)
        ]
        paths: list[tuple[int, ...]] = [
            (a, n, b) for n in range(self._count) for a, b in combinations(in_ring[n], 2)
        ]
        paths += [
            (a, *bond, b)
            for bond in sorted(compound.bonds)
            if ring_size.get(bond, 0) > 6
            for a in in_ring[bond[0]]
            for b in in_ring[bond[1]]
            if len({a, *bond, b}) == 4
        ]
        for path in paths:
            is_soft = any(len(compound.around[atom]) > 3 for atom in path) or ring_size[path[0], path[1]] > 6
            if is_soft or any(set(bond) <= set(path) for bond in compound.changing):
                hanging = [a for atom in path[1:-1] for branch in self._chains(atom) for a in branch.atoms]
                yield Move(partial(_pucker, path[0], path[-1], [*path[1:-1], *hanging]), True, 0.5)

    def _dock(self, atoms: list[int], shape: np.ndarray, random: np.random.Generator) -> None:
        """Turned at random, a molecule comes in until it touches, with one of its atoms aimed at one of the rest."""
        others = np.setdiff1d(np.arange(self._count), atoms)
        turned = Rotation.from_quat(random.normal(size=4)).apply(shape[atoms] - shape[random.choice(atoms)])
        way, placed = _unit(random.normal(size=3)), turned + shape[random.choice(others)]
        gaps, contact = shape[others] - placed[:, None], self._single[atoms][:, others] + TOUCH
        along = gaps @ way
        room = contact**2 - (gaps**2).sum(axis=2) + along**2
        shape[atoms] = placed + way * (along + np.sqrt(np.abs(room)))[room > 0].max()


def _twist(rotor: _Rotor, shape: np.ndarray, random: np.random.Generator) -> None:
    angle = random.choice(STAGGERED if rotor.saturated_ends == 2 else ANY_TURN)
    rotor.turn(shape, angle + random.normal(0, JITTER))


def _invert(
    atom: int, root: int, base: list[int], atoms: list[int], shape: np.ndarray, _: np.random.Generator
) -> None:
    way, normal = _unit(shape[root] - shape[atom]), _unit(cross(*(shape[base] - shape[atom])))
    _turn(shape, atoms, shape[atom], cross(normal, way), 2 * np.degrees(np.arcsin(way @ normal)))


def _swap(atom: int, one: _Branch, other: _Branch, shape: np.ndarray, random: np.random.Generator) -> None:
    middle = _unit(shape[one.roots + other.roots] - shape[atom]).sum(axis=0) + random.normal(0, 0.01, 3)
    _turn(shape, one.atoms + other.atoms, shape[atom], middle, 180)


def _pucker(first: int, last: int, atoms: list[int], shape: np.ndarray, random: np.random.Generator) -> None:
    _turn(
        shape,
        atoms,
        shape[first],
        shape[last] - shape[first],
        random.choice((-1, 1)) * random.uniform(*PUCKER),
    )


def _turn(shape: np.ndarray, atoms: list[int], origin: np.ndarray, axis: np.ndarray, degrees: float) -> None:
    shape[atoms] = origin + Rotation.from_rotvec(np.radians(degrees) * _unit(axis)).apply(
        shape[atoms] - origin
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
