"""What a search shows as it goes: a table that grows by the step, and a bar where the end is known."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dfjx.tasks.context import TaskContext

LINES_PER_BAR = 10  # at most, in a log, which has no bar


class LiveTable:
    """Each row ends with the SCF iterations and seconds since the row before; replayed rows cost none."""

    def __init__(self, context: TaskContext, title: str, *columns: tuple[str, str]) -> None:
        """A column is a heading and a format."""
        self.rows = 0
        self._context = context
        self._columns = (*columns, ("SCF", "5d"), ("Seconds", "8.2f"))
        self._iterations, self._time = context.total_iterations, time.perf_counter()
        context.log.section(title)
        self._line([heading for heading, _ in self._columns])

    def add(self, *values: object) -> None:
        iterations, now = self._context.total_iterations, time.perf_counter()
        values = (*values, iterations - self._iterations, now - self._time)
        self._iterations, self._time = iterations, now
        self._line(
            ["" if v is None else format(v, form) for v, (_, form) in zip(values, self._columns, strict=True)]
        )
        self.rows += 1

    def _line(self, cells: list[str]) -> None:
        widths = [max(len(heading), len(format(0, form))) for heading, form in self._columns]
        self._context.log.line(
            "".join(f"  {cell:>{width}}" for cell, width in zip(cells, widths, strict=True))
        )


@contextmanager
def progress_bar(context: TaskContext, label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of the work done and the whole."""
    log = context.log
    on_screen = log.terminal is not None and log.terminal.isatty()
    lines = 0

    def plain(done: int, total: int) -> None:
        nonlocal lines
        if (due := done * min(LINES_PER_BAR, total // LINES_PER_BAR + 1) // total) > lines:
            lines = due
            (log.record if on_screen else log.line)(f"  {label}: {done} of {total}")

    if not on_screen:
        yield plain
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(file=log.terminal)
    with Progress(
        *columns, console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        task = bar.add_task(f"  {label}", total=None)

        def advance(done: int, total: int) -> None:
            plain(done, total)
            bar.update(task, completed=done, total=total, refresh=True)

        yield advance
