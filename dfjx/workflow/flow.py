"""What a workflow is: a generator that yields the jobs it needs, and is sent each as a `Stage` when it ends."""

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from dfjx.errors import DfjxError
from dfjx.job import Job, read_frames
from dfjx.tasks.context import Start
from dfjx.units import ANGSTROM_PER_BOHR
from dfjx.workflow.ledger.outcome import Outcome

T = TypeVar("T")


@dataclass(frozen=True)
class Routine:
    """A stage that is no DFT job. Its function writes the result file, with the `arguments` as its `job`."""

    function: str  # as module.function within dfjx.workflow
    arguments: dict[str, Any]
    cost: float  # estimated core-seconds


@dataclass(frozen=True)
class Order:
    name: str  # of its files; no other stage of the workflow has it
    job: Job | Routine
    start: Start | None = None
    group: str = ""  # of many like stages, which share a row of the timings and get no line on the terminal


@dataclass(frozen=True)
class Stage:
    name: str
    result: Outcome
    document: dict[str, Any]  # the whole result, to be passed on
    folder: Path

    @property
    def problem(self) -> str:
        return self.result.problem

    @property
    def symbols(self) -> list[str]:
        return self.result.geometry.symbols if self.result.geometry else []

    @property
    def coordinates(self) -> np.ndarray:
        assert self.result.geometry is not None
        return np.array(self.result.geometry.coordinates) / ANGSTROM_PER_BOHR

    def file(self, suffix: str) -> Path | None:
        """Its name has ".new" in it if the plain one is an input's."""
        names = (name for name in self.result.files if name.replace(".new.", ".") == self.name + suffix)
        return next((path for name in names if (path := self.folder / name).exists()), None)

    def structures(self, suffix: str) -> list[np.ndarray]:
        return read_structures(path) if (path := self.file(suffix)) else []


Flow = Generator[list[Order], Stage, T]


def together(flows: Iterable[Flow[T]]) -> Flow[list[T]]:
    """Runs flows side by side. If some fail, the others finish, and then the first one's error is raised."""
    branches = list(flows)
    results: dict[int, T] = {}
    errors: dict[int, DfjxError] = {}
    awaited: dict[str, int] = {}

    def advance(branch: int, stage: Any) -> list[Order]:
        try:
            orders = branches[branch].send(stage)
        except StopIteration as end:
            results[branch] = end.value
            return []
        except DfjxError as error:
            errors[branch] = error
            return []
        awaited.update((order.name, branch) for order in orders)
        return orders

    orders = [order for branch in range(len(branches)) for order in advance(branch, None)]
    while awaited:
        stage = yield orders
        orders = advance(awaited.pop(stage.name), stage)
    if errors:
        raise errors[min(errors)]
    return [results[branch] for branch in range(len(branches))]


def read_structures(path: Path) -> list[np.ndarray]:
    """The frames of an XYZ file, in bohr."""
    frames = read_frames(path)
    return [np.array([atom.position for atom in frame.atoms]) / ANGSTROM_PER_BOHR for frame in frames]
