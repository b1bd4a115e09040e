"""Of the pathways to each product, the lowest are refined with the job's method, and their free energies decide."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.molecule import graphs
from dfjx.molecule.stereo import Structure
from dfjx.output.profile import EnergyLevel
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.wording import counted
from dfjx.workflow.flow import Flow, together
from dfjx.workflow.reaction import barriers, ends, saddles
from dfjx.workflow.reaction.candidates import Goal
from dfjx.workflow.reaction.crossing import Crossing
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.reaction.network import OTHER_ISOMER, Network, Pathway, name_of
from dfjx.workflow.reaction.route import Route
from dfjx.workflow.stages import Stages

CLOSE = 5 / KCAL  # on the surface that is explored; the job's own free energies then decide
SAME_SADDLE = 1e-5  # hartree
MOST_FINALISTS = 4
MOST_LISTED = 12  # of the matchings that the screening has passed over


@dataclass(eq=False)
class Choice:
    goal: Goal
    pathway: Pathway
    crossings: list[Crossing | None] = field(default_factory=list)  # none if it is out of the race
    between: list[End] = field(default_factory=list)
    problem: str = ""
    others: list[dict[str, Any]] = field(default_factory=list)  # for the result document

    @property
    def steps(self) -> list[Crossing]:
        """Empty unless all connect."""
        found = [each for each in self.crossings if each and each.connected]
        return found if len(found) == len(self.pathway.routes) else []

    @property
    def ends(self) -> Sequence[Structure]:
        return (self.steps[0].sides[0], self.steps[-1].sides[1]) if self.steps else self.pathway.ends

    @property
    def height(self) -> float:
        """The highest free energy on the way."""
        tops = [each for each in self.steps if not each.is_barrierless]
        if self.problem or not self.steps or not all(each.is_first_order for each in tops):
            return np.inf
        levels = [EnergyLevel.of("", [each.saddle.document]) for each in tops]
        levels += [barriers.sides(end)[0].level for end in self.between]
        return max((level.totals["free_energy"] for level in levels), default=-np.inf)


def lowest_routes(stages: Stages, network: Network, goals: Sequence[Goal]) -> Flow[list[Choice]]:
    """One for each goal."""
    finalists = [[Choice(goal, each) for each in _finalists(stages, network, goal)] for goal in goals]
    is_far = [
        goal.product.optional and network.likely(goal) > network.lowest() + OTHER_ISOMER for goal in goals
    ]
    yield from _finish(
        stages, [each for own, far in zip(finalists, is_far, strict=True) if not far for each in own]
    )
    chosen = []
    for own in finalists:
        chosen.append(winner := min(own, key=lambda each: each.height))
        winner.others = _losers(stages, network, winner, own)
        if not winner.steps:
            winner.problem = _why_not(stages, network, winner)
    return chosen


def bond_lists(ends: Sequence[Structure]) -> dict[str, Any]:
    changes = {"formed": ends[1].bonds - ends[0].bonds, "broken": ends[0].bonds - ends[1].bonds}
    return {fate: [[a + 1, b + 1] for a, b in sorted(bonds)] for fate, bonds in changes.items()}


def _energy(stages: Stages, pathway: Pathway) -> float:
    """Another conformer may reach the right stereoisomer, so with `conformers` the right bonds will do."""
    if pathway.is_whole:
        return pathway.height
    (route, *later), best = pathway.routes, pathway.routes[0].best
    is_near = stages.job.conformers and not later and best and route.has_bonds_of(best)
    return best.saddle.result.energy if best and is_near else np.inf


def _finalists(stages: Stages, network: Network, goal: Goal) -> list[Pathway]:
    own = [each for each in network.pathways if each.goal is goal]
    single = [each for each in own if not each.routes[1:]]
    first = min(own, key=lambda each: (not each.is_whole, each.heights))
    if not first.is_whole:
        first = max(single, key=lambda each: best.rank if (best := each.routes[0].best) else ())
    chosen = [first]
    for pathway in sorted(own, key=lambda each: _energy(stages, each)):
        energy = _energy(stages, pathway)
        is_new = all(abs(energy - each.height) > SAME_SADDLE or not each.is_whole for each in chosen)
        if energy < network.lowest(goal) + CLOSE and is_new and pathway not in chosen:
            chosen.append(pathway)
    return chosen[:MOST_FINALISTS]


def _finish(stages: Stages, choices: list[Choice]) -> Flow[None]:
    """Gives them their crossings and intermediates. What they share is computed once."""
    routes = list(dict.fromkeys(route for each in choices for route in each.pathway.routes))
    names = [f"{route.prefix or 'route1-'}saddle-final" for route in routes]
    if not choices[0].pathway.routes[1:]:
        names[0] = "transition-state"
    stops = {pair[0]: pair for each in choices for pair in pairwise(each.pathway.routes)}
    for before, after in (pair for each in choices for pair in pairwise(each.pathway.routes)):
        before.pin(1)
        after.pin(0)

    def crossings() -> Flow[list[Crossing | None]]:
        found = yield from together(route.finish(name) for route, name in zip(routes, names, strict=True))
        return (
            (yield from saddles.lowest_conformers(stages, routes, found)) if stages.job.conformers else found
        )

    branches: list[Flow[Any]] = [crossings(), *(_intermediate(stages, *pair) for pair in stops.values())]
    found, *relaxed = yield from together(branches)
    for choice in choices:
        choice.crossings = [found[routes.index(route)] for route in choice.pathway.routes]
        for each in (relaxed[list(stops).index(route)] for route in choice.pathway.routes[:-1]):
            if isinstance(each, End):
                choice.between.append(each)
            else:
                choice.problem = each


def _intermediate(stages: Stages, before: Route, after: Route) -> Flow[End | str]:
    """Or why the job's method has none."""
    assert before.best and after.best
    side = after.best.seen[0] if before.best.falls_from == 1 else before.best.seen[1]
    key = f"{before.prefix}intermediate"
    try:
        end = yield from ends.relax(
            stages, "intermediate", key, side.at(side.coordinates), [before.ends[0], after.ends[1]]
        )
        if end.change:
            return (
                f"The intermediate {stages.folder.name}/{key}.json is no minimum with the job's own method: "
                f"{end.change}. Find the mechanism with a df-jx method, and use this one as its `single_point`."
            )
        return (yield from ends.separate(stages, end))
    except NotConvergedError as error:
        return str(error)


def _losers(
    stages: Stages, network: Network, winner: Choice, finalists: list[Choice]
) -> list[dict[str, Any]]:
    """One entry for each mechanism, and a warning if one that has no saddle might have been lower."""
    lowest, heights = network.lowest(winner.goal), {each.pathway: each.height for each in finalists}
    own = [each for each in network.pathways if each.goal is winner.goal and each is not winner.pathway]
    seen, entries, doubtful = [_mechanism(winner.pathway)], [], []
    for pathway in sorted(own, key=lambda each: (not each.is_whole, each not in heights, each.height)):
        (first, *later), rise = pathway.routes, pathway.height - lowest
        # A single step that has turned out to be several, or to be another, is no rival of theirs.
        is_astray = pathway.is_whole and not later and first.best and not first.best.is_as_matched
        is_split = any(route.has_yielded for route in pathway.routes)
        if _mechanism(pathway) in seen or is_split or (pathway.kind == "found" and not pathway.is_whole):
            continue
        seen.append(_mechanism(pathway))
        entry: dict[str, Any] = bond_lists(pathway.ends) | {"above_lowest": None}
        entry |= {"via": [name_of(stages, route.ends[0]) for route in later]} if later else {}
        if heights.get(pathway, np.inf) < np.inf and not is_astray:
            entry |= {"above_lowest": heights[pathway] - winner.height, "compared": "free_energy"}
        elif pathway in heights and pathway.is_whole and not is_astray:
            entry["problem"] = "its saddle was lost with the job's own method"
            doubtful.append(pathway)
        elif pathway.is_whole and not is_astray:
            entry |= {"above_lowest": rise, "compared": "energy"}
        else:
            is_tried = any(route.attempts for route in pathway.routes)
            entry["problem"] = "no saddle of its own was found" if is_tried else "no saddle was sought"
            guess = max(route.estimate for route in pathway.routes) - lowest
            entry["problem"] += (
                f"; its guess lies at {guess * KCAL:+.0f} kcal/mol" if np.isfinite(guess) else ""
            )
            doubtful += [pathway] * (rise < (CLOSE if pathway.kind == "fewest" else 0) and not is_astray)
        entries.append(entry)
    if winner.steps and not winner.pathway.routes[1:] and _mechanism(winner.pathway) != _graph(winner.ends):
        entries.append(
            bond_lists(winner.pathway.ends)
            | {"above_lowest": None, "problem": "no saddle of its own was found"}
        )
    if doubtful and winner.steps:
        failed = dict.fromkeys(
            r.prefix + "guess-1" for each in doubtful for r in each.routes if not r.is_joined
        )
        stages.context.log.warn(
            "Another mechanism may lie lower, but no saddle was found that joins its ends. See `other_routes`"
            + f", and the stages from {', '.join(failed)} on" * bool(failed)
            + "."
        )
    start = winner.pathway.ends[0]
    for end, rough in sorted(winner.goal.passed_over, key=lambda each: each[1] or np.inf)[:MOST_LISTED]:
        problem = "not tried" + (
            f"; GFN2-xTB puts it at {rough * KCAL:+.0f} kcal/mol" if rough is not None else ""
        )
        entries.append(bond_lists((start, end)) | {"above_lowest": None, "problem": problem})
    taken = _graph(winner.ends) if not winner.pathway.routes[1:] else None
    return [each for each in entries if each.get("via") or _graph(_as_ends(start, each)) != taken]


def _as_ends(start: Structure, entry: dict[str, Any]) -> list[Structure]:
    changes = {(a - 1, b - 1) for a, b in entry["formed"] + entry["broken"]}
    return [start, start._replace(bonds=start.bonds ^ changes)]


def _mechanism(pathway: Pathway) -> list[int]:
    return _graph([*(route.ends[0] for route in pathway.routes), pathway.ends[1]])


def _graph(stops: Sequence[Structure]) -> list[int]:
    """Equal for chains of bonds that differ only in their numbering."""
    return sorted(graphs.atom_classes(stops[0].kinds, *(stop.bonds for stop in stops)))


def _why_not(stages: Stages, network: Network, choice: Choice) -> str:
    """What there is, what is missing, and what to try."""
    own = [each for each in network.pathways if each.goal is choice.goal]
    if not choice.crossings:
        rise = network.likely(choice.goal) - network.lowest()
        return f"It is out of the race, at some {rise * KCAL:.0f} kcal/mol above the lowest saddle."
    failed = next(n for n, each in enumerate(choice.crossings) if not (each and each.connected))
    text = choice.pathway.routes[failed].problem(choice.crossings[failed])
    if choice.pathway.routes[1:]:
        return f"Step {failed + 1} of the mechanism is lost with the job's own method. {text}"
    partial = [each for each in own if each.missing and any(route.is_joined for route in each.routes)]
    if partial:
        furthest = min(partial, key=lambda each: (each.missing, each.height))
        steps = {True: list[str](), False: list[str]()}
        for n, route in enumerate(furthest.routes, start=1):
            names = " -> ".join(name_of(stages, end) or "?" for end in route.ends).replace(
                "? -> ?", f"step {n}"
            )
            steps[route.is_joined].append(f"{names} (stages {route.prefix}*)")
        text += (
            f" Of a mechanism in {counted(len(furthest.routes), 'step')} the search has found "
            f"{'; '.join(steps[True])}, but not {'; '.join(steps[False])}. Name another intermediate as "
            "`reaction.via`, or run the missing step as a reaction of its own."
        )
    return text + f" The budget of {network.searches} searches for saddles is spent." * network.is_spent
