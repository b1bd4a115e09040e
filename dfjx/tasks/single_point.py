"""The energy, and perhaps the gradient, at the job's geometry."""

from dfjx.job import Job
from dfjx.solution import Solution
from dfjx.tasks.context import TaskContext, TaskOutcome


def run(context: TaskContext) -> TaskOutcome:
    solution = context.evaluate(gradient=context.job.task == "gradient", show_scf=True)
    return TaskOutcome(solution, solution.converged)


def scf_problem(solution: Solution, job: Job) -> str:
    return (
        f"The SCF did not converge by iteration {solution.iterations}: its error is {solution.error:.1e} "
        f"and the tolerance {job.scf.tolerance:g}. Check the geometry, charge and multiplicity, or raise "
        "scf.max_iterations."
    )
