"""What one search for conformers is about, and how much it may spend."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dfjx.job.needs import job_needs
from dfjx.search.conformers.compound import Compound
from dfjx.search.conformers.likeness import Likeness
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.workflow.derived import explorer
from dfjx.workflow.flow import Flow, Stage
from dfjx.workflow.stages import Stages

EFFORTS = {"quick": 0.3, "normal": 1.0, "thorough": 4.0}
METHOD_MARGIN = 1 / KCAL  # beyond the window, where another method has the last word
OPTIMIZATION, HESSIAN = 12, 8  # gradients, for the estimate of the time left


class Limits(NamedTuple):
    """The most structures for each step."""

    relaxed: int
    ranked: int
    optimized: int

    @classmethod
    def of(cls, effort: str, atoms: int) -> "Limits":
        """They fall as the cost of each rises, so that a normal search takes minutes from 20 to 50 atoms."""
        normal = np.clip([8000 / atoms, 1200 / atoms, 14000 / atoms**2], (160, 24, 7), (400, 60, 40))
        return cls(*np.ceil(EFFORTS[effort] * normal).astype(int).tolist())


class Subject:
    def __init__(
        self,
        stages: Stages,
        name: str,
        compound: Compound,
        finished: Stage | None = None,
        atoms: Sequence[int] | None = None,
        effort: str = "",
    ) -> None:
        """`name` is empty for the job's only search. `atoms` are those of one molecule among the job's.

        `finished` is a conformer that has all that the job asks for, frequencies included.
        """
        job = stages.job
        assert job.conformers is not None
        self.stages, self.job, self.log, self.settings = stages, job, stages.context.log, job.conformers
        self.name, self.compound, self.finished, self._atoms = name, compound, finished, atoms
        self.prefix, self.of_it = (f"{name}-", f" of the {name}") if name else ("", "")
        self.likeness, self.temperature = Likeness(compound), job.thermochemistry.temperature
        state = finished.result if finished else job.molecule
        self.charge, self.multiplicity = state.charge, state.multiplicity
        self.explorer, self.has_frequencies = explorer(job), bool(job.frequencies or finished)
        self.is_costly = bool(self.explorer or job.single_point)
        self.effort = effort or self.settings.effort
        self.limits, self.window = Limits.of(self.effort, len(compound.numbers)), self.settings.window / KCAL
        self.rough_window = self.window + METHOD_MARGIN * self.is_costly
        self.counts: list[dict[str, Any]] = []  # for the result document
        self.ranked = 0
        size = len(compound.numbers)
        self.relaxing_cost = 0.05 + (size / 45) ** 2.5  # core-seconds for some fifteen gradients of xTB
        self._gradient_cost = (
            job_needs(self.job, 1).gradient_cost * (size / len(self.job.molecule.numbers)) ** 2
        )
        self._expected: dict[str, int] = {}

    def run(
        self, name: str, shape: np.ndarray, *keys: Mapping[str, Any], group: str, after: Stage | None = None
    ) -> Flow[Stage]:
        whole = self.job.molecule.coordinates.copy()
        whole[self._atoms or slice(None)] = shape
        if self._atoms:
            state = {"charge": self.charge, "multiplicity": self.multiplicity, "scf": {"reference": "auto"}}
            keys = (*keys, state)
        return self.stages.run(self.prefix + name, whole, *keys, atoms=self._atoms, after=after, group=group)

    def expect(self, **structures: int) -> None:
        """How many each step has yet to order, by the names of the `Limits`."""
        self._expected |= structures
        hessians = HESSIAN * (self.has_frequencies + bool(self.compound.changing))
        costs = self.relaxing_cost, self._gradient_cost, (OPTIMIZATION + hessians) * self._gradient_cost
        counts = (max(self._expected.get(step, 0), 0) for step in Limits._fields)
        self.stages.pace.ahead[self.name] = sum(
            count * cost for count, cost in zip(counts, costs, strict=True)
        )

    def tell(self, text: str) -> None:
        left = self.stages.pace.time_left()
        self.log.line(f"  {self.name or 'conformers':<21} {text}{'; ' * bool(left)}{left}")

    def warn(self, text: str) -> None:
        """A search that was given less effort than the job's bears on no rate, so its doubts are mere notes."""
        (self.log.warn if self.effort == self.settings.effort else self.log.note)(text)

    def count(self, step: str, seen: int, kept: int) -> None:
        self.counts.append({"name": step, "seen": seen, "kept": kept})
        if seen > 1 and step != "generation":
            self.tell(f"{step}: {seen} seen, {kept} kept")
