"""The job key `single_point`: another method's energy at the final geometry of any task."""

from dataclasses import replace
from typing import Any

import numpy as np

from dfjx import runner
from dfjx.output.paths import CHECKPOINT
from dfjx.tasks.context import Start
from dfjx.units import ANGSTROM_PER_BOHR
from dfjx.workflow.flow import Flow, Order, Stage
from dfjx.workflow.stages import Stages

_CHECKPOINT_OF_0_1 = ".single_point" + CHECKPOINT


def with_single_point(stages: Stages) -> Flow[dict[str, Any]]:
    context, better = stages.context, stages.job.single_point
    assert better is not None
    document = runner.solve(context)
    if not document["converged"]:
        return document
    geometry = stages.block(np.array(document["geometry"]["coordinates"]) / ANGSTROM_PER_BOHR)
    job = replace(stages.derived(better.keys_to_run | {"geometry": geometry}), warnings=())
    own = context.path(_CHECKPOINT_OF_0_1, listed=False)
    start = own if own.exists() and not context.fresh else context.path(CHECKPOINT)
    stage = yield [Order("single-point", job, Start(str(start.absolute()), is_same_method=False))]
    own.unlink(missing_ok=True)  # the stage has its own now
    stages.pass_on_warnings(stage, "Single point")
    return with_result_of(stage, document)


def with_result_of(stage: Stage, document: dict[str, Any]) -> dict[str, Any]:
    """`document` with the single point that `stage` has computed at its geometry."""
    found = stage.result
    entry = {"method": found.method, "converged": found.converged, "iterations": found.scf.iterations}
    if not found.converged:
        return document | {
            "converged": False,
            "problem": f"Single point: {found.problem}",
            "single_point": entry,
        }
    entry |= {"energy": found.energy, "energy_parts": found.energy_parts, "spin_squared": found.spin_squared}
    for key in ("enthalpy", "free_energy") if "thermochemistry" in document else ():
        entry[key] = found.energy + document["thermochemistry"][key] - document["energy"]
    return document | {"single_point": entry}
