"""A density, and what a Kohn-Sham model makes of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np


class Density:
    """One factor for each spin, with density matrix = factor factor^T. Restricted: one, for the total density.

    A factor's columns are orthonormal orbitals, each times the square root of its occupation.
    """

    def __init__(self, factors: list[np.ndarray], integer: bool = True) -> None:
        self.factors, self.integer = factors, integer
        self.origin: list[np.ndarray] | None = None  # of a guess: the Fock matrices that gave it

    @classmethod
    def of(cls, occupied: list[np.ndarray]) -> "Density":
        return cls([orbitals * np.sqrt(2 / len(occupied)) for orbitals in occupied])

    @property
    def occupied(self) -> list[np.ndarray]:
        """The orthonormal orbitals, if the occupations are integer."""
        return [factor / np.sqrt(2 / len(self.factors)) for factor in self.factors]

    @cached_property
    def channels(self) -> list[np.ndarray]:
        """The total density matrix and, if unrestricted, alpha minus beta."""
        spins = [factor @ factor.T for factor in self.factors]
        return spins if len(spins) == 1 else [spins[0] + spins[1], spins[0] - spins[1]]


@dataclass(frozen=True, eq=False)
class State:
    density: Density
    parts: dict[str, float]  # of the energy
    focks: list[np.ndarray]  # by spin: the derivative of the energy by that spin's density matrix
    residuals: list[np.ndarray]  # by spin: FDS - SDF in the orthonormal basis
    rough: bool = False  # built with less precision than a result needs

    @property
    def energy(self) -> float:
        return sum(self.parts.values())

    @cached_property
    def error(self) -> float:
        """The residuals are antisymmetric, so the largest element is also the largest in size."""
        return float(np.max([residual.max() for residual in self.residuals]))


class Model(Protocol):
    def build(self, density: Density, rough: bool = False) -> State:
        """The energy and Fock matrices. `rough` allows errors of about 1e-4 hartree in return for speed."""

    def final_parts(self, state: State) -> dict[str, float]:
        """The parts of a state's energy, computed again to the precision of a result."""

    def gradient(self, state: State) -> np.ndarray:
        """The nuclear derivative of a converged state's energy."""
