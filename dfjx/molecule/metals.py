"""A contact with a metal is no yes-or-no bond: a ring slips, and an arm or a C-H bond comes and goes."""

from collections.abc import Collection, Sequence
from itertools import combinations, permutations

import numpy as np

from dfjx.molecule import graphs
from dfjx.molecule.bonds import (
    CLEARLY_APART,
    NONMETALS,
    SLACK,
    Bonds,
    covalent_lengths,
    distances,
    find_contacts,
)
from dfjx.molecule.stereo import Structure
from dfjx.units import ANGSTROM_PER_BOHR

OPEN_D_SHELL = (*range(21, 30), *range(39, 48), *range(57, 80))
WORTH_A_SWAP = 0.2  # in the summed squares of the changes of cos(L-M-L); from cis to trans gives 2
_FULL_VALENCES = {1: 1, 6: 4, 9: 1, 17: 1, 35: 1, 53: 1}


def at_metal(numbers: Sequence[int], bonds: Bonds) -> Bonds:
    return frozenset(bond for bond in bonds if any(numbers[atom] not in NONMETALS for atom in bond))


def with_contacts(structure: Structure) -> Structure:
    """Agostic contacts and those of a σ complex count as bonds too."""
    touching = at_metal(structure.numbers, find_contacts(structure.numbers, structure.coordinates, SLACK))
    return structure._replace(bonds=structure.bonds | touching)


def read_as(found: Structure, ends: Sequence[Structure]) -> Structure:
    """`found` with the bonds of the end that it differs from by loose contacts alone; of two, the nearer."""
    if not any(at_metal(found.numbers, each.bonds) for each in (found, *ends)):
        return found
    changing, own = ends[0].bonds ^ ends[1].bonds, _orders(found)
    like = [end for end in ends if _differs_loosely(found, end, changing)]
    nearest = min(
        like, key=lambda end: sum(abs(own - _orders(end))[bond] for bond in changing), default=found
    )
    return found._replace(bonds=nearest.bonds)


def firmly_changing(ends: Sequence[Structure]) -> list[Structure]:
    """The ends without the side-on contacts that only one has, which follow a reaction rather than drive it."""
    firm = [
        end._replace(bonds=end.bonds - (_side_on(end.numbers, end.bonds) - other.bonds))
        for end, other in zip(ends, ends[::-1], strict=True)
    ]
    return firm if firm[0].bonds != firm[1].bonds else list(ends)


def as_drawn(relaxed: Structure, drawn: Structure) -> Structure:
    """Without the side-on contacts that came as it relaxed."""
    return relaxed._replace(
        bonds=relaxed.bonds - (_side_on(relaxed.numbers, relaxed.bonds, True) - drawn.bonds)
    )


def with_ligands_in_place(
    reactant: Structure, product: Structure, order: Sequence[int], free: Collection[int]
) -> list[int]:
    """A matching in which like ligands have traded places, so that each moves least and neighbours react."""
    contacts = at_metal(reactant.numbers, reactant.bonds)
    donors = sorted({atom for bond in contacts for atom in bond if reactant.numbers[atom] in NONMETALS})
    if not donors:
        return list(order)
    ways, places = _cosines(reactant), _cosines(product)
    # An atom that is not free is like no other.
    kinds = [kind if atom in free else -2 - atom for atom, kind in enumerate(reactant.numbers)]
    classes = graphs.atom_classes(kinds, reactant.bonds)
    alike = (pair for pair in combinations(donors, 2) if classes[pair[0]] == classes[pair[1]])
    swaps = [swap for pair in alike if (swap := graphs.swapping(kinds, reactant.bonds, *pair))]

    still_bound = {atom for bond in at_metal(product.numbers, product.bonds) for atom in bond}

    def strain(trial: np.ndarray) -> float:
        """Where a hydrogen has left for a ligand, its place says little: that may have turned since."""
        kept = [atom for atom in donors if reactant.numbers[atom] > 1 or trial[atom] in still_bound]
        return float(((ways[np.ix_(kept, kept)] - places[np.ix_(trial[kept], trial[kept])]) ** 2).sum())

    best = np.array(order)
    while (
        swaps
        and strain(trial := min((best[swap] for swap in swaps), key=strain)) < strain(best) - WORTH_A_SWAP
    ):
        best = trial
    return [int(atom) for atom in best]


def least_moved(end: Structure, other: Structure) -> np.ndarray:
    """The coordinates of `end`, with the donor atoms of each open metal on the corners nearest to their places in
    `other`. Those that are joined in either end come next to each other.
    """
    count, places, both = len(end.numbers), end.coordinates.copy(), end.bonds | other.bonds
    for centre in (atom for atom in end.open_atoms if end.numbers[atom] not in NONMETALS):
        donors, stay = (graphs.neighbours(count, each.bonds)[centre] for each in (end, other))
        if not 3 < len(donors) < 7:
            continue
        pairs = np.ix_(donors, donors)
        are_joined = graphs.separations(count, both - at_metal(end.numbers, both))[pairs] < 5
        bulk = graphs.adjacency(count, end.bonds).sum(axis=1)[donors] * np.isin(donors, stay)
        wanted, corners = np.where(are_joined, 0.5, _cosines(other)[pairs]), _cosines(end)[pairs]
        weights = np.where(are_joined, 10.0, np.sqrt(np.outer(bulk, bulk)))
        costs = {
            order: round(float((weights * (corners[np.ix_(order, order)] - wanted) ** 2).sum()), 1)
            for order in permutations(range(len(donors)))
        }
        places[donors] = end.coordinates[donors][list(min(costs, key=costs.__getitem__))]
    return places


def _differs_loosely(found: Structure, end: Structure, changing: Bonds) -> bool:
    numbers, differing = end.numbers, found.bonds ^ end.bonds
    if differing != at_metal(numbers, differing):
        return False
    near = [find_contacts(numbers, each.coordinates, CLEARLY_APART) for each in (found, end)]
    # A ligand that has left is another matter, unless the reaction is about just that.
    pieces = [len(graphs.molecules(len(numbers), bonds)) for bonds in (near[0], end.bonds)]
    is_whole = pieces[0] <= pieces[1] or differing <= changing
    return is_whole and differing <= (near[0] & near[1]) | _side_on(numbers, found.bonds | end.bonds, True)


def _side_on(numbers: Sequence[int], bonds: Bonds, also_single: bool = False) -> Bonds:
    """Contacts with an atom whose valence is full, or with neighbours in a π system; or `also` with one of them."""
    contacts = at_metal(numbers, bonds)
    around = graphs.neighbours(len(numbers), bonds - contacts) if contacts else []

    def is_unsaturated(atom: int) -> bool:
        return len(around[atom]) < {6: 4, 7: 3, 8: 2}.get(numbers[atom], 0)

    def is_loose(metal: int, atom: int) -> bool:
        partners = [other for other in around[atom] if is_unsaturated(other) and is_unsaturated(atom)]
        is_flat = numbers[atom] == 6 and len(around[atom]) == 3
        beside = [other for other in partners if tuple(sorted((metal, other))) in contacts]
        is_sigma = (
            numbers[atom] == 6 and not is_flat and any(numbers[other] != 6 for other in beside)
        )  # as in acyl
        is_full = len(around[atom]) >= _FULL_VALENCES.get(numbers[atom], np.inf)
        return is_full or bool(beside and not is_sigma) or bool(also_single and is_flat and partners)

    return frozenset(bond for bond in contacts if is_loose(*bond) or is_loose(*bond[::-1]))


def _cosines(structure: Structure) -> np.ndarray:
    """(atoms, atoms), between the directions in which they lie from their nearest metals."""
    centres = np.flatnonzero(~np.isin(structure.numbers, NONMETALS))
    nearest = centres[distances(structure.coordinates)[:, centres].argmin(axis=1)]
    ways = structure.coordinates - structure.coordinates[nearest]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True) + 1e-12
    return ways @ ways.T


def _orders(structure: Structure) -> np.ndarray:
    """Pauling's bond orders, with 0.5 Å for a factor of e."""
    excess = distances(structure.coordinates) - covalent_lengths(structure.numbers)
    return np.exp(-np.maximum(excess, 0) * ANGSTROM_PER_BOHR / 0.5)
