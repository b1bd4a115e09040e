"""The intrinsic reaction coordinate: steepest descent from a saddle, in mass-weighted coordinates.

Each point is the lowest within a sphere around the one before (Müller and Brown), found by quasi-Newton steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

from dfjx.search.convergence import FORCE_PER_SCF_ERROR, Criteria
from dfjx.search.corrected_surface import CorrectedSurface
from dfjx.search.motions import Constraints, best_rotation, rigid_motions, superposed
from dfjx.search.quadratic import learnt_hessian
from dfjx.search.surface import Point, ScfFailure, Surface
from dfjx.search.vibrations import Vibrations

SHORT_STEP = 0.9  # of the radius; a step that stays inside its sphere has found the bottom
INNER_STEPS = 12  # on one sphere, where two or three are usual
ON_THE_SPHERE = 1e-3  # of the radius; a saved point that is further off belongs to another path
SAVED_LENIENCE = 3.0  # times the force criterion, at a point from which the saved path went on
FLAT_TOP = 1e-4  # hartree; this near the saddle, a small force is no sign of the bottom
DOWNWARD_SHARE = 0.1  # of a downward curvature, taken as upward so that each step has one answer


@dataclass(frozen=True)
class PathPoint:
    point: Point
    arc: float  # from the saddle, in bohr amu^1/2; negative in the reverse direction
    force: float


@dataclass(frozen=True)
class Descent:
    points: list[PathPoint]
    problem: str = ""  # why it ends above the bottom of its valley


def descend(
    surface: Surface,
    saddle: Point,
    vibrations: Vibrations,
    sign: int,
    step: float,
    max_points: int,
    criteria: Criteria,
    report: Callable[[PathPoint], None],
    fixed_frame: bool = False,
    cheap: Surface | None = None,
) -> Descent:
    """Go down along `sign` times the lowest mode, in steps of `step` bohr amu^1/2.

    A `cheap` surface, once corrected, makes all tries on a sphere but the last.
    """
    walker = _Walker(surface, saddle, vibrations, step, criteria, fixed_frame)
    walker.corrected = CorrectedSurface(cheap, ()) if cheap else None
    roots = np.sqrt(vibrations.masses)[:, None]
    way: np.ndarray | None = sign * vibrations.modes[0]
    path = [PathPoint(saddle, 0.0, 0.0)]
    try:
        while len(path) <= max_points:
            point, before, way = walker.next_point(way), path[-1], None
            if point.energy >= before.point.energy:
                return Descent(path[1:], "" if path[1:] else "its first step goes uphill. Reduce irc.step.")
            length = float(np.linalg.norm(roots * (point.coordinates - before.point.coordinates)))
            force = Constraints().largest_force(point)
            path.append(PathPoint(point, before.arc + sign * length, force))
            report(path[-1])
            levels_off = force < min(criteria.force, before.force) and point.energy < saddle.energy - FLAT_TOP
            if length < SHORT_STEP * step or levels_off:
                return Descent(path[1:])
    except ScfFailure as failure:
        return Descent(path[1:], f"its next step failed: {failure}")
    return Descent(path[1:], f"it is still descending after {max_points} points. Raise irc.max_points.")


class _Walker:
    """Its Hessian, shifts and slopes are mass-weighted.

    It walks as a free molecule would. In a fixed frame the true one is turned, to keep its place and orientation.
    """

    def __init__(
        self,
        surface: Surface,
        saddle: Point,
        vibrations: Vibrations,
        radius: float,
        criteria: Criteria,
        fixed_frame: bool,
    ) -> None:
        self._surface, self._radius, self._fixed_frame = surface, radius, fixed_frame
        self._criteria, self._tolerance = criteria, criteria.final_tolerance(surface.tolerance)
        self._masses, self._roots = vibrations.masses, np.repeat(np.sqrt(vibrations.masses), 3)
        self._hessian = vibrations.hessian / np.outer(self._roots, self._roots)
        self._saddle = self._latest = saddle
        self.corrected: CorrectedSurface | None = None
        self._centre, self._on_top = saddle.coordinates, True
        self._shift, self._slopes = self._seen(saddle)  # of the latest point, from the centre of the sphere

    def next_point(self, way: np.ndarray | None) -> Point:
        """From the saddle, it must be told the `way`."""
        self._centre, self._shift = self._shifted(self._shift), np.zeros_like(self._shift)
        place, self._on_top = self._latest.coordinates, self._latest.energy > self._saddle.energy - FLAT_TOP
        first = None if way is None else self._to_the_sphere(way.ravel() * self._roots)
        coordinates = self._saved(first)
        for tries in count(1):
            if coordinates is None:
                coordinates = self._placed(self._led(place) if first is None else first, place)
            self._move_to(self._surface.evaluate(coordinates, self._tolerance))
            first, coordinates = None, self._saved()
            allowed = self._criteria.force * (SAVED_LENIENCE if any(self._surface.saved()) else 1)
            if coordinates is None and (tries >= INNER_STEPS or self._free_force() < allowed):
                break
        return self._latest

    def _placed(self, shift: np.ndarray, place: np.ndarray) -> np.ndarray:
        return superposed(self._shifted(shift), place) if self._fixed_frame else self._shifted(shift)

    def _led(self, place: np.ndarray) -> np.ndarray:
        """The next shift, after the tries on the corrected surface. Of those it keeps only what its Hessian learns."""
        if not self.corrected:
            return self._next_shift()
        here, tolerance = (
            (self._latest, self._shift, self._slopes),
            self._criteria.force / FORCE_PER_SCF_ERROR,
        )
        try:
            self.corrected.anchor(self._latest, tolerance)
            for _ in range(INNER_STEPS):
                self._move_to(self.corrected.evaluate(self._placed(self._next_shift(), place), tolerance))
                if self._free_force() < self._criteria.force:
                    break
        except ScfFailure:
            self._surface.note("The SCF of df-jx fails here, so the path goes on with the job's own method.")
            self.corrected = None
        shift = self._next_shift()
        self._latest, self._shift, self._slopes = here
        return shift

    def _next_shift(self) -> np.ndarray:
        """Near a flat top it keeps to the sphere, since a curved valley would throw it back to the saddle."""
        here, slopes, barred = self._shift, self._slopes, rigid_motions(self._centre, self._masses)
        if self._on_top and here.any():
            axes, curvatures = self._convex_model(np.vstack([barred, here / np.linalg.norm(here)]))
            curvatures += max(-slopes @ here, 0) / self._radius**2
            return self._to_the_sphere(
                here + _lowest_within(axes @ slopes, curvatures, self._radius / 2) @ axes
            )
        axes, curvatures = self._convex_model(barred)
        shift = _lowest_within(axes @ slopes - curvatures * (axes @ here), curvatures, self._radius) @ axes
        return self._to_the_sphere(shift) if self._on_top else shift

    def _convex_model(self, barred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Axes as rows, and the curvatures along them."""
        free = null_space(barred).T
        curvatures, mixtures = np.linalg.eigh(free @ self._hessian @ free.T)
        return mixtures.T @ free, np.maximum(curvatures, -DOWNWARD_SHARE * curvatures) + 1e-12

    def _move_to(self, point: Point) -> None:
        shift, slopes = self._seen(point)
        step, (curvatures, axes) = shift - self._shift, np.linalg.eigh(self._hessian)
        stiffness = axes @ (np.abs(curvatures) * (step @ axes))
        self._hessian = learnt_hessian(self._hessian, step, slopes - self._slopes, stiffness)
        self._latest, self._shift, self._slopes = point, shift, slopes

    def _free_force(self) -> float:
        """The largest that the sphere does not hold."""
        shift, slopes, length = self._shift, self._slopes, np.linalg.norm(self._shift)
        if length > SHORT_STEP * self._radius and (self._on_top or slopes @ shift < 0):
            slopes = slopes - slopes @ shift / length**2 * shift
        return float(np.abs(slopes * self._roots).max())

    def _saved(self, first: np.ndarray | None = None) -> np.ndarray | None:
        """The next saved geometry, if it is a try within this sphere, whichever version made it.

        The path's `first` shift must be the same, or the saved path has another step, direction or masses.
        """
        tries: list[tuple[np.ndarray, np.ndarray]] = []
        for saved in self._surface.saved():
            if saved.search:
                del tries[-1:]  # the start of that search
            shift = self._shift_to(saved.coordinates)[0]
            outside = np.linalg.norm(shift) > (1 + ON_THE_SPHERE) * self._radius
            if outside or saved.search or saved.tolerance > self._tolerance:
                break
            tries.append((saved.coordinates, shift))
        if not tries or (self._on_top and np.linalg.norm(tries[-1][1]) < SHORT_STEP * self._radius):
            return None
        coordinates, shift = tries[0]
        return (
            coordinates
            if first is None or np.linalg.norm(shift - first) < ON_THE_SPHERE * self._radius
            else None
        )

    def _seen(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Its shift and its slopes."""
        shift, turn = self._shift_to(point.coordinates)
        return shift, (
            Constraints().free_part(point.coordinates, point.gradient) @ turn
        ).ravel() / self._roots

    def _shift_to(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And the rotation that takes the true molecule to the free one."""
        turn = best_rotation(coordinates, self._centre, self._masses) if self._fixed_frame else np.eye(3)
        moves = coordinates @ turn - self._centre
        if self._fixed_frame:
            moves -= np.average(moves, axis=0, weights=self._masses)
        return moves.ravel() * self._roots, turn

    def _shifted(self, shift: np.ndarray) -> np.ndarray:
        return self._centre + (shift / self._roots).reshape(-1, 3)

    def _to_the_sphere(self, shift: np.ndarray) -> np.ndarray:
        return shift * self._radius / np.linalg.norm(shift)


def _lowest_within(slopes: np.ndarray, curvatures: np.ndarray, radius: float) -> np.ndarray:
    """The minimum of a convex quadratic within a sphere about the origin, along its axes."""

    def room(shift: float) -> float:
        return radius - float(np.linalg.norm(slopes / (curvatures + shift)))

    shift = 0.0 if room(0.0) > 0 else brentq(room, 0.0, 2 * np.linalg.norm(slopes) / radius, xtol=1e-15)
    return -slopes / (curvatures + shift)
