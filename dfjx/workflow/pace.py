"""How far a workflow has come, by the estimated cost of its stages."""

import time

from dfjx.wording import duration

BAR_WIDTH = 24


class Pace:
    def __init__(self) -> None:
        self.ahead: dict[str, float] = {}  # core-seconds that each branch expects to order yet
        self._queued: dict[str, float] = {}
        self._done, self._started = 0.0, time.monotonic()

    def queue(self, name: str, cost: float) -> None:
        self._queued[name] = cost

    def finish(self, name: str) -> None:
        self._done += self._queued.pop(name)

    def time_left(self) -> str:
        """Empty unless a branch has said what it expects."""
        if not (self.ahead and self._done and self._left):
            return ""
        return f"about {duration((time.monotonic() - self._started) * self._left / self._done)} left"

    def bar(self) -> str:
        if not (left := self.time_left()):
            return ""
        share = self._done / (self._done + self._left)
        return f"[{'#' * round(share * BAR_WIDTH):-<{BAR_WIDTH}}] {share:.0%}, {left}"

    @property
    def _left(self) -> float:
        return sum(self.ahead.values()) + sum(self._queued.values())
