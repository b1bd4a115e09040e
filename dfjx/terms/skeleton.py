"""The derivatives of the Lagrangian at fixed orbital coefficients, fit and potential, to which every term adds.

    L = tr(D h) - tr(W S) + T(gamma) + sum_spins c . (j - (F|G) gamma),    c = gamma_total + d

T holds the Coulomb energy of the fit and the terms of the fitted density. The perturbations x are the nuclear
coordinates, followed by the three components of an electric field.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dfjx.integrals.canonical import Canonical
from dfjx.integrals.setup import System

Advance = Callable[[float], None]  # hears each share of a step's work as it is done, and may raise


class SpinDerivatives(Canonical):
    """The derivatives of one spin's matrices between its occupied and all its orbitals."""

    def __init__(self, spin: Canonical, perturbations: int) -> None:
        super().__init__(spin.energies, spin.orbitals, count := spin.count)
        self.occupied, self.virtual = np.ascontiguousarray(self.occupied), np.ascontiguousarray(self.virtual)
        self.levels = np.diag(self.energies[:count])  # epsilon_ij
        self.overlap = np.zeros((perturbations, count, count))  # S^x_ij
        self.fock_occupied = np.zeros_like(self.overlap)  # F^x_ij - epsilon_i S^x_ij
        self.fock_virtual = np.zeros((perturbations, *self.gaps.shape))  # F^x_ia - epsilon_i S^x_ia

    def add_fock(self, x: int, matrix: np.ndarray) -> None:
        self._add(x, (self.occupied.T @ matrix) @ self.orbitals)

    def add_overlap(self, x: int, functions: slice, rows: np.ndarray) -> None:
        """S^x has only these rows, and their transpose."""
        own, moved = self.orbitals[functions], rows @ self.orbitals
        overlap = np.vstack([own, moved])[:, : self.count].T @ np.vstack([moved, own])
        self.overlap[x] += overlap[:, : self.count]
        self._add(x, -self.levels @ overlap)

    def slopes(self, angles: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        """[x, orbital, basis function] in single precision, of the occupied orbitals times `rotation`."""
        whole = np.concatenate([-0.5 * self.overlap, angles], axis=2, dtype=np.float32)
        return (rotation.T.astype(np.float32) @ whole) @ self.orbitals.T.astype(np.float32)

    def _add(self, x: int, block: np.ndarray) -> None:
        self.fock_occupied[x] += block[:, : self.count]
        self.fock_virtual[x] += block[:, self.count :]


class Skeleton:
    """A `slack` above 1 multiplies the thresholds of screening, for a Hessian that only steers."""

    def __init__(self, system: System, canonical: Sequence[Canonical], slack: float = 1.0) -> None:
        self.coordinates, self.slack = system.centres.size, slack
        size, spins, functions = self.coordinates + 3, len(canonical), system.layout.sources.functions
        self.spins = [SpinDerivatives(spin, size) for spin in canonical]
        self.by_perturbations = np.zeros((size, size))  # L_xy
        self.by_potential = np.zeros((size, spins, functions))  # L_xc = j^x - (F|G)^x gamma
        self.by_fit = np.zeros((size, spins, functions))  # L_x,gamma = T_x,gamma - (F|G)^x c
        self.kernel = np.zeros((spins, functions, spins, functions))  # T_gamma,gamma without (F|G)

    @property
    def nuclear(self) -> np.ndarray:
        """L_xy of the nuclear coordinates, as a view."""
        return self.by_perturbations[: self.coordinates, : self.coordinates]

    def add_fock(self, x: int, matrix: np.ndarray) -> None:
        """To both spins alike."""
        for spin in self.spins:
            spin.add_fock(x, matrix)


def by_spin(channels: np.ndarray) -> np.ndarray:
    """The sum and the difference: from derivatives by channel to those by spin, or from spin densities to channels."""
    return channels if len(channels) == 1 else np.array([np.add(*channels), np.subtract(*channels)])


def add_for_own_atom(target: np.ndarray, values: np.ndarray, first_function: np.ndarray) -> None:
    """Adds values[axis, spin, F] to target[coordinate, spin, F] at the coordinates of the atom that F is on."""
    for atom, (start, end) in enumerate(zip(first_function[:-1], first_function[1:], strict=True)):
        target[3 * atom : 3 * atom + 3, :, start:end] += values[..., start:end]


def with_owner(rows: np.ndarray, owner: int) -> np.ndarray:
    """For rows by coordinate: moving grid points with their owner is the same as moving all other atoms back."""
    by_atom = rows.reshape(len(rows) // 3, 3, -1)
    by_atom[owner] -= by_atom.sum(axis=0)
    return by_atom.reshape(rows.shape)
