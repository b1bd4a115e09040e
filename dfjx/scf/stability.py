"""Whether a stationary state is a saddle: Davidson's method on the orbital Hessian, by differences of gradients."""

import numpy as np

from dfjx.scf.problem import Problem
from dfjx.scf.rotations import Point

PROBE = 1e-3  # radians
FEWEST_PROBES, MOST_PROBES = 3, 8
UNSTABLE = -5e-4  # hartree per square radian; the grid alone bends the energy nearly this much
SETTLED = 0.03  # the correction to the unit eigenvector
LEAST_GAP = 0.05  # hartree


def falling_direction(problem: Problem, point: Point, spin_only: bool) -> np.ndarray | None:
    """A unit step along which the energy curves down. `spin_only` turns alpha and beta in opposite senses."""
    frame, clock = point.frame, problem.system.clock
    level = _orthonormal(frame.rigid_directions)  # these have no curvature, and would attract the search
    with clock("linear_algebra"):
        vector = _start(problem, point, spin_only)
    vectors: list[np.ndarray] = []
    products: list[np.ndarray] = []
    lowest, direction = np.inf, None
    while len(vectors) < MOST_PROBES and (unit := _new_part(vector, level + vectors)) is not None:
        gradient = Point.built(problem, problem.model, frame.moved(PROBE * unit), "stability").gradient
        vectors.append(unit)
        products.append(frame.joined(frame.split(gradient - point.gradient)[0]) / PROBE)
        hessian = np.array(vectors) @ np.array(products).T
        values, mixtures = np.linalg.eigh(0.5 * (hessian + hessian.T))
        lowest, direction = values[0], mixtures[:, 0] @ vectors
        with clock("linear_algebra"):
            vector = _correction(point, mixtures[:, 0] @ products - lowest * direction, lowest)
        if len(vectors) >= FEWEST_PROBES and np.linalg.norm(vector) < SETTLED:
            break
    return direction if lowest < UNSTABLE else None


def _start(problem: Problem, point: Point, spin_only: bool) -> np.ndarray:
    """Mostly the closest levels, yet with a part in every symmetry."""
    frame, least, duals = point.frame, min(point.gaps), problem.basis.duals
    # Drawn in the orthonormal basis, so that it does not depend on the arbitrary choice of the frame.
    alpha, beta = np.random.default_rng(0).normal(size=(2, problem.basis.size, problem.basis.size))
    pairs = zip(frame.spins, (alpha, -alpha if spin_only else beta), strict=False)
    blocks = [empty.T @ (duals @ (noise @ (duals.T @ occupied))) for (occupied, empty), noise in pairs]
    return point.scaled(frame.joined(blocks), lambda gaps: (gaps - least + LEAST_GAP) ** -3.0)


def _correction(point: Point, residual: np.ndarray, curvature: float) -> np.ndarray:
    weight = 2 * point.frame.occupation
    shift = LEAST_GAP - min(*point.gaps, 0) - min(curvature, 0) / weight
    return point.scaled(residual, lambda gaps: 1 / (weight * (gaps + shift)))


def _new_part(vector: np.ndarray, known: list[np.ndarray]) -> np.ndarray | None:
    size = np.linalg.norm(vector)
    for unit in known * 2:
        vector = vector - (unit @ vector) * unit
    left = np.linalg.norm(vector)
    return vector / left if left > 1e-6 * size else None


def _orthonormal(vectors: list[np.ndarray]) -> list[np.ndarray]:
    """Of the directions in which the density does turn."""
    if not vectors:
        return []
    _, sizes, units = np.linalg.svd(vectors, full_matrices=False)
    return list(units[sizes > 0.1])
