"""The search for pathways on the surface that is explored, in rounds and within a budget.

A pathway is a chain of routes, each one elementary step; pathways share the steps that they have in common. A path
that ends at an unexpected minimum gives a new pathway, with that step found and the others still to be found.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from dfjx.molecule import graphs, metals, valence
from dfjx.molecule.naming import smiles_of
from dfjx.molecule.stereo import Structure, is_achiral, same_stereoisomer
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.wording import counted
from dfjx.workflow.derived import at_most, explorer
from dfjx.workflow.flow import Flow, together
from dfjx.workflow.reaction.candidates import Goal, Kind, Plan
from dfjx.workflow.reaction.crossing import Crossing, labelled
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.reaction.route import LOOSE, Route, is_often_flat
from dfjx.workflow.stages import Stages

MOST_SEARCHES = 24  # for saddles, for each product
MOST_STEPS = 6
STOP_STEPS = 30  # that show whether a sketched intermediate is a minimum
# How far a guess may lie above the best pathway, for its first search and for later ones.
MARGINS = {"fewest": (30, 20, 10), "hint": (np.inf, 20, 10), "sketch": (10, 5, 0), "found": (10, 5, 0)}
OTHER_ISOMER = 15 / KCAL  # and above the best of all, for an isomer that nobody has asked for by name
DETOUR = 1  # changed bonds, by which an unexpected minimum may lie further from the missing end


@dataclass(eq=False)
class Pathway:
    goal: Goal
    kind: Kind
    routes: tuple[Route, ...]
    floor: float = -np.inf  # the highest of its intermediates, as far as they are known
    fleeting: list[Structure] = field(default_factory=list)  # stops from which a proton moves on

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
        return sum(_distance(*route.ends) or 1 for route in self.routes if not route.is_joined)

    @property
    def is_whole(self) -> bool:
        return not self.missing and self.is_open

    @property
    def is_open(self) -> bool:
        """Whether it is whole, or may yet be."""
        return not any(route.is_settled and not route.is_joined for route in self.routes) and not any(
            self._is_false(*pair) for pair in pairwise(self.routes)
        )

    def _is_false(self, before: Route, after: Route) -> bool:
        """Whether the stop between two steps is a ridge, or they reach two isomers of it."""
        if not (before.best and after.best and before.is_joined and after.is_joined):
            return False
        if (before.best.falls_from, after.best.falls_from) == (1, 0):
            return any(stop.bonds == after.ends[0].bonds for stop in self.fleeting)
        return not _meet(before, after)


class Network:
    def __init__(self, stages: Stages, reactant: End, goals: Sequence[Goal]) -> None:
        self.pathways: list[Pathway] = []
        self._stages, self._reactant, self._goals = stages, reactant, goals
        self._routes: list[Route] = []
        self._counts = {"route": 0, "step": 0, "stop": 0}

    @property
    def searches(self) -> int:
        return sum(route.attempts for route in self._routes)

    @property
    def is_spent(self) -> bool:
        return self.searches >= MOST_SEARCHES * len(self._goals)

    def lowest(self, goal: Goal | None = None) -> float:
        whole = (each for each in self.pathways if goal in (None, each.goal) and each.is_whole)
        return min((each.height for each in whole), default=np.inf)

    def likely(self, goal: Goal) -> float:
        """The lowest height on the way to `goal`, be it of saddles or of guesses."""
        return min(each.height for each in self.pathways if each.goal is goal)

    def explore(self) -> Flow[None]:
        plans = [(goal, plan) for goal in self._goals for plan in goal.plans]
        for goal, plan in plans:
            if plan.kind == "fewest":
                self._add(goal, plan.kind, [self._route(goal, *plan.stops)])
        others = [(goal, plan) for goal, plan in plans if plan.kind != "fewest"]
        branches: list[Flow[Any]] = [*(self._checked(plan) for _, plan in others), self._survey()]
        *checked, _ = yield from together(branches)
        for (goal, plan), (stops, floor, fleeting) in zip(others, checked, strict=True):
            self._add(
                goal, plan.kind, [self._route(goal, *pair) for pair in pairwise(stops)], floor, fleeting
            )
        while not self.is_spent:
            yield from self._survey()
            if not (hopeful := self._hopeful()[: MOST_SEARCHES * len(self._goals) - self.searches]):
                return
            found = yield from together(route.attempt() for route in hopeful)
            for route, crossings in zip(hopeful, found, strict=True):
                for crossing in [] if route.is_joined else crossings:
                    self._learn(route, crossing)
            self._mend()
            self._tell()

    def _checked(self, plan: Plan) -> Flow[tuple[list[Structure], float, list[Structure]]]:
        """Its stops as DFT has them, the highest one's energy, and those that only a proton keeps from a minimum."""
        job, (first, *between, last) = self._stages.job, plan.stops
        keys = {"task": "optimize", "optimization": LOOSE | at_most(job, STOP_STEPS)}
        relaxed = yield from together(
            self._stages.run(self._name("stop"), stop.coordinates, explorer(job), keys) for stop in between
        )
        stops, floor, fleeting = [first], -np.inf, []
        for stop, stage in zip(between, relaxed, strict=True):
            found = (
                metals.read_as(stop.at(stage.coordinates), [stop, stop])
                if stage.result.scf.converged
                else stop
            )
            if valence.only_protons(stop.numbers, found.bonds ^ stop.bonds):
                fleeting.append(found := stop)
            elif stage.result.scf.converged:
                floor = max(floor, stage.result.energy)
            if not any(graphs.same_bonds(stop.kinds, [found.bonds], [each.bonds]) for each in (*stops, last)):
                stops.append(_opened(found, first, last))
            elif plan.kind == "hint" and job.via:
                self._stages.context.log.note(
                    f"The hint {stage.name} relaxes to an end, so it is no intermediate."
                )
        return [*stops, last], floor, fleeting

    def _survey(self) -> Flow[None]:
        wanted = {
            id(route): route for each in self.pathways for route in each.routes if not route.is_surveyed
        }
        yield from together(route.survey() for route in wanted.values())

    def _hopeful(self) -> list[Route]:
        """The steps that are worth a search now, lowest pathways first. A band is the last resort."""
        alive = sorted((each for each in self.pathways if each.is_open), key=lambda each: each.height)
        known = [each for each in alive if np.isfinite(each.height)]
        chosen: list[Route] = []
        for pathway in alive:
            front = min((each.height for each in known if each.goal is pathway.goal), default=np.inf)
            if pathway.goal.product.optional and known and pathway.height > known[0].height + OTHER_ISOMER:
                continue
            for route in pathway.routes:
                margin = MARGINS[pathway.kind][min(route.attempts, 2)] / KCAL
                if not route.is_settled and pathway.height <= front + margin and route not in chosen:
                    chosen.append(route)
        return [route for route in chosen if not route.needs_band] or chosen[:1] or self._beside_a_failure()

    def _beside_a_failure(self) -> list[Route]:
        """With nothing found, the other steps of a pathway that has failed at one may still lead round it."""
        lost = [
            each
            for each in self.pathways
            if self.lowest(each.goal) == np.inf and not each.goal.product.optional
        ]
        return [route for each in lost for route in each.routes if not (route.attempts or route.is_settled)][
            :1
        ]

    def _learn(self, route: Route, crossing: Crossing) -> None:
        """From a path that does not join the ends of its route."""
        if crossing.sides[0].bonds == crossing.sides[1].bonds:
            return
        turned = replace(crossing, sides=crossing.sides[::-1], files=crossing.files[::-1])
        for pathway in [each for each in self.pathways if route in each.routes]:
            options = [(self._around(pathway, route, each), each) for each in (crossing, turned)]
            usable = [(gaps, each) for gaps, each in options[: 2 - crossing.is_barrierless] if gaps]
            if not usable:
                continue
            (before, head, tail, after), found = min(usable, key=lambda option: _gap(*option[0]))
            left, had = _gap(before, head, tail, after), pathway.missing
            is_progress = left < had
            if not (is_progress or (left <= had + DETOUR and not (head and tail))):
                continue
            step = self._route(pathway.goal, *found.seen)
            step.offer(
                replace(found, has_bonds=(True,) * 2, reaches=(True,) * 2, is_as_matched=True, connected=True)
            )
            links = [[self._route(pathway.goal, *gap)] if gap else [] for gap in (head, tail)]
            routes = [*before, *links[0], step, *links[1], *after]
            if route not in routes and len(routes) <= MOST_STEPS:
                kind = "found" if pathway.kind == "sketch" else pathway.kind
                self._add(pathway.goal, kind, routes, fleeting=pathway.fleeting)
                route.has_yielded |= is_progress

    def _around(self, pathway: Pathway, route: Route, crossing: Crossing) -> "Gaps | None":
        """What is left of `pathway` on both sides of `crossing`; None if that leads to another isomer of a stop."""
        place, routes, (first, second) = pathway.routes.index(route), pathway.routes, crossing.seen
        kinds, stops = labelled(first, route.labels), [*(each.ends[0] for each in routes), routes[-1].ends[1]]

        def places_of(side: Structure) -> list[int]:
            sides = [metals.read_as(side, [stop, stop]) for stop in stops]
            return [
                n for n, stop in enumerate(stops) if graphs.same_bonds(kinds, [sides[n].bonds], [stop.bonds])
            ]

        starts, finishes = places_of(first), places_of(second)
        for side, places in ((first, starts), (second, finishes)):
            given = [stops[n] for n in places if n in (0, len(routes))]
            if given and not any(same_stereoisomer(end, metals.read_as(side, [end, end])) for end in given):
                return None
        if min(starts, default=0) > place or max(finishes, default=place + 1) <= place:
            return None
        head = () if starts else (stops[place], _opened(first, *pathway.ends))
        tail = () if finishes else (second, stops[place + 1])
        if tail and route is routes[-1]:
            tail = (second, pathway.goal.matched(second, tail[1], stops[0])[0])
        return routes[: min(starts, default=place)], head, tail, routes[max(finishes, default=place + 1) :]

    def _mend(self) -> None:
        """Where two steps reach different isomers of their intermediate, each is sought anew from the other's."""
        for pathway in [each for each in self.pathways if not each.missing]:
            for n, (before, after) in enumerate(pairwise(pathway.routes)):
                assert before.best and after.best
                if not _meet(before, after):
                    goal, routes = pathway.goal, pathway.routes
                    for pair in (
                        (before, self._route(goal, before.best.seen[1], after.ends[1])),
                        (self._route(goal, before.ends[0], after.best.seen[0]), after),
                    ):
                        self._add(
                            goal, "found", [*routes[:n], *pair, *routes[n + 2 :]], fleeting=pathway.fleeting
                        )

    def _route(self, goal: Goal, *ends: Structure) -> Route:
        """The one between these ends, if it is known."""
        for route in self._routes:
            pairs = list(zip(route.ends, ends, strict=True))
            if route.labels == goal.labels and all(
                (a.bonds, a.open_atoms) == (b.bonds, b.open_atoms) and same_stereoisomer(a, b)
                for a, b in pairs
            ):
                return route
        reactant, product = self._reactant, goal.end
        is_all = ends[0] is reactant.structure and any(ends[1] is plan.stops[-1] for plan in goal.plans)
        prefix = (self._name("route" if is_all else "step") + "-").removeprefix("route1-")
        energy = product.stage.result.energy - reactant.stage.result.energy if is_all else 0.0
        has_reacted = bool(reactant.becomes or product.becomes)
        may_be_flat = (
            has_reacted if is_all else is_often_flat(ends) or (has_reacted and ends[0] is reactant.structure)
        )
        given = guess.coordinates if is_all and (guess := self._stages.job.guess) else None
        self._routes.append(Route(self._stages, prefix, ends, goal.labels, energy, may_be_flat, given))
        return self._routes[-1]

    def _name(self, kind: str) -> str:
        self._counts[kind] += 1
        return f"{kind}{self._counts[kind]}"

    def _add(
        self,
        goal: Goal,
        kind: Kind,
        routes: list[Route],
        floor: float = -np.inf,
        fleeting: Sequence[Structure] = (),
    ) -> None:
        if not any(each.goal is goal and list(each.routes) == routes for each in self.pathways):
            self.pathways.append(Pathway(goal, kind, tuple(routes), floor, list(fleeting)))

    def _tell(self) -> None:
        if len(self._routes) > 1:
            whole, joined = (
                sum(each.is_whole for each in self.pathways),
                sum(r.is_joined for r in self._routes),
            )
            self._stages.context.log.line(
                f"  {'mechanisms':<21} {counted(joined, 'step')} and {counted(whole, 'whole pathway')} after "
                f"{self.searches} of at most {MOST_SEARCHES * len(self._goals)} searches"
            )


# The steps that are kept before a crossing, the ends of the missing one before and after it, and the steps after.
Gaps = tuple[Sequence[Route], Sequence[Structure], Sequence[Structure], Sequence[Route]]


def name_of(stages: Stages, stop: Structure) -> str | None:
    return smiles_of(stop, stages.job.molecule.charge, stages.job.molecule.multiplicity)


def _gap(
    before: Sequence[Route], head: Sequence[Structure], tail: Sequence[Structure], after: Sequence[Route]
) -> int:
    kept = [route.ends for route in (*before, *after) if not route.is_joined]
    return sum(_distance(*ends) for ends in (*kept, head, tail) if ends)


def _distance(one: Structure, other: Structure) -> int:
    return len(one.bonds ^ other.bonds)


def _opened(stop: Structure, first: Structure, last: Structure) -> Structure:
    """Nobody has wished for the configuration that an intermediate has where it differs from the ends."""
    changed = (stop.bonds ^ first.bonds) | (stop.bonds ^ last.bonds)
    reacting = {atom for bond in changed for atom in bond}
    beside = {atom for bond in stop.bonds if reacting.intersection(bond) for atom in bond}
    return stop._replace(open_atoms=frozenset(beside) | first.open_atoms)


def _meet(before: Route, after: Route) -> bool:
    """Whether two joined steps have one isomer between them. The mirror image will do if either may be mirrored."""
    assert before.best and after.best
    arrives, leaves = before.best.seen[1], after.best.seen[0]
    if before.best.falls_from == 1 or after.best.falls_from == 0 or same_stereoisomer(arrives, leaves):
        return True
    if metals.at_metal(arrives.numbers, arrives.bonds):  # whose ligands trade places at once
        return True
    may_mirror = is_achiral(before.best.sides[0]) or is_achiral(after.best.sides[1])
    return may_mirror and same_stereoisomer(arrives, leaves.mirrored())
