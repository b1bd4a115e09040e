"""Starting orbitals for a new geometry, from those of recent ones."""

import numpy as np

from dfjx.solution import Seed

NEIGHBOURS = 5  # older geometries than these add no direction that the next step is likely to take
DAMPING = 0.05  # of each displacement; keeps nearly parallel ones from amplifying the SCF's noise
FARTHEST = 10.0  # times the step; over longer distances the orbitals do not change linearly
SAME_SPACE = 0.9  # least cosine between two occupied spaces of one electronic state


def extrapolated(nearest: Seed, others: list[Seed], coordinates: np.ndarray, overlap: np.ndarray) -> Seed:
    """Write the step from `nearest` as a sum of the ways to `others`, and change the orbitals likewise.

    This is exact to first order for the second point of a central difference, and helps along any valley.
    """
    step = (coordinates - nearest.coordinates).ravel()
    duals = [overlap @ spin for spin in nearest.occupied]
    ways, changes = [], []
    for other in others[-NEIGHBOURS:]:
        way = (other.coordinates - nearest.coordinates).ravel()
        near = 0 < np.linalg.norm(way) < FARTHEST * np.linalg.norm(step)
        if near and (change := _change(nearest, other, duals)):
            ways.append(way)
            changes.append(change)
    if not ways:
        return nearest
    products = np.inner(ways, ways)
    weights = np.linalg.solve(products + DAMPING**2 * np.diag(np.diag(products)), np.inner(ways, step))
    occupied = tuple(
        spin + np.tensordot(weights, spin_changes, axes=1)
        for spin, spin_changes in zip(nearest.occupied, zip(*changes, strict=True), strict=True)
    )
    return Seed(coordinates, nearest.basis, occupied, nearest.searched)


def transferred_seed(own: Seed, guiding: Seed, moved: Seed, overlap: np.ndarray) -> Seed | None:
    """`own` after the change that another method's orbitals have made from `guiding` to `moved`, if all are alike."""
    duals = [overlap @ spin for spin in moved.occupied]
    start = _change(moved, guiding, duals)
    end = start and _change(moved, own, duals)
    if not start or not end:
        return None
    occupied = tuple(spin + a - b for spin, a, b in zip(moved.occupied, end, start, strict=True))
    return Seed(moved.coordinates, own.basis, occupied, own.searched)


def _change(start: Seed, end: Seed, duals: list[np.ndarray]) -> list[np.ndarray] | None:
    """How the orbitals differ, once those of `end` are mixed among themselves to resemble `start`."""
    change = []
    for before, after, dual in zip(start.occupied, end.occupied, duals, strict=True):
        if after.shape != before.shape:
            return None
        left, cosines, right = np.linalg.svd(after.T @ dual)
        if (cosines < SAME_SPACE).any():
            return None
        change.append(after @ (left @ right) - before)
    return change
