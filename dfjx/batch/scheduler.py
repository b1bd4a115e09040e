"""What Slurm's controller knows. Nothing here needs the accounting database."""

import os
import re
import subprocess
import time
from functools import cached_property
from typing import NamedTuple

from dfjx.errors import InputError

ANSWER_SECONDS = 120  # Slurm's clients retry for about a minute by themselves
REFRESH_SECONDS = 30  # sites ask that the controller is not polled more often
ENDED_STATES = frozenset(
    {
        "BOOT_FAIL",
        "CANCELLED",
        "COMPLETED",
        "DEADLINE",
        "FAILED",
        "NODE_FAIL",
        "OUT_OF_MEMORY",
        "PREEMPTED",
        "TIMEOUT",
    }
)
_COLUMNS = "JobID:|,JobArrayID:|,State:|,RestartCnt:|,Reason:|"


class SlurmError(InputError):
    """A Slurm command is missing, refused or did not answer."""


class TaskState(NamedTuple):
    state: str  # Slurm's word, or "" once it has forgotten the task
    restarts: int = 0
    reason: str = ""

    @property
    def ended(self) -> bool:
        return not self.state or self.state in ENDED_STATES


def call(*command: str) -> str:
    """Standard output of a Slurm command."""
    # A user's SQUEUE_* defaults would hide tasks.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        finished = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=ANSWER_SECONDS,
        )
    except OSError as error:
        raise SlurmError(
            f"cannot run {command[0]}: {error.strerror}. --slurm works on the login node of a Slurm cluster; "
            "for other schedulers there is --shard."
        ) from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} gave no answer in {ANSWER_SECONDS} s. Try again later.") from None
    if finished.returncode:
        raise SlurmError(finished.stderr.strip() or f"{command[0]} failed with code {finished.returncode}.")
    return finished.stdout


class Scheduler:
    """The controller's configuration and queue, asked sparingly."""

    def __init__(self) -> None:
        self._arrays: dict[str, tuple[float, dict[str, TaskState] | None]] = {}

    @cached_property
    def _configuration(self) -> str:
        try:
            return call("scontrol", "show", "config")
        except SlurmError:
            return ""

    @property
    def cluster(self) -> str:
        """The cluster's name, or "" if no controller answers."""
        match = re.search(r"^ClusterName\s*= (\S+)", self._configuration, re.MULTILINE)
        return match[1] if match else ""

    @property
    def largest_array(self) -> int:
        """The most tasks in one array; Slurm's default if no controller answers."""
        limits = re.findall(
            r"(?:^MaxArraySize\s*= |\bmax_array_tasks=)(\d+)", self._configuration, re.MULTILINE
        )
        return min(map(int, limits), default=1001)

    def task_state(self, cluster: str, task: str) -> TaskState | None:
        """The state of "123" or "123_4", at most `REFRESH_SECONDS` old. None if it cannot be known here."""
        if not task or cluster != self.cluster:
            return None
        array = task.partition("_")[0]
        if array not in self._arrays or time.monotonic() - self._arrays[array][0] > REFRESH_SECONDS:
            tasks = _read_queue(array)
            self._arrays[array] = (time.monotonic(), tasks)
        tasks = self._arrays[array][1]
        return None if tasks is None else tasks.get(task, TaskState(""))


def _read_queue(array: str) -> dict[str, TaskState] | None:
    options = ("--noheader", "--all", "--array", "--states=all", f"--jobs={array}", f"--Format={_COLUMNS}")
    try:
        lines = call("squeue", *options).splitlines()
    except SlurmError as error:
        return {} if "Invalid job id" in str(error) else None
    tasks = {}
    for line in lines:
        fields = [field.strip() for field in line.split("|")]
        if len(fields) < 5 or not fields[3].isdecimal():
            return None
        tasks[fields[0]] = tasks[fields[1]] = TaskState(fields[2], int(fields[3]), fields[4])
    return tasks
