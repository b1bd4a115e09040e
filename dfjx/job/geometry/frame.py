"""One structure as a file gives it, whatever the format."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec import Struct

from dfjx.errors import InputError
from dfjx.job.limits import MAX_ATOMS
from dfjx.job.settings import Units
from dfjx.system.elements import SYMBOLS

Position = tuple[float, float, float]


class Line(NamedTuple):
    text: str
    number: int
    source: str  # the file's name

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.number}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def check_length(lines: Sequence[Line]) -> None:
    """Refuse too many lines of atoms before the time is spent on reading them."""
    if len(lines) > MAX_ATOMS:
        raise lines[MAX_ATOMS].error(f"there are more than {MAX_ATOMS} atoms. Cut out the part that matters.")


class Atom(NamedTuple):
    number: int
    ghost: bool
    position: Position
    label: str  # as it was written
    line: int


class Frame(Struct, frozen=True):
    source: str
    atoms: tuple[Atom, ...]
    title: str = ""
    units: Units | None = None  # these three are None unless the file or its format fixes them
    charge: int | None = None
    multiplicity: int | None = None
    # Charge and multiplicity come from a title or from a format's default, so a job may overrule them.
    tentative: bool = False
    has_method: bool = False  # it is another program's input, of which only the molecule is read
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.atoms:
            raise InputError(f'{self.source}: there are no atoms. Give a line "symbol x y z" for each.')
        if len(self.atoms) > MAX_ATOMS:
            raise InputError(
                f"{self.source}: there are {len(self.atoms)} atoms, and the limit is {MAX_ATOMS}. "
                "Cut out the part that matters."
            )

    def block(self) -> str:
        """The atoms as lines of a job file, to the last digit."""
        return "".join(
            f"{'@' * atom.ghost}{SYMBOLS[atom.number]} {' '.join(map(repr, atom.position))}\n"
            for atom in self.atoms
        )

    def job_keys(self) -> dict[str, Any]:
        """The keys that describe this structure in a job."""
        stated = {"units": self.units, "charge": self.charge, "multiplicity": self.multiplicity}
        return {"geometry": self.block()} | {key: value for key, value in stated.items() if value is not None}
