"""Which atom of a product was which of the reactant, where the input leaves that open: the fewest bonds change.

All atoms but the unlabelled hydrogens form the skeleton. A greedy match of it gives a bound, and a branch-and-bound
search then finds every match that is as good. The hydrogens follow their atoms.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from dfjx.molecule import graphs, stereo
from dfjx.molecule.stereo import Structure

SHELLS = 4  # of neighbours, by which two atoms' surroundings are compared
MOST_SEEDS = 200
MOST_BRANCHES = 60_000  # a few seconds
MOST_MOVERS = 5  # hydrogens whose destinations are permuted
MOST_FURTHER = 1000  # before those that are alike are dropped
NEVER = 1e6

Order = tuple[int, ...]  # the product's atoms in the reactant's order


@dataclass(frozen=True)
class Matchings:
    orders: list[Order]  # of which no two are alike by symmetry; the order as written is first, if it is one
    is_complete: bool


def best_matchings(reactant: Structure, product: Structure, labels: Sequence[Sequence[int]]) -> Matchings:
    """An atom matches one of the same element and label, which is 0 for most. Both ends must have the same ones.

    Ends with the same bonds are joined by the fewest changes but none, unless they are stereoisomers. In a tie, those
    win that leave the most centres and double bonds alone.
    """
    search = _Search(reactant, product, labels)
    is_complete = search.run()
    found = _distinct(reactant, product, search.kinds[0], search.best)
    first, fewest = search.best[0], min(flips for flips, _ in found)
    orders = [order for flips, order in found if flips == fewest]
    return Matchings(sorted(orders, key=lambda order: order != first), is_complete)


def further_matchings(reactant: Structure, product: Structure, labels: Sequence[Sequence[int]]) -> Matchings:
    """Those that change two bonds more than the fewest, and invert no more bystanders. One more is not possible."""
    search = _Search(reactant, product, labels, slack=2)
    is_complete = search.run() and len(search.further) <= MOST_FURTHER
    best, further = (
        _distinct(reactant, product, search.kinds[0], orders)
        for orders in (search.best, search.further[:MOST_FURTHER])
    )
    fewest = min(flips for flips, _ in best)
    return Matchings([order for flips, order in further if flips <= fewest], is_complete)


def _distinct(
    reactant: Structure, product: Structure, elements: np.ndarray, orders: list[Order]
) -> list[tuple[int, Order]]:
    """One of each set that is alike by symmetry, with the number of centres and double bonds that it inverts."""
    signs = [_signs(end) for end in (reactant, product)]
    facts = [(each, each.holds(reactant.coordinates)) for each in stereo.true_features(reactant)]
    found: dict[Hashable, tuple[int, Order]] = {}
    for order in orders:
        after = product.in_order(order).bonds
        reacting = {atom for bond in reactant.bonds ^ after for atom in bond}
        flips = sum(
            each.holds(product.coordinates, order) != sign
            for each, sign in facts
            if reacting.isdisjoint(each.cores) and signs[1][order[each.cores[0]]].any()
        )
        marks = np.hstack([signs[0], signs[1][list(order)]])
        shapes = []
        for image in (marks, marks * [-1, 1, -1, 1]):
            kinds = [hash((kind, *(mark + 2))) for kind, mark in zip(elements, image, strict=True)]
            shapes.append(tuple(sorted(graphs.atom_classes(kinds, reactant.bonds, after))))
        if (key := min(shapes)) not in found or flips < found[key][0]:
            found[key] = flips, order
    return [each for _, each in sorted(found.items())]


def with_twins_alike(reactant: Structure, product: Structure) -> Order:
    """For ends with the same bonds: the order in which no CH2 or CH3 group has to turn inside out."""
    order, around = (
        list(range(len(reactant.numbers))),
        graphs.neighbours(len(reactant.numbers), reactant.bonds),
    )
    for atom, others in enumerate(around):
        centre = stereo.Feature("centre", (atom,), tuple(others[:3]))
        if len(others) == 4 and centre.holds(reactant.coordinates) != centre.holds(product.coordinates):
            single = [other for other in others if len(around[other]) == 1]
            twins = [(a, b) for a, b in permutations(single, 2) if reactant.kinds[a] == reactant.kinds[b]]
            for a, b in twins[:1]:
                order[a], order[b] = b, a
    return tuple(order)


def _signs(end: Structure) -> np.ndarray:
    """(atoms, 2) of ±1 or 0: the handedness that a mirror changes, and the side of a double bond."""
    signs = np.zeros((len(end.numbers), 2), dtype=int)
    for feature in stereo.true_features(end):
        signs[list(feature.cores), int(feature.kind == "double bond")] = (
            2 * feature.holds(end.coordinates) - 1
        )
    return signs


def _only_turns(reactant: Structure, product: Structure) -> bool:
    """Whether the ends are stereoisomers that need no substitution, as one at carbon by a partner would be."""
    if not graphs.same_bonds(reactant.kinds, [reactant.bonds], [product.bonds], product.kinds):
        return False
    if bool(reactant.open_atoms) != bool(product.open_atoms):  # they may be meant as isomers
        return not graphs.molecules(len(reactant.numbers), reactant.bonds)[1:]
    if stereo.same_stereoisomer(reactant, product) or stereo.same_stereoisomer(product, reactant):
        return False
    count = len(reactant.numbers)
    carbons = graphs.adjacency(count, reactant.bonds).sum(axis=1) == 4
    carbons &= np.equal(reactant.numbers, 6)
    without_centres = reactant._replace(
        open_atoms=reactant.open_atoms.union(np.flatnonzero(carbons).tolist())
    )
    return not (
        graphs.molecules(count, reactant.bonds)[1:] and stereo.same_stereoisomer(without_centres, product)
    )


class _Search:
    def __init__(
        self, reactant: Structure, product: Structure, labels: Sequence[Sequence[int]], slack: int = 0
    ) -> None:
        ends = (reactant, product)
        self.kinds = [
            np.array(end.numbers) + 1000 * np.array(marks) for end, marks in zip(ends, labels, strict=True)
        ]
        self.best: list[Order] = []
        self.further: list[Order] = []  # with `slack` more changes
        self._fewest, self._slack, self._branches = np.inf, slack, 0
        self._may_rest = _only_turns(reactant, product)
        self._bonded = [graphs.adjacency(len(end.numbers), end.bonds) for end in ends]
        self._heavy = [np.flatnonzero(kinds != 1) for kinds in self.kinds]
        self._light = [np.flatnonzero(kinds == 1) for kinds in self.kinds]
        sides = list(zip(self._bonded, self._heavy, self._light, strict=True))
        self._old, self._new = (bonded[np.ix_(heavy, heavy)] for bonded, heavy, _ in sides)
        self._hydrogens = [bonded[np.ix_(heavy, light)].sum(axis=1) for bonded, heavy, light in sides]
        self._between_hydrogens = (
            abs(np.subtract(*(b[np.ix_(light, light)].sum() for b, _, light in sides))) / 2
        )
        self._moved = np.abs(self._hydrogens[0][:, None] - self._hydrogens[1])
        rows, columns = (kinds[heavy] for kinds, heavy in zip(self.kinds, self._heavy, strict=True))
        self._unlike = NEVER * (rows[:, None] != columns)
        self._is_kind = [kinds[:, None] == np.unique(rows) for kinds in (rows, columns)]
        marks = [hash((kind, *(sign + 2))) for kind, sign in zip(self.kinds[1], _signs(product), strict=True)]
        self._classes = np.array(graphs.atom_classes(marks, product.bonds))[self._heavy[1]]
        self._steps = graphs.separations(len(marks), product.bonds)[np.ix_(self._heavy[1], self._heavy[1])]

    def run(self) -> bool:
        """Whether no match can have been missed."""
        greedy = min(self._greedy(), key=self._skeleton_changes)
        self._consider(greedy)
        if len(greedy):
            changes = (self._old != self._new[np.ix_(greedy, greedy)]).sum(axis=1)
            bonds = frozenset((a, b) for a, b in np.argwhere(np.triu(self._old)).tolist())
            self._rows = np.array(graphs.outwards(len(greedy), bonds, int(changes.argmax())))
            self._branch([], self._between_hydrogens, self._moved + self._unlike)
        return self._branches < MOST_BRANCHES

    def _greedy(self) -> Iterator[np.ndarray]:
        places = np.arange(len(self._old))
        yield linear_sum_assignment(self._unlike + (places[:, None] - places) ** 2)[1]
        labels = [
            [hash(pair) for pair in zip(kinds[heavy].tolist(), counts.tolist(), strict=True)]
            for kinds, heavy, counts in zip(self.kinds, self._heavy, self._hydrogens, strict=True)
        ]
        scores = _similarity(labels, self._old, self._new) - self._moved - self._unlike
        for seed in np.argsort(-scores, axis=None, kind="stable")[
            : min(MOST_SEEDS, (self._unlike == 0).sum())
        ]:
            yield _grown(int(seed), scores, self._old, self._new)

    def _skeleton_changes(self, match: np.ndarray) -> float:
        count = np.count_nonzero(self._old != self._new[np.ix_(match, match)]) / 2
        return self._judged(count + self._moved[np.arange(len(match)), match].sum())

    def _judged(self, changes: float) -> float:
        return changes or (
            0.0 if self._may_rest else NEVER
        )  # in a degenerate reaction, something still happens

    def _branch(self, images: list[int], spent: float, costs: np.ndarray) -> None:
        """`images` are those of the first rows, and `costs` what each further pair would add to `spent`."""
        self._branches += 1
        rows = self._rows[len(images) :]
        if not len(rows):
            self._consider(np.array(images)[np.argsort(self._rows)])
            return
        columns = np.delete(np.arange(len(self._old)), images)
        # Bonds among the atoms still open: each end's share of those that its neighbours' elements force.
        ours = self._old[rows][:, rows].astype(int) @ self._is_kind[0][rows]
        theirs = self._new[columns][:, columns].astype(int) @ self._is_kind[1][columns]
        bounds = costs[rows][:, columns] + np.abs(ours[:, None] - theirs).sum(axis=2) / 2
        if spent + bounds[linear_sum_assignment(bounds)].sum() > self._fewest + self._slack:
            return
        rest, tried = spent + bounds[1:].min(axis=1).sum(), set()
        for place in np.argsort(bounds[0], kind="stable"):
            most = min(self._fewest + self._slack, NEVER - 1)
            if rest + bounds[0, place] > most or self._branches >= MOST_BRANCHES:
                return
            image = int(columns[place])
            if (symmetry := (self._classes[image], self._steps[image, images].tobytes())) not in tried:
                tried.add(symmetry)
                further = costs + (self._old[rows[0]][:, None] != self._new[image])
                self._branch([*images, image], spent + costs[rows[0], image], further)

    def _consider(self, match: np.ndarray) -> None:
        """Adds the hydrogens to a match of the skeleton. Those that stay keep their order."""
        (before, after), (rows, _), light = self._bonded, self._heavy, self._light
        order = np.zeros(len(before), dtype=int)
        order[rows] = self._heavy[1][match]
        partners = before[np.ix_(light[0], rows)], after[np.ix_(light[1], order[rows])]
        places = np.arange(len(light[0]))
        changes = (partners[0][:, None] != partners[1]).sum(axis=2)
        chosen = linear_sum_assignment(changes + (places[:, None] - places) ** 2 / NEVER)[1]
        order[light[0]] = light[1][chosen]
        movers = light[0][(changes[places, chosen] > 0) | ~partners[0].any(axis=1)]
        movers = movers[: len(movers) * (len(movers) <= MOST_MOVERS)]
        for destinations in permutations(order[movers].tolist()):
            order[movers] = destinations
            if self._keep(order) and self._slack:  # a hydrogen may also be relayed, by any other
                for pair in ([mover, other] for mover in movers for other in light[0] if other not in movers):
                    relayed = order.copy()
                    relayed[pair] = order[pair[::-1]]
                    self._keep(relayed)

    def _keep(self, order: np.ndarray) -> bool:
        """Whether it is among the best so far."""
        before, after = self._bonded
        count = self._judged(np.count_nonzero(before != after[np.ix_(order, order)]) / 2)
        if count < self._fewest:
            self.further = self.best if self._fewest == count + self._slack else []
            self._fewest, self.best = count, []
        if count == self._fewest and (count < NEVER or not self.best):
            self.best.append(tuple(order.tolist()))
        elif self._slack and count == self._fewest + self._slack:
            self.further.append(tuple(order.tolist()))
        return count == self._fewest


def _similarity(labels: list[list[int]], old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """From 0 to 1: through how many shells two atoms have the same neighbours."""
    shared = np.zeros((len(old), len(new)))
    for _ in range(SHELLS):
        shared += np.equal.outer(*labels) / SHELLS
        labels = [
            [
                hash((own, *sorted(np.array(side)[row].tolist())))
                for own, row in zip(side, bonded, strict=True)
            ]
            for side, bonded in zip(labels, (old, new), strict=True)
        ]
    return shared


def _grown(seed: int, scores: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """From one pair of atoms outwards, always to the pair that keeps the most bonds."""
    scores, order = scores.copy(), np.zeros(len(old), dtype=int)
    for _ in range(len(old)):
        ours, theirs = divmod(seed, len(old))
        order[ours] = theirs
        scores += 3 * np.outer(old[ours], new[theirs]) - 0.5 * (old[ours][:, None] != new[theirs])
        scores[ours], scores[:, theirs] = -np.inf, -np.inf
        seed = int(scores.argmax())
    return order
