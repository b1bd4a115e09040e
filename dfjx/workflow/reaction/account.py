"""The pathway that is chosen for a product, those that lost to it, and why there may be none."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from dfjx.molecule import graphs
from dfjx.molecule.naming import smiles_of
from dfjx.molecule.stereo import Structure
from dfjx.output.profile import EnergyLevel
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.wording import counted
from dfjx.workflow.reaction import barriers
from dfjx.workflow.reaction.candidates import Goal
from dfjx.workflow.reaction.crossing import Crossing
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.reaction.network import Network
from dfjx.workflow.reaction.pathway import Pathway
from dfjx.workflow.stages import Stages

DOUBTFUL = 5 / KCAL  # a guess no higher above the winner may hide a lower saddle


@dataclass(eq=False)
class Choice:
    goal: Goal
    pathway: Pathway
    crossings: list[Crossing | None] = field(default_factory=list)  # none if it is out of the race
    between: list[End] = field(default_factory=list)
    problem: str = ""
    explored: Pathway | None = None  # if the job's own method has made it shorter
    others: list[dict[str, Any]] = field(default_factory=list)  # for the result document

    @property
    def steps(self) -> list[Crossing]:
        """Empty unless all connect."""
        found = [each for each in self.crossings if each and each.connected]
        return found if len(found) == len(self.pathway.routes) else []

    @property
    def ends(self) -> Sequence[Structure]:
        """As the paths have them, unless those are numbered in different ways."""
        steps = self.steps
        is_chain = all(one.sides[1].bonds == other.sides[0].bonds for one, other in pairwise(steps))
        found = (steps[0].sides[0], steps[-1].sides[1]) if steps and is_chain else ()
        return found if found and (not steps[1:] or found[0].bonds != found[1].bonds) else self.pathway.ends

    @property
    def is_excused(self) -> bool:
        """An isomer that nobody has named is out of the race, or its saddle leads to another."""
        is_astray = all(each and all(each.has_bonds) and each.is_first_order for each in self.crossings)
        return self.goal.product.optional and is_astray

    @property
    def height(self) -> float:
        """The highest free energy on the way."""
        tops = [each for each in self.steps if not each.is_barrierless]
        if self.problem or not self.steps or not all(each.is_first_order for each in tops):
            return np.inf
        levels = [EnergyLevel.of("", [each.saddle.document]) for each in tops]
        levels += [barriers.sides(end)[0].level for end in self.between]
        return max((level.totals["free_energy"] for level in levels), default=-np.inf)


def bond_lists(ends: Sequence[Structure]) -> dict[str, Any]:
    changes = {"formed": ends[1].bonds - ends[0].bonds, "broken": ends[0].bonds - ends[1].bonds}
    return {fate: [[a + 1, b + 1] for a, b in sorted(bonds)] for fate, bonds in changes.items()}


def name_of(stages: Stages, stop: Structure) -> str | None:
    return smiles_of(stop, stages.job.molecule.charge, stages.job.molecule.multiplicity)


def losers(stages: Stages, network: Network, winner: Choice, finalists: list[Choice]) -> list[dict[str, Any]]:
    """One entry for each mechanism, and a warning if one that has no saddle might have been lower."""
    lowest, heights = network.lowest(winner.goal), {each.pathway: each.height for each in finalists}
    taken = [winner.ends[0], *winner.pathway.stops[1:-1], winner.ends[1]]
    seen, entries, doubtful = [_graph(taken)], [], []
    own = (each for each in network.pathways if each.goal is winner.goal and each is not winner.explored)
    for pathway in sorted(own, key=lambda each: (not each.is_whole, each not in heights, each.height)):
        # What has turned out to be several steps is no rival of theirs.
        is_split = any(route.has_yielded for route in pathway.routes)
        if _graph(pathway.stops) in seen or is_split or (pathway.kind == "found" and not pathway.is_whole):
            continue
        seen.append(_graph(pathway.stops))
        entry = bond_lists(pathway.ends) | _verdict(pathway, heights.get(pathway), winner.height, lowest)
        entries.append(
            entry | ({"via": [name_of(stages, e) for e in pathway.stops[1:-1]]} if pathway.routes[1:] else {})
        )
        margin = DOUBTFUL if pathway.kind == "fewest" else -DOUBTFUL / 5
        is_unfinished = not pathway.is_whole and pathway.height < lowest + margin
        doubtful += [pathway] * (is_unfinished or (pathway.is_whole and heights.get(pathway) == np.inf))
    if doubtful and winner.steps:
        failed = dict.fromkeys(
            r.prefix + "guess-1" for each in doubtful for r in each.routes if not r.is_joined
        )
        stages.context.log.warn(
            "Another mechanism may lie lower, but no saddle was found that joins its ends. See `other_routes`"
            + f", and the stages from {', '.join(failed)} on" * bool(failed)
            + "."
        )
    for end, rough in sorted(winner.goal.passed_over, key=lambda each: each[1] or np.inf):
        if _graph(ends := (winner.pathway.ends[0], end)) != _graph(winner.ends):
            place = "" if rough is None else f"; GFN2-xTB puts it at {rough * KCAL:+.0f} kcal/mol"
            entries.append(bond_lists(ends) | {"above_lowest": None, "problem": "not tried" + place})
    return entries


def _verdict(pathway: Pathway, free_energy: float | None, winning: float, lowest: float) -> dict[str, Any]:
    """Only finalists have a `free_energy`. `lowest` is on the surface that is explored."""
    if all(route.best and route.best.is_as_matched for route in pathway.routes):
        if free_energy is not None and np.isfinite(free_energy - winning):
            return {"above_lowest": free_energy - winning, "compared": "free_energy"}
        if pathway.is_whole and free_energy != np.inf:
            return {"above_lowest": pathway.height - lowest, "compared": "energy"}
        if pathway.is_whole:
            return {"above_lowest": None, "problem": "its saddle was lost with the job's own method"}
    problem = (
        "no saddle of its own was found"
        if any(route.attempts for route in pathway.routes)
        else "no saddle was sought"
    )
    if np.isfinite(guess := (pathway.height if pathway.routes[1:] else pathway.routes[0].estimate) - lowest):
        problem += f"; its guess lies at {guess * KCAL:+.0f} kcal/mol"
    return {"above_lowest": None, "problem": problem}


def _graph(stops: Sequence[Structure]) -> list[int]:
    """Equal for chains of bonds that differ only in their numbering."""
    return sorted(graphs.atom_classes(stops[0].kinds, *(stop.bonds for stop in stops)))


def why_not(stages: Stages, network: Network, choice: Choice) -> str:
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
