"""From a starting density to a solution: the fast route, a rescue if that fails, and a search below a doubtful state."""

from dfjx.scf.fast_route import fast_route
from dfjx.scf.lower_states import SMALL_GAP, lowest_state, may_break_spin
from dfjx.scf.models import FittedModel
from dfjx.scf.problem import BudgetSpent, Problem
from dfjx.scf.rescue import rescue
from dfjx.scf.rotations import Point
from dfjx.scf.state import Density, State

PASSED_BY = 1e-4  # hartree: a state this far below the converged one is not the same state


def solve(problem: Problem, cheap: FittedModel, start: Density, fresh: bool) -> tuple[State, bool]:
    """The final state and whether it is converged. `fresh` says that the start is a guess, not an earlier solution."""
    try:
        return _converged(problem, cheap, start, fresh), True
    except BudgetSpent:
        assert problem.latest is not None
        state = problem.lowest.get(problem.model)
        if state is None or state.rough:
            state = problem.model.build((state or problem.lowest[cheap]).density)
        return state, False


def _converged(problem: Problem, cheap: FittedModel, start: Density, fresh: bool) -> State:
    state = fast_route(problem, cheap, start, fresh)
    # An earlier solution has been searched already, and a path should stay on its state while that is the lowest.
    small_gap = SMALL_GAP if fresh else 0.0
    if trouble := _trouble(problem, state):
        problem.observer.note(f"{trouble}; minimising the energy directly, from the lowest state so far.")
        point = rescue(problem, cheap)
    elif may_break_spin(problem, state) or ((fresh or problem.builds > 2) and not _has_clear_gap(problem)):
        point = Point.of(problem.system, state)
    else:
        return state
    final = lowest_state(problem, cheap, point, small_gap)
    if final is not state:
        for spin in problem.aufbau:  # its empty orbitals belong to another state
            spin.empty = None
    return final


def _trouble(problem: Problem, state: State) -> str:
    if not problem.is_converged(state):
        return "DIIS stalled"
    lowest = problem.lowest[problem.model]
    if problem.is_lower(lowest, state) and lowest.energy < state.energy - PASSED_BY:
        return "DIIS converged above an energy that it had passed"
    return ""


def _has_clear_gap(problem: Problem) -> bool:
    """Known without a diagonalisation: orbitals are tracked only across such a gap."""
    return all(spin.tracked for spin in problem.aufbau)
