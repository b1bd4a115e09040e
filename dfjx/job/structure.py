"""From the job's geometry, units, charge and multiplicity to a molecule."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
from msgspec.structs import replace

from dfjx.basis.shells import Basis, nuclear_charges
from dfjx.errors import InputError
from dfjx.job.context import Context
from dfjx.job.distances import check_distances
from dfjx.job.geometry import parse_frames
from dfjx.job.geometry.frame import Atom, Frame, Line
from dfjx.job.geometry.sidecars import with_sidecars
from dfjx.job.limits import MAX_GEOMETRY_BYTES, MAX_GEOMETRY_LINES
from dfjx.job.problems import Key, SettingError
from dfjx.job.settings import Settings, Units
from dfjx.job.task_settings import Geometry
from dfjx.job.text import is_file, read_text, to_float, to_integer, without_typography
from dfjx.molecule.elements import SYMBOLS
from dfjx.molecule.molecule import Molecule
from dfjx.units import ANGSTROM_PER_BOHR


def read_frame(value: Geometry, key: Key, context: Context) -> Frame:
    """The one structure of a file, a block or a SMILES string."""
    first, *others = islice(each_frame(value, key, context), 2)
    if others:
        raise InputError(
            f"{first.source}: there are several frames; the second has its first atom on line "
            f"{others[0].atoms[0].line}. Keep one structure, or run them all with `dfjx batch`."
        )
    return first


def each_frame(value: Geometry, key: Key, context: Context) -> Iterator[Frame]:
    line = context.line_of(key)
    source, first_line = str(context.file) if line else ".".join(key), line or 1
    if not isinstance(value, str):
        from dfjx.job.geometry.smiles import smiles_frame

        yield smiles_frame(Line(without_typography(value.smiles).strip(), first_line, source))
        return
    text, path = value, context.path_for(key, value.strip())
    if in_file := "\n" not in value.strip() and (is_file(path) or not _is_atom_line(value)):
        try:
            text = read_text(path, MAX_GEOMETRY_BYTES)
        except InputError as error:
            raise SettingError(key, str(error)) from None
        context.input_files.append(path)
        source, first_line = str(path), 1
    if len(text) > MAX_GEOMETRY_BYTES or max(text.count("\n"), text.count("\r")) > MAX_GEOMETRY_LINES:
        raise InputError(
            f"{source}: the limit for one structure is {MAX_GEOMETRY_LINES} lines and "
            f"{MAX_GEOMETRY_BYTES // 2**20} MB. For many frames use `dfjx batch`."
        )
    frames = parse_frames(text, source, first_line)
    first, *second = islice(frames, 2)
    if in_file:
        (first,) = with_sidecars([first], path)
    context.input_files += first.other_files
    yield from chain([first], second, frames)


def _is_atom_line(value: str) -> bool:
    words = without_typography(value).replace(",", " ").replace(";", " ").split()
    return sum(to_float(word) is not None for word in words[1:]) >= 2


def settled_frame(frame: Frame, settings: Settings, context: Context) -> Frame:
    """The frame with the job's units, charge and masses, and its multiplicity if either gives one."""
    context.warnings += frame.warnings
    context.notes += frame.notes
    context.input_files += frame.other_files
    for key, message, of_own_value in frame.doubts:
        if getattr(settings, key, None) is None and (of_own_value or getattr(frame, key, None) is None):
            context.warnings.append(message)
    if frame.has_method:
        context.notes.append(f"Only the molecule is read from {frame.source}, not its method, basis or task.")
    if frame.units and settings.units not in (None, frame.units):
        context.warnings.append(
            f"`units: {settings.units}` is ignored, because {frame.source} is in {frame.units}."
        )
    charge = _agreed("charge", settings.charge, frame.charge, frame, context) or 0
    # A file's multiplicity belongs to the file's charge.
    in_file = frame.multiplicity if charge == (frame.charge or 0) or frame.charge is None else None
    multiplicity = _agreed("multiplicity", settings.multiplicity, in_file, frame, context)
    return replace(
        frame,
        atoms=_with_masses(frame, settings.masses or {}, context),
        units=frame.units or settings.units or "angstrom",
        has_job_units=frame.units is None,
        charge=charge,
        multiplicity=multiplicity,
    )


def lowest_multiplicity(molecule: Molecule, basis: Basis, context: Context) -> int:
    """By the electrons outside the core potentials, since a 4f-in-core potential may hold an odd number."""
    electrons = sum(nuclear_charges(molecule, basis)) - molecule.charge
    if electrons % 2:
        outside = " outside the core potentials" * any(atom.core_electrons for atom in basis)
        context.notes.append(f"The number of electrons{outside} is odd ({electrons}), so this is a doublet.")
    return 1 + electrons % 2


def _with_masses(frame: Frame, masses: dict[str, float], context: Context) -> tuple[Atom, ...]:
    atoms, seen = list(frame.atoms), set()
    for name, mass in masses.items():
        number = to_integer(name) or 0
        if not 1 <= number <= len(atoms) or number in seen:
            cause = "this atom is given twice" if number in seen else "there is no such atom"
            raise SettingError(
                ("masses", name),
                f"{cause}. Number them from 1 to {len(atoms)}, as in `masses: {{1: 2.014102}}`.",
            )
        seen.add(number)
        atoms[number - 1] = atoms[number - 1]._replace(mass=mass)
    given = [f"{SYMBOLS[atom.number]}{n} {atom.mass:.6f}" for n, atom in enumerate(atoms, 1) if atom.mass]
    if given:
        context.notes.append(f"Masses in daltons: {', '.join(given[:12])}{' and more' * (len(given) > 12)}.")
    return tuple(atoms)


def _agreed(name: str, in_job: int | None, in_file: int | None, frame: Frame, context: Context) -> int | None:
    if in_job is None:
        if in_file is not None and in_file != {"charge": 0, "multiplicity": 1}[name]:
            context.notes.append(f"The {name}, {in_file}, is taken from {frame.source}.")
        return in_file
    if in_file not in (None, in_job):
        if not (frame.tentative or context.is_overridden((name,))):
            raise SettingError(
                (name,),
                f"{in_job} conflicts with the {name} {in_file} in {frame.source}. Remove one of the two, "
                f"or overrule both with --{name}.",
            )
        context.warnings.append(f"The {name} is {in_job}, as asked, although {frame.source} has {in_file}.")
    return in_job


def in_units(frame: Frame, units: Units) -> Frame:
    if frame.units in (None, units):
        return replace(frame, units=units)
    factor = ANGSTROM_PER_BOHR if units == "angstrom" else 1 / ANGSTROM_PER_BOHR
    scaled = (np.array([atom.position for atom in frame.atoms]) * factor).tolist()
    atoms = [atom._replace(position=tuple(row)) for atom, row in zip(frame.atoms, scaled, strict=True)]
    return replace(frame, atoms=tuple(atoms), units=units)


def to_molecule(frame: Frame, context: Context) -> Molecule:
    """`frame` is settled. Without a multiplicity, the molecule has the lowest for all its electrons."""
    assert frame.charge is not None
    coordinates = np.array([atom.position for atom in frame.atoms])
    if frame.units == "angstrom":
        coordinates /= ANGSTROM_PER_BOHR
    coordinates.flags.writeable = False
    context.warnings += check_distances(frame, coordinates * ANGSTROM_PER_BOHR)
    numbers, ghosts = tuple(atom.number for atom in frame.atoms), tuple(atom.ghost for atom in frame.atoms)
    electrons = sum(atom.number for atom in frame.atoms if not atom.ghost) - frame.charge
    multiplicity = 1 + electrons % 2 if frame.multiplicity is None else frame.multiplicity
    return Molecule(numbers, coordinates, ghosts, frame.charge, multiplicity)
