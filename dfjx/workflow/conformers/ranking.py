"""One df-jx gradient for each promising well, which foretells its energy at the minimum."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dfjx.search.conformers.descent import foreseen, holding
from dfjx.search.conformers.forecast import Forecast
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.workflow.conformers.sampling import Well
from dfjx.workflow.conformers.subject import Subject
from dfjx.workflow.flow import Flow, Stage, together

WAVE = 8  # wells that are ranked before the forecast learns from them; twice that in a thorough search
ROUGH_SCF = 1e-4
ESTIMATE_MARGIN = 0.7 / KCAL  # by which an estimate may be too high


class Prospect(NamedTuple):
    name: str
    shape: np.ndarray
    estimate: float = -np.inf  # of its energy once it is optimised
    after: Stage | None = None
    well: int | None = None


class Ranking:
    def __init__(self, subject: Subject, wells: list[Well]) -> None:
        """`wells` may grow."""
        self.ranked: dict[int, Prospect] = {}
        self._subject, self._wells = subject, wells
        self._failed: list[int] = []

    def scores(self) -> np.ndarray:
        return self._forecast().energies if self._wells else np.empty(0)

    def extend(self, most: int) -> Flow[None]:
        """Until `most` are ranked, or no other can come within the window."""
        subject = self._subject
        wave = WAVE * (2 if subject.effort == "thorough" else 1)
        while self._wells and subject.ranked < most:
            likely = self._forecast().promising(
                min(wave, most - subject.ranked) + len(self._failed), subject.rough_window
            )
            if not (chosen := [index for index in likely if index not in self._failed]):
                return
            subject.ranked += len(chosen)
            subject.expect(ranked=min(subject.limits.ranked, len(self._wells)) - subject.ranked)
            found = yield from together(self.candidate(f"c{n + 1}", self._wells[n].shape, n) for n in chosen)
            for index, candidate in zip(chosen, found, strict=True):
                if candidate:
                    self.ranked[index] = candidate
                else:
                    self._failed.append(index)

    def candidate(self, name: str, shape: np.ndarray, well: int | None = None) -> Flow[Prospect | None]:
        """None if the SCF does not converge."""
        subject, compound = self._subject, self._subject.compound
        keys = {"task": "gradient", "scf": {"tolerance": max(ROUGH_SCF, subject.job.scf.tolerance)}}
        stage = yield from subject.run(f"{name}-rank", shape, subject.explorer, keys, group="ranking")
        if stage.problem:
            return None
        gradient, held = np.array(stage.document["gradient"]), holding(compound.core, shape)
        with threadpool_limits(1):
            estimate, nearer = foreseen(compound.numbers, shape, stage.result.energy, gradient, held)
        return Prospect(name, nearer.round(5), estimate, stage, well)

    def _forecast(self) -> Forecast:
        energies, contacts = (
            np.array([w.energy for w in self._wells]),
            np.array([w.contacts for w in self._wells]),
        )
        return Forecast(
            energies, contacts, {index: self.ranked[index].estimate for index in sorted(self.ranked)}
        )
