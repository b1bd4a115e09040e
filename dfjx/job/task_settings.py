"""The job file's sections for searches, paths and thermochemistry, in the units that users type.

Atoms are numbered from 1, distances are in ångström whatever `units` says, and angles in degrees.
"""

import math
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from dfjx.job.problems import Key, SettingError
from dfjx.molecule.molecule import Molecule
from dfjx.search.motions import superposed
from dfjx.task_table import TASKS

DISTANCE_RANGE = (0.3, 100.0)  # Å; from well inside the shortest bond to far beyond any interaction
ANGLE_RANGE = (1.0, 179.0)  # degrees; a straight angle has no derivative
LARGEST_DIHEDRAL = 720.0  # degrees; room for a full turn from anywhere
SAME_STRUCTURE = 0.01  # bohr; end points that lie on each other so well have no path between them

AtomNumber = Annotated[int, Meta(ge=1)]
CoordinateAtoms = Annotated[
    tuple[AtomNumber, ...],
    Meta(
        min_length=2,
        max_length=4,
        description="Two atoms for a distance, three for an angle, four for a dihedral.",
    ),
]
AtomPair = Annotated[tuple[AtomNumber, ...], Meta(min_length=2, max_length=2)]
StepLimit = Annotated[int, Meta(ge=1, le=100_000)]


class Section(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    pass


class Smiles(Section, frozen=True):
    """A structure that RDKit builds from a SMILES string."""

    smiles: str


Geometry = str | Smiles  # the string is a file's name or a block


class FixedCoordinate(Section, frozen=True):
    """A distance, angle or dihedral that is held at `value`, or else where it starts."""

    atoms: CoordinateAtoms
    value: float | None = None


class OptimizationSettings(Section, frozen=True):
    """Searches for minima and saddle points, also those within scans, paths and bands."""

    max_steps: StepLimit = 200
    convergence: Literal["loose", "normal", "tight"] = "normal"
    frozen: Annotated[tuple[AtomNumber, ...], Meta(description="Atoms that do not move.")] = ()
    fixed: tuple[FixedCoordinate, ...] = ()
    escape_saddles: Annotated[bool, Meta(description="Search on from a minimum with an imaginary mode.")] = (
        False
    )
    follow: Annotated[tuple[AtomPair, ...], Meta(description="For ts: the bonds that form or break.")] = ()
    guided: Annotated[bool, Meta(description="For df-j: take most steps on the corrected df-jx surface.")] = (
        True
    )


class IrcSettings(Section, frozen=True):
    """The steepest-descent path from a saddle point, in mass-weighted coordinates."""

    direction: Literal["both", "forward", "reverse"] = "both"
    step: Annotated[float, Meta(ge=0.01, le=1.0, description="Arc length in bohr amu^1/2.")] = 0.2
    max_points: Annotated[int, Meta(ge=1, le=10_000, description="In each direction.")] = 100
    optimize_ends: bool = True


class ScanSettings(Section, frozen=True):
    """A relaxed scan of one coordinate, from `start` (by default its present value) to `stop`."""

    atoms: CoordinateAtoms | None = None
    start: float | None = None
    stop: float | None = None
    points: Annotated[int, Meta(ge=2, le=10_000)] = 10


class NebSettings(Section, frozen=True):
    """A climbing-image nudged elastic band from `geometry` to `product`."""

    product: Annotated[Geometry | None, Meta(description="The other end point, given like geometry.")] = None
    images: Annotated[int, Meta(ge=1, le=200, description="Between the end points.")] = 7
    max_steps: StepLimit = 200
    optimize_ends: bool = True
    refine: Annotated[bool, Meta(description="Go on from the top image with a ts search.")] = False


class OpenStereo(Section, frozen=True):
    """The atoms at each end whose configuration may be any. A SMILES without @, / or \\ fills these in."""

    reactant: tuple[AtomNumber, ...] = ()
    product: tuple[AtomNumber, ...] = ()


class LeftOpen(Section, frozen=True):
    """What `free_atoms` and `open_stereo.product` say, for one of `products`. A SMILES fills these in."""

    free_atoms: tuple[AtomNumber, ...] = ()
    open_stereo: tuple[AtomNumber, ...] = ()
    optional: Annotated[bool, Meta(description="An isomer that need not have a path.")] = False


class ReactionSettings(Section, frozen=True):
    """From `geometry`, the reactant, over one or more transition states to `product`."""

    product: Annotated[Geometry | None, Meta(description="The same atoms in the same order.")] = None
    products: Annotated[dict[str, Geometry], Meta(description="In place of product: rivals, by name.")] = {}
    via: Annotated[tuple[Geometry, ...], Meta(description="Intermediates, in order; a hint.")] = ()
    guess: Annotated[Geometry | None, Meta(description="At the transition state; optional.")] = None
    free_atoms: Annotated[
        tuple[AtomNumber, ...],
        Meta(description="Those that dfjx may match anew; from a SMILES, the unnumbered."),
    ] = ()
    open_stereo: OpenStereo = OpenStereo()
    left_open: dict[str, LeftOpen] = {}
    tunnelling: Literal["none", "wigner", "eckart"] = "none"
    isotope_effects: Annotated[
        tuple[dict[str, str], ...],
        Meta(description="Each entry labels atoms of the reactant, as in {5: 2H}."),
    ] = ()


class ConformerSettings(Section, frozen=True):
    """The search for conformers, of a molecule or of the ends and the saddle of a reaction."""

    effort: Literal["quick", "normal", "thorough"] = "normal"
    window: Annotated[float, Meta(ge=0, le=50, description="kcal/mol above the lowest that are kept.")] = 3.0
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    starts: Annotated[
        tuple[str, ...], Meta(description="More structures to start from; files or blocks.")
    ] = ()


class ThermochemistrySettings(Section, frozen=True):
    """The ideal gas of rigid rotors and quasi-harmonic oscillators."""

    temperature: Annotated[float, Meta(ge=0.01, le=100_000, description="Kelvin.")] = 298.15
    pressure: Annotated[float, Meta(ge=1e-20, le=1e7, description="Atmospheres.")] = 1.0
    low_mode_cutoff: Annotated[float, Meta(ge=0, le=1000, description="cm^-1; 0 is harmonic.")] = 100.0
    symmetry_number: Annotated[int, Meta(ge=1, le=60)] | None = None
    concentration: (
        Annotated[float, Meta(ge=1e-20, le=1000, description="mol/L, for `pressure`; 1 in a solvent.")] | None
    ) = None


def check_task_settings(
    task: str,
    molecule: Molecule,
    optimization: OptimizationSettings,
    scan: ScanSettings,
    product: Molecule | None = None,
) -> None:
    """Refuse what `task` cannot do with this molecule. `product` is its other end."""
    kind = TASKS[task]
    constrained = "frozen" if optimization.frozen else "fixed" if optimization.fixed else None
    if kind.constraints == "refused" and constrained:
        raise SettingError(
            f"optimization.{constrained}", f"task {task} takes no constraints. Remove them, or use a scan."
        )
    if kind.crosses_barrier and molecule.ghosts.count(False) < 2:
        raise SettingError("task", f"{task} needs at least two atoms. Use `task: energy` for an atom.")
    if kind.constraints == "obeyed":
        _check_constraints(molecule, optimization)
    if kind.crosses_barrier:
        _check_bonds(molecule, optimization)
    if "scan" in kind.sections:
        _check_scan(molecule, optimization, scan)
    if kind.other_ends:
        _check_product(task, molecule, product)


def _check_constraints(molecule: Molecule, optimization: OptimizationSettings) -> None:
    check_atoms("optimization.frozen", optimization.frozen, molecule)
    seen: set[tuple[int, ...]] = set()
    for fixed in optimization.fixed:
        _check_coordinate("optimization.fixed", fixed.atoms, molecule)
        if fixed.atoms in seen:
            raise SettingError("optimization.fixed", f"atoms {list(fixed.atoms)} are listed twice. Keep one.")
        seen |= {fixed.atoms, fixed.atoms[::-1]}
        if fixed.value is not None:
            _check_value("optimization.fixed", fixed.atoms, fixed.value)
            _check_movable("optimization.fixed", fixed.atoms, optimization)


def _check_bonds(molecule: Molecule, optimization: OptimizationSettings) -> None:
    for bond in optimization.follow:
        _check_coordinate("optimization.follow", bond, molecule)
        _check_movable("optimization.follow", bond, optimization)
        if any(fixed.atoms in (bond, bond[::-1]) for fixed in optimization.fixed):
            raise SettingError(
                "optimization.follow",
                f"the bond {list(bond)} is also in `optimization.fixed`. Remove it there.",
            )


def _check_scan(molecule: Molecule, optimization: OptimizationSettings, scan: ScanSettings) -> None:
    if scan.atoms is None or scan.stop is None:
        raise SettingError(
            "scan", "a scan needs `atoms` and `stop`, as in `scan: {atoms: [1, 2], stop: 2.5, points: 10}`."
        )
    _check_coordinate("scan.atoms", scan.atoms, molecule)
    _check_movable("scan.atoms", scan.atoms, optimization)
    _check_value("scan.stop", scan.atoms, scan.stop)
    if scan.start is not None:
        _check_value("scan.start", scan.atoms, scan.start)
    if scan.start == scan.stop:
        raise SettingError("scan.stop", "it equals `start`. For one value, use `optimization.fixed`.")
    if any(fixed.atoms in (scan.atoms, scan.atoms[::-1]) for fixed in optimization.fixed):
        raise SettingError("scan.atoms", "this coordinate is also in `optimization.fixed`. Remove it there.")


def _check_product(task: str, molecule: Molecule, product: Molecule | None) -> None:
    noun = f"a {TASKS[task].noun}"
    if product is None:
        raise SettingError(
            task, f"{noun} needs its other end point, as in `{task}: {{product: product.xyz}}`."
        )
    check_other_end(f"{task}.product", molecule, product)
    if any(molecule.ghosts):
        raise SettingError("task", f"{noun} cannot carry ghost atoms. Remove them.")


def check_other_end(key: Key | str, molecule: Molecule, product: Molecule) -> None:
    check_same_atoms(key, molecule, product)
    start = molecule.coordinates
    if np.abs(superposed(product.coordinates, start) - start).max() < SAME_STRUCTURE:
        raise SettingError(key, "it is the same structure as `geometry`. Give the other end point.")


def check_same_atoms(key: Key | str, molecule: Molecule, other: Molecule) -> None:
    remedy = "Both need the same atoms in the same order."
    if len(other.numbers) != len(molecule.numbers):
        raise SettingError(
            key, f"it has {len(other.numbers)} atoms and `geometry` {len(molecule.numbers)}. {remedy}"
        )
    for number, (ours, theirs) in enumerate(zip(molecule.symbols, other.symbols, strict=True), start=1):
        if ours != theirs:
            raise SettingError(key, f"atom {number} is {theirs}, but {ours} in `geometry`. {remedy}")


def check_atoms(key: Key | str, atoms: tuple[int, ...], molecule: Molecule) -> None:
    count = len(molecule.numbers)
    for atom in atoms:
        if not 1 <= atom <= count:
            raise SettingError(key, f"there is no atom {atom}. Atoms are numbered from 1 to {count}.")


def _check_coordinate(key: str, atoms: tuple[int, ...], molecule: Molecule) -> None:
    check_atoms(key, atoms, molecule)
    if len(set(atoms)) < len(atoms):
        raise SettingError(key, f"{list(atoms)} names an atom twice. Give different atoms.")
    if any(molecule.ghosts[atom - 1] for atom in atoms):
        raise SettingError(key, f"{list(atoms)} includes a ghost atom, which never moves. Give real atoms.")
    bonds = np.diff(molecule.coordinates[[atom - 1 for atom in atoms]], axis=0)
    bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
    for first in range(len(atoms) - 2):
        if abs(bonds[first] @ bonds[first + 1]) > math.cos(math.radians(ANGLE_RANGE[0])):
            raise SettingError(
                key,
                f"atoms {list(atoms[first : first + 3])} lie on a line, where this coordinate is singular. "
                "Bend them by a few degrees in the geometry, or choose other atoms.",
            )


def _check_value(key: str, atoms: tuple[int, ...], value: float) -> None:
    kind, (low, high), unit = {
        2: ("a distance", DISTANCE_RANGE, "Å"),
        3: ("an angle", ANGLE_RANGE, "degrees"),
        4: ("a dihedral", (-LARGEST_DIHEDRAL, LARGEST_DIHEDRAL), "degrees"),
    }[len(atoms)]
    if not low <= value <= high:
        raise SettingError(key, f"{value:g} is out of range for {kind}. Give {low:g} to {high:g} {unit}.")


def _check_movable(key: str, atoms: tuple[int, ...], optimization: OptimizationSettings) -> None:
    if set(atoms) <= set(optimization.frozen):
        raise SettingError(key, f"atoms {list(atoms)} are all frozen, so this cannot change. Free one.")
