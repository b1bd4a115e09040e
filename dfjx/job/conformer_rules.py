"""The key `conformers`: where a search is possible, and the structures that it starts from."""

import importlib.util
from collections.abc import Iterable
from itertools import chain

from msgspec.structs import replace

from dfjx.job.context import Context
from dfjx.job.geometry.frame import Frame
from dfjx.job.problems import SettingError
from dfjx.job.settings import Settings
from dfjx.job.structure import each_frame, in_units
from dfjx.job.task_settings import ConformerSettings, Smiles
from dfjx.molecule.elements import HEAVIEST_IN_XTB
from dfjx.molecule.molecule import Molecule
from dfjx.molecule.toolkit import require_rdkit
from dfjx.task_table import TASKS

MOST_ATOMS = 150  # beyond this, a few hundred starts are no search, and each takes minutes
MOST_STARTS = 2000


def chosen_search(settings: Settings) -> ConformerSettings | None:
    given = settings.conformers
    if "conformers" not in TASKS[settings.task].sections or not (given or settings.task == "conformers"):
        return None
    require_rdkit()
    if importlib.util.find_spec("tblite") is None:
        raise SettingError("conformers", "the search needs GFN2-xTB. Install it with `pip install tblite`.")
    if isinstance(settings.geometry, Smiles):  # now, since building a large molecule takes minutes
        from rdkit import Chem, rdBase

        with rdBase.BlockLogs():
            parsed = Chem.MolFromSmiles(settings.geometry.smiles.strip())
        _check_size(parsed.GetNumAtoms(onlyExplicit=False) if parsed else 0)
    return given if isinstance(given, ConformerSettings) else ConformerSettings()


def check_search(settings: Settings, molecule: Molecule) -> None:
    _check_size(len(molecule.numbers))
    has_charges = (settings.point_charges or "none").strip().lower() != "none"
    obstacles = {
        "ghost atoms": any(molecule.ghosts),
        "elements beyond radon, which GFN2-xTB lacks": max(molecule.numbers) > HEAVIEST_IN_XTB,
        "point charges": has_charges,
        "an electric field": any(settings.electric_field or ()),
        "frozen or fixed coordinates": settings.optimization.frozen or settings.optimization.fixed,
        "`thermochemistry.symmetry_number`, since each has its own": settings.thermochemistry.symmetry_number,
    }
    for obstacle in filter(obstacles.__getitem__, obstacles):
        raise SettingError(
            "conformers", f"they cannot be searched with {obstacle}. Leave out one of the two."
        )


def more_starts(
    later: Iterable[Frame], search: ConformerSettings, first: Frame, settings: Settings, context: Context
) -> list[Frame]:
    """The `later` frames of the geometry and those of `starts`, in the units and the state of the `first`."""
    key = ("conformers", "starts")
    if search.starts and settings.task != "conformers":
        raise SettingError(key, "this serves `task: conformers` alone. Remove it.")
    assert first.units is not None
    starts: list[Frame] = []
    for frame in chain(later, *(each_frame(value, key, context) for value in search.starts)):
        place = f"the structure at {frame.source}, line {frame.atoms[0].line},"
        if [atom.number for atom in frame.atoms] != [atom.number for atom in first.atoms]:
            raise SettingError(
                "geometry",
                f"{place} has other atoms than the first, or another order. For several molecules use `dfjx batch`.",
            )
        if frame.charge not in (None, first.charge) and not (
            frame.tentative or context.is_overridden(("charge",))
        ):
            raise SettingError(
                "geometry", f"{place} has the charge {frame.charge}, and the first {first.charge}."
            )
        if len(starts) == MOST_STARTS:
            raise SettingError("geometry", f"there are over {MOST_STARTS} structures. Keep the lowest.")
        frame = in_units(replace(frame, units=frame.units or settings.units or "angstrom"), first.units)
        starts.append(replace(frame, charge=first.charge, multiplicity=first.multiplicity))
    return starts


def _check_size(atoms: int) -> None:
    if atoms > MOST_ATOMS:
        raise SettingError(
            "conformers",
            f"the limit for a search is {MOST_ATOMS} atoms, and this has {atoms}. Search a smaller model of it, or "
            "optimise conformers of your own with `dfjx batch`.",
        )
