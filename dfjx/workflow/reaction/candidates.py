"""The mechanisms that may lead to one product: matchings of the atoms, each in one step or through intermediates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dfjx.job.job import Product
from dfjx.molecule import metals, valence
from dfjx.molecule.atom_mapping import best_matchings, further_matchings
from dfjx.molecule.bonds import distances
from dfjx.molecule.elements import HEAVIEST_IN_XTB
from dfjx.molecule.stereo import Structure, same_stereoisomer
from dfjx.search.planning import WINDOW, Sketch
from dfjx.wording import counted
from dfjx.workflow.flow import Flow
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.stages import Stages

MOST_ROUTES = 8  # matchings with the fewest changes, which are all searched
MOST_FURTHER = 32  # matchings with two more, which are screened
MOST_SKETCHES = 4  # of the screening, that go on to DFT
MOST_HINTED = 4

Kind = Literal["fewest", "twin", "hint", "sketch", "found"]


@dataclass(frozen=True, eq=False)
class Itinerary:
    kind: Kind
    stops: tuple[Structure, ...]  # from the reactant to the product, all in one numbering


@dataclass(eq=False)
class Goal:
    product: Product
    end: End
    plans: list[Itinerary] = field(default_factory=list)
    passed_over: list[tuple[Structure, float | None]] = field(
        default_factory=list
    )  # and how high on GFN2-xTB

    @property
    def labels(self) -> list[int]:
        """0 for the atoms whose matching is free, and else all different."""
        count = len(self.product.molecule.numbers)
        return [atom * (atom not in self.product.free_atoms) for atom in range(1, count + 1)]

    def matched(self, start: Structure, other: Structure, reactant: Structure) -> list[Structure]:
        """`other` in each order that changes the fewest bonds from `start`, unless that leads back."""
        if not self.product.free_atoms or start.bonds == other.bonds:
            return [other]
        found = best_matchings(_plain(start), _plain(other), [self.labels] * 2)
        every = (self.renumbered(other, order, start) for order in found.orders)
        return [each for each in every if each.bonds != reactant.bonds] or [other]

    def renumbered(self, end: Structure, order: Sequence[int], start: Structure) -> Structure:
        """The masses belong to the places in the reactant's order."""
        order = metals.with_ligands_in_place(
            start, end, order, [atom - 1 for atom in self.product.free_atoms]
        )
        return end.in_order(order)._replace(isotopes=start.isotopes)


def planned(stages: Stages, reactant: End, goal: Goal) -> Flow[None]:
    """Gives `goal` its plans."""
    job, start, last = stages.job, reactant.structure, goal.end.structure
    fewest, further = _matchings(stages, start, goal)
    goal.plans = [Itinerary("fewest", (start, end)) for end in fewest[:MOST_ROUTES]]
    goal.passed_over = [(end, None) for end in fewest[MOST_ROUTES:]]
    if job.guess:
        return
    if twin := _twin(start, goal):
        stages.context.log.note(
            "As numbered, like ligands trade places at the metal. The way without that is tried too."
        )
        goal.plans = [Itinerary("twin", (start, end)) for end in (last, twin)]
    hints = [[start.at(each.coordinates) for each in job.via]]
    for becomes, other in ((reactant.becomes, last), (goal.end.becomes, start)):
        hints += [[becomes]] if becomes and not same_stereoisomer(other, becomes) else []
    for hint in filter(None, hints):
        ways = [[start]]
        for stop in (*hint, last):
            ways = [[*way, each] for way in ways for each in goal.matched(way[-1], stop, start)][:MOST_HINTED]
        goal.plans += [Itinerary("hint", tuple(way)) for way in ways]

    products = fewest[:MOST_ROUTES] + further[:MOST_FURTHER]
    if not (further or any(valence.halfway(start.numbers, start.bonds, end.bonds) for end in products)):
        return
    energy = goal.end.stage.result.energy - reactant.stage.result.energy
    sketches = yield from _sketches(
        stages, goal.end.key.replace("product", "screening"), [start, *products], energy
    )
    lowest, plain = min((each.height for each in sketches), default=np.inf), len(fewest[:MOST_ROUTES])
    new = [each for each in sketches if each.between or each.matching >= plain]
    chosen = [each for each in new if each.height < lowest + WINDOW][:MOST_SKETCHES]
    for each in chosen:
        stops = (start, *map(start.at, each.between), products[each.matching])
        goal.plans.append(Itinerary("sketch", stops))
        if stops[3:] and valence.only_protons(start.numbers, stops[-2].bonds ^ stops[-1].bonds):
            goal.plans.append(
                Itinerary("sketch", (*stops[:-2], stops[-1]))
            )  # the last proton may help to get there
    heights = {each.matching: each.height - lowest for each in reversed(sketches)}
    taken = {each.matching for each in chosen}
    goal.passed_over += [(end, heights.get(n)) for n, end in enumerate(further, plain) if n not in taken]
    if sketches:
        stages.context.log.line(
            f"  {'mechanisms':<21} {counted(len(products), 'matching')} screened; {len(goal.plans)} go on to DFT"
        )


def _twin(start: Structure, goal: Goal) -> Structure | None:
    """The numbered product with like ligands where the reactant has them. The covalent changes stay as they are."""
    last = goal.end.structure
    if goal.product.free_atoms or start.isotopes:
        return None
    changing, atoms = start.bonds ^ last.bonds, list(range(len(start.numbers)))
    reacting = {atom for bond in changing - metals.at_metal(start.numbers, changing) for atom in bond}
    order = metals.with_ligands_in_place(start, last, atoms, set(atoms) - reacting)
    twin = last.in_order(order)
    return twin if order != atoms and twin.bonds != start.bonds else None


def _matchings(stages: Stages, start: Structure, goal: Goal) -> tuple[list[Structure], list[Structure]]:
    """Those with the fewest changes, and those with two more, the likeliest first."""
    job, log, last = stages.job, stages.context.log, goal.end.structure
    if not goal.product.free_atoms or start.bonds == last.bonds:
        return [last], []
    with stages.context.timed("matching"):
        ends = _plain(start), _plain(last), [goal.labels] * 2
        found = best_matchings(*ends), further_matchings(*ends)
    fewest, further = ([goal.renumbered(last, order, start) for order in each.orders] for each in found)
    if not all(each.is_complete for each in found) or fewest[MOST_ROUTES:] or further[MOST_FURTHER:]:
        log.warn(
            "The atoms can be matched in too many ways to try them all, so a lower route may be missed. "
            "Give those that react atom-map numbers at both ends, as in [CH3:1][Br:2]."
        )
    further.sort(key=lambda end: valence.reluctance(start.numbers, start.bonds ^ end.bonds))
    if job.guess:  # which shows the route by itself
        lengths = distances(job.guess.coordinates)
        return [min(fewest, key=lambda end: sum(lengths[bond] for bond in end.bonds - start.bonds))], []
    if fewest[1:]:
        log.note(
            f"{len(fewest)} matchings of the atoms change equally many bonds. The lowest saddle decides."
        )
    return fewest, further


def _sketches(stages: Stages, name: str, ends: Sequence[Structure], energy: float) -> Flow[list[Sketch]]:
    """Lowest first."""
    try:
        from dfjx.workflow.reaction.screening import screened
    except ImportError:
        lack = "tblite is not installed"
    else:
        if max(ends[0].numbers) <= HEAVIEST_IN_XTB:
            return sorted((yield from screened(stages, name, ends, energy)), key=lambda each: each.height)
        lack = "GFN2-xTB knows no element beyond radon"
    stages.context.log.warn(f"Other mechanisms than a single step were not screened, since {lack}.")
    return []


def _plain(structure: Structure) -> Structure:
    return structure._replace(isotopes=())
