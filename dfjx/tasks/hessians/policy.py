"""Which Hessian a task gets: a stored one if there is one, else by the fastest route."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dfjx.errors import NoAnalyticHessian
from dfjx.search.curvature import Curvature
from dfjx.search.surface import Point
from dfjx.tasks.context import TaskContext
from dfjx.tasks.engine_surface import EngineSurface
from dfjx.tasks.hessians.file import Kind
from dfjx.tasks.hessians.routes import Routes
from dfjx.tasks.hessians.store import Store

FITTED_PRICE, ORBITAL_PRICE, HYBRID_PRICE = 10, 6, 3  # of a df-jx Hessian, in the gradients of a search
FEW_ATOMS = 10  # up to here, the whole Hessian of a df-j method costs no more than measuring its lowest modes


class Hessians:
    def __init__(self, context: TaskContext, surface: EngineSurface) -> None:
        self.gradients = 0  # that went into whole Hessians
        self.route: Kind = "differences"  # of the latest of the job's own method
        self._context, self._surface = context, surface
        self._store = Store(context, surface)
        self._routes = routes = Routes(context, surface, self._store)
        self.price = FITTED_PRICE if routes.fitted else HYBRID_PRICE if routes.hybrid else ORBITAL_PRICE
        self._latest: tuple[Point, Curvature] | None = None
        self._refused: tuple[Point, str] | None = None
        self._counted: set[tuple[bytes, bool]] = set()

    @property
    def count(self) -> int:
        """Of the analytic Hessians, stored ones included."""
        return len(self._counted)

    def exact(self, point: Point) -> Curvature:
        """The Hessian of the job's own method."""
        if curvature := self._fast(point):
            return curvature
        if self._refused and self._refused[0] is point and len(point.coordinates) > 1:
            self._context.log.warn(
                f"The analytic Hessian is not used: {self._refused[1]}. Differences of gradients take its place."
            )
        return self._whole("differences", point, self._routes.differences)

    def exact_if_cheap(self, point: Point) -> Curvature | None:
        """None if a few gradients along the lowest modes would cost less."""
        return self._fast(point) if self._routes.fitted or len(point.coordinates) <= FEW_ATOMS else None

    def approximate(self, point: Point) -> Curvature | None:
        """The df-jx Hessian, whatever the job's method."""
        store = self._store
        try:
            with self._timed():
                stored = store.own(("guide", "analytic"), point)
                curvature = stored or store.keep(
                    "guide", point, self._routes.guide(self._unless_refused(point))
                )
        except NoAnalyticHessian as reason:
            store.say_once(
                f"No analytic Hessian steers the search: {reason}. Gradients measure the curvature."
            )
            return None
        self._counted.add((point.coordinates.tobytes(), False))
        return curvature

    def _fast(self, point: Point) -> Curvature | None:
        routes = self._routes
        if self._latest and self._latest[0] is point:
            return self._latest[1]
        if self._context.job.hessian == "differences" or routes.saved_step(point):
            return None
        # A corrected Hessian that is stored, whole or in part, saves more than the analytic route would.
        is_begun = not routes.fitted and self._store.has(("corrected", "reference"), point)
        ways: dict[Kind, Callable[[Point], Curvature]] = {}
        if routes.has_analytic and not is_begun:
            ways["analytic"] = routes.analytic
        if not routes.fitted:
            ways["corrected"] = routes.corrected
        for kind, compute in ways.items():
            try:
                curvature = self._whole(kind, self._unless_refused(point), compute)
            except NoAnalyticHessian as reason:
                if kind == "analytic" and not routes.fitted:
                    self._store.say_once(f"The method's own analytic Hessian is not used: {reason}.")
                else:
                    self._refused = point, str(reason)
            else:
                self._counted.add((point.coordinates.tobytes(), True))
                return curvature
        return None

    def _whole(self, kind: Kind, point: Point, compute: Callable[[Point], Curvature]) -> Curvature:
        before = self._surface.gradients
        try:
            with self._timed():
                # Displaced gradients in the journal are replayed, or those after them would lapse.
                stored = None if self._routes.saved_step(point) else self._store.take(kind, point)
                curvature = stored or self._store.keep(kind, point, compute(point))
        finally:
            self.gradients += self._surface.gradients - before
        self.route, self._latest = kind, (point, curvature)
        return curvature

    def _unless_refused(self, point: Point) -> Point:
        if self._refused and self._refused[0] is point:
            raise NoAnalyticHessian(self._refused[1])
        return point

    @contextmanager
    def _timed(self) -> Iterator[None]:
        """The SCFs and gradients within count as parts of the step "hessian"."""
        timings = self._context.timings
        before, started = dict(timings), time.perf_counter()
        try:
            yield
        finally:
            timings["hessian"] += time.perf_counter() - started
            for step in [step for step in timings if step.partition(".")[0] != "hessian"]:
                if "." not in step and timings[step] > before.get(step, 0.0):
                    timings[f"hessian.{step}"] += timings[step] - before.get(step, 0.0)
                timings[step] = before.get(step, 0.0)
