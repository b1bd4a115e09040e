"""How far a batch has come: a bar on a terminal, a line a job elsewhere."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self, TextIO

from dfjx.output.log import emit
from dfjx.wording import duration
from dfjx.workflow.ledger.records import Record
from dfjx.workflow.ledger.work import Work


class Progress:
    """Without a `stream`, only failures and warnings are shown, on standard error."""

    def __init__(self, works: Sequence[Work], stream: TextIO | None, bar: bool) -> None:
        self.records: dict[tuple[Path, str], Record] = {}
        self._stream = stream
        self._count = len(works)
        self._cost = sum(work.cost for work in works)
        self._cost_done = 0.0
        self._started = time.monotonic()
        self._bar: Any = _make_bar(stream, self._cost, self._count) if bar and works else None

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def finished(self, work: Work, record: Record) -> None:
        self.records[Path(work.folder), record.name] = record
        self._cost_done += work.cost
        count = f"{len(self.records)}/{self._count}"
        left = self._time_left()
        if record.state != "done" or record.result is None:
            emit(sys.stderr, f"[{count}] {record.name}: {record.state}: {record.reason}")
        else:
            for warning in record.result.warnings:
                emit(sys.stderr, f"Warning: {record.name}: {warning}")
            if not self._bar:
                numbers = f"{record.result.energy:.8f} Eh in {duration(record.result.seconds)}"
                emit(self._stream, f"[{count}] {record.name}: {numbers}{'; ' if left else ''}{left}")
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=self._cost_done, description=count, left=left)

    def _time_left(self) -> str:
        """By estimated cost and not by count, since the largest jobs come first."""
        if len(self.records) == self._count:
            return ""
        elapsed = time.monotonic() - self._started
        return f"about {duration(elapsed * (self._cost / self._cost_done - 1))} left"


def _make_bar(stream: TextIO | None, cost: float, count: int) -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[left]}"),
        console=Console(file=stream, markup=False, highlight=False),
        refresh_per_second=2,
        redirect_stderr=sys.stderr.isatty(),
    )
    bar.add_task(f"0/{count}", total=cost, left="")
    return bar
