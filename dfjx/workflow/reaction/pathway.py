"""A chain of elementary steps from the reactant to a product, and how an unexpected step fits into it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dfjx.molecule import graphs, metals
from dfjx.molecule.bonds import NONMETALS
from dfjx.molecule.stereo import Structure, is_achiral, same_stereoisomer
from dfjx.workflow.reaction.candidates import Goal, Kind
from dfjx.workflow.reaction.crossing import Crossing, labelled
from dfjx.workflow.reaction.route import Route

DETOUR = 1  # changed bonds, by which an unexpected minimum may lie further from the missing end


class Splice(NamedTuple):
    """In order: the steps that stay, the ends of a new one or none, the crossing, and the same after it."""

    before: Sequence[Route]
    head: Sequence[Structure]
    crossing: Crossing
    tail: Sequence[Structure]
    after: Sequence[Route]

    @property
    def missing(self) -> int:
        kept = [route.ends for route in (*self.before, *self.after) if not route.is_joined]
        return sum(len(ends[0].bonds ^ ends[1].bonds) for ends in (*kept, self.head, self.tail) if ends)


@dataclass(eq=False)
class Pathway:
    goal: Goal
    kind: Kind
    routes: tuple[Route, ...]
    floor: float = -np.inf  # the highest of its intermediates, as far as they are known
    fleeting: list[Structure] = field(default_factory=list)  # stops that are no minima as they stand

    @property
    def ends(self) -> tuple[Structure, Structure]:
        return self.routes[0].ends[0], self.routes[-1].ends[1]

    @property
    def height(self) -> float:
        return max(self.floor, *(route.height for route in self.routes))

    @property
    def heights(self) -> list[float]:
        """Of its steps, highest first, and rounded so that one saddle found twice is as high."""
        return sorted((round(max(route.height, self.floor), 5) for route in self.routes), reverse=True)

    @property
    def missing(self) -> int:
        """The changes of bonds that no step has been found for."""
        return sum(
            len(route.ends[0].bonds ^ route.ends[1].bonds) or 1
            for route in self.routes
            if not route.is_joined
        )

    @property
    def is_whole(self) -> bool:
        return not self.missing and self.is_open

    @property
    def is_open(self) -> bool:
        """Whether it is whole, or may yet be."""
        return not any(route.is_settled and not route.is_joined for route in self.routes) and not any(
            self._is_false(*pair) for pair in pairwise(self.routes)
        )

    @property
    def stops(self) -> list[Structure]:
        return [*(route.ends[0] for route in self.routes), self.ends[1]]

    def splice(self, route: Route, crossing: Crossing) -> Splice | None:
        """What a path found for `route` makes of it, if that is nearer to being whole, or hardly further."""
        if crossing.sides[0].bonds == crossing.sides[1].bonds:
            return None
        readings = [crossing] + [crossing.turned()] * (not crossing.is_barrierless)
        options = [splice for each in readings for splice in self._around(route, each)]
        if not (best := min(options, key=lambda each: each.missing, default=None)):
            return None
        is_attached = not (best.head and best.tail)
        return best if best.missing < self.missing + (DETOUR + 1) * is_attached else None

    def _around(self, route: Route, crossing: Crossing) -> list[Splice]:
        """From a new minimum it may go on to any stop. None if it runs backwards, or to another isomer of an end."""
        place, routes, stops, (first, second) = (
            self.routes.index(route),
            self.routes,
            self.stops,
            crossing.seen,
        )
        kinds, places = labelled(first, route.labels), []
        for side in (first, second):
            read = [metals.read_as(side, [stop, stop]) for stop in stops]
            places.append(
                [n for n, stop in enumerate(stops) if graphs.same_bonds(kinds, [read[n].bonds], [stop.bonds])]
            )
            given = [n for n in places[-1] if n in (0, len(routes))]
            if given and not any(same_stereoisomer(stops[n], read[n]) for n in given):
                return []
        if min(places[0], default=place) > place or max(places[1], default=len(routes)) <= place:
            return []
        heads: list[tuple[int, Sequence[Structure]]] = [(n, ()) for n in places[0][:1]]
        tails: list[tuple[int, Sequence[Structure]]] = [(n, ()) for n in places[1][-1:]]
        if not heads:
            heads = [(n, (stops[n], opened(first, *self.ends))) for n in range(place, -1, -1)]
        if not tails:
            onward = [*stops[:-1], self.goal.matched(second, stops[-1], stops[0])[0]]
            tails = [(n, (second, onward[n])) for n in range(place + 1, len(stops))]
        return [
            Splice(routes[:m], head, crossing, tail, routes[n:]) for m, head in heads for n, tail in tails
        ]

    def _is_false(self, before: Route, after: Route) -> bool:
        """Whether the stop between two steps is a ridge, or they reach two isomers of it."""
        if not (before.best and after.best and before.is_joined and after.is_joined):
            return False
        is_ridge = (before.best.falls_from, after.best.falls_from) == (1, 0)
        if is_ridge and any(stop.bonds == after.ends[0].bonds for stop in self.fleeting):
            return True
        first, last = self.ends
        if graphs.same_bonds(
            first.kinds, [first.bonds], [last.bonds]
        ):  # then the way back must not pass for it
            return not (before.best.is_as_matched and after.best.is_as_matched and meet(before, after))
        return not meet(before, after)


def opened(stop: Structure, first: Structure, last: Structure) -> Structure:
    """Nobody has wished for the configuration that an intermediate has where it differs from the ends."""
    changed = (stop.bonds ^ first.bonds) | (stop.bonds ^ last.bonds)
    reacting = {atom for bond in changed for atom in bond}
    beside = {atom for bond in stop.bonds if reacting.intersection(bond) for atom in bond}
    return stop._replace(open_atoms=frozenset(beside) | first.open_atoms)


def meet(before: Route, after: Route) -> bool:
    """Whether two joined steps have one isomer between them. The mirror image will do if either may be mirrored."""
    assert before.best and after.best
    arrives, leaves = before.best.seen[1], after.best.seen[0]
    # A metal's ligands trade places at once, and where a fall starts, its reacting atoms are only a model's.
    free = {atom for atom, number in enumerate(arrives.numbers) if number not in NONMETALS}
    for route, side in ((before, 1), (after, 0)):
        if route.best and route.best.falls_from == side:
            free.update(*(route.ends[0].bonds ^ route.ends[1].bonds))
    arrives, leaves = arrives._replace(open_atoms=frozenset(free)), metals.read_as(leaves, [arrives, arrives])
    if same_stereoisomer(arrives, leaves):
        return True
    may_mirror = is_achiral(before.best.sides[0]) or is_achiral(after.best.sides[1])
    return may_mirror and same_stereoisomer(arrives, leaves.mirrored())
