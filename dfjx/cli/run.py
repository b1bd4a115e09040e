"""`dfjx run` and `dfjx opt`."""

import sys
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfjx.cli.options import JOB_PATH, common_options, job_options
from dfjx.cli.places import COUNT, chosen_slurm, local_budget, slurm_options
from dfjx.errors import NotConvergedError
from dfjx.machine.environment import limit_threads
from dfjx.machine.resources import thread_limit
from dfjx.machine.signals import stopping_on_signals
from dfjx.output.log import emit

if TYPE_CHECKING:
    from dfjx.workflow.executors.slurm_settings import SlurmSettings
    from dfjx.workflow.start import Place


@click.command()
@click.argument("job", type=JOB_PATH)
@job_options()
@common_options
@click.option(
    "--workers", type=COUNT, metavar="N", help="Stages at once, which share the threads and memory."
)
@click.option("--slurm", is_flag=True, help="Run the stages, or the whole job, as Slurm tasks, and wait.")
@slurm_options
def run(job: Path, overrides: dict[str, Any], **options: Any) -> None:
    """Run a job's task.

    JOB is a YAML job file, or a geometry file with its settings given as options. Options override the file.
    """
    _execute(job, overrides, False, chosen_slurm(options), options)


@click.command()
@click.argument("job", type=JOB_PATH)
@click.option("--ts", is_flag=True, help="Look for a transition state.")
@job_options(without=("task",))
@common_options
def opt(job: Path, ts: bool, overrides: dict[str, Any], **options: Any) -> None:
    """Optimise a geometry.

    The same as `dfjx run` with `task: optimize`, unless --ts is given or the job asks for `ts`.
    """
    _execute(job, overrides | ({"task": "ts"} if ts else {}), not ts, None, options)


def _execute(
    source: Path,
    overrides: dict[str, Any],
    search: bool,
    slurm: "SlurmSettings | None",
    options: dict[str, Any],
) -> None:
    started = time.perf_counter()
    limit = thread_limit(options["threads"])
    limit_threads(limit.value)
    with stopping_on_signals():
        from dfjx.output.result import dumps
        from dfjx.runner import RunOptions, load_for_run, useful_threads
        from dfjx.workflow import start

        job = load_for_run(source, overrides, options["out"])
        if search and job.task not in ("optimize", "ts"):
            job = load_for_run(source, overrides | {"task": "optimize"}, options["out"])
        run_options = RunOptions(
            **{name: options[name] for name in ("out", "memory", "fresh", "quiet")},
            threads=useful_threads(job, limit),
            show_warnings=True,
            report_to_stderr=options["as_json"],
            started=started,
            is_remote=bool(slurm),
        )
        if job.kind.form == "workflow":
            document = start.run(job, run_options, _place(slurm, options, bool(job.conformers)))
        elif slurm:
            from dfjx.batch.remote_run import run_on_slurm

            document = run_on_slurm(source, overrides, run_options, slurm)
        else:
            if (options.get("workers") or 1) > 1:
                job = replace(
                    job, notes=(*job.notes, "--workers is not used: no stages can run side by side.")
                )
            document = start.run(job, run_options)
    if options["as_json"]:
        emit(sys.stdout, dumps(document))
    if not document["converged"]:
        raise NotConvergedError(document["problem"])


def _place(slurm: "SlurmSettings | None", options: dict[str, Any], has_pool: bool) -> "Place | None":
    """A job that `has_pool` makes one of its own unless it is given a place."""
    if slurm:
        from dfjx.workflow.executors.slurm import Slurm

        return lambda ledger: nullcontext(Slurm(ledger, slurm))
    if (workers := options.get("workers")) is None or (workers == 1 and not has_pool):
        return None
    from dfjx.workflow.start import in_pool

    budget = local_budget(options["threads"], options["memory"], workers)
    return in_pool(budget.threads, budget.memory, budget.workers)
