"""The configuration of a structure, read from its coordinates: centres, double bonds, axes and trans ligands."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import combinations, zip_longest
from typing import Literal, NamedTuple

import numpy as np

from dfjx.molecule import graphs
from dfjx.molecule.bonds import Bonds, covalent_lengths, find_bonds

STRAIGHT = -0.87  # the cosine of 150°
SLOW_TO_INVERT = (15, 16, 33, 34, 51, 52)  # with three neighbours: phosphines, sulfoxides and their like
# Of a single bond's length. The first lies between allyl and butadiene, the second between iminium and amide.
RIGID, RIGID_AT_AMINE = 0.92, 0.89


class Structure(NamedTuple):
    numbers: Sequence[int]
    coordinates: np.ndarray
    bonds: Bonds
    open_atoms: frozenset[int] = frozenset()  # whose configuration was nobody's wish
    isotopes: Sequence[int] = ()  # mass numbers or 0, if any atom has one

    @classmethod
    def of(
        cls,
        numbers: Sequence[int],
        coordinates: np.ndarray,
        open_atoms: Collection[int] = (),
        isotopes: Sequence[int] = (),
    ) -> "Structure":
        return cls(numbers, coordinates, find_bonds(numbers, coordinates), frozenset(open_atoms), isotopes)

    @property
    def kinds(self) -> list[int]:
        """Equal for atoms of one element and isotope."""
        return [
            number + 1000 * mass for number, mass in zip_longest(self.numbers, self.isotopes, fillvalue=0)
        ]

    def at(self, coordinates: np.ndarray) -> "Structure":
        return self.of(self.numbers, coordinates, self.open_atoms, self.isotopes)

    def in_order(self, order: Sequence[int]) -> "Structure":
        """Perhaps of some atoms only."""
        numbers, isotopes = ([each[atom] for atom in order if each] for each in (self.numbers, self.isotopes))
        places = {old: new for new, old in enumerate(order)}
        pairs = [(places[a], places[b]) for a, b in self.bonds if a in places and b in places]
        bonds = frozenset((min(pair), max(pair)) for pair in pairs)
        open_atoms = frozenset(places[atom] for atom in self.open_atoms if atom in places)
        return Structure(numbers, self.coordinates[list(order)], bonds, open_atoms, isotopes)

    def mirrored(self) -> "Structure":
        return self._replace(coordinates=-self.coordinates)


class Feature(NamedTuple):
    """A fact about some atoms that no rotation about a single bond changes."""

    kind: Literal["centre", "double bond", "axis", "trans"]
    cores: tuple[int, ...]  # the central atom, or the two ends of the bond or axis
    arms: tuple[int, ...]  # the neighbours of a centre, one of each end, or the two trans ligands

    def holds(self, coordinates: np.ndarray, places: Sequence[int] | dict[int, int] | None = None) -> bool:
        """Its sign, perhaps in another structure, where its atoms have these `places`."""
        cores, arms = (coordinates[[places[a] if places else a for a in part]] for part in self[1:])
        ways = arms - cores
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        if self.kind == "centre":  # a fourth arm settles the sign where a saddle has flattened the others
            return bool(np.linalg.det(ways[:3] - ways[3:].sum(axis=0)) > 0)
        if self.kind == "trans":
            return bool(ways[0] @ ways[1] < -0.5)
        normals = np.cross(ways, cores[1] - cores[0])
        return bool(normals[0] @ (normals[1] if self.kind == "double bond" else ways[1]) > 0)


def features(structure: Structure) -> list[Feature]:
    """Also those that a symmetry makes void, unless that is between single atoms, as in CH2."""
    numbers, bonds, open_atoms = structure.kinds, structure.bonds, structure.open_atoms
    classes = graphs.atom_classes(numbers, bonds)
    around = [sorted(each, key=classes.__getitem__) for each in graphs.neighbours(len(numbers), bonds)]

    def has_twins(atom: int) -> bool:
        single = [numbers[other] for other in around[atom] if len(around[other]) == 1]
        return len(set(single)) < len(single)

    found = [feature for atom in range(len(numbers)) for feature in _at_atom(structure, around, atom)]
    has_trans = {feature.cores for feature in found if feature.kind == "trans"}
    return [
        feature
        for feature in [*found, *_at_bonds(structure, around)]
        if open_atoms.isdisjoint(feature.cores)
        and (feature.cores in has_trans or not any(map(has_twins, feature.cores)))
    ]


def true_features(structure: Structure) -> list[Feature]:
    """Those whose neighbours all differ. Their signs do not depend on the order of the atoms."""
    classes = graphs.atom_classes(structure.kinds, structure.bonds)
    around = graphs.neighbours(len(classes), structure.bonds)
    return [
        feature
        for feature in features(structure)
        if feature.kind != "trans"
        and all(len({classes[a] for a in around[core]}) == len(around[core]) for core in feature.cores)
    ]


def unmarked(structure: Structure, marked: Collection[int]) -> set[int]:
    """The atoms of all centres and double bonds that are not `marked`, and that no small ring holds."""
    count, found = len(structure.numbers), set[int]()
    for kind, cores, _ in true_features(structure):
        way_round = (
            graphs.separations(count, structure.bonds - {cores})[cores] if kind == "double bond" else 0
        )
        if not set(cores) <= set(marked) and (way_round >= 7 or cores not in structure.bonds):
            found.update(cores)
    return found - set(marked)


def same_stereoisomer(given: Structure, found: Structure) -> bool:
    """Whether some renumbering gives `found` the bonds and the configuration of `given`. A mirror image differs."""
    return configuration_test(given, found)(found.coordinates)


def is_achiral(structure: Structure) -> bool:
    """By its configuration, whatever was left open."""
    return same_stereoisomer(structure._replace(open_atoms=frozenset()), structure.mirrored())


def configuration_test(
    given: Structure, found: Structure, more: Sequence[Feature] = ()
) -> Callable[[np.ndarray], bool]:
    """`same_stereoisomer` for any coordinates of `found`, perhaps with `more` features of `given`."""
    ours, theirs = (graphs.atom_classes(each.kinds, each.bonds) for each in (given, found))
    if sorted(ours) != sorted(theirs):
        return lambda _: False
    around, near = (graphs.neighbours(len(ours), each.bonds) for each in (given, found))
    facts = {feature: feature.holds(given.coordinates) for feature in (*features(given), *more)}
    arms = {atom for feature in facts for atom in feature.arms}
    # Other single atoms follow their neighbour, whose class says how many it has.
    order = [
        atom for atom in graphs.outwards(len(ours), given.bonds) if len(around[atom]) > 1 or atom in arms
    ]
    due: dict[int, list[Feature]] = {atom: [] for atom in order}
    for feature in facts:
        due[max(feature.cores + feature.arms, key=order.index)].append(feature)

    def extend(coordinates: np.ndarray, places: dict[int, int]) -> bool:
        if len(places) == len(order):
            return True
        atom = order[len(places)]
        anchors = {places[other] for other in around[atom] if other in places}
        for place in set(near[min(anchors)] if anchors else range(len(ours))) - set(places.values()):
            trial = places | {atom: place}
            fits = theirs[place] == ours[atom] and anchors <= set(near[place])
            if (
                fits
                and all(e.holds(coordinates, trial) == facts[e] for e in due[atom])
                and extend(coordinates, trial)
            ):
                return True
        return False

    return lambda coordinates: extend(coordinates, {})


def hindered_axes(structure: Structure) -> list[Feature]:
    """The biaryl bonds with three or four ortho substituents, which do not turn at room temperature."""
    count, bonds = len(structure.numbers), structure.bonds
    around, found = graphs.neighbours(count, bonds), []
    for bond in sorted(bonds):
        ortho = [[atom for atom in around[end] if atom not in bond] for end in bond]
        flanks = [atom for pair in ortho for atom in pair if len(around[atom]) == 3]
        bulky = sum(all(structure.numbers[other] > 1 for other in around[atom]) for atom in flanks)
        if bulky >= 3 and all(len(pair) == 2 for pair in ortho):
            beside = graphs.separations(count, frozenset(b for b in bonds if set(b).isdisjoint(bond)))
            arms = ortho[0][0], ortho[1][0]
            if all(beside[first, second] == 4 for first, second in ortho) and beside[arms] >= count:
                found.append(Feature("axis", bond, arms))  # between two rings of six, with no bridge
    return found


def _at_atom(structure: Structure, around: list[list[int]], atom: int) -> Iterator[Feature]:
    """Five ligands trade places at once, and so do those that are bonded to each other at a metal."""
    others, coordinates = around[atom], structure.coordinates
    if not (len(others) in (4, 6) or (len(others) == 3 and structure.numbers[atom] in SLOW_TO_INVERT)):
        return
    if structure.numbers[atom] > 20 and any(set(around[other]) & set(others) for other in others):
        return
    ways = {other: (way := coordinates[other] - coordinates[atom]) / np.linalg.norm(way) for other in others}
    trans = [(a, b) for a, b in combinations(others, 2) if ways[a] @ ways[b] < STRAIGHT]
    if 2 * len(trans) == len(others):
        yield from (Feature("trans", (atom,), pair) for pair in trans)
        others = [pair[0] for pair in trans]
    if len(others) in (3, 4) and abs(np.linalg.det([ways[other] for other in others[:3]])) > graphs.FLAT:
        yield Feature("centre", (atom,), tuple(others))


def _at_bonds(structure: Structure, around: list[list[int]]) -> Iterator[Feature]:
    numbers, coordinates = structure[:2]
    single = covalent_lengths(numbers)

    def is_straight(atom: int) -> bool:
        ways = coordinates[around[atom]] - coordinates[atom]
        return len(ways) == 2 and ways[0] @ ways[1] < STRAIGHT * np.prod(np.linalg.norm(ways, axis=1))

    def is_end(atom: int) -> bool:
        counts = {6: (3,), 14: (3,), 7: (2, 3), 15: (2,)}.get(numbers[atom], ())
        return len(around[atom]) in counts and not is_straight(atom)

    def is_rigid(*bond: int) -> bool:
        at_amine = any(numbers[atom] == 7 and len(around[atom]) == 3 for atom in bond)
        length = np.linalg.norm(np.subtract(*coordinates[list(bond)]))
        return bool(length < (RIGID_AT_AMINE if at_amine else RIGID) * single[bond])

    for first in filter(is_end, range(len(numbers))):
        for chain in ([first, second] for second in around[first]):
            while is_rigid(*chain[-2:]) and numbers[chain[-1]] == 6 and is_straight(chain[-1]):
                chain += set(around[chain[-1]]) - {chain[-2]}
            if first < chain[-1] and is_end(chain[-1]) and is_rigid(*chain[-2:]):
                arms = [
                    next(a for a in around[end] if a != inner) for end, inner in (chain[:2], chain[:-3:-1])
                ]
                yield Feature("axis" if len(chain) % 2 else "double bond", (first, chain[-1]), tuple(arms))
