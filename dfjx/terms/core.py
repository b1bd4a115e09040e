"""The terms that need no fit: nuclear repulsion, kinetic energy and core potentials."""

import numpy as np

from dfjx.system.setup import System


class Core:
    def __init__(self, system: System) -> None:
        self.system = system
        layout = system.layout
        self.separations = system.centres[:, None] - system.centres
        self.distances = np.linalg.norm(self.separations, axis=2) + np.diag(
            np.full(len(system.centres), np.inf)
        )
        self.repulsions = np.outer(layout.charges, layout.charges) / self.distances
        self.with_potential = [index for index, atom in enumerate(layout.basis) if atom.core_potential]
        self.potential = None
        self.matrix = system.kinetic
        if self.with_potential:
            self.potential = layout.orbital_tables.core_potential(system.centres, system.threads)
            self.matrix = system.kinetic + self.potential

    def energies(self, density: np.ndarray) -> dict[str, float]:
        parts = {
            "nuclear_repulsion": 0.5 * float(self.repulsions.sum()),
            "kinetic": float(np.vdot(density, self.system.kinetic)),
        }
        if self.potential is not None:
            parts["core_potential"] = float(np.vdot(density, self.potential))
        return parts

    def gradient(self, density: np.ndarray, energy_weighted: np.ndarray) -> np.ndarray:
        """Includes -tr(W dS), the price of keeping the orbitals orthonormal."""
        system, layout = self.system, self.system.layout
        gradient = system.pairs.overlap_and_kinetic_gradient(density, energy_weighted)
        gradient -= np.einsum("ij,ijx->ix", self.repulsions / self.distances**2, self.separations)
        for atom in self.with_potential:
            slopes = layout.orbital_tables.core_potential_slopes(system.centres, atom, system.threads)
            by_function = -2 * np.einsum("xji,ji->ix", slopes, density)
            by_atom = np.add.reduceat(by_function, layout.primitives.first_function[:-1])
            gradient += by_atom
            gradient[atom] -= by_atom.sum(axis=0)  # moving everything together changes nothing
        return gradient
