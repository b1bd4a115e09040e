"""Steps towards a saddle: up the lowest mode and down all others, with a Hessian that learns on the way."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from dfjx.molecule.bonds import Bond
from dfjx.search.chart import Chart
from dfjx.search.climb import Climb, drawn_way
from dfjx.search.curvature import DISPLACEMENT, Curvature
from dfjx.search.following import breaking, reacting_axis, stretches
from dfjx.search.internal import InternalCoordinates
from dfjx.search.motions import Constraints
from dfjx.search.quadratic import ENERGY_NOISE, SMALLEST_REACH, Quadratic, learnt_hessian, with_secant
from dfjx.search.surface import Point

FIRST_REACH, LARGEST_REACH = 0.15, 0.4  # Å or radians
GROWTH, FORETOLD = 1.5, 1.3  # of the reach, after a step whose energy was foretold within this factor
SHRINKAGE, MISSED = 0.65, 5.0  # and after one whose energy was missed by this factor
MOST_PROBES = 10
PROBED = 0.3  # the residual at which a negative eigenvalue is known well enough, as a share of it
START_NOISE = 0.01  # of the first probe, so that it reaches modes of every symmetry
FORBIDDEN = 1e6  # a curvature above any true one, which sorts the forbidden directions last


class SaddleSteps:
    """The Hessian is kept as a Cartesian matrix without the tension, and carried from chart to chart."""

    def __init__(
        self, numbers: Sequence[int], start: Point, constraints: Constraints, bonds: Sequence[Bond]
    ) -> None:
        """`bonds` form or break at the saddle. The Hessian is the model's until it is adopted or probed."""
        self._numbers, self._bonds, self._here = numbers, bonds, start
        self._chart = self._new_chart(start, constraints)
        self._reach, self._length, self.expected = FIRST_REACH, 0.0, 0.0
        self._signs = breaking(numbers, start, bonds) if bonds else np.empty(0)
        self._climb: Climb | None = None
        self._drawn = np.zeros(start.coordinates.size)  # the way of a climb without bonds
        self._set(self._chart.model)

    @property
    def is_climbing(self) -> bool:
        return self._climb is not None

    @property
    def curves_downwards(self) -> bool:
        return bool(self._model.curvatures[0] < 0)

    def adopt(self, curvature: Curvature) -> None:
        """A computed Hessian, which may be of a like method with other forces."""
        self._set(curvature.hessian - self._chart.tension(curvature.gradient))

    def probe(self, evaluate: Callable[[np.ndarray], Point], afresh: bool) -> None:
        """Measure the lowest mode with gradients, by Lanczos's method against the model Hessian."""
        chart, hessian = self._chart, self._hessian
        slopes = chart.slopes(self._here.gradient)
        if not afresh:
            vector = self._model.axes[:, 0]
        else:
            vector = chart.yielding(self._reaction() if self._bonds else self._here.gradient.ravel())
            noise = chart.yielding(np.random.default_rng(0).normal(size=len(vector)))
            vector = vector + (START_NOISE * np.linalg.norm(vector) + 1e-12) / np.linalg.norm(noise) * noise
        basis = np.empty((0, len(vector)))
        for _ in range(min(MOST_PROBES, len(vector) - len(chart.forbidden))):
            for _ in range(2):
                vector = vector - basis.T @ (basis @ (chart.model @ vector))
            vector /= np.sqrt(vector @ chart.model @ vector)
            basis, scale = np.vstack([basis, vector]), DISPLACEMENT / np.linalg.norm(vector)
            there = evaluate(chart.after(scale * vector))
            rise = (
                Chart(chart.internals, there.coordinates, chart.constraints).slopes(there.gradient) - slopes
            )
            hessian = with_secant(hessian, vector, chart.transposed @ rise / scale, chart.model @ vector)
            ratios, mixtures = np.linalg.eigh(basis @ hessian @ basis.T)
            lowest = mixtures[:, 0] @ basis
            vector = chart.yielding(hessian @ lowest) - ratios[0] * lowest
            residual = np.sqrt(vector @ chart.model @ vector)
            if residual < 1e-6 or (ratios[0] < 0 and residual < -PROBED * ratios[0]):
                break
        self._set(hessian)

    def aim(self) -> None:
        """Leave the Hessian at most one downward curvature, the one that moves the bonds."""
        model = self._model
        downward = np.minimum(model.curvatures, 0)
        chosen = reacting_axis(self._chart.coordinates, self._bonds, model.axes, downward)
        if chosen is not None:
            downward[chosen] = 0
        duals = self._duals(model.axes)
        self._set(self._hessian - 2 * (duals * downward) @ duals.T)

    def climb_if_in_a_valley(self, anyway: bool) -> bool:
        if self._bonds or anyway:
            self.aim()
        if not self.curves_downwards:
            self._climb, self._drawn = Climb(led=bool(self._bonds)), drawn_way(self._model)
        return self.is_climbing

    def propose(self) -> np.ndarray:
        model, chart = self._model, self._chart
        if self._climb:
            way = self._reaction() if self._bonds else self._duals(self._drawn)
            amounts = self._climb.step(model, way @ model.axes, chart, self._reach)
        else:
            amounts = model.restricted_step(chart, self._reach, uphill=1)
        step = model.axes @ amounts
        self._length, self.expected = chart.length(step), 0.0 if self._climb else model.change(amounts)
        return chart.after(step)

    def shorten(self) -> None:
        self._reach = max(self._length / 2, SMALLEST_REACH)

    def learn(self, point: Point) -> None:
        self._adjust_reach(point.energy - self._here.energy)
        old, model, internals = self._chart, self._model, self._chart.internals
        new = Chart(internals, point.coordinates, old.constraints)
        step = old.step_for(internals.difference(new.values, old.values))
        rise = old.free(old.transposed @ (new.slopes(point.gradient) - old.slopes(self._here.gradient)))
        stiffness = self._duals(model.axes @ (np.abs(model.curvatures) * (self._duals(step) @ model.axes)))
        hessian = learnt_hessian(self._hessian, step, rise, stiffness)
        # Each step from the new point is matched with one from the old. The model covers what has no match.
        back = old.yielding(internals.gram(old.wilson, internals.weights, new.wilson))
        hessian = new.model + back.T @ (hessian - old.model) @ back
        self._drawn = new.step_for(old.wilson @ self._drawn)
        if not internals.fit(point.coordinates):
            cartesian, new = hessian + new.tension(point.gradient), self._new_chart(point, old.constraints)
            hessian = cartesian - new.tension(point.gradient)
        self._chart, self._here = new, point
        self._set(hessian)
        if self._climb and self._climb.has_ended(self._model):
            self._climb = None

    def revalue(self, again: Callable[[Point], Point]) -> None:
        """The surface has changed a little, and `again` gives a point's new energy and gradient."""
        self._here = again(self._here)
        self._set(self._hessian)

    def _adjust_reach(self, change: float) -> None:
        expected, self.expected = self.expected, 0.0
        ratio = change / expected if abs(expected) > ENERGY_NOISE else 1.0
        if not 1 / MISSED < ratio < MISSED:
            self._reach = max(SHRINKAGE * self._length, SMALLEST_REACH)
        elif expected and 1 / FORETOLD < ratio < FORETOLD:
            self._reach = min(max(self._reach, GROWTH * self._length), LARGEST_REACH)

    def _new_chart(self, point: Point, constraints: Constraints) -> Chart:
        internals = InternalCoordinates(self._numbers, point.coordinates, self._bonds)
        return Chart(internals, point.coordinates, constraints)

    def _reaction(self) -> np.ndarray:
        """The gradient of the sum of the breaking bonds' lengths, less the forming ones'."""
        return self._signs @ stretches(self._chart.coordinates, self._bonds)

    def _duals(self, steps: np.ndarray) -> np.ndarray:
        """The metric times a step, or times each column."""
        chart = self._chart
        return chart.free(chart.transposed @ (chart.internals.metric * (chart.wilson @ steps).T).T)

    def _set(self, hessian: np.ndarray) -> None:
        self._hessian = hessian
        self.__dict__.pop("_model", None)

    @cached_property
    def _model(self) -> Quadratic:
        chart = self._chart
        metric = chart.restricted(chart.internals.gram(chart.wilson, chart.internals.metric))
        curvatures, axes = eigh(chart.restricted(self._hessian, FORBIDDEN), metric, check_finite=False)
        free = len(axes) - len(chart.forbidden)
        return Quadratic(axes[:, :free], self._here.gradient.ravel() @ axes[:, :free], curvatures[:free])
