"""The starts for one step's saddle search, the cheapest first."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from dfjx.errors import InputError
from dfjx.job import read_frames
from dfjx.job.digests import json_digest
from dfjx.machine.files import write_text
from dfjx.molecule import metals
from dfjx.molecule.stereo import Structure
from dfjx.output.summary import scan_top
from dfjx.search import two_ends
from dfjx.units import ANGSTROM_PER_BOHR
from dfjx.workflow.derived import explorer, holding_steps
from dfjx.workflow.flow import Flow, Stage, read_structures, together
from dfjx.workflow.stages import Stages

GUESSES = 2  # from the bond model, before an elastic band is tried
BAND_STEPS = 40  # a band only has to show the way
LOOSE = {"convergence": "loose"}

Guess = tuple[np.ndarray, Stage | None]  # with the stage that made it


class Guesses:
    def __init__(
        self, stages: Stages, prefix: str, ends: Sequence[Structure], reaction_energy: float, are_built: bool
    ) -> None:
        """Ends that `are_built`, each by itself, need not share a conformer."""
        self.explanation = ""  # if there is no saddle, what a band says of that
        self._stages, self._prefix, self._ends = stages, prefix, ends
        self._reaction_energy, self._are_built = reaction_energy, are_built
        self._changing = sorted(ends[0].bonds ^ ends[1].bonds)
        self._waiting: list[Flow[Guess | None]] | None = None

    @property
    def left(self) -> int:
        """Once the first has been asked for. The last is a band."""
        return len(self._waiting or ())

    def next(self) -> Flow[Guess | None]:
        if self._waiting is None:
            self._waiting = self._planned()
        while self._waiting:
            with suppress(InputError):  # the model has put atoms too close
                if guess := (yield from self._waiting.pop(0)):
                    return guess
        return None

    def facing(self, guess: np.ndarray) -> list[np.ndarray]:
        return self._kept("band-ends", lambda: two_ends.facing_ends(self._ends, guess))

    def early(self, guess: np.ndarray, side: int) -> Flow[list[Stage]]:
        """A few structures on the way from that end to `guess`, relaxed as guesses are."""
        shapes = self._kept("early", lambda: two_ends.early_shapes(self._ends, guess, side))
        held = yield from together(self._held(f"early-{n}", shape) for n, shape in enumerate(shapes, start=1))
        return [each[1] for each in held if each and each[1]]

    def _planned(self) -> list[Flow[Guess | None]]:
        ends, energy, numbers = self._ends, self._reaction_energy, self._ends[0].numbers
        if not self._changing:
            return [self._band((lambda: two_ends.turned_ends(ends)) if self._are_built else None)]
        shapes = self._kept("guess", lambda: two_ends.transition_state_guesses(ends, energy, GUESSES))
        if metals.at_metal(numbers, ends[0].bonds) and sum(number > 1 for number in numbers) > 2:
            shapes[1:1] = self._kept("midway", lambda: two_ends.midway(ends))
        held = [self._held(f"guess-{number}", shape) for number, shape in enumerate(shapes, start=1)]
        return [*held, self._band(lambda: two_ends.facing_ends(ends, shapes[0]))]

    def _run(self, name: str, start: np.ndarray, keys: dict[str, Any]) -> Flow[Stage]:
        return self._stages.run(self._prefix + name, start, explorer(self._stages.job), keys)

    def _held(self, name: str, shape: np.ndarray) -> Flow[Guess | None]:
        stage = yield from self._run(name, shape, holding_steps(self._stages.job, self._changing))
        return (stage.coordinates, stage) if stage.result.scf.converged else None

    def _band(self, make_ends: Callable[[], list[np.ndarray]] | None) -> Flow[Guess | None]:
        ends = self._kept("band-ends", make_ends) if make_ends else [end.coordinates for end in self._ends]
        band = {"product": self._stages.block(ends[1]), "max_steps": BAND_STEPS, "optimize_ends": False}
        stage = yield from self._run("band", ends[0], {"task": "neb", "neb": band, "optimization": LOOSE})
        energies = stage.result.neb.energies
        if (top := scan_top(energies)) is not None and (images := stage.structures(".path.xyz")):
            return images[top], stage
        if energies:
            self.explanation = "An elastic band between the ends has no top: there may be no barrier."
        return None

    def _kept(self, name: str, make: Callable[[], list[np.ndarray]]) -> list[np.ndarray]:
        """The model's structures, through a file: another processor would round them into other stages."""
        path, symbols = (
            self._stages.path(self._prefix + name, ".model.xyz"),
            self._stages.job.molecule.symbols,
        )
        title = f"ends={json_digest([end.coordinates.tolist() for end in self._ends])}"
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
