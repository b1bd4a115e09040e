"""The structures that a band or a reaction has besides `geometry`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from dfjx.job.context import Context
from dfjx.job.geometry.frame import Frame
from dfjx.job.problems import Key, SettingError
from dfjx.job.settings import Settings
from dfjx.job.structure import in_units, read_frame
from dfjx.job.task_settings import Geometry, OpenStereo, Smiles, check_atoms, check_same_atoms
from dfjx.molecule.bonds import bond_changes
from dfjx.molecule.elements import SYMBOLS
from dfjx.molecule.molecule import Molecule
from dfjx.task_table import TASKS
from dfjx.wording import formula

if TYPE_CHECKING:
    from dfjx.molecule.stereo import Structure

_HOW_TO_NUMBER = "For another mechanism, give both ends atom-map numbers, as in [CH3:1][Br:2]."


def other_structures(settings: Settings, start: Frame, context: Context) -> tuple[dict[str, Frame], Settings]:
    """By their keys in the task's section: in the units, and with the charge and multiplicity, of `start`.

    The settings come back with what a SMILES string has left open, which its coordinates no longer tell.
    """
    frames = {}
    for name in TASKS[settings.task].other_ends:
        if (value := getattr(getattr(settings, settings.task), name)) is not None:
            key = (settings.task, name)
            frames[name] = read_beside(start, value, key, settings, context)
            is_string = [isinstance(each, Smiles) for each in (settings.geometry, value)]
            if any(is_string) and name == "product":
                frames[name], left_open = in_order_of(start, frames[name], is_string, key, context)
                if "reaction" in TASKS[settings.task].sections:
                    settings = replace(settings, reaction=replace(settings.reaction, **left_open))
    return frames, settings


def read_beside(start: Frame, value: Geometry, key: Key, settings: Settings, context: Context) -> Frame:
    frame = read_frame(value, key, context)
    context.warnings += frame.warnings
    _compare_states(key, start, frame, context)
    frame = replace(frame, units=frame.units or settings.units or "angstrom")
    assert start.units is not None
    return replace(in_units(frame, start.units), charge=start.charge, multiplicity=start.multiplicity)


def structure_of(frame: Frame, has_isotopes: bool = False) -> "Structure":
    from dfjx.molecule.stereo import Structure

    places = np.array([atom.position for atom in in_units(frame, "bohr").atoms])
    isotopes = [round(atom.mass or 0) for atom in frame.atoms if has_isotopes]
    return Structure.of([atom.number for atom in frame.atoms], places, (), isotopes)


def check_formula(key: Key, start: Frame, other: Frame) -> None:
    formulas = [formula([SYMBOLS[atom.number] for atom in frame.atoms]) for frame in (start, other)]
    if formulas[0] != formulas[1]:
        raise SettingError(
            key, f"it is {formulas[1]}, and `geometry` is {formulas[0]}. Give both the same atoms."
        )


def in_order_of(
    start: Frame, product: Frame, is_string: list[bool], key: Key, context: Context
) -> tuple[Frame, dict[str, Any]]:
    """With the keys of `reaction` that say what is left open."""
    from dfjx.molecule import atom_mapping, stereo

    frames = (start, product)
    check_formula(key, *frames)
    has_isotopes = any(atom.mass for atom in product.atoms)  # else they are named in the reactant alone
    ends = []
    for frame in frames:
        end = structure_of(frame, has_isotopes)
        unsaid = stereo.unmarked(end, frame.marked_stereo) if frame.is_built else set()
        ends.append(end._replace(open_atoms=frame.open_stereo | unsaid))
    labels = _labels(_map_numbers(frames, is_string, context), ends, key)
    found = atom_mapping.best_matchings(ends[0], ends[1], labels)
    order = list(found.orders[0])
    if (matched := ends[1].in_order(order)).bonds == ends[0].bonds:
        if all(is_string) and stereo.same_stereoisomer(ends[0]._replace(open_atoms=frozenset()), matched):
            raise SettingError(
                key,
                "it is built as the same structure as `geometry`, but for its conformer. Mark the stereochemistry "
                "of both ends, number the atoms that trade places, or give two conformers as coordinates.",
            )
        order = [order[atom] for atom in atom_mapping.with_twins_alike(ends[0], matched)]
    if found.orders[1:] and "reaction" not in key:
        context.warnings.append(
            f"{len(found.orders)} matchings of the atoms change equally many bonds, and the band follows one: "
            f"{bond_changes(ends[0].numbers, ends[0].bonds, matched.bonds)}. `task: reaction` tries them all. "
            + _HOW_TO_NUMBER
        )
    elif (heavy := [atom for atom in order if product.atoms[atom].number > 1]) != sorted(heavy):
        context.notes.append(
            f"The product's atoms are matched to the reactant's so that the fewest bonds change"
            f"{', or two more' * ('reaction' in key)}. {_HOW_TO_NUMBER}"
        )
    context.warnings += _doubts(start, ends[0], matched, labels[0])
    left_open = {
        "free_atoms": tuple(number for number, label in enumerate(labels[0], 1) if not label),
        "open_stereo": OpenStereo(
            *(tuple(sorted(a + 1 for a in end.open_atoms)) for end in (ends[0], matched))
        ),
    }
    return replace(product, atoms=tuple(product.atoms[atom] for atom in order)), left_open


def _doubts(start: Frame, reactant: "Structure", product: "Structure", labels: list[int]) -> Iterator[str]:
    from dfjx.molecule import graphs

    numbers, before, after = reactant.numbers, reactant.bonds, product.bonds
    changes, reacting = (
        bond_changes(numbers, before, after),
        {atom for bond in before ^ after for atom in bond},
    )
    is_one_molecule = not graphs.molecules(len(numbers), before)[1:]
    if reacting and is_one_molecule and not any(labels) and graphs.same_bonds(numbers, [before], [after]):
        yield (
            f"Both ends are the same compound, so this is read as a degenerate rearrangement: {changes}. "
            "For a change of conformer, give both ends as coordinates."
        )
    classes = graphs.atom_classes(numbers, before)
    twins = [
        [n for n, each in enumerate(classes) if each == classes[atom] and not labels[n]] for atom in reacting
    ]
    if any(len({start.atoms[atom].mass for atom in group}) > 1 for group in twins):
        yield (
            f"The ends do not say which isotope reacts, and dfjx has chosen: {changes}. "
            "Label the product too, to settle it."
        )


def _map_numbers(frames: tuple[Frame, Frame], is_string: list[bool], context: Context) -> list[list[int]]:
    """For each end and atom, 0 unless both ends have it. The atoms of a file are numbered by their places."""
    marks = [[atom.map_number for atom in frame.atoms] for frame in frames]
    if not all(is_string):
        string, file = (0, 1) if is_string[0] else (1, 0)
        ours = marks[string]
        heavy = [[n for n, atom in enumerate(frame.atoms) if atom.number > 1] for frame in frames]
        elements = [
            [frame.atoms[n].number for n in atoms] for frame, atoms in zip(frames, heavy, strict=True)
        ]
        pairs = {}
        if elements[0] == elements[1] and all(
            ours[atom] for atom in heavy[string]
        ):  # hydrogens need not count
            pairs = dict(zip(heavy[file], (ours[atom] for atom in heavy[string]), strict=True))
        places = set(ours) - set(pairs.values())
        marks[file] = [pairs.get(n, (n + 1) * (n + 1 in places)) for n in range(len(ours))]
    if alone := sorted((set(marks[0]) ^ set(marks[1])) - {0}):
        context.warnings.append(
            f"The atom-map numbers {', '.join(map(str, alone))} stand at one end only, and so settle nothing."
        )
    return [[mark * (mark not in alone) for mark in side] for side in marks]


def _labels(marks: list[list[int]], ends: list["Structure"], key: Key) -> list[list[int]]:
    """For each end and atom: a number that only its partners have too, or 0."""
    numbered = [
        {mark: number for mark, number in zip(side, end.numbers, strict=True) if mark}
        for side, end in zip(marks, ends, strict=True)
    ]
    for mark, number in numbered[0].items():
        if number != numbered[1][mark]:
            raise SettingError(
                key,
                f"atom-map number {mark} is on {SYMBOLS[number]} at one end and on {SYMBOLS[numbered[1][mark]]} "
                "at the other. An atom keeps its number.",
            )
    labels = [
        [1000 * mark or kind // 1000 for mark, kind in zip(side, end.kinds, strict=True)]
        for side, end in zip(marks, ends, strict=True)
    ]
    if (
        len(
            {
                tuple(sorted(zip(side, end.numbers, strict=True)))
                for side, end in zip(labels, ends, strict=True)
            }
        )
        > 1
    ):
        raise SettingError(
            key, "its isotopes are not those of `geometry`. Label both alike, or the reactant alone."
        )
    return labels


def check_reaction(settings: Settings, molecule: Molecule, guess: Molecule | None) -> None:
    if guess:
        check_same_atoms("reaction.guess", molecule, guess)
    check_atoms("reaction.free_atoms", settings.reaction.free_atoms, molecule)
    open_stereo = settings.reaction.open_stereo
    check_atoms("reaction.open_stereo", open_stereo.reactant + open_stereo.product, molecule)
    if settings.task == "reaction" and settings.thermochemistry.symmetry_number:
        raise SettingError(
            ("thermochemistry", "symmetry_number"),
            "each structure of a reaction has its own, which is found from its geometry. Remove the key.",
        )


def _compare_states(key: Key, start: Frame, other: Frame, context: Context) -> None:
    noun = TASKS[str(key[0])].noun
    for name in ("charge", "multiplicity"):
        ours, theirs = getattr(start, name), getattr(other, name)
        if theirs not in (None, ours):
            context.warnings.append(
                f"The {noun} has the {name} {ours}, although {other.source} has {theirs}."
            )
