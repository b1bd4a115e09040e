"""Every matching of the atoms that changes the fewest bonds is searched, and the lowest saddle wins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfjx.molecule import graphs
from dfjx.molecule.atom_mapping import best_matchings
from dfjx.molecule.bonds import distances
from dfjx.molecule.stereo import Structure
from dfjx.output.profile import EnergyLevel
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.workflow.flow import Flow, together
from dfjx.workflow.reaction import saddles
from dfjx.workflow.reaction.crossing import Crossing
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.reaction.route import Route
from dfjx.workflow.stages import Stages

MOST_ROUTES = 8
HOPELESS = 20 / KCAL  # a guess this far above a saddle that connects gets no second attempt
CLOSE = 5 / KCAL  # on the surface that is explored; the job's own free energies then decide
SAME_SADDLE = 1e-5  # hartree


@dataclass(frozen=True)
class Choice:
    route: Route
    crossing: Crossing | None
    others: list[dict[str, Any]]  # for the result document


def lowest_route(stages: Stages, reactant: End, product: End) -> Flow[Choice]:
    every = _routes(stages, reactant, product)
    routes = hopeful = every[:MOST_ROUTES]
    while hopeful:
        yield from together(route.attempt() for route in hopeful)
        lowest = min(map(_energy, routes))
        hopeful = [route for route in routes if not route.is_settled and route.estimate < lowest + HOPELESS]

    finalists = [max(routes, key=lambda route: (-_energy(route), route.best.rank if route.best else ()))]
    for route in routes:
        energy = _energy(route)
        if stages.job.conformers and route.best and route.has_bonds_of(route.best):
            energy = route.best.saddle.result.energy  # another conformer may reach the right stereoisomer
        is_new = route not in finalists and all(
            abs(energy - _energy(each)) > SAME_SADDLE for each in finalists
        )
        if is_new and energy < lowest + CLOSE:
            finalists.append(route)
    names = ["transition-state", *(f"{route.prefix or 'route1-'}saddle-final" for route in finalists[1:])]
    crossings = yield from together(route.finish(name) for route, name in zip(finalists, names, strict=True))
    if stages.job.conformers:
        crossings = yield from saddles.lowest_conformers(stages, finalists, crossings)
    heights = dict(zip(finalists, map(_free_energy, crossings), strict=True))
    winner = min(finalists, key=heights.__getitem__)
    crossing = crossings[finalists.index(winner)]
    taken = crossing.sides if crossing and crossing.connected else winner.ends

    others = []
    for route in every:
        asked, found = [[end.bonds for end in ends] for ends in (route.ends, taken)]
        is_taken = route is winner or not (route.best and route.best.is_as_matched)
        if is_taken and graphs.same_bonds(taken[0].numbers, asked, found):
            continue
        entry: dict[str, Any] = bond_lists(route.ends) | {"above_lowest": None}
        if route not in routes:
            entry["problem"] = "not tried"
        elif not (route.best and route.best.is_as_matched and (route.best.connected or route in heights)):
            entry["problem"] = "no saddle of its own was found"
            if np.isfinite(rise := route.estimate - _energy(winner)):
                entry["problem"] += f"; its guess lies at {rise * KCAL:+.0f} kcal/mol"
        elif heights.get(route) == np.inf:
            entry["problem"] = "its saddle was lost with the job's own method"
        elif route in heights:
            entry |= {"above_lowest": heights[route] - heights[winner], "compared": "free_energy"}
        else:
            entry |= {"above_lowest": _energy(route) - _energy(winner), "compared": "energy"}
        others.append(entry)
    if crossing and winner is not finalists[0]:
        stages.context.log.note(f"The lowest transition state is the stage {crossing.saddle.name}.")
    doubtful = [r for r in routes if _energy(r) == np.inf and r.estimate < lowest + CLOSE]
    doubtful = [r for r in (*doubtful, *(r for r in finalists if heights[r] == np.inf)) if r is not winner]
    if doubtful and lowest < np.inf:
        stages.context.log.warn(
            "Another matching of the atoms may lie lower, but no saddle was found that joins its ends. See the "
            f"stages {', '.join(route.prefix + 'saddle-1' for route in doubtful)}; it may have several steps."
        )
    return Choice(winner, crossing, others)


def bond_lists(ends: Sequence[Structure]) -> dict[str, Any]:
    changes = {"formed": ends[1].bonds - ends[0].bonds, "broken": ends[0].bonds - ends[1].bonds}
    return {fate: [[a + 1, b + 1] for a, b in sorted(bonds)] for fate, bonds in changes.items()}


def _routes(stages: Stages, reactant: End, product: End) -> list[Route]:
    job, log, start = stages.job, stages.context.log, reactant.structure
    labels = [atom * (atom not in job.reaction.free_atoms) for atom in range(1, len(start.numbers) + 1)]
    products = [product.structure]
    if job.reaction.free_atoms and start.bonds != product.structure.bonds:
        with stages.context.timed("matching"):
            found = best_matchings(
                start._replace(isotopes=()), product.structure._replace(isotopes=()), [labels, labels]
            )
        # The masses belong to the places in the reactant's order.
        products = [
            product.structure.in_order(order)._replace(isotopes=start.isotopes) for order in found.orders
        ]
        if not found.is_complete or products[MOST_ROUTES:]:
            log.warn(
                "The atoms can be matched in too many ways to try them all, so a lower route may be missed. "
                "Give those that react atom-map numbers at both ends, as in [CH3:1][Br:2]."
            )
    if job.guess:  # which shows the route by itself
        lengths = distances(job.guess.coordinates)
        products = [min(products, key=lambda end: sum(lengths[bond] for bond in end.bonds - start.bonds))]
    if products[1:]:
        log.note(
            f"{len(products)} matchings of the atoms change equally many bonds. The lowest saddle decides."
        )
    energy = product.stage.result.energy - reactant.stage.result.energy
    return [
        Route(stages, f"route{number}-" * (number > 1), (start, end), labels, energy)
        for number, end in enumerate(products, start=1)
    ]


def _energy(route: Route) -> float:
    return route.best.saddle.result.energy if route.best and route.best.connected else np.inf


def _free_energy(crossing: Crossing | None) -> float:
    if (
        not (crossing and crossing.connected)
        or crossing.saddle.problem
        or crossing.saddle.result.imaginary_modes != 1
    ):
        return np.inf
    return EnergyLevel.of("", [crossing.saddle.document]).totals["free_energy"]
