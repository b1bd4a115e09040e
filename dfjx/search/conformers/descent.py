"""A quick way down on a cheap surface, and an estimate of a minimum from one gradient."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from dfjx.molecule.bonds import Bond, distances
from dfjx.search.chart import onto_constraints
from dfjx.search.lowest_modes import lowest_modes
from dfjx.search.minimum_steps import MinimumSteps
from dfjx.search.motions import Constraints, Fixed
from dfjx.search.surface import Point, Surface
from dfjx.search.vibrations import count_imaginary, downhill, isotope_masses

MOST_STEPS, FIRST_STEPS = 100, 4  # no structure is given up within the first
SETTLED_FALL, SETTLED_FORCE = 6e-6, 1e-3  # hartree that the next step should gain; hartree/bohr
HOPE = 6.0  # times that gain is the most that all further steps are likely to make

Energy = Callable[[np.ndarray], tuple[float, np.ndarray]]  # with its gradient


class _AsSurface(Surface):
    def __init__(self, energy: Energy, numbers: Sequence[int]) -> None:
        self._energy, self.numbers = energy, tuple(numbers)

    def evaluate(self, coordinates: np.ndarray, tolerance: float, search: str = "") -> Point:
        return _point(self._energy, coordinates)

    def note(self, text: str) -> None:
        return None


def holding(bonds: Collection[Bond], shape: np.ndarray) -> Constraints:
    return Constraints(fixed=tuple(Fixed(bond, float(distances(shape)[bond])) for bond in sorted(bonds)))


def descend(
    surface: Energy, numbers: Sequence[int], start: np.ndarray, held: Constraints, ceiling: float
) -> tuple[Point, int]:
    """The lowest point, and the gradients that it took. It stops early if it cannot get below `ceiling`."""
    lowest = point = _point(surface, onto_constraints(numbers, start, held))
    steps = MinimumSteps(numbers, point, held)
    for count in range(1, MOST_STEPS):
        following = steps.propose()
        is_settled = -steps.expected < SETTLED_FALL and held.largest_force(point) < SETTLED_FORCE
        if is_settled or (count > FIRST_STEPS and lowest.energy + HOPE * steps.expected > ceiling):
            break
        steps.learn(point := _point(surface, following))
        lowest = min(lowest, point, key=lambda each: each.energy)
    return lowest, count


def off_a_saddle(surface: Energy, numbers: Sequence[int], shape: np.ndarray) -> np.ndarray | None:
    """A start further down, if `shape` has an imaginary mode."""
    point = _point(surface, shape)
    wavenumbers, modes = lowest_modes(_AsSurface(surface, numbers), point, Constraints())
    return (
        downhill(point, wavenumbers, modes, isotope_masses(numbers)) if count_imaginary(wavenumbers) else None
    )


def foreseen(
    numbers: Sequence[int], shape: np.ndarray, energy: float, gradient: np.ndarray, held: Constraints
) -> tuple[float, np.ndarray]:
    """The energy and the shape after one step with the model Hessian."""
    steps = MinimumSteps(numbers, _point(lambda _: (energy, gradient), shape), held)
    following = steps.propose()
    return energy + steps.expected, following


def _point(surface: Energy, shape: np.ndarray) -> Point:
    return Point(shape, *surface(shape), dipole=np.zeros(3), tolerance=0.0)
