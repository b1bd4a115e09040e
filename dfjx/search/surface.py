"""What a search knows of the energy: values and slopes at the geometries that it asks for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dfjx.errors import NotConvergedError

SAME_GEOMETRY = 1e-4  # bohr; far above what another machine's rounding does to a step, far below a step


@dataclass(frozen=True, eq=False)
class Point:
    """A converged energy and gradient, in hartree and bohr. Ghost atoms are left out."""

    coordinates: np.ndarray
    energy: float
    gradient: np.ndarray
    dipole: np.ndarray
    tolerance: float  # of the SCF


class ScfFailure(NotConvergedError):
    """The SCF did not converge at this geometry, however it was started."""


class Saved(NamedTuple):
    """A request that an earlier run has made. Making it again costs nothing."""

    coordinates: np.ndarray
    tolerance: float
    search: str  # which search took this step; empty for a first point and for other work
    failed: bool = False


class Surface(Protocol):
    """A subclass needs only `numbers` and `evaluate`."""

    numbers: tuple[int, ...]  # atomic
    tolerance: float = 1e-6  # of the SCF, which a reported point must meet

    def evaluate(self, coordinates: np.ndarray, tolerance: float, search: str = "") -> Point:
        """The point at `coordinates`, or within SAME_GEOMETRY of them. May raise ScfFailure.

        A search gives its name with each step, so that it can tell its own among the saved ones.
        """

    def saved(self) -> Iterator[Saved]:
        """What is left of an earlier run, in order. A request for anything but the first drops it all."""
        return iter(())

    def conclude(self, point: Point, search: str) -> None:
        """Save that this search has ended here. It comes back as a failed request with the tolerance 0."""
        return

    def note(self, text: str) -> None:
        """The search did something that belongs in the log."""
        return
