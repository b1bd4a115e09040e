"""The engine as a search sees it: journalled, started from the nearest density, and retried if it fails."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from dfjx.search.seeds import NEIGHBOURS, extrapolated
from dfjx.search.surface import SAME_GEOMETRY, Point, Saved, ScfFailure
from dfjx.solution import Seed, Solution
from dfjx.tasks.context import TaskContext
from dfjx.tasks.journal import Entry, Journal, surface_name
from dfjx.tasks.side_by_side import SideBySide
from dfjx.wording import counted

JOURNAL = ".journal"
NEAR = 0.01  # bohr; from this near, the own orbitals are the better start
SAME_STATE = 1e-5  # hartree; two solutions at one geometry that differ by more are different states


class EngineSurface:
    """Ghost atoms stay where they are, and the search does not see them."""

    def __init__(self, context: TaskContext) -> None:
        job = context.job
        self.real = np.logical_not(job.molecule.ghosts)
        self.numbers = tuple(np.array(job.molecule.numbers)[self.real].tolist())
        self.tolerance = job.scf.tolerance
        self.computed = self.resumed = 0  # gradients
        self.seeds_kept = NEIGHBOURS + 1
        self.latest: Solution | None = None
        self.foretold_seed: Callable[[np.ndarray], Seed | None] = lambda _: None  # by a guide
        self._context = context
        self._seeds: list[Seed] = []  # the most recently used is last
        self._held: Solution | None = None
        self._under_way: dict[bytes, Callable[[], Solution]] = {}  # by coordinates
        self._entries: WeakKeyDictionary[Point, Entry] = WeakKeyDictionary()
        path = context.path(JOURNAL, listed=False)
        self._journal = Journal(path, surface_name(job), context.fresh, surface_name(job, corrected=False))
        if self._journal.remark:
            self.note(f"{path.name} {self._journal.remark}.")
        if self._journal.pending:
            saved = counted(self._journal.pending, "gradient")
            self.note(f"Resuming from the {saved} in {path.name}; --fresh would start over.")

    @property
    def gradients(self) -> int:
        return self.computed + self.resumed

    def note(self, text: str) -> None:
        self._context.log.note(text)

    def with_ghosts(self, coordinates: np.ndarray) -> np.ndarray:
        whole = self._context.job.molecule.coordinates.copy()
        whole[self.real] = coordinates
        return whole

    def evaluate(self, coordinates: np.ndarray, tolerance: float, search: str = "") -> Point:
        whole, journal = self.with_ghosts(coordinates), self._journal
        if entry := journal.replay(whole, tolerance):
            self.resumed += entry.gradient is not None
            return self._point(entry)
        if journal.pending:
            unused = counted(journal.pending, "saved gradient")
            self.note(f"The run differs from the saved one here, and drops {unused}.")
        return self._point(self._compute(whole, tolerance, search))

    def conclude(self, point: Point, search: str) -> None:
        self._journal.append(Entry(self.with_ghosts(point.coordinates).tolist(), 0.0, search=search))

    def saved(self) -> Iterator[Saved]:
        for entry in self._journal.upcoming:
            yield Saved(
                np.array(entry.coordinates)[self.real], entry.tolerance, entry.search, entry.gradient is None
            )

    @contextmanager
    def expecting(self, workers: SideBySide, places: list[np.ndarray], tolerance: float) -> Iterator[None]:
        """Starts on all these geometries at once. `evaluate` then takes each result as if it had computed it."""
        if self._journal.pending or not self._seeds:
            yield
            return
        starts = [(whole, self._seed_for(whole)) for whole in map(self.with_ghosts, places)]
        with workers.solving(starts, tolerance) as results:
            self._under_way = {
                start[0].tobytes(): result for start, result in zip(starts, results, strict=True)
            }
            try:
                yield
            finally:
                self._under_way = {}

    def resumes_at(self, coordinates: np.ndarray) -> bool:
        """Whether the next saved gradient is of this geometry."""
        entry, whole = next(self._journal.upcoming, None), self.with_ghosts(coordinates)
        return entry is not None and bool(np.abs(np.subtract(entry.coordinates, whole)).max() < SAME_GEOMETRY)

    def resumes(self, search: str) -> bool:
        """Whether saved steps of this search are waiting."""
        return any(entry.search == search for entry in self._journal.upcoming)

    def head_start(self, *searches: str) -> np.ndarray | None:
        """How far one of these searches got before the method was corrected."""
        entry = self._journal.head_start
        if entry is None or entry.search not in searches:
            return None
        self.note(
            "The search sets out from the last geometry that it reached before the method was corrected."
        )
        return np.array(entry.coordinates)[self.real]

    def seed_near(self, point: Point) -> Seed | None:
        seeds = self._seeds + ([self._held.seed] if self._held else [])
        whole = self.with_ghosts(point.coordinates)
        return min(reversed(seeds), key=lambda seed: np.linalg.norm(seed.coordinates - whole), default=None)

    def seed_at(self, whole: np.ndarray) -> Seed | None:
        return next((seed for seed in reversed(self._seeds) if np.array_equal(seed.coordinates, whole)), None)

    def hold(self, point: Point) -> None:
        """Keep the orbitals of `point`, if they are at hand, while the search goes elsewhere."""
        if self.latest and self._is_at(self.latest, point):
            self._held = self.latest

    def solution_at(self, point: Point) -> Solution:
        """The orbitals that belong to `point`. If they are gone this costs an SCF, but no gradient."""
        self.hold(point)
        if self._held and self._is_at(self._held, point):
            return self._held
        entry = self._entries[point]
        gradient = self._context.job.method.point_charges is not None  # the journal lacks the forces on those
        solution = self._solve(np.array(entry.coordinates), point.tolerance, gradient)
        if solution.converged and abs(solution.energy - point.energy) > SAME_STATE:
            self._context.engine.forget()
            solution = self._context.evaluate(solution.molecule.coordinates, gradient, point.tolerance)
        if not solution.converged:
            return solution
        if abs(solution.energy - point.energy) > SAME_STATE:
            raise ScfFailure(
                f"the SCF at the final geometry now ends {solution.energy - point.energy:+.1e} hartree from "
                "the state that the search followed. Run again with --fresh, and check the multiplicity."
            )
        return replace(solution, gradient=np.array(entry.gradient))

    def _point(self, entry: Entry) -> Point:
        if entry.gradient is None:
            raise ScfFailure(
                "the SCF does not converge at the next geometry, from the last density or from atoms. "
                "Check the geometry, charge and multiplicity, or raise scf.max_iterations."
            )
        point = Point(
            np.array(entry.coordinates)[self.real],
            entry.energy,
            np.array(entry.gradient)[self.real],
            np.array(entry.dipole),
            entry.tolerance,
        )
        self._entries[point] = entry
        return point

    def _is_at(self, solution: Solution, point: Point) -> bool:
        there = np.array_equal(solution.molecule.coordinates[self.real], point.coordinates)
        return there and solution.energy == point.energy and solution.gradient is not None

    def _compute(self, coordinates: np.ndarray, tolerance: float, search: str) -> Entry:
        solution = self._solve(coordinates, tolerance, gradient=True)
        if solution.converged and solution.gradient is not None and np.isfinite(solution.gradient).all():
            gradient, dipole = solution.gradient.tolist(), solution.dipole.tolist()
            entry = Entry(coordinates.tolist(), tolerance, float(solution.energy), gradient, dipole, search)
            self._journal.append(entry)
            self._context.save_checkpoint(solution.seed)
            self.computed += 1
        else:
            self._journal.append(entry := Entry(coordinates.tolist(), tolerance, search=search))
        return entry

    def _solve(self, coordinates: np.ndarray, tolerance: float, gradient: bool) -> Solution:
        context = self._context
        if started := self._under_way.pop(coordinates.tobytes(), None):
            solution = context.counted(started())
        else:
            solution = context.evaluate(coordinates, gradient, tolerance, self._seed_for(coordinates))
        if not solution.converged:
            self.note("The SCF has not converged; going on from where it stopped.")
            solution = context.evaluate(coordinates, gradient, tolerance, solution.seed)
        if not solution.converged:
            self.note("The SCF has not converged; starting again from atoms.")
            context.engine.forget()
            solution = context.evaluate(coordinates, gradient, tolerance)
        self.latest = solution
        if solution.converged:
            self._seeds = [*self._seeds, solution.seed][-self.seeds_kept :]
        return solution

    def _seed_for(self, coordinates: np.ndarray) -> Seed | None:
        seeds = self._seeds + ([self._held.seed] if self._held else [])
        if not seeds or self.latest is None:
            return None
        nearest = min(reversed(seeds), key=lambda seed: np.linalg.norm(seed.coordinates - coordinates))
        self._seeds = [seed for seed in self._seeds if seed is not nearest] + [nearest]
        if np.abs(nearest.coordinates - coordinates).max() > NEAR and (
            seed := self.foretold_seed(coordinates)
        ):
            return seed
        return extrapolated(nearest, self._seeds[:-1], coordinates, self.latest.overlap)
