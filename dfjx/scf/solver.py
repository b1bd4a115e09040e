"""From a starting density to a solution: the fast route first, and sturdier ones if that fails."""

from dfjx.scf.fast_route import fast_route
from dfjx.scf.minimiser import Minimiser
from dfjx.scf.models import FittedModel
from dfjx.scf.problem import BudgetSpent, Problem
from dfjx.scf.rotations import Frame, Point
from dfjx.scf.state import Density, State


def solve(problem: Problem, cheap: FittedModel, start: Density, fresh: bool) -> tuple[State, bool]:
    """The final state and whether it is converged. `fresh` says that the start is a guess, not an earlier solution."""
    try:
        state = fast_route(problem, cheap, start, fresh)
        if not problem.is_converged(state):
            problem.observer.note(
                "DIIS stalled; minimising the energy directly from the lowest state so far."
            )
            state = problem.lowest[problem.model]
            if state.rough:
                state = problem.build(problem.model, state.density)
            point = Point(Frame.around(problem.system, state.density), state)
            state = Minimiser(problem).descend(problem.model, point, problem.tolerance, "minimiser").state
        return state, problem.is_converged(state)
    except BudgetSpent:
        assert problem.latest is not None
        return problem.lowest.get(problem.model) or problem.model.build(problem.latest.density), False
