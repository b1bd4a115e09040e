"""Which functional, scheme, dispersion, spin state and task go together."""

from typing import Literal, cast

from dfjx.errors import InputError
from dfjx.job.context import Context
from dfjx.job.problems import SettingError
from dfjx.job.settings import Settings
from dfjx.job.text import without_typography
from dfjx.method import GridSize, Scheme
from dfjx.system.basis import Basis, basis_size, electron_counts, nuclear_charges
from dfjx.system.elements import SYMBOLS
from dfjx.system.molecule import Molecule
from dfjx.xc import Functional, resolve_functional, split_dispersion

Dispersion = Literal["none", "d3bj", "d4"]

LOOSE_TOLERANCE = 1e-3  # the energy's error goes as its square, and then reaches the printed microhartrees
ROUGH_GRID = GridSize(30, 110)  # smaller grids are good for a first guess at most


def chosen_functional(settings: Settings, context: Context) -> tuple[Functional, Dispersion]:
    try:
        name, in_name = split_dispersion(without_typography(settings.functional).strip())
        functional = resolve_functional(name)
    except InputError as error:
        raise SettingError(("functional",), str(error)) from None
    context.warnings += functional.warnings
    dispersion = settings.dispersion or in_name or "none"
    if in_name not in (None, "none", dispersion):
        # An option overrules the file, whichever of the two keys it sets.
        if context.is_overridden(("functional",)) == context.is_overridden(("dispersion",)):
            raise SettingError(
                ("dispersion",),
                f"{dispersion} conflicts with the functional {settings.functional}. Keep one of them.",
            )
        dispersion = in_name if context.is_overridden(("functional",)) else dispersion
    if dispersion != "none":
        from dfjx.terms.dispersion import check_parameters

        try:
            context.notes += check_parameters(functional, dispersion)
        except InputError as error:
            raise SettingError(("dispersion" if settings.dispersion else "functional",), str(error)) from None
    return functional, cast(Dispersion, dispersion)


def check_dispersion_elements(molecule: Molecule, dispersion: Dispersion) -> None:
    if dispersion == "none":
        return
    from dfjx.terms.dispersion import HEAVIEST_ELEMENT

    if (heaviest := max(molecule.numbers)) > HEAVIEST_ELEMENT:
        raise SettingError(
            ("dispersion",),
            f"{dispersion} has no parameters for {SYMBOLS[heaviest]}. Use `dispersion: none`.",
        )


def chosen_scheme(settings: Settings, functional: Functional) -> Scheme:
    scheme = settings.scheme or ("df-j" if functional.needs_tau else "df-jx")
    if scheme == "df-jx" and functional.needs_tau:
        raise SettingError(
            ("scheme",),
            f"{functional.name} needs the kinetic energy density tau, which the fitted density of df-jx does "
            f"not have. Use `scheme: df-j`, or the Laplacian form `functional: LL-{functional.name}`.",
        )
    if scheme == "one-shot" and (settings.task != "energy" or settings.frequencies):
        need = "`frequencies: true`" if settings.task == "energy" else f"task {settings.task}"
        raise SettingError(
            ("scheme",),
            f"one-shot gives energies only, and {need} needs gradients. "
            "Use `scheme: df-j`, or `task: energy`.",
        )
    return scheme


def check_electrons(molecule: Molecule, basis: Basis, settings: Settings, source: str) -> None:
    """`source` is the geometry's file, which may have set the charge and the multiplicity."""
    electrons = sum(nuclear_charges(molecule, basis)) - molecule.charge
    multiplicity = molecule.multiplicity
    counted = f"{electrons} electron{'s' * (electrons != 1)}"
    counted += " outside the core potentials" * any(atom.core_electrons for atom in basis)
    if all(molecule.ghosts):
        raise SettingError(("geometry",), "all atoms are ghosts. Give at least one real atom.")
    if electrons < 1:
        raise SettingError(("charge",), f"{molecule.charge} leaves {counted}. Give a lower charge.")
    if not 1 <= multiplicity <= electrons + 1 or (electrons + multiplicity) % 2 == 0:
        possible = ", ".join(map(str, range(1 + electrons % 2, electrons + 2, 2)[:3]))
        origin = "" if settings.multiplicity else f", from {source},"
        raise SettingError(
            ("multiplicity",),
            f"{multiplicity}{origin} is impossible with {counted} (charge {molecule.charge}). "
            f"Give a multiplicity 2S+1 such as {possible}, or correct the charge.",
        )
    if settings.scf.reference == "restricted" and multiplicity > 1:
        raise SettingError(
            ("scf", "reference"),
            f"restricted orbitals need a singlet, and the multiplicity is {multiplicity}. "
            "Use `reference: unrestricted`, or leave the key out.",
        )
    if (occupied := electron_counts(molecule, basis)[0]) > basis_size(basis):
        raise SettingError(
            ("basis",),
            f"its {basis_size(basis)} functions cannot hold {occupied} electrons of one spin. "
            "Choose a larger basis, or check the charge and the multiplicity.",
        )


def warn_of_doubtful_settings(settings: Settings, context: Context) -> None:
    if settings.scf.tolerance > LOOSE_TOLERANCE:
        context.warnings.append(f"An SCF tolerance of {settings.scf.tolerance:g} gives only rough numbers.")
    grid = settings.grid
    if not isinstance(grid, str) and (grid.radial < ROUGH_GRID.radial or grid.angular < ROUGH_GRID.angular):
        context.warnings.append(f"A grid of {grid.radial} x {grid.angular} points gives only rough numbers.")
    if context.is_overridden(("task",)):
        return  # a job file may well be run for a task other than its own
    followed = settings.task in ("optimize", "ts", "frequencies") or (
        settings.task == "neb" and settings.neb.refine
    )
    if settings.frequencies and not followed:
        context.warnings.append(
            f"`frequencies: true` follows optimize or ts, and has no effect on task {settings.task}. "
            "For frequencies at this geometry use `task: frequencies`."
        )
    for task in ("irc", "scan", "neb"):
        section = getattr(settings, task)
        if task != settings.task and section != type(section)():
            context.warnings.append(f"The section `{task}` has no effect without `task: {task}`.")
