"""From a starting density to a solution: the fast route first, and sturdier ones if that fails."""

from dfjx.scf.fast_route import fast_route
from dfjx.scf.iteration import iterate, started
from dfjx.scf.models import FittedModel
from dfjx.scf.problem import BudgetSpent, Problem
from dfjx.scf.state import Density, State


def solve(problem: Problem, cheap: FittedModel, start: Density, fresh: bool) -> tuple[State, bool]:
    """The final state and whether it is converged. `fresh` says that the start is a guess, not an earlier solution."""
    try:
        state = fast_route(problem, cheap, start, fresh)
        while not problem.is_converged(state):
            problem.observer.note("The iteration stalled; starting it again from its latest orbitals.")
            state = problem.build(problem.model, state.density)
            state = iterate(problem, problem.model, state, problem.tolerance, started(state))
        return state, True
    except BudgetSpent:
        assert problem.latest is not None
        return problem.best or problem.model.build(problem.latest.density), False
