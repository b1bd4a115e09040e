"""What a search knows of the energy: values and slopes at the geometries that it asks for."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dfjx.errors import NotConvergedError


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


class Surface(Protocol):
    @property
    def numbers(self) -> tuple[int, ...]:
        """The atomic numbers."""

    @property
    def tolerance(self) -> float:
        """The SCF tolerance that a reported point must meet."""

    def evaluate(self, coordinates: np.ndarray, tolerance: float) -> Point:
        """The point at `coordinates`, or at a geometry that differs by rounding. May raise ScfFailure."""

    def note(self, text: str) -> None:
        """The search did something that belongs in the log."""
