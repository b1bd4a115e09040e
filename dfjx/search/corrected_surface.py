"""A cheap surface, corrected so that it has the true energy and gradient at the latest true point.

The correction is a polynomial in internal coordinates, so that it turns with every group. Its slope is measured, and
its curvature is the least that explains the true points before (Powell's symmetric update).
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from dfjx.molecule.bonds import Bond
from dfjx.search.chart import Chart
from dfjx.search.internal import InternalCoordinates
from dfjx.search.motions import Constraints
from dfjx.search.surface import Point, Surface

ANCHORS = 4  # true points that shape the correction
SHORTEST_SECANT = 1e-7  # hartree, in the model: over a shorter way the SCF's noise would pass for curvature


class CorrectedSurface(Surface):
    """`anchor` must come first. `bonds` form or break, and are None near a minimum."""

    def __init__(self, cheap: Surface, bonds: Sequence[Bond] | None = None) -> None:
        self.numbers, self.tolerance, self._cheap, self._bonds = cheap.numbers, cheap.tolerance, cheap, bonds
        self._anchors: list[tuple[Point, Point]] = []  # true and cheap
        self._raw: WeakKeyDictionary[Point, Point] = WeakKeyDictionary()

    def anchor(self, true: Point, tolerance: float) -> Point:
        """Returns what the last correction had foretold here; at the first, the true point."""
        cheap = self._cheap.evaluate(true.coordinates, max(true.tolerance, tolerance))
        foretold = self._corrected(cheap) if self._anchors else true
        self._internals = internals = InternalCoordinates(self.numbers, true.coordinates, self._bonds)
        earlier = [pair for pair in self._anchors[1 - ANCHORS :] if internals.fit(pair[0].coordinates)]
        self._anchors, self._raw[true] = [*earlier, (true, cheap)], cheap
        charts = [Chart(internals, each.coordinates, Constraints()) for each, _ in self._anchors]
        slopes = [
            chart.slopes(a.gradient - b.gradient) for chart, (a, b) in zip(charts, self._anchors, strict=True)
        ]
        self._values, self._slopes = charts[-1].values, slopes[-1]
        self._rigid = (true.gradient - cheap.gradient).ravel() - charts[-1].transposed @ self._slopes
        self._updates: list[tuple[np.ndarray, np.ndarray]] = []  # the curvature is the sum of a b^T + b a^T
        for chart, there in zip(charts[:-1], slopes, strict=False):
            step = internals.difference(chart.values, self._values)
            if (size := step @ (internals.weights * step)) > SHORTEST_SECANT:
                missing, dual = there - self._slopes - self._bent(step), internals.weights * step / size
                self._updates.append((missing - 0.5 * (missing @ step) * dual, dual))
        return foretold

    def evaluate(self, coordinates: np.ndarray, tolerance: float, search: str = "") -> Point:
        return self._corrected(self._cheap.evaluate(coordinates, tolerance))

    def again(self, point: Point) -> Point:
        """One of its earlier points, with the present correction."""
        return self._corrected(self._raw[point])

    def distance(self, coordinates: np.ndarray) -> float:
        """From the latest true point, in Å or radians. Infinite once a bond has formed or broken."""
        if not self._internals.fit(coordinates):
            return np.inf
        return float(np.abs(self._internals.scales * self._step(coordinates)).max())

    def _corrected(self, raw: Point) -> Point:
        (true, cheap), step = self._anchors[-1], self._step(raw.coordinates)
        bent, shift = self._bent(step), (raw.coordinates - true.coordinates).ravel()
        energy = true.energy - cheap.energy + (self._slopes + bent / 2) @ step + self._rigid @ shift
        gradient = self._internals.wilson(raw.coordinates).T @ (self._slopes + bent) + self._rigid
        point = Point(
            raw.coordinates,
            raw.energy + float(energy),
            raw.gradient + gradient.reshape(-1, 3),
            raw.dipole,
            raw.tolerance,
        )
        self._raw[point] = raw
        return point

    def _step(self, coordinates: np.ndarray) -> np.ndarray:
        return self._internals.difference(self._internals.values(coordinates), self._values)

    def _bent(self, step: np.ndarray) -> np.ndarray:
        return sum((a * (b @ step) + b * (a @ step) for a, b in self._updates), 0 * step)
