"""The molecular grid: atomic grids that move with their atoms, weighted by a partition of space."""

from dataclasses import dataclass

import numpy as np

from dfjx.grid.atomic import BLOCK, AtomicGrid, atomic_grid, atomic_radius
from dfjx.kernels import kernel
from dfjx.method import GridSize

NEGLIGIBLE_WEIGHT = 1e-12  # share of a point's atomic weight
# The partition, chosen for the least error in energies and gradients at a given number of points.
WIDEST = 5.0  # bohr; a cell's edge is no wider between distant atoms, which keeps the partition local
SIZE_POWER = 0.4  # cells are sized by this power of the covalent radii, with Becke's shift
LARGEST_SIZE_SHIFT = 0.3


@dataclass(frozen=True, eq=False)
class Blocks:
    """As kernels_cython/grid/blocks.hpp takes them."""

    points: np.ndarray  # (blocks, 3, BLOCK)
    weights: np.ndarray  # (blocks, BLOCK)
    owner: np.ndarray

    def of(self, atom: int) -> "Blocks":
        own = slice(*np.searchsorted(self.owner, [atom, atom + 1]))
        return Blocks(self.points[own], self.weights[own], self.owner[own])


class Cells:
    """The parameters of kernels_cython/grid/partition.hpp."""

    edge = 0.76

    def __init__(self, numbers: tuple[int, ...], centres: np.ndarray) -> None:
        self.centres = centres
        distance2 = ((centres[:, None] - centres) ** 2).sum(axis=2) + np.eye(len(centres))
        self.inverse_width = (distance2**-2 + WIDEST**-4) ** 0.25
        self.width_slope = -((distance2 * self.inverse_width) ** -3)
        radii = np.array([atomic_radius(number) for number in numbers]) ** SIZE_POWER
        ratio = radii[:, None] / radii
        self.size = np.clip(0.25 * (1 / ratio - ratio), -LARGEST_SIZE_SHIFT, LARGEST_SIZE_SHIFT)
        shifted = self.size + self.edge  # the root of mu + size (1 - mu^2) = -edge
        self.clear = 2 * shifted / (1 + np.sqrt(1 + 4 * self.size * shifted)) / self.inverse_width


def _in_blocks(grids: list[AtomicGrid], centres: np.ndarray) -> Blocks:
    counts = [-(-len(grid.weights) // BLOCK) for grid in grids]
    points, weights = np.empty((sum(counts), 3, BLOCK)), np.zeros((sum(counts), BLOCK))
    start = 0
    for grid, centre, count in zip(grids, centres, counts, strict=True):
        filled = np.concatenate(
            [grid.points, grid.points[:, -1:].repeat(-len(grid.weights) % BLOCK, axis=1)], axis=1
        )
        np.add(
            filled.reshape(3, count, BLOCK).swapaxes(0, 1), centre[:, None], out=points[start : start + count]
        )
        weights[start : start + count].flat[: len(grid.weights)] = grid.weights
        start += count
    return Blocks(points, weights, np.repeat(np.arange(len(grids), dtype=np.int32), counts))


class Grid:
    def __init__(
        self,
        numbers: tuple[int, ...],
        sizes: list[GridSize],
        centres: np.ndarray,
        threads: int,
        single_precision: bool = False,
    ) -> None:
        self.cells, self.threads = Cells(numbers, centres), threads
        grids = [atomic_grid(number, size) for number, size in zip(numbers, sizes, strict=True)]
        whole = _in_blocks(grids, centres)
        shared = kernel("partition").weights(self.cells, whole, single_precision, threads)
        kept = []
        by_atom = np.split(shared, np.flatnonzero(np.diff(whole.owner)) + 1)
        for grid, blocks in zip(grids, by_atom, strict=True):
            weights = blocks.ravel()[: len(grid.weights)]
            used = np.flatnonzero(np.abs(weights) > NEGLIGIBLE_WEIGHT * np.abs(grid.weights))
            kept.append(AtomicGrid(grid.points.take(used, axis=1), weights[used]))
        self.blocks = _in_blocks(kept, centres)
        self.size = sum(len(grid.weights) for grid in kept)

    def weight_gradient(self, energies: np.ndarray, single_precision: bool) -> np.ndarray:
        """The nuclear derivative of the integral of `energies`, through the weights alone."""
        return kernel("partition").gradient(self.cells, self.blocks, energies, single_precision, self.threads)
