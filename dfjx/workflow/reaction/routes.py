"""Of the pathways to each product, the lowest are refined with the job's method, and their free energies decide."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.molecule.stereo import same_stereoisomer
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.workflow.flow import Flow, together
from dfjx.workflow.reaction import account, ends, saddles
from dfjx.workflow.reaction.account import Choice
from dfjx.workflow.reaction.candidates import Goal
from dfjx.workflow.reaction.crossing import Crossing, judged
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.reaction.network import OTHER_ISOMER, Network
from dfjx.workflow.reaction.pathway import Pathway
from dfjx.workflow.reaction.route import Route
from dfjx.workflow.stages import Stages

CLOSE = 5 / KCAL  # on the surface that is explored; the job's own free energies then decide
SAME_SADDLE = 1e-5  # hartree
MOST_FINALISTS = 4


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
        winner.others = account.losers(stages, network, winner, own)
        if not winner.steps:
            winner.problem = account.why_not(stages, network, winner)
    return chosen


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
        for each in [relaxed[list(stops).index(route)] for route in choice.pathway.routes[:-1]]:
            if isinstance(each, str):
                choice.problem = each
            elif not (each.change or each.becomes) or not _is_passed(stages, choice, each):
                choice.between.append(each)


def _is_passed(stages: Stages, choice: Choice, end: End) -> bool:
    """If the next intermediate relaxes to its neighbour, the step between them goes, and the other reaches on."""
    n, became = len(choice.between), end.becomes or end.structure
    routes, crossings = list(choice.pathway.routes), choice.crossings
    for kept, side, beyond in ((n, 1, routes[n + 1].ends[1]), (n + 1, 0, routes[n].ends[0])):
        found = crossings[kept]
        if found and (path := found.path) and found.falls_from != side and same_stereoisomer(beyond, became):
            route = routes[kept].reaching(side, beyond)
            if found.connected:
                shape = became.mirrored() if found.is_mirrored else became
                found = replace(
                    found, sides=tuple(shape if m == side else s for m, s in enumerate(found.sides))
                )
            else:
                found = judged(
                    found.saddle, path, route.ends, route.labels, not stages.job.method.fixed_frame
                )
            routes[n : n + 2], crossings[n : n + 2] = [route], [found]
            choice.explored = choice.explored or choice.pathway
            choice.pathway = replace(choice.pathway, routes=tuple(routes))
            stages.context.log.note(f"The stage {end.stage.name} finds no minimum, so two steps are one.")
            return True
    if end.change:
        choice.problem = (
            f"The intermediate {stages.folder.name}/{end.stage.name}.json is no minimum with the job's own "
            f"method: {end.change}. Find the mechanism with a df-jx method, and use this one as its `single_point`."
        )
    return False


def _intermediate(stages: Stages, before: Route, after: Route) -> Flow[End | str]:
    """Or why it has no numbers. A molecule that only watches the next step is at its saddle too, so it stays."""
    assert before.best and after.best
    side = after.best.seen[0] if before.best.falls_from == 1 else before.best.seen[1]
    key = f"{before.prefix}intermediate"
    try:
        end = yield from ends.relax(
            stages, "intermediate", key, side.at(side.coordinates), [before.ends[0], after.ends[1]]
        )
        reacting = {atom for bond in after.ends[0].bonds ^ after.ends[1].bonds for atom in bond}
        if any(map(reacting.isdisjoint, end.molecules)) and not (end.becomes or end.stage.problem):
            stages.context.log.note(f"A molecule takes no part in the step from {key}, but stays beside it.")
            return replace(end, is_bound=True)
        return end if end.change else (yield from ends.separate(stages, end))
    except NotConvergedError as error:
        return str(error)
