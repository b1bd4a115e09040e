"""The Hessians that a run has or can find, by the points of its search."""

from collections.abc import Collection

from dfjx.search.curvature import Curvature
from dfjx.search.surface import Point
from dfjx.tasks.context import TaskContext
from dfjx.tasks.engine_surface import EngineSurface
from dfjx.tasks.hessians.file import SUFFIX, HessianFile, Kind, StoredHessian


class Store:
    def __init__(self, context: TaskContext, surface: EngineSurface) -> None:
        self.file = HessianFile(context.path(SUFFIX, listed=False), context.job, context.fresh)
        self._context, self._surface = context, surface
        self._said: set[str] = set()

    def own(self, kinds: Collection[Kind], point: Point) -> Curvature | None:
        """From this job's file, and in silence."""
        saved = self.file.find(kinds, self._surface.with_ghosts(point.coordinates), point.energy)
        return saved.curvature() if saved else None

    def has(self, kinds: Collection[Kind], point: Point) -> bool:
        """In this job's file or a neighbour's."""
        wanted = kinds, self._surface.with_ghosts(point.coordinates), point.energy
        return bool(self.file.find(*wanted) or self.file.borrow(*wanted))

    def take(self, kind: Kind, point: Point) -> Curvature | None:
        """From this job's file or a neighbour's, with a note."""
        wanted = [kind], self._surface.with_ghosts(point.coordinates), point.energy
        saved, path = self.file.find(*wanted), self.file.path
        if saved is None and (borrowed := self.file.borrow(*wanted)):
            saved, path = borrowed
            self.file.add(saved)
        for remark in self.file.remarks:
            self.say_once(remark)
        if saved is None:
            return None
        self._context.path(SUFFIX)
        self._surface.note(f"The Hessian is taken from {path.name}; --fresh computes it anew.")
        return saved.curvature()

    def keep(self, kind: Kind, point: Point, curvature: Curvature) -> Curvature:
        self.file.add(
            StoredHessian.of(kind, self._surface.with_ghosts(point.coordinates), point.energy, curvature)
        )
        self._context.path(SUFFIX)
        return curvature

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._surface.note(text)
