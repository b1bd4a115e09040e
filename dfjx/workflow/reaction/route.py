"""The search for the transition state of one elementary step, or for the proof that it has none."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from dfjx.errors import InputError
from dfjx.job.task_settings import IrcSettings
from dfjx.molecule import graphs, metals, valence
from dfjx.molecule.bonds import distances
from dfjx.molecule.stereo import Structure
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.workflow.derived import SADDLE_STEPS, at_most, explorer, for_publication, holding_steps
from dfjx.workflow.flow import Flow, Stage
from dfjx.workflow.reaction.crossing import DRAW_ONE, Crossing, judged, judged_fall, why_not_connected
from dfjx.workflow.reaction.guesses import LOOSE, Guess, Guesses
from dfjx.workflow.stages import Stages

SHORT_PATH = {"step": 0.3, "max_points": 8}  # enough to leave the ridge; a plain search finds the minimum
SAME_SADDLE = 0.3  # bohr, in any bond, between the saddles of two methods
FALL_STEPS = 100
FLAT = 0.5 / KCAL  # a rise below this, of the order of kT, counts as none
DOWNHILL = 3 / KCAL  # a guess no higher above an end's threshold suggests that there is no barrier


def is_often_flat(ends: Sequence[Structure]) -> bool:
    """Molecules that only join or part, and protons between heteroatoms."""
    pieces = {len(graphs.molecules(len(end.numbers), end.bonds)) for end in ends}
    before, after = (end.bonds for end in ends)
    is_one_way = before < after or after < before
    return (is_one_way and len(pieces) > 1) or valence.only_protons(ends[0].numbers, before ^ after)


class Route:
    def __init__(
        self,
        stages: Stages,
        prefix: str,
        ends: Sequence[Structure],
        labels: Sequence[int],
        reaction_energy: float,
        may_be_flat: bool = False,
        given: np.ndarray | None = None,
    ) -> None:
        """A step that `may_be_flat` is first tried without a saddle. `given` is the user's own guess."""
        self._given = given
        self.ends, self.labels = ends, labels
        self.prefix = prefix  # of its stages' names
        self.best: Crossing | None = None  # on the surface that is explored
        self.estimate = -np.inf  # of the saddle's energy there, from the first guess
        self.attempts = 0
        self.falls_as_drawn: int | None = None  # the end that is known to relax to the other, from afar
        self.may_stray = False  # whether a short path to other minima is taken at its word
        self.has_yielded = False  # to the steps that it has turned out to consist of
        self._stages, self._job = stages, stages.job
        self._may_be_flat = may_be_flat
        self._method = explorer(self._job)
        self._firm = metals.firmly_changing(ends)
        self._changing = sorted(self._firm[0].bonds ^ self._firm[1].bonds)
        self._follow = {"follow": [[first + 1, second + 1] for first, second in self._changing]}
        self._guesses = Guesses(stages, prefix, self._firm, reaction_energy, not all(labels))
        self._is_surveyed = False
        self._first_guess: np.ndarray | None = None
        self._next_guess: Guess | None = None
        self._threshold: tuple[int, Stage] | None = None  # that a fall may start from, and of which end
        self._has_fallen = False

    @property
    def is_joined(self) -> bool:
        return bool(self.best and self.best.connected)

    @property
    def is_surveyed(self) -> bool:
        return self._is_surveyed or self.is_joined

    @property
    def is_settled(self) -> bool:
        """Whether another attempt is of no use. A band seldom finds another stereoisomer than two guesses did."""
        best, left = self.best, self._guesses.left + bool(self._next_guess)
        if best and best.is_as_matched:
            return best.connected or left <= 1
        return not left or self.has_yielded or self.is_joined

    @property
    def needs_band(self) -> bool:
        return bool(self.attempts) and self._guesses.left == 1

    @property
    def height(self) -> float:
        """On the surface that is explored: of the saddle, or else of the guess."""
        return self.best.saddle.result.energy if self.best and self.is_joined else self.estimate

    def has_bonds_of(self, crossing: Crossing) -> bool:
        """Whether its path changes just these bonds, to whichever stereoisomer."""
        return [side.bonds for side in crossing.sides] == [end.bonds for end in self.ends]

    def survey(self) -> Flow[None]:
        """As far as the `estimate`."""
        self._is_surveyed = True
        self._next_guess = (yield from self._guesses.next()) if self._given is None else (self._given, None)
        if self._next_guess:
            self._first_guess, held = self._next_guess
            self.estimate = held.result.energy if held else -np.inf

    def attempt(self) -> Flow[list[Crossing]]:
        """From the next guess; the later ones cost more. Returns what it has found, wherever that leads."""
        found = [(yield from self._fall())] if self._may_be_flat else []
        guess, self._next_guess = self._next_guess, None
        if not (guess or self.is_joined):
            guess = yield from self._guesses.next()
        if guess and not self.is_joined:
            self.attempts += 1
            settings = self._follow | (at_most(self._job, SADDLE_STEPS) if self._given is None else {})
            keys = {"task": "ts", "optimization": settings}
            saddle = yield from self._run(f"saddle-{self.attempts}", guess[0], keys, after=guess[1])
            crossing = Crossing(saddle)
            if not saddle.problem:
                crossing = yield from self.follow_down(saddle, str(self.attempts), self._method)
            self.offer(crossing)
            found.append(crossing)
        if not (self.best and (self.best.has_intermediate or all(self.best.has_bonds))):
            found.append((yield from self._fall()))
        return [each for each in found if each and each.sides]

    def pin(self, side: int) -> None:
        """An intermediate was open to any isomer. From now on it is the one that the path has reached."""
        if self.best and self.has_bonds_of(self.best):
            self.ends = [self.best.seen[n] if n == side else end for n, end in enumerate(self.ends)]

    def reaching(self, side: int, end: Structure) -> "Route":
        longer = copy(self)
        longer.ends = [end if n == side else own for n, own in enumerate(self.ends)]
        return longer

    def offer(self, crossing: Crossing) -> None:
        if self.best is None or crossing.rank > self.best.rank:
            self.best = crossing

    def finish(self, name: str) -> Flow[Crossing | None]:
        """The best attempt, with a saddle of the job's own method that has frequencies and single point."""
        found, run, final = self.best, self._stages.run, for_publication(self._job)
        if found and found.falls_from is not None:
            if self._method:
                found = yield from self._fallen("fall-final", found.saddle, found.falls_from, {})
            if found and found.connected:
                return found
            found = None
        rough = found.saddle if found and found.path else None
        if not self._method:
            if not (found and rough):
                return found
            last = yield from run(name, rough.coordinates, {"task": "frequencies"}, final, after=rough)
            return replace(found, saddle=last, search=rough)

        # A barrier that the cheap surface lacks may well be there on the job's own.
        start = rough.coordinates if rough else self._first_guess
        if start is None:
            return found
        saddle = yield from run(name, start, {"task": "ts", "optimization": self._follow}, final, after=rough)
        if saddle.problem and not saddle.result.single_point:
            return Crossing(saddle)
        if found and found.connected and self.has_stayed(start, saddle.coordinates):
            return replace(found, saddle=saddle)
        return (yield from self.follow_down(saddle, "final", {}))

    def problem(self, crossing: Crossing | None) -> str:
        """Why the ends are not connected, and what to do."""
        if crossing and crossing.path:
            return why_not_connected(crossing, self.ends)
        cause = ""
        if crossing:
            cause = f"See {self._stages.folder.name}/{crossing.saddle.name}.log: {crossing.saddle.problem}"
        return " ".join(
            filter(None, ["No transition state was found.", self._guesses.explanation or cause, DRAW_ONE])
        )

    def _run(
        self, name: str, start: np.ndarray, keys: dict[str, Any], after: Stage | None = None
    ) -> Flow[Stage]:
        return self._stages.run(self.prefix + name, start, self._method, keys, after=after)

    def _fall(self) -> Flow[Crossing | None]:
        """There is no barrier if an end relaxes to the other, once it is turned to face it."""
        guess = self._first_guess
        if self._has_fallen or guess is None or self._given is not None or not self._changing:
            return None
        if (side := self.falls_as_drawn) is not None:
            self.falls_as_drawn = None
            drawn = yield from self._run("as-drawn", self.ends[side].coordinates, {"task": "energy"})
            found = (
                None
                if drawn.problem
                else (yield from self._fallen("fall-as-drawn", drawn, side, self._method))
            )
            if found and found.connected:
                self.offer(found)
                return found
        if self._threshold is None:
            shapes = self._guesses.facing(guess)
            fewest, held = min(len(end.bonds) for end in self._firm), holding_steps(self._job, self._changing)
            tops = []
            for n in (n for n, end in enumerate(self._firm) if len(end.bonds) == fewest):
                with suppress(InputError):
                    tops.append((n, (yield from self._run(f"threshold-{n + 1}", shapes[n], held))))
            tops = [(n, top) for n, top in tops if top.result.scf.converged]
            self._threshold = max(tops, key=lambda each: each[1].result.energy, default=None)
        if self._threshold is None:
            return None
        start, top = self._threshold
        if self.estimate > top.result.energy + DOWNHILL and not self._guesses.explanation:
            return None
        self._has_fallen = True
        found = yield from self._fallen("fall", top, start, self._method)
        if found and found.path and not found.connected and self.estimate < top.result.energy:
            with suppress(InputError):
                found = (yield from self._look_earlier(guess, found.path)) or found
        if found and found.connected:
            self.offer(found)
        return found

    def _look_earlier(self, guess: np.ndarray, rest: Stage) -> Flow[Crossing | None]:
        """The fall has come to `rest`, and yet the guess lies lower: any saddle lies between the two."""
        assert self._threshold is not None
        start, top = self._threshold
        early = yield from self._guesses.early(guess, start)
        heights = [*(stage.result.energy for stage in early), self.estimate]
        if early[1:] and heights == sorted(heights, reverse=True) and heights[0] < rest.result.energy + FLAT:
            found = yield from self._fallen("fall-early", top, start, self._method, early[1])
            if found and found.connected:
                return found
        if highest := max(early, key=lambda stage: stage.result.energy, default=None):
            self._next_guess = highest.coordinates, highest
        return None

    def _fallen(
        self, name: str, top: Stage, start: int, method: dict[str, Any], onward: Stage | None = None
    ) -> Flow[Crossing | None]:
        """From `top`, or from a structure `onward` that is known to lie downhill of it."""
        keys, here = {"task": "optimize", "optimization": at_most(self._job, FALL_STEPS)}, onward or top
        fall = yield from self._stages.run(self.prefix + name, here.coordinates, method, keys, after=here)
        if not fall.result.scf.converged:
            return None
        return judged_fall(top, fall, start, self.ends, self.labels, not self._job.method.fixed_frame)

    def follow_down(self, saddle: Stage, label: str, method: dict[str, Any]) -> Flow[Crossing]:
        """A short way with loose searches tells most; what it does not confirm, the whole path decides."""
        whole = {"irc": self._job.resolved["irc"] | {"direction": "both", "optimize_ends": True}}
        ways = [(f"whole-path-{label}", whole)]
        if self._job.irc == IrcSettings() and self._changing:
            ways.insert(0, (f"path-{label}", {"irc": SHORT_PATH, "optimization": LOOSE}))
        for name, keys in ways:
            path = yield from self._stages.run(
                self.prefix + name, saddle.coordinates, method, {"task": "irc"}, keys, after=saddle
            )
            crossing = judged(saddle, path, self.ends, self.labels, not self._job.method.fixed_frame)
            moved = {(first - 1, second - 1) for first, second, _ in saddle.result.optimization.moved_bonds}
            is_rotation = len({side.bonds for side in crossing.sides}) < 2
            if crossing.connected or (moved.isdisjoint(self._changing) if is_rotation else self.may_stray):
                break
        return crossing

    def has_stayed(self, before: np.ndarray, after: np.ndarray) -> bool:
        change = np.abs(distances(after) - distances(before))
        bonds = self.ends[0].bonds | self.ends[1].bonds
        return bool(self._changing) and all(change[bond] < SAME_SADDLE for bond in bonds)
