"""The search for a state below a converged one whose gap, or spin symmetry, gives reason for doubt."""

import numpy as np

from dfjx.scf.aufbau import fills_lowest
from dfjx.scf.minimiser import Minimiser
from dfjx.scf.models import FittedModel
from dfjx.scf.orbitals import spin_squared
from dfjx.scf.problem import BudgetSpent, Problem
from dfjx.scf.rescue import converge
from dfjx.scf.rotations import Point
from dfjx.scf.stability import falling_direction
from dfjx.scf.state import State

SMALL_GAP, SMALL_OPEN_SHELL_GAP = 0.02, 0.04  # hartree; exchange favours turning an orbital of one spin alone
SPIN_STABLE_GAP = 0.25  # hartree; measured: no spin symmetry broke above 0.2
UNBROKEN = 1e-4  # <S^2>
FIRST_STEP = 0.5  # radians
TRIAL_ERROR = 1e-3  # a trial that is not yet lower at this error is given up
SAME_STATE = 5e-5  # hartree; what the orientation on the grid is worth


def may_break_spin(problem: Problem, state: State) -> bool:
    """Whether it is an unrestricted singlet whose two spins have the same orbitals."""
    if len(problem.counts) == 1 or problem.counts[0] != problem.counts[1]:
        return False
    return spin_squared(problem.basis.overlap, state.density.occupied) < UNBROKEN


def doubtful_gap(problem: Problem, state: State, fresh: bool) -> float:
    """The gap below which to search. An earlier solution has had its search, unless levels have crossed since."""
    if may_break_spin(problem, state):
        return SPIN_STABLE_GAP
    if not fresh:
        return 0.0
    return SMALL_GAP if len(problem.counts) == 1 else SMALL_OPEN_SHELL_GAP


def has_gap(problem: Problem, state: State, gap: float) -> bool:
    """Whether the lowest levels are still the occupied ones when these are raised by `gap`."""
    with problem.system.clock("linear_algebra"):
        for fock, occupied in zip(state.focks, state.density.occupied, strict=True):
            overlapped = problem.basis.overlap @ occupied
            if not fills_lowest(problem.basis, fock + (gap * overlapped) @ overlapped.T, occupied):
                return False
    return True


def lowest_state(problem: Problem, cheap: FittedModel, point: Point, fresh: bool) -> State:
    """Converged, unless the budget ran out on the way to a broken symmetry, which the job has asked for."""
    try:
        while lower := _lower_point(problem, cheap, point, fresh):
            problem.observer.note(
                f"That state is lower by {point.state.energy - lower.state.energy:.2e} hartree."
            )
            point = lower
    except BudgetSpent:
        gain = point.state.energy - problem.lowest[problem.model].energy
        if gain < SAME_STATE + problem.noise:
            problem.observer.note("No Fock build is left for the search; the converged state is kept.")
        elif may_break_spin(problem, point.state):
            raise
        else:
            problem.observer.note(
                f"A state at least {gain:.1e} hartree lower exists, but no Fock build is left to converge it; "
                "the converged state is kept. Raise `scf.max_iterations`."
            )
    return point.state


def _lower_point(problem: Problem, cheap: FittedModel, point: Point, fresh: bool) -> Point | None:
    gap, spin_only, note = min(point.gaps), may_break_spin(problem, point.state), problem.observer.note
    if gap >= doubtful_gap(problem, point.state, fresh):
        return None
    if spin_only:
        note("Testing whether different orbitals for the two spins lower the energy.")
    else:
        note(f"The gap is only {gap:.4f} hartree; testing whether this state is a minimum.")
    if (direction := falling_direction(problem, point, spin_only)) is not None:
        note("The state is a saddle; minimising from a step downhill.")
        start = Point.built(problem, problem.model, point.frame.moved(FIRST_STEP * direction), "minimiser")
        trial = converge(Minimiser(problem), cheap, start)
        if problem.is_lower(trial.state, point.state):
            return trial
    if gap < 0 and (trial := _exchanged(problem, cheap, point)):
        return trial
    note("No lower state was found.")
    return None


def _exchanged(problem: Problem, cheap: FittedModel, point: Point) -> Point | None:
    problem.observer.note("Trying the lowest empty level in place of the highest occupied one.")
    frame = point.frame.moved(point.exchange(int(np.argmin(point.gaps)), 0, 0))
    minimiser, start = Minimiser(problem), Point.built(problem, problem.model, frame, "exchanged")
    trial = minimiser.descend(problem.model, start, TRIAL_ERROR, "exchanged")
    if trial.state.energy > point.state.energy - SAME_STATE - problem.noise:
        return None
    return converge(minimiser, cheap, trial)
