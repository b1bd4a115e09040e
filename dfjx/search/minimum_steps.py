"""Steps towards a minimum: the model Hessian of the latest geometry, with BFGS updates from the points before.

The updates are made anew for each step, so they outlast a change of the model or of the coordinates.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from dfjx.search.chart import Chart
from dfjx.search.internal import InternalCoordinates
from dfjx.search.motions import Constraints
from dfjx.search.quadratic import ENERGY_NOISE, SMALLEST_REACH, Quadratic
from dfjx.search.surface import Point

FIRST_REACH, LARGEST_REACH, GROWTH = 0.3, 0.6, 1.5  # Å or radians
POOR, GOOD = (
    0.1,
    0.6,
)  # shares of the foretold fall in energy, below which the reach shrinks and above which it grows
MEMORY, CARRIED_OVER = 30, 10  # points, and those of them that are worked out again in new coordinates
LEAST_CURVATURE = 0.2  # the share of it that one update leaves (Powell), so that it stays positive
SOFT_AXES = 10  # span the Newton step, and those to which a shorter reach turns it
NEGLIGIBLE = 1e-8  # of a vector, and squared of a hartree


class _Seen(NamedTuple):
    point: Point
    values: np.ndarray
    slopes: np.ndarray


class MinimumSteps:
    def __init__(self, numbers: Sequence[int], start: Point, constraints: Constraints) -> None:
        self._numbers, self._constraints = numbers, constraints
        self._reach, self._length = FIRST_REACH, 0.0
        self.expected = 0.0  # the change in energy over the step that was proposed
        self._seen: list[_Seen] = []  # the next step starts from the last
        self._chart: Chart
        self._begin_at(start)

    def propose(self) -> np.ndarray:
        model = self._quadratic()
        amounts = model.restricted_step(self._chart, self._reach)
        step = model.axes @ amounts
        self._length, self.expected = self._chart.length(step), model.change(amounts)
        return self._chart.after(step)

    def shorten(self) -> None:
        self._reach = max(self._length / 2, SMALLEST_REACH)

    def learn(self, point: Point) -> None:
        """A step that rose by more than it should have fallen is taken back."""
        here, internals = self._seen[-1], self._chart.internals
        change, expected, self.expected = point.energy - here.point.energy, self.expected, 0.0
        if expected < -ENERGY_NOISE and change > POOR * expected:
            self.shorten()
        elif expected >= -ENERGY_NOISE or change < GOOD * expected:
            self._reach = min(max(self._reach, GROWTH * self._length), LARGEST_REACH)
        fits = internals.fit(point.coordinates)
        if expected < -ENERGY_NOISE and change > -expected and self._reach > SMALLEST_REACH:
            self._seen += [self._see(internals, point)[1], here] if fits else []
        elif fits:
            self._chart, seen = self._see(internals, point)
            self._seen = [*self._seen[-MEMORY:], seen]
        else:
            self._begin_at(point)

    def revalue(self, again: Callable[[Point], Point]) -> None:
        """The surface has changed a little, and `again` gives each point's new energy and gradient."""
        self._seen = [self._see(self._chart.internals, again(each.point))[1] for each in self._seen]

    def _begin_at(self, point: Point) -> None:
        """In new coordinates, with those of the points before that they serve for."""
        internals = InternalCoordinates(self._numbers, point.coordinates)
        earlier = [each.point for each in self._seen[-CARRIED_OVER:] if internals.fit(each.point.coordinates)]
        self._chart, seen = self._see(internals, point)
        self._seen = [*(self._see(internals, each)[1] for each in earlier), seen]

    def _see(self, internals: InternalCoordinates, point: Point) -> tuple[Chart, _Seen]:
        chart = Chart(internals, point.coordinates, self._constraints)
        return chart, _Seen(point, chart.values, chart.slopes(point.gradient))

    def _quadratic(self) -> Quadratic:
        """Within the span of H^-1 g, (H^-1 S) H^-1 g and so on, with the metric S. All axes would cost far more."""
        chart, gradient = self._chart, self._seen[-1].point.gradient.ravel()
        metric, constants = chart.internals.metric, chart.internals.force_constants(chart.coordinates)
        vectors, signs = self._updates(constants)
        columns = chart.transposed @ vectors.T
        hessian = chart.internals.gram(chart.wilson, constants) + (columns * signs) @ columns.T
        solve = chart.solver(hessian)
        known, changes, force = chart.forbidden, np.empty((0, len(metric))), gradient
        for _ in range(min(SOFT_AXES, len(gradient) - len(chart.forbidden))):
            vector = solve(force)
            size = np.linalg.norm(vector)
            for _ in range(2):
                vector -= (known @ vector) @ known
            if (left := np.linalg.norm(vector)) <= NEGLIGIBLE * size:
                break
            known = np.vstack([known, vector / left])
            changes = np.vstack([changes, chart.wilson @ known[-1]])
            force = chart.transposed @ (metric * changes[-1])
        basis = known[len(chart.forbidden) :]
        curvatures, mixtures = eigh(basis @ hessian @ basis.T, changes * metric @ changes.T)
        axes = basis.T @ mixtures
        return Quadratic(axes, gradient @ axes, curvatures)

    def _updates(self, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows v and signs s, for the Hessian diag(constants) + sum of s v v^T."""
        signs = np.tile([1.0, -1.0], len(self._seen) - 1)
        vectors = np.zeros((len(signs), len(constants)))
        for index, (old, new) in enumerate(pairwise(self._seen)):
            step, rise = self._chart.internals.difference(new.values, old.values), new.slopes - old.slopes
            known = vectors[: 2 * index]
            foretold = constants * step + (signs[: 2 * index] * (known @ step)) @ known
            if (model := step @ foretold) < NEGLIGIBLE**2:
                continue
            if (true := step @ rise) < LEAST_CURVATURE * model:
                share = (1 - LEAST_CURVATURE) * model / (model - true)
                rise = share * rise + (1 - share) * foretold
            vectors[2 * index], vectors[2 * index + 1] = (
                rise / np.sqrt(step @ rise),
                foretold / np.sqrt(model),
            )
        return vectors, signs
