"""Steps of a costly method, each of which is a whole search on the corrected cheap surface."""

from collections.abc import Callable

import numpy as np

from dfjx.search.convergence import Criteria, scf_tolerance
from dfjx.search.corrected_surface import CorrectedSurface
from dfjx.search.guided import GuidedSteps
from dfjx.search.minimum_steps import MinimumSteps
from dfjx.search.motions import Constraints
from dfjx.search.quadratic import ENERGY_NOISE
from dfjx.search.surface import Point, ScfFailure

MOST_STEPS = 40  # on the cheap surface, between two true points
LEASH = {0: 1.5, 1: 0.4}  # Å or radians from the last true point, by the order of the point that is sought
GAIN_SHARE = 0.002  # of a round's change in energy: less is beyond what the correction can tell
LEAST_GAIN = 0.1  # times the criterion for the energy
FORCE_SHARE = 0.3  # of the true force, or of its criterion: what a round may leave
PROGRESS = 0.5  # of the true force: what two rounds in a row must not leave
TIGHTEST_SCF = 0.01  # times the criterion for the force, for the cheap surface


class LedSteps:
    """Once the cheap surface has misled it, or has failed, each step is a true one."""

    def __init__(
        self,
        surface: CorrectedSurface,
        start: Point,
        new_steps: Callable[[Point], MinimumSteps | GuidedSteps],
        order: int,
        criteria: Criteria,
        constraints: Constraints,
        note: Callable[[str], None],
    ) -> None:
        self._surface, self._order, self._criteria, self._constraints = surface, order, criteria, constraints
        self._note, self._new_steps, self._steps = note, new_steps, new_steps(start)
        self._here, self._is_led, self._has_arrived, self._failures = start, True, False, 0
        self._is_anchored, self._tightest = False, TIGHTEST_SCF * criteria.force

    def propose(self) -> np.ndarray:
        coordinates = self._steps.propose()
        self._is_led &= not (isinstance(self._steps, GuidedSteps) and self._steps.has_probed)
        if not self._is_led:
            return coordinates
        try:
            if not self._is_anchored:
                self._surface.anchor(self._here, self._tightest)
                self._is_anchored = True
            return self._lead(coordinates)
        except ScfFailure:
            self._give_up("The SCF of df-jx fails here", self._here)
            return self._steps.propose()

    def remainder(self) -> tuple[float, float] | None:
        """The change in energy and the largest move that the corrected surface foretells of a further step."""
        if not (self._is_led and self._has_arrived) or self._is_climbing:
            return None
        move = self._steps.propose() - self._here.coordinates
        return self._steps.expected, float(np.abs(move).max())

    def _lead(self, coordinates: np.ndarray) -> np.ndarray:
        criteria, force, gain = self._criteria, self._constraints.largest_force(self._here), 0.0
        enough = FORCE_SHARE * max(force, criteria.force)
        for _ in range(MOST_STEPS):
            is_level = abs(self._steps.expected) < max(GAIN_SHARE * gain, LEAST_GAIN * criteria.energy)
            self._has_arrived = is_level and force < enough and not self._is_climbing
            if self._has_arrived or not self._surface.distance(coordinates) < LEASH[self._order]:
                break
            point = self._surface.evaluate(coordinates, scf_tolerance(force, self._tightest))
            self._steps.learn(point)
            force, gain = self._constraints.largest_force(point), abs(point.energy - self._here.energy)
            coordinates = self._steps.propose()
        return coordinates

    def shorten(self) -> None:
        if self._is_led:
            self._give_up("df-jx has led to a geometry where the SCF fails", self._here)
        else:
            self._steps.shorten()

    def learn(self, point: Point) -> None:
        before, self._here = self._here, point
        if not self._is_led:
            self._steps.learn(point)
            return
        forces = [self._constraints.largest_force(each) for each in (before, point)]
        is_slow = self._has_arrived and forces[1] > max(PROGRESS * forces[0], self._criteria.force)
        self._failures = (self._failures + 1) * is_slow
        has_risen = not self._order and point.energy > before.energy + 10 * ENERGY_NOISE
        if has_risen or self._failures == 2:
            self._give_up("df-jx is a poor guide here", before)
            self._steps.learn(point)
            return
        try:
            self._steps.learn(self._surface.anchor(point, self._tightest))
        except ScfFailure:
            self._give_up("The SCF of df-jx fails here", point)
        else:
            self._steps.revalue(self._surface.again)

    @property
    def _is_climbing(self) -> bool:
        """A climb foretells no change in energy."""
        return isinstance(self._steps, GuidedSteps) and self._steps.is_climbing

    def _give_up(self, reason: str, start: Point) -> None:
        self._note(f"{reason}, so every further step is taken with the job's own method.")
        self._is_led, self._steps = False, self._new_steps(start)
