"""Exchange and correlation of the fitted density, the paper's DF-X term."""

import numpy as np

from dfjx.kernels import kernel
from dfjx.system.setup import System
from dfjx.xc import Functional
from dfjx.xc.evaluator import Evaluator


class FittedXc:
    """Coefficients are [spin, function]; a single spin holds the total density."""

    def __init__(self, system: System, functional: Functional) -> None:
        self.system, self.functional = system, functional
        self.evaluator = Evaluator(
            functional, fitted=True, vectorised=system.layout.precision.vector_functionals
        )

    def _integrate(self, coefficients: np.ndarray, energies: np.ndarray | None) -> tuple[float, np.ndarray]:
        system, sources = self.system, self.system.layout.sources
        density = sources, system.centres, system.grid.blocks, sources.on_grid(coefficients)
        return kernel("fitted_density").integrate(
            *density, self.evaluator, self.functional, energies, system.threads
        )

    def energy_and_potential(self, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """The potential is v_F = dE/d(coefficient F), for each spin."""
        energy, derivatives = self._integrate(coefficients, None)
        return energy, self.system.layout.sources.from_grid(derivatives.reshape(len(coefficients), -1))

    def gradient(self, coefficients: np.ndarray) -> np.ndarray:
        """At fixed coefficients; functions, points and weights all follow the nuclei."""
        energies = np.zeros_like(self.system.grid.blocks.weights)
        _, gradient = self._integrate(coefficients, energies)
        return gradient.reshape(-1, 3) + self.system.grid.weight_gradient(energies)
