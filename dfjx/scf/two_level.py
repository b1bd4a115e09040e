"""Converges the target with few builds of its own. The guide, corrected after each of them, does the iterating.

Only the occupied-virtual block of the guide's Fock matrix is corrected. Exact exchange and tau widen the gap, but
their response narrows it again, so the guide's own level spacing is the better model of the target's curvature.
It is widened a little for exact exchange at long range, whose response is weak where charge moves far.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfjx.integrals.density import Density
from dfjx.integrals.setup import USUAL_TOLERANCE
from dfjx.machine import linalg
from dfjx.scf.diis import Diis
from dfjx.scf.gaps import doubtful_gap, has_gap
from dfjx.scf.iteration import LOOSE_FLOOR, Iterator, Pulay
from dfjx.scf.model import FINAL_SHARE, Model
from dfjx.scf.problem import Problem
from dfjx.scf.state import Mix, Prediction, State
from dfjx.terms.term import Level

FIRST_GUIDE_ERROR = 5e-3  # about what separates the two models anyway
GUIDE_SHARE = 0.02  # of the target's error: how far the corrected guide is converged
LOOSE_TARGET_ERROR = 2e-2  # a build of the target may be loose if the one before it was further out than this
BUDGET_SHARE = 0.4  # corrections save time but cost builds, so they get only this share of them
SLOW_CORRECTION = 0.5  # they are given up if two in a row leave more of the error than this
LEFT_OVER = 0.03  # the share of the error that a correction may be hoped to leave
ROUGH_SHARE = 0.2  # of the error that is hoped for: what a build may be off by
FIRST_ERROR = 1.0  # stands for the error before the first build from free atoms
LEAST_GAP = 0.04  # hartree; a narrower gap of the guide is widened to this, to keep the target's state
EXCHANGE_SHIFT = 0.07  # hartree, times the share of exact exchange at long range; needs the fewest builds
STEADYING_SHIFT = 0.1  # hartree; added to the gap if the corrected guide does not converge
FEWEST_BUILDS = 3  # before a predicted energy counts, unless its error is far below the limit


class CorrectedGuide:
    """The guide plus a constant matrix, so that energy and orbital gradient are the target's at one density."""

    def __init__(
        self, guide: Model, true: State, raw: State, level_shifts: list[float] | None = None
    ) -> None:
        self.guide, self.system, basis = guide, guide.system, guide.system.orthonormal
        spins = list(zip(true.focks, raw.focks, true.density.occupied, strict=True))
        with guide.system.clock("linear_algebra"):
            self.corrections = [basis.coupling(fock - own, occupied) for fock, own, occupied in spins]
            for correction, shift, (*_, occupied) in zip(
                self.corrections, level_shifts or [], spins, strict=False
            ):
                if shift:
                    overlapped = basis.overlap @ occupied
                    correction -= (shift * overlapped) @ overlapped.T
        self.offset = true.energy - raw.energy - _linear(self.corrections, true.density)
        self.raw = raw  # the guide's own state at the latest density

    def build(self, density: Density, loose: bool = False, mix: Mix | None = None) -> State:
        self.raw = self.guide.build_without_residuals(density, loose, mix)
        return self.corrected(self.raw)

    def respond(self, state: State, block: Sequence[list[np.ndarray]]) -> list[list[np.ndarray]]:
        return self.guide.respond(state, block)

    def corrected(self, raw: State) -> State:
        focks = [a + b for a, b in zip(raw.focks, self.corrections, strict=True)]
        parts = raw.parts | {"correction": self.offset + _linear(self.corrections, raw.density)}
        return replace(raw, parts=parts, focks=focks).with_residuals(self.system)


def iterate_two_level(problem: Problem, guide: Model, raw: State, inner: Iterator, loose: bool) -> State:
    """From a nearly converged state of the guide, which `inner` has reached, to the target's solution.

    Returns a state of the target, unconverged if the corrections stopped helping.
    """
    outer, errors, shifts = Diis(), [np.inf, np.inf], _level_shifts(problem, problem.model, raw)
    was_loose = False
    while True:
        true = _true_state(problem, raw.density, loose, errors[-1])
        stalled = true.error > max(SLOW_CORRECTION**2 * errors[-2], problem.tolerance)
        if problem.is_converged(true) or stalled or problem.builds > BUDGET_SHARE * problem.budget:
            return true
        if (
            was_loose and not true.loose
        ):  # another grid, or rough exchange, has errors of its own to be learnt
            outer = Diis()
        was_loose = true.loose
        start = replace(raw, loose=raw.loose and loose)
        model = _relaxed(problem, CorrectedGuide(guide, true, raw, shifts), true, start, outer, inner)
        if not model and max(shifts) < STEADYING_SHIFT:
            shifts = [shift + STEADYING_SHIFT for shift in shifts]
            outer, inner = Diis(), Pulay(problem, damped=True)
            model = _relaxed(problem, CorrectedGuide(guide, true, raw, shifts), true, start, outer, inner)
        if not model:
            return true
        if problem.predicts and not true.loose:
            prediction = _prediction(problem, true, model.raw.density, errors[-1])
            if _is_accurate(problem, true, prediction):
                return replace(true, prediction=prediction)
        errors.append(true.error)
        raw, loose = model.raw, loose and true.error > LOOSE_TARGET_ERROR and not problem.model.is_hybrid
        if raw.loose and not loose:
            raw = guide.build_without_residuals(raw.density, loose=False)
            if not problem.model.is_hybrid:
                errors = [np.inf, np.inf]


def _true_state(problem: Problem, density: Density, loose: bool, error_before: float) -> State:
    """A build of the target, whose terms hear what the error before it lets them expect."""
    model, expected = (
        problem.model,
        LEFT_OVER * (FIRST_ERROR if loose and np.isinf(error_before) else error_before),
    )
    model.before_gradient = problem.wants_gradient and expected < problem.tolerance
    model.allowed_error = max(
        ROUGH_SHARE * expected if expected < np.inf else 0, FINAL_SHARE * problem.tolerance
    )
    try:
        return problem.build(model, density, "orbital density", loose)
    finally:
        model.before_gradient, model.allowed_error = False, 0.0


def _relaxed(
    problem: Problem, model: CorrectedGuide, true: State, raw: State, outer: Diis, inner: Iterator
) -> CorrectedGuide | None:
    """The model once it has left `raw` for its own solution, or None if that does not converge."""
    # The true residual is that of the correction's error, so DIIS can mix corrections too.
    outer.add(model.corrections, true.residuals)
    model.corrections = outer.extrapolate()
    tolerance = max(GUIDE_SHARE * true.error, 0.3 * problem.tolerance, LOOSE_FLOOR * raw.loose)
    state = inner.iterate(model, model.corrected(raw), tolerance, "corrected DF-JX")
    return model if state.error < max(tolerance, 0.3 * true.error) else None


def correct_once(problem: Problem, guide: Model, reported: Model, raw: State) -> tuple[State, bool]:
    """One build at the guide's solution, with the energy that it predicts, and whether the prediction converged."""
    true = problem.build(reported, raw.density, "orbital density")
    model = CorrectedGuide(guide, true, raw, _level_shifts(problem, reported, raw))
    state = Pulay(problem).iterate(model, model.corrected(raw), problem.tolerance, "corrected DF-JX")
    prediction = _prediction(problem, true, state.density, np.inf)
    return replace(true, prediction=prediction), state.error < problem.tolerance


def _linear(matrices: list[np.ndarray], density: Density) -> float:
    pairs = zip(matrices, density.factors, strict=True)
    return sum(float(np.vdot(matrix @ factor, factor)) for matrix, factor in pairs)


def exchange_shift(target: Level) -> float:
    return max(EXCHANGE_SHIFT * sum(share for share, _ in target.functional.exact_exchange), 0.0)


def _level_shifts(problem: Problem, target: Model, raw: State) -> list[float]:
    least = exchange_shift(target.level)
    if has_gap(problem, raw, LEAST_GAP):
        return [least] * len(raw.focks)
    shifts = []
    for fock, occupied in zip(raw.focks, raw.density.occupied, strict=True):
        inside, count = problem.basis.duals.T @ occupied, occupied.shape[1]
        highest = np.linalg.eigvalsh(occupied.T @ fock @ occupied).max(initial=-np.inf)
        levels = linalg.eigh(problem.basis.transformed(fock) - (1e3 * inside) @ inside.T)[0]
        shifts.append(max(LEAST_GAP - (levels[count:].min(initial=np.inf) - highest), least))
    return shifts


def _prediction(problem: Problem, true: State, density: Density, error_before: float) -> Prediction:
    """At the minimum of a parabola, the energy has fallen by half of what its slope promised.

    The prediction misses by about the share of the error that a correction leaves.
    """
    with problem.system.clock("linear_algebra"):
        spins = zip(true.focks, true.density.occupied, strict=True)
        change = 0.5 * _linear([problem.basis.coupling(*spin) for spin in spins], density)
    return Prediction(density, change, abs(change) * float(np.clip(true.error / error_before, 0.1, 1)))


def _is_accurate(problem: Problem, true: State, prediction: Prediction) -> bool:
    """The limit is the tolerance, in hartree. Below the usual one it falls as the square, as an energy's error does."""
    limit = problem.tolerance * min(1, problem.tolerance / USUAL_TOLERANCE)
    limit *= 0.5 if problem.model.builds >= FEWEST_BUILDS else 1e-3
    return prediction.error < limit and has_gap(problem, true, doubtful_gap(problem))
