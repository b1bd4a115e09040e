"""Rounds of proposing shapes and relaxing them with GFN2-xTB, until no low well is new.

All chance comes from one seeded generator in this process, and a round waits for all its stages. So neither the
number of workers nor an interruption changes what is tried.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from dfjx.search.conformers.forecast import Forecast
from dfjx.search.conformers.likeness import Shapes
from dfjx.search.conformers.proposals import Proposal, Proposer
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.wording import counted
from dfjx.workflow.conformers.relaxing import ALPB, Relaxations, Relaxed, Rest, nearest_alpb
from dfjx.workflow.conformers.subject import Subject
from dfjx.workflow.flow import Flow, Order, Routine, together

ROUND, STAGE = 24, 4  # structures; a thorough search has rounds twice as large
PROPOSALS = 4  # for each structure of a round
FRESH, RAW = 0.25, 0.25  # the shares of later rounds that ignore the known wells, and the force field
XTB_MARGIN, FIELD_MARGIN, LOW_MARGIN = 5 / KCAL, 3 / KCAL, 1 / KCAL  # beyond the window
PARENT_SPREAD = 1 / KCAL  # a well this much higher is changed 1/e times as often
QUIET_ROUNDS = 2
NUDGE = 0.02  # bohr, so that no start keeps the symmetry of a saddle
MOST_REMEMBERED = 400  # trials that a forecast learns from


@dataclass
class Well:
    shape: np.ndarray
    energy: float
    contacts: np.ndarray
    round: int  # that found it
    children: int = 0


@dataclass
class _Trial:
    proposal: Proposal
    contacts: np.ndarray
    parents: list[int | None] = field(default_factory=list)  # one for each time that it was proposed
    is_done: bool = False
    energy: float | None = None
    well: int | None = None


class WellSampler:
    def __init__(self, subject: Subject, starts: Sequence[np.ndarray]) -> None:
        self.wells: list[Well] = []
        self.strays: list[Rest] = []  # other isomers
        self.rounds = self.proposed = self.relaxed = 0
        self._subject, self._random = subject, np.random.default_rng(subject.settings.seed)
        solvent = subject.job.method.solvent
        self._alpb = nearest_alpb(solvent) if solvent else None
        if solvent and solvent.label not in ALPB:
            subject.log.note(
                f"GFN2-xTB lacks this solvent, so conformers{subject.of_it} are sampled in {self._alpb}."
            )
        self._proposer = Proposer(
            subject.compound, subject.charge, subject.multiplicity, solvent.epsilon if solvent else 1
        )
        self._size = ROUND * (2 if subject.effort == "thorough" else 1)
        self._trials: list[_Trial] = []
        self._tried, self._found = Shapes(subject.likeness), Shapes(subject.likeness)
        for start in starts:
            self._note(Proposal(start), None)
        self.moves = self._proposer.moves
        self.is_rigid = not (self.moves.variety or self._trials[1:])

    def explore(self, most: int, scores: Callable[[], np.ndarray]) -> Flow[None]:
        """At least one round, and on to `most` relaxations. `scores` are the wells' likely energies."""
        quiet = QUIET_ROUNDS - 1 if self.rounds else 0
        likely = scores()
        while True:
            with self._subject.stages.context.timed("proposals"), threadpool_limits(1):
                chosen = self._choose(likely)
            yield from self._relax(chosen)
            likely = scores()
            news = self.news(likely, self._subject.window + LOW_MARGIN)
            self._foresee(likely, news)
            if chosen:
                self._subject.tell(
                    f"round {self.rounds}: {len(chosen)} relaxed, {counted(len(self.wells), 'well')} so far"
                )
            quiet = 0 if news else quiet + 1
            if quiet == QUIET_ROUNDS or self.relaxed + self._size // 2 > most or self.rounds > most:
                return

    def news(self, scores: np.ndarray, window: float) -> int:
        """The wells of the last round that lie within `window`, and among those that can be optimised."""
        best = np.argsort(scores, kind="stable")[: self._subject.limits.optimized]
        return sum(
            self.wells[n].round == self.rounds and bool(scores[n] < scores.min() + window) for n in best
        )

    def hits(self, wells: Sequence[int]) -> int:
        """The proposals that led to these wells from elsewhere."""
        return sum(
            parent not in wells for trial in self._trials if trial.well in wells for parent in trial.parents
        )

    def _foresee(self, scores: np.ndarray, news: int) -> None:
        """For the estimate of the time left: the last round's yield is taken to come twice more."""
        subject, limits = self._subject, self._subject.limits
        low = 2 * news + int((scores < scores.min(initial=np.inf) + subject.window).sum())
        subject.expect(
            relaxed=min(limits.relaxed - self.relaxed, 8 * news),
            ranked=min(limits.ranked, 2 * low) - subject.ranked,
            optimized=min(limits.optimized, low),
        )

    def _choose(self, scores: np.ndarray) -> list[_Trial]:
        proposer, random = self._proposer, self._random
        plain = [trial for trial in self._trials if not trial.is_done and trial.proposal.strain is None]
        wanted = len(plain) + self._size * (RAW if proposer.has_force_field else 1)
        odds = np.exp((scores.min(initial=np.inf) - scores) / PARENT_SPREAD)
        fruitless = 0
        for _ in range(PROPOSALS * self._size if proposer.moves.variety else 0):
            if fruitless >= self._size or (len(plain) >= wanted and not proposer.has_force_field):
                break
            parent = None
            if self.wells and random.random() > FRESH:
                # A well whose neighbours have been tried yields to others.
                left = (
                    odds
                    / (1 + np.array([well.children for well in self.wells]) / proposer.moves.variety / 2) ** 2
                )
                self.wells[parent := int(random.choice(len(left), p=left / left.sum()))].children += 1
                proposal = proposer.near(self.wells[parent].shape, random, is_raw=len(plain) < wanted)
            else:
                proposal = proposer.fresh(random)
            self.proposed += 1
            trial = self._note(proposal, parent) if proposal else None
            fruitless = 0 if trial else fruitless + 1
            plain += [trial] if trial and trial.proposal.strain is None else []
        return plain + self._promising(max(self._size - len(plain), self._size // 2))

    def _promising(self, count: int) -> list[_Trial]:
        """Of those that a force field has relaxed. It only sets their order, corrected by what xTB has found."""
        trials = [trial for trial in self._trials if trial.proposal.strain is not None]
        known = [trial for trial in trials if trial.energy is not None][-MOST_REMEMBERED:]
        if not (waiting := [trial for trial in trials if not trial.is_done]):
            return []
        trials = known + waiting
        strains, contacts = (
            np.array([t.proposal.strain for t in trials]),
            np.array([t.contacts for t in trials]),
        )
        forecast = Forecast(strains, contacts, {n: trial.energy or 0.0 for n, trial in enumerate(known)})
        window = self._subject.window + FIELD_MARGIN if len(known) > self._size else np.inf
        return [trials[index] for index in forecast.promising(count, window)]

    def _note(self, proposal: Proposal, parent: int | None) -> _Trial | None:
        """Its trial, if it is new."""
        if (index := self._tried.find(proposal.shape)) is not None:
            self._trials[index].parents.append(parent)
            return None
        self._tried.add(proposal.shape)
        self._trials.append(_Trial(proposal, self._subject.likeness.contacts(proposal.shape), [parent]))
        return self._trials[-1]

    def _relax(self, trials: list[_Trial]) -> Flow[None]:
        self.rounds, self.relaxed = self.rounds + 1, self.relaxed + len(trials)
        parts = [trials[first : first + STAGE] for first in range(0, len(trials), STAGE)]
        found = yield from together(self._stage(number, part) for number, part in enumerate(parts, start=1))
        results = list(zip(trials, (each for part in found for each in part), strict=True))
        energies = [each.rest.energy for _, each in results if each.rest] + [
            well.energy for well in self.wells
        ]
        ceiling = min(energies, default=0.0) + self._subject.window + XTB_MARGIN
        for trial, relaxed in results:
            trial.is_done = True
            self.strays += [relaxed.stray] if relaxed.stray else []
            if rest := relaxed.rest:
                shape = self._subject.compound.oriented(np.array(rest.coordinates))
                if shape is None:
                    self.strays.append(rest)
                    continue
                trial.energy = rest.energy
                if rest.energy < ceiling or not self.wells:
                    trial.well = self._well(shape, rest.energy)

    def _well(self, shape: np.ndarray, energy: float) -> int:
        if (index := self._found.find(shape)) is None:
            index, contacts = self._found.add(shape), self._subject.likeness.contacts(shape)
            self.wells.append(Well(shape, energy, contacts, self.rounds))
            self._tried.add(shape)
            self._trials.append(_Trial(Proposal(shape), contacts, [], True, energy, index))
        return index

    def _stage(self, number: int, trials: list[_Trial]) -> Flow[list[Relaxed]]:
        subject, compound = self._subject, self._subject.compound
        lowest = min((well.energy for well in self.wells), default=None)
        starts = np.array([trial.proposal.shape for trial in trials])
        batch = Relaxations(
            compound.numbers,
            subject.charge,
            subject.multiplicity,
            self._alpb,
            sorted(compound.bonds),
            sorted(compound.doubtful),
            sorted(compound.core),
            model=compound.shape.round(6).tolist(),
            ceiling=lowest and round(lowest + subject.window + XTB_MARGIN, 6),
            starts=(starts + self._random.normal(0, NUDGE, starts.shape)).round(4).tolist(),
        )
        routine = Routine(
            "conformers.relaxing.relax",
            json.loads(msgspec.json.encode(batch)),
            len(trials) * subject.relaxing_cost,
        )
        stage = yield [Order(f"{subject.prefix}xtb-{self.rounds}-{number}", routine, group="sampling")]
        return msgspec.convert(stage.document["relaxed"], list[Relaxed])
