"""The energy, and perhaps the gradient, at the job's geometry."""

from dfjx.job import Job
from dfjx.solution import Solution
from dfjx.tasks.context import TaskContext, TaskOutcome

LOOSEST_FOR_GRADIENT = 1e-5  # its error is of first order in the SCF's, unlike the energy's


def run(context: TaskContext) -> TaskOutcome:
    gradient = context.job.task == "gradient"
    tolerance = min(context.job.scf.tolerance, LOOSEST_FOR_GRADIENT) if gradient else None
    solution = context.evaluate(gradient=gradient, tolerance=tolerance, show_scf=True)
    return TaskOutcome(solution, solution.converged)


def scf_problem(solution: Solution, job: Job) -> str:
    return (
        f"The SCF did not converge by iteration {solution.iterations}: its error is {solution.error:.1e} "
        f"and `scf.tolerance` {job.scf.tolerance:g}. Check the geometry, charge and multiplicity, or raise "
        "scf.max_iterations."
    )
