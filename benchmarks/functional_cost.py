"""Nanoseconds of one core for the energy and potential at one grid point, in vector code and in libxc.

Usage: python benchmarks/functional_cost.py [FUNCTIONAL...]
"""

import sys
import time

import numpy as np

from dfjx.kernels import instruction_set
from dfjx.xc import resolve_functional
from dfjx.xc.evaluator import Evaluator

FUNCTIONALS = ("SVWN5", "PBE", "BLYP", "BP86", "LL-TPSS", "SCAN-L", "r2SCAN-L", "TPSS", "r2SCAN")
BLOCKS = 8  # few enough to stay in the cache, as a block does inside the grid kernel
SECONDS = 0.2  # for each figure, which is the fastest call


def molecular_density(spins: int, points: int) -> np.ndarray:
    """[block, spin, component, point], with the range of values between a core and a tail."""
    random = np.random.default_rng(0)
    rho = 10 ** random.uniform(-8, 2, (BLOCKS, 1, 1, points)) * random.uniform(
        0.5, 1, (BLOCKS, spins, 1, points)
    )
    gradient = rho * random.normal(size=(BLOCKS, spins, 3, points))
    laplacian = 4 * rho * random.normal(size=rho.shape)
    tau = (gradient**2).sum(axis=2, keepdims=True) / (8 * rho) + rho ** (5 / 3) * random.uniform(
        0, 6, rho.shape
    )
    return np.concatenate([rho, gradient, laplacian, tau], axis=2)


def nanoseconds_per_point(name: str, spins: int, vectorised: bool) -> float:
    functional = resolve_functional(name)
    evaluator = Evaluator(functional, fitted=not functional.needs_tau, vectorised=vectorised)
    density = molecular_density(spins, evaluator.block_size)
    energy, potential = np.zeros((BLOCKS, evaluator.block_size)), np.zeros_like(density)
    times: list[int] = []
    while sum(times) < SECONDS * 1e9:
        start = time.perf_counter_ns()
        evaluator.blocks.evaluate(density, energy, potential)
        times.append(time.perf_counter_ns() - start)
    return min(times) / energy.size


def main() -> None:
    print(f"ns a point, {instruction_set()}")
    print(f"{'':12}{'restricted':>12}{'libxc':>12}{'two spins':>12}{'libxc':>12}")
    for name in sys.argv[1:] or FUNCTIONALS:
        costs = [nanoseconds_per_point(name, spins, vector) for spins in (1, 2) for vector in (True, False)]
        print(f"{name:12}" + "".join(f"{cost:12.1f}" for cost in costs))


if __name__ == "__main__":
    main()
