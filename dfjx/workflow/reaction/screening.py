"""The stage that sketches all mechanisms on GFN2-xTB, so that DFT is spent on the few that can compete."""

import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from dfjx.machine.signals import stop_if_signalled
from dfjx.molecule.bonds import Bond, bond_changes
from dfjx.molecule.stereo import Structure
from dfjx.molecule.xtb import Xtb
from dfjx.output.log import Log
from dfjx.output.paths import LOG, OutputPaths
from dfjx.search.planning import Planner, Sketch
from dfjx.version import __version__
from dfjx.wording import counted
from dfjx.workflow.conformers.relaxing import ACCURACY, Rest, nearest_alpb, write_result
from dfjx.workflow.flow import Flow, Order, Routine
from dfjx.workflow.ledger.work import Work
from dfjx.workflow.stages import Stages


class _Drawn(msgspec.Struct, frozen=True):
    coordinates: list[list[float]]
    bonds: list[Bond]
    open_atoms: list[int]


class _Screening(msgspec.Struct, frozen=True):
    """Hartree and bohr."""

    numbers: tuple[int, ...]
    charge: int
    multiplicity: int
    alpb: str | None
    reaction_energy: float
    ends: list[_Drawn]  # the reactant, and the product for each matching


def screened(
    stages: Stages, name: str, ends: Sequence[Structure], reaction_energy: float
) -> Flow[list[Sketch]]:
    molecule, solvent = stages.job.molecule, stages.job.method.solvent
    drawn = [
        _Drawn(end.coordinates.round(5).tolist(), sorted(end.bonds), sorted(end.open_atoms)) for end in ends
    ]
    state = tuple(molecule.numbers), molecule.charge, molecule.multiplicity
    task = _Screening(*state, nearest_alpb(solvent) if solvent else None, round(reaction_energy, 3), drawn)
    arguments, cost = msgspec.json.decode(msgspec.json.encode(task)), len(ends) * (len(state[0]) / 20) ** 2
    stage = yield [Order(name, Routine("reaction.screening.screen", arguments, cost))]
    return [
        Sketch(each["matching"], each["height"], tuple(map(np.array, each["between"])))
        for each in stage.document["sketches"]
    ]


def screen(work: Work, fresh: bool) -> None:
    started, task = time.perf_counter(), msgspec.convert(work.job, _Screening)
    reactant, *products = (
        Structure(task.numbers, np.array(end.coordinates), frozenset(end.bonds), frozenset(end.open_atoms))
        for end in task.ends
    )
    xtb = Xtb(task.numbers, task.charge, task.multiplicity, task.alpb, accuracy=ACCURACY)

    def surface() -> Xtb:
        stop_if_signalled()
        xtb.forget()
        return xtb

    paths, sketches = OutputPaths(Path(work.folder), work.record.name), list[dict[str, Any]]()
    with closing(Log(paths(LOG))) as log, threadpool_limits(1):
        log.line(f"dfjx {__version__}: {paths.name}, GFN2-xTB; the highest step of each mechanism")
        for each in Planner(surface, reactant, task.reaction_energy).sketches(products):
            change = bond_changes(task.numbers, reactant.bonds, products[each.matching].bonds)
            log.line(f"  {each.height:14.6f} Eh  {counted(len(each.between) + 1, 'step')}: {change}")
            if np.isfinite(each.height):
                between = [shape.round(5).tolist() for shape in each.between]
                sketches.append({"matching": each.matching, "height": each.height, "between": between})
    lowest = Rest(min((each["height"] for each in sketches), default=0.0), task.ends[0].coordinates)
    write_result(work, lowest, {"task": "screen", "sketches": sketches}, started)
