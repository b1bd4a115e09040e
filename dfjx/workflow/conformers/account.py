"""What a search has found, as keys of the result, and a warning for each thing that it may have missed."""

from typing import Any

import numpy as np

from dfjx.molecule.bonds import bond_changes
from dfjx.molecule.naming import smiles_of
from dfjx.search.conformers.weights import counted_rotamers, populations
from dfjx.search.thermochemistry import BOLTZMANN
from dfjx.units import ANGSTROM_PER_BOHR
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.wording import counted
from dfjx.workflow.conformers.refining import Member, Refinery
from dfjx.workflow.conformers.subject import Subject
from dfjx.workflow.flow import Stage

MUCH_WEIGHT = 0.3  # left out, this is worth 0.2 kcal/mol at room temperature


def ensemble(subject: Subject, members: list[Member]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The conformers, and the numbers of their mixture. A free energy holds its symmetry number already."""
    mirrors, sigmas = [m.mirror_images for m in members], [m.symmetry_number for m in members]
    degeneracies = mirrors if subject.has_frequencies else counted_rotamers(mirrors, sigmas)
    mixture = populations([member.height for member in members], degeneracies, subject.temperature)
    conformers = []
    for member, weight, degeneracy in zip(members, mixture.weights.tolist(), degeneracies, strict=True):
        entry: dict[str, Any] = {"energy": member.energy}
        entry |= {"free_energy": member.height} if subject.has_frequencies else {}
        entry |= {"weight": weight, "degeneracy": degeneracy, "symmetry_number": member.symmetry_number}
        places = (member.stage.coordinates * ANGSTROM_PER_BOHR).round(12).tolist()
        conformers.append(entry | {"stage": member.stage.name, "coordinates": places})
    numbers = {"free_energy": mixture.free_energy, "conformational_entropy": mixture.entropy}
    return conformers, numbers | {"temperature": subject.temperature}


def completeness(subject: Subject, rounds: int, hits: int, news: int, left_out: float) -> dict[str, Any]:
    """The lowest was reached `hits` times, and the last round found `news` wells near it."""
    causes = [f"its last round found {counted(news, 'new well')} near the lowest"] * bool(news)
    causes += [f"it reached the lowest {counted(hits, 'time')}"] * (rounds > 0 and hits < 2)
    remedy = "Try another seed." if subject.effort == "thorough" else "Use `conformers: {effort: thorough}`."
    if causes:
        subject.warn(
            f"The search for conformers{subject.of_it} has not settled: {', and '.join(causes)}. {remedy}"
        )
    if left_out > MUCH_WEIGHT:
        error = -BOLTZMANN * subject.temperature * np.log(1 - left_out)
        subject.warn(
            f"Conformers{subject.of_it} with about {left_out:.0%} of the weight were not optimised, so the "
            f"ensemble's free energy is some {error * KCAL:.1f} kcal/mol too high. {remedy}"
        )
    facts = {"settled": not causes, "rounds": rounds, "lowest_found": hits, "new_in_last_round": news}
    return facts | {"weight_left_out": left_out}


def failures(subject: Subject, refinery: Refinery, lowest: Member) -> list[str]:
    kind = "saddle of this step" if subject.compound.changing else "minimum"
    if doubtful := [stage.name for stage in refinery.failures if refinery.may_be_lower(stage, lowest)]:
        subject.warn(
            f"Left out, although they may lie lower: {', '.join(doubtful)}, which gave no {kind}. See their logs "
            f"in {subject.stages.folder.name}."
        )
    return [stage.name for stage in refinery.failures]


def lower_isomers(subject: Subject, refinery: Refinery, lowest: Member) -> list[dict[str, Any]]:
    isomers: dict[str, dict[str, Any]] = {}
    for stage in [] if subject.compound.changing else sorted(refinery.strays, key=lowest.rise_to):
        rise, (smiles, change) = lowest.rise_to(stage), _identity(subject, stage)
        if rise < 0 and (smiles or change) not in isomers:
            isomers[smiles or change] = {
                "stage": stage.name,
                "smiles": smiles,
                "change": change,
                "above_lowest": rise,
            }
            subject.log.warn(
                f"Another isomer{subject.of_it} lies {-rise * KCAL:.1f} kcal/mol lower, and is not counted among "
                f"the conformers: {change}. See {_place(subject, stage, smiles)}."
            )
    return list(isomers.values())


def why_none(subject: Subject, refinery: Refinery) -> str:
    if refinery.strays and not subject.compound.changing:
        stage = min(refinery.strays, key=lambda each: each.result.energy)
        smiles, change = _identity(subject, stage)
        return (
            f"No conformer{subject.of_it} is a minimum with this method: as it relaxes, {change}. See "
            f"{_place(subject, stage, smiles)}. Search that, or try a solvent."
        )
    folder = subject.stages.folder.name
    causes = [f"See {folder}/{stage.name}.log. {stage.problem}".strip() for stage in refinery.failures[:1]]
    return " ".join([f"No conformer{subject.of_it} could be optimised.", *causes])


def _identity(subject: Subject, stage: Stage) -> tuple[str | None, str]:
    """Of another isomer: its SMILES string, and how it differs."""
    compound = subject.compound
    changed = compound.changed(stage.coordinates)
    change = bond_changes(compound.numbers, compound.bonds, compound.bonds ^ changed)
    smiles = smiles_of(compound.sides[0].at(stage.coordinates), subject.charge, subject.multiplicity)
    return smiles, change if changed else "its configuration changes, or its molecules part"


def _place(subject: Subject, stage: Stage, smiles: str | None) -> str:
    return f"{subject.stages.folder.name}/{stage.name}.opt.xyz" + f" ({smiles})" * bool(smiles)
