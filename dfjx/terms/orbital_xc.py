"""Exchange and correlation of the orbital density, as in ordinary DF-J."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dfjx import linalg
from dfjx.grid.molecular import Blocks
from dfjx.kernels import kernel
from dfjx.precision import Screening
from dfjx.system.setup import Layout, System
from dfjx.xc import Functional
from dfjx.xc.evaluator import Evaluator


def orbital_pass(
    layout: Layout,
    centres: np.ndarray,
    blocks: Blocks,
    factors: Sequence[np.ndarray],
    tail: float,
    single: bool,
) -> Any:
    """The kernel for the densities factor factor^T. It calls BLAS from each thread, so limit that to one."""
    factors = [np.ascontiguousarray(factor) for factor in factors]
    densities = [factor @ factor.T for factor in factors]
    return kernel("orbital_density").Pass(
        layout.shells,
        centres,
        blocks,
        factors,
        densities,
        linalg.gemm_capsules(),
        tail**2,
        single,
        layout.threads,
    )


class OrbitalXc:
    """Each spin's density is factor factor^T; a single spin holds the total density."""

    def __init__(self, system: System, functional: Functional) -> None:
        self.system, self.functional = system, functional
        self.evaluator = Evaluator(
            functional, fitted=False, vectorised=system.layout.precision.vector_functionals
        )

    def _integrate(
        self,
        factors: Sequence[np.ndarray],
        screening: Screening,
        matrices: np.ndarray | None,
        energies: np.ndarray | None,
    ) -> tuple[float, np.ndarray]:
        system, tail, single = self.system, screening.orbital_tail, screening.single_orbital
        work = orbital_pass(system.layout, system.centres, system.grid.blocks, factors, tail, single)
        with linalg.blas_threads(1):
            return work.integrate(self.evaluator, self.functional, matrices, energies)

    def energy(self, factors: Sequence[np.ndarray]) -> float:
        return self._integrate(factors, self.system.precision.iteration, None, None)[0]

    def energy_and_matrices(
        self, factors: Sequence[np.ndarray], screening: Screening
    ) -> tuple[float, list[np.ndarray]]:
        size = self.system.layout.primitives.size
        lower = np.zeros((len(factors), size, size))
        energy, _ = self._integrate(factors, screening, lower, None)
        return energy, [triangle + np.tril(triangle, -1).T for triangle in lower]

    def gradient(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        """At fixed orbital coefficients; functions, points and weights all follow the nuclei."""
        energies, screening = np.zeros_like(self.system.grid.blocks.weights), self.system.precision.gradient
        _, gradient = self._integrate(factors, screening, None, energies)
        return gradient + self.system.grid.weight_gradient(energies, screening.single_orbital)
