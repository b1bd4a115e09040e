"""One search from start to end: many wells on GFN2-xTB, fewer with df-jx, and a few with the job's method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.molecule.bonds import bond_name
from dfjx.search.conformers.likeness import Likeness, Shapes
from dfjx.search.conformers.weights import populations
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL
from dfjx.workflow.conformers import account
from dfjx.workflow.conformers.ranking import ESTIMATE_MARGIN, Prospect, Ranking
from dfjx.workflow.conformers.refining import Check, Member, Refinery
from dfjx.workflow.conformers.sampling import WellSampler
from dfjx.workflow.conformers.subject import Subject
from dfjx.workflow.flow import Flow, Stage, together

FIRST_SHARE = 0.7  # of the relaxations and rankings, before DFT guides the rest
STRAY_MARGIN = 2 / KCAL  # another isomer this far above the lowest well of GFN2-xTB may be lower with DFT
NEAR = 1 / KCAL  # a search has not settled while it finds new wells this near the lowest
PARENTS, MOST_ROTAMERS, LEEWAY = 2, 4, 2.2  # for twists on the df-jx surface; 44° is taken for the same well
COVERED, FEWEST = 0.96, 4  # the weight that a reaction needs of an end, and the least number of its wells


class Found(NamedTuple):
    stage: Stage  # of the lowest conformer; its document has the keys `conformers` and `ensemble`
    lowest: Member


def search(subject: Subject, starts: Sequence[np.ndarray] = (), check: Check | None = None) -> Flow[Found]:
    """`check` says whether the lowest conformer may stand. Raises NotConvergedError if none is left."""
    try:
        return (yield from _Funnel(subject, starts).run(check))
    finally:
        subject.stages.pace.ahead.pop(subject.name, None)


class _Funnel:
    def __init__(self, subject: Subject, starts: Sequence[np.ndarray]) -> None:
        self._subject = subject
        self._given = subject.compound.oriented(subject.compound.shape)
        self._sampler = WellSampler(subject, [*([] if self._given is None else [self._given]), *starts])
        self._ranking, self._refinery = Ranking(subject, self._sampler.wells), Refinery(subject)
        self._left_out = 0.0  # the weight of the wells that were not optimised

    def run(self, check: Check | None) -> Flow[Found]:
        subject, refinery = self._subject, self._refinery
        for axis in subject.compound.axes:
            name = bond_name(subject.compound.numbers, axis.cores)
            subject.log.note(f"The hindered axis {name}{subject.of_it} keeps its sense.")
        candidates = [] if self._sampler.is_rigid else (yield from self._candidates())
        candidates += yield from self._as_given(candidates)
        subject.expect(optimized=0)
        yield from refinery.optimize(candidates)
        rotamers = yield from self._rotamers(candidates)
        yield from refinery.optimize(rotamers)
        optimized = len(refinery.members)
        subject.count("optimization", max(len(candidates + rotamers), optimized), optimized)
        members = yield from refinery.refine(check)
        if not members:
            raise NotConvergedError(account.why_none(subject, refinery))
        subject.count("refinement", max(optimized, len(members)), len(members))
        lowest = members[0]
        for stage in filter(None, (lowest.stage, lowest.better)):
            subject.stages.pass_on_warnings(stage)
        return Found(replace(lowest.stage, document=lowest.stage.document | self._keys(members)), lowest)

    def _candidates(self) -> Flow[list[Prospect]]:
        subject, sampler, ranking, limits = self._subject, self._sampler, self._ranking, self._subject.limits
        for share in (FIRST_SHARE, 1.0):
            yield from sampler.explore(round(share * limits.relaxed), ranking.scores)
            yield from ranking.extend(round(share * limits.ranked))
        subject.expect(relaxed=0, ranked=0)
        chosen = self._best_ranked() if ranking.ranked else []
        subject.count("generation", sampler.proposed, sampler.relaxed)
        subject.count("xtb", sampler.relaxed, len(sampler.wells))
        subject.count("ranking", subject.ranked, len(chosen))
        if sampler.strays and not subject.compound.changing:
            stray = min(sampler.strays, key=lambda rest: rest.energy)
            if stray.energy < min((well.energy for well in sampler.wells), default=np.inf) + STRAY_MARGIN:
                chosen.append(Prospect("isomer", np.array(stray.coordinates)))
        return chosen

    def _best_ranked(self) -> list[Prospect]:
        subject, scores = self._subject, self._ranking.scores()
        ranked = sorted(self._ranking.ranked.items(), key=lambda each: each[1].estimate)
        top = ranked[0][1].estimate + subject.rough_window + ESTIMATE_MARGIN
        wells = [well for well, each in ranked if each.estimate < top][: subject.limits.optimized]
        weights = populations(scores.tolist(), [1] * len(scores), subject.temperature).weights
        is_end = subject.finished and not subject.compound.changing
        if is_end and not subject.is_costly and subject.effort != "thorough":
            wells = wells[: max(int(np.searchsorted(weights[wells].cumsum(), COVERED)) + 1, FEWEST)]
        is_left = (scores < scores.min() + subject.window) & ~np.isin(range(len(scores)), wells)
        self._left_out = float(weights[is_left].sum())
        return [self._ranking.ranked[well] for well in wells]

    def _as_given(self, chosen: list[Prospect]) -> Flow[list[Prospect]]:
        """The structure that the search began with, lest GFN2-xTB lack its well."""
        subject, drawn = self._subject, self._subject.compound.shape
        shape = drawn if self._given is None else self._given
        if subject.finished:
            is_member = shape is drawn and (self._sampler.is_rigid or not subject.explorer)
            return [] if is_member or self._given is None else [Prospect("given", shape)]
        if not (estimates := [each.estimate for each in chosen if each.well is not None]):
            return [Prospect("given", shape)]
        if any(subject.likeness.same(shape, each.shape) for each in chosen):
            return []
        given = yield from self._ranking.candidate("given", shape)
        return [given] if given and given.estimate < min(estimates) + ESTIMATE_MARGIN else []

    def _rotamers(self, tried: list[Prospect]) -> Flow[list[Prospect]]:
        """Where DFT has other wells than GFN2-xTB, as at many saddles, the lowest are twisted on its own surface."""
        subject, wells, lowest = self._subject, self._sampler.wells, self._refinery.members[:PARENTS]
        is_saddle = bool(subject.compound.changing)

        def is_known_to_xtb(member: Member) -> bool:
            shapes = (wells[well].shape for well in member.wells)
            return any(
                not is_saddle or subject.likeness.same(member.rough.coordinates, each) for each in shapes
            )

        room = min(subject.limits.optimized - len(tried), MOST_ROTAMERS)
        if room < 1 or all(map(is_known_to_xtb, lowest)):
            return []
        dismissed = self._ranking.ranked.keys() - {each.well for each in tried}
        known = [member.rough.coordinates for member in self._refinery.members]
        known += [wells[n].shape for n in sorted(dismissed)]
        seen, new = Shapes(Likeness(subject.compound, LEEWAY), known), list[np.ndarray]()
        for shape in (
            each for member in lowest for each in self._sampler.moves.rotamers(member.rough.coordinates)
        ):
            if len(new) < 3 * room and subject.compound.oriented(shape) is shape and seen.find(shape) is None:
                seen.add(shape)
                new.append(shape.round(5))
        found = yield from together(
            self._ranking.candidate(f"r{n}", shape) for n, shape in enumerate(new, start=1)
        )
        top = min(member.energy for member in lowest) + subject.rough_window
        return sorted(
            (each for each in found if each and each.estimate < top), key=lambda each: each.estimate
        )[:room]

    def _keys(self, members: list[Member]) -> dict[str, Any]:
        subject, sampler, refinery, lowest = self._subject, self._sampler, self._refinery, members[0]
        conformers, ensemble = account.ensemble(subject, members)
        news = sampler.news(self._ranking.scores(), NEAR) if sampler.wells else 0
        left_out = 1 - (1 - self._left_out) * (1 - refinery.skipped_weight)
        ensemble |= account.completeness(subject, sampler.rounds, sampler.hits(lowest.wells), news, left_out)
        ensemble["stages"] = subject.counts
        ensemble["failed"] = account.failures(subject, refinery, lowest)
        ensemble["isomers"] = account.lower_isomers(subject, refinery, lowest)
        return {"conformers": conformers, "ensemble": ensemble}
