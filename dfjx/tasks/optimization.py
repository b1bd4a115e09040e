"""The tasks `optimize` and `ts`."""

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.search.motions import Constraints
from dfjx.search.saddle import find_saddle, wrong_order
from dfjx.search.stationary import SearchResult
from dfjx.search.vibrations import count_imaginary
from dfjx.tasks.frequencies import analyse_vibrations
from dfjx.tasks.search_run import SearchRun

GEOMETRY = ".opt.xyz"


def optimize(run: SearchRun) -> None:
    result = run.search("Search for a minimum").run(run.start)
    _conclude(run, result, run.surface.gradients)
    if result.problem:
        raise NotConvergedError(result.problem)
    if run.job.frequencies and (order := count_imaginary(analyse_vibrations(run, result.point).wavenumbers)):
        run.log.warn(
            f"This is not a minimum: it has {order} imaginary frequenc{'y' if order == 1 else 'ies'}. "
            "A search keeps the symmetry of its start. Displace it along the lowest mode and optimise again."
        )


def transition_state(run: SearchRun, guess: np.ndarray | None = None) -> None:
    before = run.surface.gradients
    result = find_saddle(run.search("Search for a saddle point"), run.start if guess is None else guess)
    gradients, order = run.surface.gradients - before, result.order
    _conclude(run, result, gradients)
    run.results["optimization"]["saddle_order"] = order
    problem = result.problem
    if run.job.frequencies and order is not None:
        wavenumbers = analyse_vibrations(run, result.point).wavenumbers
        if run.constraints() == Constraints():  # else the frequencies include directions that were held
            order = count_imaginary(wavenumbers)
            problem = wrong_order(order)
            run.results["optimization"] |= {"converged": not problem, "saddle_order": order}
            run.files.geometry(GEOMETRY, result.point, not problem)
    if problem:
        raise NotConvergedError(problem)
    run.log.line("  This is a first-order saddle point.")


def _conclude(run: SearchRun, result: SearchResult, gradients: int) -> None:
    steps, problem = result.steps, result.problem
    run.settle_on(result.point)
    run.results["optimization"] = {
        "converged": not problem,
        "steps": len(steps) - 1,
        "gradient_evaluations": gradients,
        "largest_force": steps[-1].force,
    }
    run.files.geometry(GEOMETRY, result.point, not problem)
    run.files.convergence([s.point.energy for s in steps], [s.force for s in steps], run.criteria.force)
    run.log.line(
        f"  {'Stopped' if problem else 'Converged'} after {len(steps) - 1} steps and {gradients} gradients."
    )
