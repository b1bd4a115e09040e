"""Sella, made quick to start. Every reach into its private names is in this module.

Sella differentiates bonds, angles and dihedrals with JAX, which compiles them anew for each size of molecule:
ten seconds for a steroid, or a cache in the home folder. The closed forms give the same numbers at once.
"""

import os
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from dfjx.search import primitives


@cache
def load_sella() -> ModuleType:
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", "")  # no folder, so no cache
    import sella

    internal: Any = sella.internal
    value = _with_cell_shifts(primitives.value)
    gradient = _with_cell_shifts(primitives.gradient)
    hessian = _with_cell_shifts(primitives.hessian)
    hessian_times = _with_cell_shifts(primitives.hessian_times)
    internal._BATCHED_COORD_FAMILIES = tuple(
        family._replace(value_fn=value, grad_fn=gradient, hess_fn=hessian, hvp_fn=hessian_times)
        for family in internal._BATCHED_COORD_FAMILIES
    )
    internal._angle_value_batched = value
    for kind in (internal.Bond, internal.Angle, internal.Dihedral):
        kind._eval0, kind._eval1, kind._eval2 = map(staticmethod, (value, gradient, hessian))
        kind.calc = _calc
    internal.Translation._eval0 = staticmethod(lambda positions, dim: positions[:, dim].mean())
    internal.Translation._eval1 = staticmethod(
        lambda positions, dim: np.tile(np.eye(3)[dim] / len(positions), (len(positions), 1))
    )
    internal.Translation._eval2 = staticmethod(lambda positions, dim: np.zeros(positions.shape * 2))
    return sella


def _with_cell_shifts(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Sella adds a lattice vector to each bond. Ours are zero, but a caller's own need not be."""

    def shifted(positions: np.ndarray, shifts: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        positions = np.array(positions)
        positions[..., 1:, :] += np.cumsum(np.asarray(shifts), axis=-2)
        with np.errstate(divide="ignore", invalid="ignore"):  # stacks are padded with coinciding atoms
            return function(positions, *map(np.asarray, rest))

    return shifted


def _calc(coordinate: Any, atoms: Any) -> float:
    """Sella's own sends the lattice vectors through JAX, which would start its runtime and threads."""
    shifts = coordinate.kwargs["ncvecs"] @ np.asarray(atoms.cell)
    return float(coordinate._eval0(atoms.positions[coordinate.indices], shifts))
