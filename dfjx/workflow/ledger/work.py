"""A job on its way to an executor, and what becomes of it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from dfjx.job import Job, load_job
from dfjx.job.digests import isomer_digest
from dfjx.tasks.context import Start
from dfjx.wording import formula
from dfjx.workflow.ledger.records import Record, State

SMALLEST_COST = 0.05  # seconds: files and set-up of any job


class Work(msgspec.Struct, frozen=True):
    """A validated job, complete in itself: later edits of its files do not reach it."""

    folder: str
    record: Record
    job: dict[str, Any]
    input_files: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    cost: float  # estimated core-seconds
    memory: int  # estimated bytes with one thread
    memory_per_thread: int
    entered: bool = True  # False if somebody else was running the job when it was to be queued
    fills_memory: bool = False  # whether it takes what it is allowed, for a Hessian or exchange integrals
    start: Start | None = None
    routine: str = (
        ""  # a function of dfjx.workflow that is called in place of a task; `job` has its arguments
    )

    @classmethod
    def of(cls, folder: Path, record: Record, job: Job, start: Start | None = None) -> "Work":
        from dfjx.job.needs import job_needs

        one, two = (job_needs(job, threads) for threads in (1, 2))
        return cls(
            folder=str(folder),
            record=msgspec.structs.replace(
                record,
                formula=formula(job.molecule.symbols),
                charge=job.molecule.charge,
                multiplicity=job.molecule.multiplicity,
                surface=isomer_digest(job.molecule, job.method),
            ),
            job=job.keys_to_run,
            input_files=tuple(dict.fromkeys(map(str, job.input_files))),
            notes=job.notes,
            warnings=job.warnings,
            cost=SMALLEST_COST + job.kind.gradients * one.gradient_cost + one.hessian_cost,
            memory=one.brisk,
            memory_per_thread=two.brisk - one.brisk,
            fills_memory=one.fills_memory,
            start=start,
        )

    def memory_with(self, threads: int) -> int:
        return self.memory + (threads - 1) * self.memory_per_thread

    def loaded(self) -> Job:
        job = load_job(self.job)
        return replace(
            job,
            input_files=tuple(map(Path, self.input_files)),
            notes=self.notes,
            warnings=self.warnings,
            resolved=self.job | {"scf": job.resolved["scf"]},
        )


class Request(msgspec.Struct, frozen=True):
    work: Work
    threads: int
    memory: int | None  # None leaves it to the limits of the process
    fresh: bool


class Reply(msgspec.Struct, frozen=True):
    state: State
    reason: str = ""
    exit_code: int = 0  # of a failure
