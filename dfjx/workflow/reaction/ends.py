"""The reactant and the product: relaxed as they are given, and as separate molecules if there are several."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.molecule import graphs
from dfjx.molecule.bonds import (
    CLEARLY_APART,
    CLEARLY_BONDED,
    IN_TOUCH,
    NONMETALS,
    bond_changes,
    find_contacts,
)
from dfjx.molecule.elements import SYMBOLS
from dfjx.molecule.naming import smiles_of
from dfjx.molecule.stereo import Structure, same_stereoisomer
from dfjx.wording import formula
from dfjx.workflow.derived import for_publication
from dfjx.workflow.flow import Flow, Stage, together
from dfjx.workflow.stages import Stages

CLEAR_CHARGE = 0.4  # e; a molecule whose population lies further from its charge may well have another
MOST_MOLECULES = 8  # more are a cluster, whose members' free energies apart mean little


@dataclass(frozen=True)
class End:
    name: str  # "reactant" or "product"
    drawn: Structure
    structure: Structure  # relaxed
    stage: Stage
    molecules: list[list[int]]
    is_bound: bool  # one molecule, or a complex that has a minimum

    @property
    def change(self) -> str:
        """How relaxing has made another compound of it, beyond any doubt about the drawing or about a metal."""
        drawn, relaxed = self.drawn, self.structure
        if same_stereoisomer(drawn, relaxed):
            return ""
        if drawn.bonds == relaxed.bonds:
            return "its configuration changes"
        firm, loose = (
            find_contacts(drawn.numbers, drawn.coordinates, slack)
            for slack in (CLEARLY_BONDED, CLEARLY_APART)
        )
        clear = (drawn.bonds & firm) - relaxed.bonds | relaxed.bonds - loose
        is_same = graphs.same_bonds(drawn.numbers, [drawn.bonds], [relaxed.bonds])
        is_covalent = any(all(drawn.numbers[atom] in NONMETALS for atom in bond) for bond in clear)
        return bond_changes(drawn.numbers, drawn.bonds, relaxed.bonds) if is_covalent and not is_same else ""


def relax(stages: Stages, name: str, drawn: Structure, stage_name: str = "") -> Flow[End]:
    numbers, log = drawn.numbers, stages.context.log
    # Between loose molecules, each escape costs a long search and tends to find the next soft mode.
    escape = len(graphs.molecules(len(numbers), drawn.bonds)) == 1 or stages.job.optimization.escape_saddles
    stage = yield from _minimum(stages, stage_name or name, drawn.coordinates, escape)
    if not stage.result.is_solved:
        raise NotConvergedError(f"The {name} has no energy. {stage.problem}")
    relaxed = drawn.at(stage.coordinates)
    molecules = graphs.molecules(len(numbers), relaxed.bonds)
    touching = graphs.molecules(len(numbers), find_contacts(numbers, stage.coordinates, IN_TOUCH))
    is_bound = not (_can_part(stages, molecules) and (stage.problem or touching[1:]))
    if is_bound and stage.problem:
        raise NotConvergedError(f"The {name} has no minimum. {stage.problem}")
    if is_bound:
        stages.pass_on_warnings(stage)
    else:
        log.note(f"The molecules of the {name} settle in no complex, so they count as separated.")
    if drawn.bonds != relaxed.bonds:
        log.warn(
            f"The {name} changes its bonds as it relaxes: {bond_changes(numbers, drawn.bonds, relaxed.bonds)}."
        )
    return End(name, drawn, relaxed, stage, molecules, is_bound)


def separate(stages: Stages, end: End) -> Flow[list[Stage]]:
    """Each molecule of `end` by itself; none if that is no other state."""

    def alone(number: int, charge: int, multiplicity: int) -> Flow[Stage]:
        name = f"{end.stage.name.removesuffix('-as-found')}-{number}"
        keys = {"charge": charge, "multiplicity": multiplicity, "scf": {"reference": "auto"}}
        stage = yield from _minimum(
            stages, name, end.stage.coordinates, True, keys, atoms=end.molecules[number - 1]
        )
        if stage.problem:
            raise NotConvergedError(f"The molecule {name} has no minimum by itself. {stage.problem}")
        stages.pass_on_warnings(stage)
        return stage

    states = _states(stages, end) if _can_part(stages, end.molecules) else []
    return (yield from together(alone(number, *state) for number, state in enumerate(states, start=1)))


def formulas(molecules: list[Stage]) -> str:
    names = []
    for stage in molecules:
        charge = stage.result.charge
        sign = f"({abs(charge) if abs(charge) > 1 else ''}{'+' if charge > 0 else '-'})" if charge else ""
        names.append(formula(stage.symbols) + sign)
    return " + ".join(names)


def smiles(molecules: list[Stage]) -> str | None:
    """Of what was computed, if every molecule has one."""
    strings = [
        smiles_of(
            Structure.of(list(map(SYMBOLS.index, stage.symbols)), stage.coordinates),
            stage.result.charge,
            stage.result.multiplicity,
        )
        for stage in molecules
    ]
    return ".".join(filter(None, strings)) if all(strings) else None


def _minimum(
    stages: Stages, name: str, start: np.ndarray, escape: bool, *keys: dict, atoms: list[int] | None = None
) -> Flow[Stage]:
    """With frequencies and single point. A soft imaginary mode that will not go away draws only a warning."""
    search, final = (
        {"task": "optimize", "optimization": {"escape_saddles": escape}},
        for_publication(stages.job),
    )
    stage = yield from stages.run(name, start, search, final, *keys, atoms=atoms)
    if not (stage.problem and stage.result.imaginary_modes):
        return stage
    stages.context.log.warn(f"In the stage {name}: {stage.problem}")
    there = start.copy()
    there[atoms or slice(None)] = stage.coordinates
    keys = ({"task": "frequencies"}, final, *keys)
    return (yield from stages.run(f"{name}-as-found", there, *keys, atoms=atoms, after=stage))


def _can_part(stages: Stages, molecules: list[list[int]]) -> bool:
    return 1 < len(molecules) <= MOST_MOLECULES and not stages.job.method.fixed_frame


def _states(stages: Stages, end: End) -> list[tuple[int, int]]:
    """For each molecule, the charge and multiplicity that come nearest to its Hirshfeld populations."""
    result, numbers = end.stage.result, np.array(stages.job.molecule.numbers)
    nuclei, charges, spins = (
        np.array([np.asarray(values)[atoms].sum() for atoms in end.molecules])
        for values in (numbers, result.charges.hirshfeld, result.spin_populations.hirshfeld)
    )
    choices = []
    for trial in map(np.array, product(*(range(round(q) - 1, round(q) + 2) for q in charges))):
        if trial.sum() == result.charge and (trial <= nuclei).all():
            odd = (nuclei - trial) % 2
            unpaired = np.maximum(odd + 2 * np.round((np.abs(spins) - odd) / 2), odd)
            miss = ((trial - charges) ** 2 + (unpaired - np.abs(spins)) ** 2).sum()
            choices.append((miss, trial.tolist(), (1 + unpaired).astype(int).tolist()))
    _, chosen, multiplicities = min(choices)
    if np.abs(charges - chosen).max() > CLEAR_CHARGE:
        stages.context.log.warn(
            f"The molecules of the {end.name} are given the charges {chosen}, although their populations "
            f"are {charges.round(2).tolist()}. If that is wrong, run them by themselves for `dfjx profile`."
        )
    return list(zip(chosen, multiplicities, strict=True))
