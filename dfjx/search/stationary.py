"""The search for a minimum or a saddle point: when it ends, and what to do when a step goes wrong."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from dfjx.molecule.bonds import Bond
from dfjx.search.chart import SingularCoordinates, onto_constraints
from dfjx.search.convergence import CONSTRAINT_MISS, FAILURES_IN_A_ROW, FIRST_SCF, Criteria, scf_tolerance
from dfjx.search.corrected_surface import CorrectedSurface
from dfjx.search.guided import Guide, GuidedSteps
from dfjx.search.led import LedSteps
from dfjx.search.minimum_steps import MinimumSteps
from dfjx.search.motions import Constraints
from dfjx.search.surface import SAME_GEOMETRY, Point, Saved, ScfFailure, Surface
from dfjx.wording import counted

NEAR = 0.02  # bohr; a saddle search learns the curvature from a step this short only with a tight SCF
LAST_STEP_MARGIN = 2.0  # a step within this factor of the criteria may well be the last
LED_LAST_FORCE = (
    4.0  # times the criterion: from such a force on, a round on the cheap surface may be the last
)
LED_SCF = 4.0  # times the usual tolerance of the SCF, for a true point that will not be the last

Stepper = MinimumSteps | GuidedSteps | LedSteps


class _Detour(Exception):
    """The saved steps go another way: another version took them, or a machine that rounds differently."""


@dataclass(frozen=True)
class Step:
    point: Point
    force: float  # the largest that is free to act
    energy_change: float = 0.0
    length: float = 0.0  # the largest Cartesian component


@dataclass(frozen=True)
class SearchResult:
    steps: list[Step]  # the first is the start
    problem: str = ""  # why it has not converged

    @property
    def point(self) -> Point:
        return self.steps[-1].point


@dataclass
class Search:
    surface: Surface
    criteria: Criteria
    max_steps: int
    constraints: Constraints = Constraints()
    order: int = 0  # 1 for a saddle point
    report: Callable[[Step], None] = lambda step: None
    object_to_start: Callable[[Step], str] = lambda step: ""  # a reason not to set out
    guide: Guide | None = None  # the Hessians for a saddle search, which otherwise probes with gradients
    follow: tuple[Bond, ...] = ()  # the bonds that form or break at the saddle
    climb: bool = False  # whether to set out uphill, whatever imaginary modes the guess has
    cheap: Surface | None = None  # one like `surface`, on which most steps are then taken

    @property
    def name(self) -> str:
        """A digest of the settings that decide the way, under which the journal keeps the steps."""
        fixed = [(each.atoms, round(each.target, 6)) for each in self.constraints.fixed]
        tightest = self.criteria.final_tolerance(self.surface.tolerance)
        settings: tuple = (self.order, self.criteria, tightest, self.constraints.frozen, fixed)
        if self.guide or self.follow:
            settings += (self.guide is not None, self.follow, self.climb)
        return f"{zlib.crc32(repr(settings).encode()):08x}"

    def run(self, coordinates: np.ndarray, slack: float = 0.0) -> SearchResult:
        """Raises ScfFailure only if the start has no energy. A saved start within `slack` bohr will do as well."""
        self._tightest = self.criteria.final_tolerance(self.surface.tolerance)
        self._steps: list[Step] = []
        self._name = self.name
        coordinates = self._start_near(coordinates, slack)
        immobile = len(self.constraints.forbidden(coordinates)) == coordinates.size
        first = LED_SCF * FIRST_SCF if self.cheap or any(self.surface.saved()) else FIRST_SCF
        tolerance = self._tightest if immobile or self.order else max(first, self._tightest)
        self._accept(self.surface.evaluate(coordinates, tolerance))
        if self.constraints.largest_miss(coordinates) > CONSTRAINT_MISS:
            problem = (
                "the fixed coordinates cannot be brought to their values. Do they contradict each other?"
            )
        else:
            problem = "" if immobile else self.object_to_start(self._last) or self._walk()
        return SearchResult(self._steps, problem)

    def _start_near(self, coordinates: np.ndarray, slack: float) -> np.ndarray:
        """On the constraints, and where the saved search started if that will do."""
        constraints, saved = self.constraints, list(islice(self.surface.saved(), 2))
        to_drive = constraints.largest_miss(coordinates) >= CONSTRAINT_MISS
        if [each.search for each in saved] in ([""], ["", self._name]):
            start = saved[0].coordinates
            moves = np.abs(start - coordinates)
            pinned = moves[list(constraints.frozen)].max(initial=0) < SAME_GEOMETRY
            if (
                pinned
                and constraints.largest_miss(start) < CONSTRAINT_MISS
                and (to_drive or moves.max() < slack)
            ):
                return start
        return onto_constraints(self.surface.numbers, coordinates, constraints)

    def _walk(self) -> str:
        stepper: Stepper | None = None
        failures = 0
        while len(self._steps) <= self.max_steps:
            try:
                if self.cheap and self._next_saved():  # the cheap steps that led there were not saved
                    raise _Detour
                stepper = self._informed(stepper)
                coordinates = stepper.propose()
                if not np.isfinite(coordinates).all():
                    raise SingularCoordinates
                self._accept(self._evaluate(coordinates, self._tolerance_at(coordinates)))
                failures = 0
                if not self._next_saved() and (self._ends(self._last) or self._is_foretold_to_end(stepper)):
                    return ""
            except _Detour:
                stepper = None
                if self._catch_up():
                    return ""
            except SingularCoordinates:
                return "the optimiser finds no step from here. Try another starting geometry."
            except ScfFailure as failure:
                failures += 1
                if failures == FAILURES_IN_A_ROW:
                    return str(failure)
                if stepper:
                    stepper.shorten()
                self.surface.note("The SCF failed at the next geometry, so a shorter step is taken.")
        return (
            f"the search has not converged in {counted(self.max_steps, 'step')}. "
            "Raise optimization.max_steps and run again to go on from here."
        )

    @property
    def _last(self) -> Step:
        return self._steps[-1]

    def _informed(self, stepper: Stepper | None) -> Stepper:
        """Once it knows the latest step. A new one learns from all, or for a saddle measures the curvature."""
        if stepper is None and self.cheap and (self.guide or not self.order):
            stepper, self._learnt = self._led_stepper(self.cheap), len(self._steps)
        elif stepper is None and self.order:
            stepper, self._learnt = self._saddle_stepper(self._last.point), len(self._steps)
        elif stepper is None:
            stepper = MinimumSteps(self.surface.numbers, self._steps[0].point, self.constraints)
            self._learnt = 1
        for step in self._steps[self._learnt :]:
            stepper.learn(step.point)
        self._learnt = len(self._steps)
        return stepper

    def _led_stepper(self, cheap: Surface) -> LedSteps:
        minimum = partial(MinimumSteps, self.surface.numbers, constraints=self.constraints)
        return LedSteps(
            CorrectedSurface(cheap, self.follow if self.order else None),
            self._last.point,
            self._saddle_stepper if self.order else minimum,
            self.order,
            self.criteria,
            self.constraints,
            self.surface.note,
        )

    def _saddle_stepper(self, start: Point) -> GuidedSteps:
        stepper = GuidedSteps(
            self.surface.numbers,
            start,
            self.constraints,
            self.follow,
            self.guide,
            lambda coordinates: self._evaluate(coordinates, self._tightest),
        )
        if stepper.climb_if_in_a_valley(self.climb and len(self._steps) == 1) and not self.climb:
            self.surface.note(
                "No imaginary mode of the guess moves the bonds to follow. Climbing along them."
                if self.follow
                else "The guess has no imaginary mode. Climbing on, away from the nearest minimum."
            )
        return stepper

    def _next_saved(self) -> Saved | None:
        saved = next(self.surface.saved(), None)
        return saved if saved and saved.search == self._name else None

    def _evaluate(self, coordinates: np.ndarray, tolerance: float) -> Point:
        saved = self._next_saved()
        if saved and (
            saved.tolerance > tolerance or np.abs(saved.coordinates - coordinates).max() >= SAME_GEOMETRY
        ):
            raise _Detour
        return self.surface.evaluate(coordinates, tolerance, self._name)

    def _catch_up(self) -> bool:
        """Take all the saved steps for our own. True if the search ends with them."""
        if not self.cheap:
            self.surface.note(
                "The saved steps are not those that would be taken now. Going on from the last."
            )
        points: list[Point] = []
        is_concluded = False
        while not is_concluded and (saved := self._next_saved()):
            is_concluded = saved.tolerance == 0
            with suppress(ScfFailure):
                point = self.surface.evaluate(saved.coordinates, saved.tolerance, self._name)
                if points and np.array_equal(point.coordinates, points[-1].coordinates):
                    points.pop()  # the same again, with a tighter SCF
                points.append(point)
        for point in points:
            self._steps.append(self._measured(point))
            self.report(self._last)
        went_on = next(self.surface.saved(), None) is not None  # to other work, so it had converged
        last = replace(self._last, length=0.0) if went_on else self._last
        return is_concluded or bool(points) and last.point.tolerance <= self._tightest and self._ends(last)

    def _tolerance_at(self, coordinates: np.ndarray) -> float:
        here = self._last.point
        step = coordinates - here.coordinates
        expected_change = np.vdot(self.constraints.free_part(here.coordinates, here.gradient), step) / 2
        may_be_last = self.criteria.met(
            0.0, expected_change / LAST_STEP_MARGIN, np.abs(step).max() / LAST_STEP_MARGIN
        )
        if self.cheap and not may_be_last:  # the correction is off by more than such an SCF
            is_near = self._last.force < LED_LAST_FORCE * self.criteria.force
            return self._tightest if is_near else LED_SCF * scf_tolerance(self._last.force, self._tightest)
        if may_be_last or (self.order and np.abs(step).max() < NEAR):
            return self._tightest
        return scf_tolerance(self._last.force / (10 if self.order else 1), self._tightest)

    def _accept(self, point: Point) -> None:
        """Record a step. One that would end the search must first meet the final SCF tolerance."""
        step = self._measured(point)
        if self._steps and point.tolerance > self._tightest and self._ends(step):
            step = self._measured(self._evaluate(point.coordinates, self._tightest))
        self._steps.append(step)
        self.report(step)

    def _is_foretold_to_end(self, stepper: Stepper) -> bool:
        """A whole search on the cheap surface is a long step. The criteria then judge the step that would follow."""
        last = self._last
        if not isinstance(stepper, LedSteps) or last.force >= self.criteria.force:
            return False
        self._informed(stepper)
        if not ((remainder := stepper.remainder()) and self._ends(Step(last.point, last.force, *remainder))):
            return False
        if last.point.tolerance > self._tightest:
            self._steps.pop()
            self._steps.append(self._measured(self._evaluate(last.point.coordinates, self._tightest)))
        if has_ended := self._last.force < self.criteria.force:
            self.surface.conclude(self._last.point, self._name)
        return has_ended

    def _measured(self, point: Point) -> Step:
        before = self._last.point if self._steps else point
        length = float(np.abs(point.coordinates - before.coordinates).max())
        return Step(point, self.constraints.largest_force(point), point.energy - before.energy, length)

    def _ends(self, step: Step) -> bool:
        held = self.constraints.largest_miss(step.point.coordinates) < CONSTRAINT_MISS
        return held and self.criteria.met(step.force, step.energy_change, step.length)
