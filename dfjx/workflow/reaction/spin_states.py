"""Whether another spin state of a transition metal lies close at a saddle."""

from typing import Any

from dfjx.errors import InputError
from dfjx.molecule.metals import OPEN_D_SHELL
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.wording import molar
from dfjx.workflow.flow import Flow, Stage, together
from dfjx.workflow.stages import Stages

NEAR = 15 / KCAL  # at the saddle's own geometry; relaxing, and exact exchange, easily gain as much


def beside(stages: Stages, saddle: Stage) -> Flow[list[dict[str, Any]]]:
    """With two more and two fewer unpaired electrons, by the job's own method."""
    own, log = saddle.result.multiplicity, stages.context.log
    if not set(stages.job.molecule.numbers).intersection(OPEN_D_SHELL):
        return []

    def state(multiplicity: int) -> Flow[dict[str, Any]]:
        keys = {"task": "energy", "multiplicity": multiplicity, "scf": {"reference": "auto"}}
        try:
            stage = yield from stages.run(f"spin-{multiplicity}", saddle.coordinates, keys)
        except InputError:  # too few electrons or orbitals
            return {}
        rise = None if stage.problem else stage.result.energy - saddle.result.energy
        if rise is None:
            log.note(
                f"The SCF of multiplicity {multiplicity} fails at the saddle, so its place is not known."
            )
        elif rise < NEAR:
            log.warn(
                f"At the saddle, the state of multiplicity {multiplicity} lies {molar(abs(rise))} "
                f"{'above' if rise > 0 else 'below'} that of {own}. The reaction may take it, or cross over: run "
                f"it with `multiplicity: {multiplicity}` too, and with a hybrid functional."
            )
        return {"multiplicity": multiplicity, "above": rise}

    found = yield from together(state(each) for each in (own - 2, own + 2) if each > 0)
    return [each for each in found if each]
