"""Where a saddle search gets its curvature from, and when it needs it anew."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from dfjx.molecule.bonds import Bond
from dfjx.search.chart import Chart
from dfjx.search.curvature import Curvature
from dfjx.search.internal import InternalCoordinates
from dfjx.search.motions import Constraints
from dfjx.search.saddle_steps import SaddleSteps
from dfjx.search.surface import Point

LOST = 3  # steps in a row without a downward curvature
PROGRESS = 0.3  # what a healthy search leaves of the force, over half as many steps as a Hessian costs
NEARLY_THERE = 1e-3  # hartree/bohr; from here on, the steps that are left cost less than a Hessian
PROBING_PRICE = 6  # gradients that it takes to measure the lowest mode again


class Guide(Protocol):
    @property
    def price(self) -> int:
        """What a Hessian costs, in gradients."""

    def approximate(self, point: Point) -> Curvature | None:
        """The Hessian of this surface or of a like one; None if there is no cheap one."""


class GuidedSteps(SaddleSteps):
    """Takes its Hessians from a guide. Where that has none, gradients probe the lowest mode."""

    def __init__(
        self,
        numbers: Sequence[int],
        start: Point,
        constraints: Constraints,
        bonds: Sequence[Bond],
        guide: Guide | None,
        evaluate: Callable[[np.ndarray], Point],
    ) -> None:
        super().__init__(numbers, start, constraints, bonds)
        self._guide, self._evaluate = guide, evaluate
        self._forces = [constraints.largest_force(start)]
        self._age = self._lost = self._climbed = 0  # steps since the latest Hessian
        self.has_probed = False
        self._measure(afresh=True)

    def propose(self) -> np.ndarray:
        if self._is_stale():
            self._measure(afresh=False)
            if self._bonds:
                self.aim()
        return super().propose()

    def learn(self, point: Point) -> None:
        climbing = self.is_climbing
        super().learn(point)
        self._forces.append(float(np.abs(self._chart.free(point.gradient.ravel())).max()))
        if climbing:
            self._climbed += 1
        else:
            self._age, self._lost = self._age + 1, 0 if self.curves_downwards else self._lost + 1

    def _is_stale(self) -> bool:
        """Whether the Hessian has wasted about as many gradients as a new one costs."""
        half, forces = max((self._guide.price if self._guide else PROBING_PRICE) // 2, 2), self._forces
        lost = self._lost >= max(half, LOST) and self._age >= 2 * half
        # A climb along given bonds turns as it goes, and leaves little of the Hessian that it set out with.
        arrived = self._climbed >= (LOST if self._bonds else 2 * half) and not self.is_climbing
        slow = self._age >= 2 * half and min(forces[-half:]) > PROGRESS * min(forces[-2 * half - 1 : -half])
        return lost or (slow and forces[-1] > NEARLY_THERE) or arrived

    def _measure(self, afresh: bool) -> None:
        self._age = self._lost = self._climbed = 0
        if self._guide and (curvature := self._guide.approximate(self._here)):
            self.adopt(curvature)
        else:
            self.probe(self._evaluate, afresh)
            self.has_probed = True


def transferred(numbers: tuple[int, ...], point: Point, curvature: Curvature) -> np.ndarray:
    """The Cartesian Hessian with the force constants of `curvature` and the forces of `point`.

    Another method's bonds are under tension here, which would stiffen or soften every torsion.
    """
    chart = Chart(InternalCoordinates(numbers, point.coordinates), point.coordinates, Constraints())
    return curvature.hessian + chart.tension(point.gradient - curvature.gradient)
