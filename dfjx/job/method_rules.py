"""Which functional, scheme, spin state and task go together."""

from dfjx.basis.shells import Basis, basis_size, electron_counts, nuclear_charges
from dfjx.job.context import Context
from dfjx.job.problems import SettingError
from dfjx.job.settings import Settings
from dfjx.method import GridSize, Scheme
from dfjx.molecule.molecule import Molecule
from dfjx.task_table import SECTIONS, TASKS
from dfjx.xc import Functional

LOOSE_TOLERANCE = 1e-3  # the energy's error goes as its square, and then reaches the printed microhartrees
ROUGH_GRID = GridSize(30, 110)  # smaller grids are good for a first guess at most


def chosen_scheme(settings: Settings, functional: Functional) -> Scheme:
    is_df_j = functional.needs_orbitals or functional.composite_basis
    scheme = settings.scheme or ("df-j" if is_df_j else "df-jx")
    if scheme == "df-jx" and functional.needs_orbitals:
        remedy = "Use `scheme: df-j`"
        if functional.exact_exchange or functional.vv10:
            need = "orbitals for its " + (
                "exact exchange" if functional.exact_exchange else "VV10 correlation"
            )
        else:
            need = "the kinetic energy density tau"
            if functional.dispersion == "none":
                remedy += f", or the Laplacian form `functional: LL-{functional.name}`"
        raise SettingError(
            ("scheme",),
            f"{functional.name} needs {need}, which the fitted density of df-jx does not have. {remedy}.",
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
    if electrons < 0:
        raise SettingError(("charge",), f"{molecule.charge} leaves {counted}. Give a lower charge.")
    if not electrons and molecule.ghosts.count(False) > 1 and TASKS[settings.task].form != "point":
        raise SettingError(
            ("charge",),
            f"{molecule.charge} leaves {counted}, so nothing binds the atoms. Give a lower charge.",
        )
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
    kind = TASKS[settings.task]
    if context.is_overridden(("task",)):  # a job file may well be run for a task other than its own
        if context.overrides.get("conformers") and "conformers" not in kind.sections:
            context.warnings.append(f"Task {settings.task} searches no conformers. Use `--task conformers`.")
        return
    refines = "neb" in kind.sections and settings.neb.refine
    followed = kind.has_frequencies != "never" or refines
    if settings.frequencies and not followed:
        context.warnings.append(
            f"`frequencies: true` follows optimize or ts, and has no effect on task {settings.task}. "
            "For frequencies at this geometry use `task: frequencies`."
        )
    if settings.optimization.escape_saddles and kind.form == "search" and settings.task != "optimize":
        context.warnings.append("`optimization.escape_saddles` has no effect without `task: optimize`.")
    if settings.optimization.follow and settings.task != "ts" and not refines:
        context.warnings.append("`optimization.follow` has no effect without `task: ts`.")
    for task in SECTIONS:
        section = getattr(settings, task)
        if task not in kind.sections and section != type(section)():
            context.warnings.append(f"The section `{task}` has no effect without `task: {task}`.")
