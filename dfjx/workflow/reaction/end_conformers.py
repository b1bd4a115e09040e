"""The conformers of a reaction's ends: of each molecule by itself, and of their complex."""

from dataclasses import replace
from typing import Any

from dfjx.errors import NotConvergedError
from dfjx.machine.files import write_text
from dfjx.molecule.stereo import Structure
from dfjx.output import conformers, result
from dfjx.output.profile import EnergyLevel
from dfjx.search.conformers.compound import Compound
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.workflow.conformers.subject import Subject
from dfjx.workflow.flow import Flow, Stage, together
from dfjx.workflow.reaction.ends import REACHED, End
from dfjx.workflow.stages import Stages

UNBOUND = 2 / KCAL  # a complex this far above its molecules in free energy bears on no rate
ENSEMBLE = ".ensemble.json"


def searched(stages: Stages, end: End) -> Flow[End]:
    """Its stage and those of its molecules are each replaced by the lowest conformer with its ensemble."""
    parts = enumerate(zip(end.apart, end.molecules, strict=False), start=1)
    searches = [_lowest(stages, f"{_name(end)}-{number}", *part) for number, part in parts]
    if not end.is_bound:
        return replace(end, apart=tuple((yield from together(searches))))
    first = _lowest(stages, _name(end), end.stage, effort="quick" if end.apart else "")
    *apart, whole = yield from together([*searches, first])
    is_quick = stages.job.conformers and stages.job.conformers.effort == "quick"
    if apart and not is_quick and _free_energy([whole]) < _free_energy(apart) + UNBOUND:
        whole = yield from _lowest(stages, f"{_name(end)}-complex", whole)
    return replace(end, stage=whole, apart=tuple(apart))


def published(stages: Stages, ends: list[End], saddles: dict[str, Stage]) -> dict[str, Any]:
    """Writes each ensemble among the stages, and returns them all for the result document."""
    named, ensembles = dict(saddles), {}
    for end in ends:
        named |= {_name(end): end.stage} | {f"{_name(end)}-{n}": each for n, each in enumerate(end.apart, 1)}
    for name, stage in named.items():
        if "ensemble" in stage.document:
            ensembles[name] = {key: stage.document[key] for key in ("conformers", "ensemble")}
            write_text(stages.path(name, conformers.SUFFIX), conformers.as_xyz(stage.document))
            write_text(stages.path(name, ENSEMBLE), result.dumps(result.plain(stage.document)) + "\n")
    return ensembles


def withdraw(stages: Stages) -> None:
    """What an earlier run has published must not pass for this one's. Its stages hold it all."""
    inputs = {path.resolve() for path in stages.job.input_files}
    for suffix in (conformers.SUFFIX, ENSEMBLE):
        for path in set(stages.folder.glob(f"*{suffix}")) - inputs:
            path.unlink()


def _name(end: End) -> str:
    return end.key.removesuffix(REACHED)


def _lowest(
    stages: Stages, name: str, stage: Stage, atoms: list[int] | None = None, effort: str = ""
) -> Flow[Stage]:
    from dfjx.workflow.conformers import funnel  # with RDKit and tblite, which other reactions can do without

    numbers, isotopes, shape = stages.job.molecule.numbers, stages.job.isotopes, stage.coordinates
    if atoms:
        numbers, isotopes = (
            tuple(numbers[atom] for atom in atoms),
            [isotopes[atom] for atom in atoms if isotopes],
        )
    compound = Compound([Structure.of(numbers, shape, (), isotopes)], shape)
    try:
        return (yield from funnel.search(Subject(stages, name, compound, stage, atoms, effort))).stage
    except NotConvergedError as error:
        stages.context.log.warn(f"{error} The {name} is taken as it was first found.")
        return stage


def _free_energy(molecules: list[Stage]) -> float:
    return EnergyLevel.of("", [stage.document for stage in molecules]).totals["free_energy"]
