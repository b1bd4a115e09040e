"""The search for the transition state of one elementary step, or for the proof that it has none."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from dfjx.errors import InputError
from dfjx.job import read_frames
from dfjx.job.digests import json_digest
from dfjx.job.task_settings import IrcSettings
from dfjx.machine.files import write_text
from dfjx.molecule import graphs, metals, valence
from dfjx.molecule.bonds import distances
from dfjx.molecule.stereo import Structure
from dfjx.output.summary import scan_top
from dfjx.search import two_ends
from dfjx.units import ANGSTROM_PER_BOHR
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.workflow.derived import SADDLE_STEPS, at_most, explorer, for_publication, holding_steps
from dfjx.workflow.flow import Flow, Stage, read_structures
from dfjx.workflow.reaction.crossing import DRAW_ONE, Crossing, judged, judged_fall, why_not_connected
from dfjx.workflow.stages import Stages

GUESSES = 2  # from the bond model, before an elastic band is tried
BAND_STEPS = 40  # a band only has to show the way
SHORT_PATH = {"step": 0.3, "max_points": 8}  # enough to leave the ridge; a plain search finds the minimum
SAME_SADDLE = 0.3  # bohr, in any bond, between the saddles of two methods
FALL_STEPS = 100
DOWNHILL = (
    3 / KCAL
)  # a guess that is not even this far above an end's threshold suggests that there is no barrier
LOOSE = {"convergence": "loose"}

Guess = tuple[np.ndarray, Stage | None]  # with the stage that made it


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
        self.may_stray = False  # whether a short path to other minima is taken at its word
        self.has_yielded = False  # to the steps that it has turned out to consist of
        self._stages, self._job = stages, stages.job
        self._reaction_energy, self._may_be_flat = reaction_energy, may_be_flat
        self._method = explorer(self._job)
        self._firm = metals.firmly_changing(ends)
        self._changing = sorted(self._firm[0].bonds ^ self._firm[1].bonds)
        self._follow = {"follow": [[first + 1, second + 1] for first, second in self._changing]}
        self._guesses: list[Flow[Guess | None]] | None = None  # those that are left
        self._first_guess: np.ndarray | None = None
        self._next_guess: Guess | None = None
        self._threshold: tuple[int, Stage] | None = None  # that a fall may start from, and of which end
        self._has_fallen = False
        self._explanation = ""  # if there is no saddle, what a band says of that

    @property
    def is_joined(self) -> bool:
        return bool(self.best and self.best.connected)

    @property
    def is_surveyed(self) -> bool:
        return self._guesses is not None or self.is_joined

    @property
    def is_settled(self) -> bool:
        """Whether another attempt is of no use. A band seldom finds another stereoisomer than two guesses did."""
        best, left = self.best, len(self._guesses or ()) + bool(self._next_guess)
        if best and best.is_as_matched:
            return best.connected or left <= 1
        return not left or self.has_yielded or self.is_joined

    @property
    def needs_band(self) -> bool:
        return bool(self.attempts) and len(self._guesses or ()) == 1

    @property
    def height(self) -> float:
        """On the surface that is explored: of the saddle, or else of the guess."""
        return self.best.saddle.result.energy if self.best and self.is_joined else self.estimate

    def has_bonds_of(self, crossing: Crossing) -> bool:
        """Whether its path changes just these bonds, to whichever stereoisomer."""
        return [side.bonds for side in crossing.sides] == [end.bonds for end in self.ends]

    def survey(self) -> Flow[None]:
        """As far as the `estimate`."""
        self._guesses = self._planned()
        self._next_guess = (yield from self._guess()) if self._given is None else (self._given, None)
        if self._next_guess:
            self._first_guess, held = self._next_guess
            self.estimate = held.result.energy if held else -np.inf

    def attempt(self) -> Flow[list[Crossing]]:
        """From the next guess; the later ones cost more. Returns what it has found, wherever that leads."""
        found = [(yield from self._fall())] if self._may_be_flat else []
        guess, self._next_guess = self._next_guess, None
        if not self.is_joined and (guess := guess or (yield from self._guess())):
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
            filter(None, ["No transition state was found.", self._explanation or cause, DRAW_ONE])
        )

    def _run(
        self, name: str, start: np.ndarray, keys: dict[str, Any], after: Stage | None = None
    ) -> Flow[Stage]:
        return self._stages.run(self.prefix + name, start, self._method, keys, after=after)

    def _guess(self) -> Flow[Guess | None]:
        while self._guesses:
            with suppress(InputError):  # the model has put atoms too close
                if guess := (yield from self._guesses.pop(0)):
                    return guess
        return None

    def _fall(self) -> Flow[Crossing | None]:
        """There is no barrier if an end relaxes to the other, once it is turned to face it."""
        guess = self._first_guess
        if self._has_fallen or guess is None or self._given is not None or not self._changing:
            return None
        if self._threshold is None:
            shapes = self._kept("band-ends", lambda: two_ends.facing_ends(self._firm, guess))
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
        if self.estimate > top.result.energy + DOWNHILL and not self._explanation:
            return None
        self._has_fallen = True
        found = yield from self._fallen("fall", top, start, self._method)
        if found and found.connected:
            self.offer(found)
        return found

    def _fallen(self, name: str, top: Stage, start: int, method: dict[str, Any]) -> Flow[Crossing | None]:
        keys = {"task": "optimize", "optimization": at_most(self._job, FALL_STEPS)}
        fall = yield from self._stages.run(self.prefix + name, top.coordinates, method, keys, after=top)
        if not fall.result.scf.converged:
            return None
        return judged_fall(top, fall, start, self.ends, self.labels, not self._job.method.fixed_frame)

    def _planned(self) -> list[Flow[Guess | None]]:
        if self._given is not None:
            return []
        ends, energy = self._firm, self._reaction_energy
        if not self._changing:
            are_built = not all(self.labels)  # each by itself, so that they need not share a conformer
            return [self._band((lambda: two_ends.turned_ends(ends)) if are_built else None)]
        shapes = self._kept("guess", lambda: two_ends.transition_state_guesses(ends, energy, GUESSES))
        if (
            metals.at_metal(ends[0].numbers, ends[0].bonds)
            and sum(number > 1 for number in ends[0].numbers) > 2
        ):
            shapes[1:1] = self._kept("midway", lambda: two_ends.midway(ends))
        held = [self._held(number, shape) for number, shape in enumerate(shapes, start=1)]
        return [*held, self._band(lambda: two_ends.facing_ends(ends, shapes[0]))]

    def _held(self, number: int, shape: np.ndarray) -> Flow[Guess | None]:
        stage = yield from self._run(f"guess-{number}", shape, holding_steps(self._job, self._changing))
        return (stage.coordinates, stage) if stage.result.scf.converged else None

    def _band(self, make_ends: Callable[[], list[np.ndarray]] | None) -> Flow[Guess | None]:
        ends = self._kept("band-ends", make_ends) if make_ends else [end.coordinates for end in self.ends]
        band = {"product": self._stages.block(ends[1]), "max_steps": BAND_STEPS, "optimize_ends": False}
        stage = yield from self._run("band", ends[0], {"task": "neb", "neb": band, "optimization": LOOSE})
        energies = stage.result.neb.energies
        if (top := scan_top(energies)) is not None and (images := stage.structures(".path.xyz")):
            return images[top], stage
        if energies:
            self._explanation = "An elastic band between the ends has no top: there may be no barrier."
        return None

    def _kept(self, name: str, make: Callable[[], list[np.ndarray]]) -> list[np.ndarray]:
        """The model's structures, through a file: another processor would round them into other stages."""
        path, symbols = self._stages.path(self.prefix + name, ".model.xyz"), self._job.molecule.symbols
        title = f"ends={json_digest([end.coordinates.tolist() for end in self.ends])}"
        with suppress(InputError):
            frames = [] if self._stages.context.fresh else read_frames(path)
            is_whole = {(frame.title, len(frame.atoms)) for frame in frames} == {(title, len(symbols))}
            if is_whole and (name != "band-ends" or len(frames) == 2):
                return read_structures(path)
        with self._stages.context.timed("bond_model"):
            shapes = [shape * ANGSTROM_PER_BOHR for shape in make()]
        if not shapes:
            return []
        lines = []
        for shape in shapes:
            rows = (
                f"{s:<2} {x:12.6f} {y:12.6f} {z:12.6f}" for s, (x, y, z) in zip(symbols, shape, strict=True)
            )
            lines += [str(len(shape)), title, *rows]
        write_text(path, "\n".join(lines) + "\n")
        return read_structures(path)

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
