"""The search for pathways on the surface that is explored, in rounds and within a budget.

A round waits for all its stages, so neither the number of workers nor an interruption changes what is tried.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dfjx.molecule import graphs, metals, valence
from dfjx.molecule.stereo import Structure, same_stereoisomer
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.wording import counted
from dfjx.workflow.derived import at_most, explorer
from dfjx.workflow.flow import Flow, together
from dfjx.workflow.reaction.candidates import Goal, Itinerary, Kind
from dfjx.workflow.reaction.crossing import Crossing
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.reaction.guesses import LOOSE
from dfjx.workflow.reaction.pathway import Pathway, meet, opened
from dfjx.workflow.reaction.route import Route, is_often_flat
from dfjx.workflow.stages import Stages

MOST_SEARCHES = 24  # for saddles, for each product
MOST_STEPS = 6
STOP_STEPS = 30  # that show whether a sketched intermediate is a minimum
# How far a guess may lie above the best pathway, for its first search and for later ones.
MARGINS = {
    "fewest": (30, 20, 10),
    "twin": (2, 2, 0),
    "hint": (np.inf, 20, 10),
    "sketch": (10, 5, 0),
    "found": (10, 5, 0),
}
OTHER_ISOMER = 15 / KCAL  # and above the best of all, for an isomer that nobody has asked for by name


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
            if plan.kind in ("fewest", "twin"):
                self._add(goal, plan.kind, [self._route(goal, *plan.stops, is_new=True)])
        others = [(goal, plan) for goal, plan in plans if plan.kind not in ("fewest", "twin")]
        branches: list[Flow[Any]] = [*(self._checked(plan) for _, plan in others), self._survey()]
        *checked, _ = yield from together(branches)
        for (goal, plan), (stops, floor, fleeting) in zip(others, checked, strict=True):
            self._add(
                goal, plan.kind, [self._route(goal, *pair) for pair in pairwise(stops)], fleeting, floor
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

    def _checked(self, plan: Itinerary) -> Flow[tuple[list[Structure], float, list[Structure]]]:
        """Its stops as DFT has them, the highest one's energy, and those that are no minima but may lie on the way."""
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
            if valence.is_fleeting(stop.numbers, stop.bonds, found.bonds):
                fleeting.append(found := stop)
            elif stage.result.scf.converged:
                floor = max(floor, stage.result.energy)
            if not any(graphs.same_bonds(stop.kinds, [found.bonds], [each.bonds]) for each in (*stops, last)):
                stops.append(opened(found, first, last))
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
                is_extra = pathway.routes[1:] or pathway.kind not in ("fewest", "twin")
                if route.needs_band and is_extra and self.lowest(pathway.goal) < np.inf:
                    continue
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
        untried = [
            route for each in lost for route in each.routes if not (route.attempts or route.is_settled)
        ]
        return untried[:1]

    def _learn(self, route: Route, crossing: Crossing) -> None:
        """From a path that does not join the ends of its route."""
        for pathway in [each for each in self.pathways if route in each.routes]:
            if not (splice := pathway.splice(route, crossing)):
                continue
            goal, is_progress = pathway.goal, splice.missing < pathway.missing
            if self._stages.job.guess and not is_progress:  # the user has asked about that saddle
                continue
            step = self._route(goal, *splice.crossing.seen)
            step.offer(splice.crossing.as_asked())
            head, tail = ([self._route(goal, *gap)] if gap else [] for gap in (splice.head, splice.tail))
            routes = [*splice.before, *head, step, *tail, *splice.after]
            if route not in routes and len(routes) <= MOST_STEPS:
                self._add(
                    goal, "found" if pathway.kind == "sketch" else pathway.kind, routes, pathway.fleeting
                )
                route.has_yielded |= is_progress

    def _mend(self) -> None:
        """Where two steps reach different isomers of their intermediate, each is sought anew from the other's."""
        for pathway in [each for each in self.pathways if not each.missing]:
            for n, (before, after) in enumerate(pairwise(pathway.routes)):
                assert before.best and after.best
                if not meet(before, after):
                    goal, routes = pathway.goal, pathway.routes
                    for pair in (
                        (before, self._route(goal, before.best.seen[1], after.ends[1])),
                        (self._route(goal, before.ends[0], after.best.seen[0]), after),
                    ):
                        self._add(goal, "found", [*routes[:n], *pair, *routes[n + 2 :]], pathway.fleeting)

    def _route(self, goal: Goal, *ends: Structure, is_new: bool = False) -> Route:
        """The one between these ends, if it is known."""
        for route in self._routes:
            pairs = list(zip(route.ends, ends, strict=True))
            if (
                not is_new
                and route.labels == goal.labels
                and all(
                    (a.bonds, a.open_atoms) == (b.bonds, b.open_atoms) and same_stereoisomer(a, b)
                    for a, b in pairs
                )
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
        self._routes[-1].may_stray = not is_all or any(plan.stops[2:] for plan in goal.plans)
        for side, end in enumerate((reactant, product)):
            is_own = ends[side].coordinates is end.structure.coordinates
            if (
                is_own
                and end.becomes
                and end.is_drawn_apart
                and same_stereoisomer(ends[1 - side], end.becomes)
            ):
                self._routes[-1].falls_as_drawn = side
        return self._routes[-1]

    def _name(self, kind: str) -> str:
        self._counts[kind] += 1
        return f"{kind}{self._counts[kind]}"

    def _add(
        self,
        goal: Goal,
        kind: Kind,
        routes: list[Route],
        fleeting: Sequence[Structure] = (),
        floor: float = -np.inf,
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
