"""The minima of a reaction: relaxed as they are given, and as separate molecules if there are several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from dfjx.molecule.metals import OPEN_D_SHELL, as_drawn, with_contacts
from dfjx.molecule.naming import smiles_of
from dfjx.molecule.stereo import Structure, same_stereoisomer
from dfjx.output.log import Log
from dfjx.search.following import PARTIAL_BOND
from dfjx.wording import formula
from dfjx.workflow.derived import for_publication
from dfjx.workflow.flow import Flow, Stage, together
from dfjx.workflow.stages import Stages

CLEAR_CHARGE = 0.4  # e; a molecule whose population lies further from its charge may well have another
MOST_MOLECULES = 8  # more are a cluster, whose members' free energies apart mean little
REACHED = "-reached"  # ends the key of an end that the path has chosen


@dataclass(frozen=True)
class End:
    name: str  # "reactant", "product" or "intermediate"
    key: str  # of its stages' names
    drawn: Structure
    structure: Structure  # relaxed
    stage: Stage
    molecules: list[list[int]]
    is_bound: bool  # one molecule, or a complex that has a minimum
    becomes: Structure | None = None  # if its molecules react as they touch; `structure` is then as drawn
    apart: tuple[Stage, ...] = ()  # each molecule by itself, if that is another state

    @property
    def is_drawn_apart(self) -> bool:
        """Whether no bond between its molecules is partly formed, so that no saddle lies behind them."""
        near = find_contacts(self.drawn.numbers, self.drawn.coordinates, PARTIAL_BOND)
        return len(graphs.molecules(len(self.drawn.numbers), near)) == len(self.molecules)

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


def relax(
    stages: Stages, name: str, key: str, drawn: Structure, others: Sequence[Structure] = ()
) -> Flow[End]:
    """Molecules that join by themselves, into one of the `others` or by covalent bonds, count as separated."""
    numbers, log = drawn.numbers, stages.context.log
    given = graphs.molecules(len(numbers), drawn.bonds)
    # Between loose molecules, each escape costs a long search and tends to find the next soft mode.
    escape = len(given) == 1 or stages.job.optimization.escape_saddles
    stage = yield from _minimum(stages, key, drawn.coordinates, escape)
    if not stage.result.is_solved:
        raise NotConvergedError(f"The {name} has no energy. {stage.problem}")
    relaxed = drawn.at(stage.coordinates)
    end = End(name, key, drawn, relaxed, stage, graphs.molecules(len(numbers), relaxed.bonds), True)
    change = bond_changes(numbers, drawn.bonds, relaxed.bonds)
    before, after = with_contacts(drawn), with_contacts(relaxed)
    links = {
        bond for bond in after.bonds - before.bonds if not any(set(bond) <= set(atoms) for atoms in given)
    }
    if links and _can_part(stages, given) and not same_stereoisomer(before, after):
        is_other = any(
            same_stereoisomer(with_contacts(other), after)
            or (links & relaxed.bonds and same_stereoisomer(other, relaxed))
            for other in others
        )
        if is_other or (end.change and links & relaxed.bonds):
            change = bond_changes(numbers, before.bonds, after.bonds)
            log.note(
                f"The molecules of the {name} react as they touch ({change}), so they count as separated."
            )
            return replace(end, structure=drawn, molecules=given, is_bound=False, becomes=relaxed)
        is_complex = all(any(numbers[atom] in OPEN_D_SHELL for atom in bond) for bond in links)
        if is_complex and links & relaxed.bonds and not stage.problem:
            log.note(f"The molecules of the {name} bind at the metal: {change}.")
            stages.pass_on_warnings(stage)
            return replace(end, structure=as_drawn(relaxed, drawn), molecules=given)
    touching = graphs.molecules(len(numbers), find_contacts(numbers, stage.coordinates, IN_TOUCH))
    is_bound = not (_can_part(stages, end.molecules) and (stage.problem or touching[1:]))
    if is_bound and stage.problem:
        raise NotConvergedError(f"The {name} has no minimum. {stage.problem}")
    if is_bound:
        stages.pass_on_warnings(stage)
    else:
        log.note(f"The molecules of the {name} settle in no complex, so they count as separated.")
    firm = as_drawn(relaxed, drawn)
    if drawn.bonds != relaxed.bonds and name != "intermediate":
        tell = log.note if drawn.bonds == firm.bonds else log.warn
        tell(f"The {name} changes its bonds as it relaxes: {change}.")
    return replace(end, structure=firm, is_bound=is_bound)


def separate(stages: Stages, end: End) -> Flow[End]:
    """With each of its molecules by itself."""
    if not _can_part(stages, end.molecules):
        return end
    whole = end.stage
    if (
        end.molecules != graphs.molecules(len(whole.symbols), end.drawn.at(whole.coordinates).bonds)
        or end.becomes
    ):
        whole = yield from stages.run(f"{end.key}-as-drawn", end.drawn.coordinates, {"task": "energy"})
        if whole.problem:
            raise NotConvergedError(f"The {end.name} has no energy as it is drawn. {whole.problem}")

    def alone(number: int, charge: int, multiplicity: int) -> Flow[Stage]:
        name, atoms = f"{end.key}-{number}", end.molecules[number - 1]
        keys = {"charge": charge, "multiplicity": multiplicity, "scf": {"reference": "auto"}}
        stage = yield from _minimum(stages, name, whole.coordinates, True, keys, atoms=atoms)
        if stage.problem:
            raise NotConvergedError(f"The molecule {name} has no minimum by itself. {stage.problem}")
        drawn = end.drawn.in_order(atoms)
        if end.becomes and (
            change := replace(end, drawn=drawn, structure=drawn.at(stage.coordinates)).change
        ):
            raise NotConvergedError(f"The molecule {name} is no minimum by itself: as it relaxes, {change}.")
        stages.pass_on_warnings(stage)
        return stage

    states = enumerate(_states(end, whole, stages.context.log), start=1)
    return replace(end, apart=tuple((yield from together(alone(number, *state) for number, state in states))))


def formulas(molecules: Sequence[Stage]) -> str:
    names = []
    for stage in molecules:
        charge = stage.result.charge
        sign = f"({abs(charge) if abs(charge) > 1 else ''}{'+' if charge > 0 else '-'})" if charge else ""
        names.append(formula(stage.symbols) + sign)
    return " + ".join(names)


def smiles(molecules: Sequence[Stage]) -> str | None:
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


def smiles_of_end(end: End) -> str | None:
    """An ion pair that is not taken apart would otherwise be read as two radicals."""
    if end.apart or not 1 < len(end.molecules) <= MOST_MOLECULES:
        return smiles(end.apart or [end.stage])
    whole = end.structure.at(end.stage.coordinates)
    states = zip(end.molecules, _states(end, end.stage), strict=True)
    strings = [smiles_of(whole.in_order(atoms), *state) for atoms, state in states]
    return ".".join(filter(None, strings)) if all(strings) else smiles([end.stage])


def place(stages: Stages, end: End) -> str:
    string = smiles([end.stage])
    return f"{stages.folder.name}/{end.stage.name}.json" + (f" ({string})" if string else "")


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


def _states(end: End, whole: Stage, log: Log | None = None) -> list[tuple[int, int]]:
    """For each molecule, the charge and multiplicity that come nearest to its Hirshfeld populations."""
    result, numbers = whole.result, np.array(end.structure.numbers)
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
    if log and np.abs(charges - chosen).max() > CLEAR_CHARGE:
        log.warn(
            f"The molecules of the {end.name} are given the charges {chosen}, although their populations "
            f"are {charges.round(2).tolist()}. If that is wrong, run them by themselves for `dfjx profile`."
        )
    return list(zip(chosen, multiplicities, strict=True))
