"""Holding a run to a multiple of real time."""

import time

from correlator_model.rays import EPOCH

# A run that is further behind than this has been paused, and does not hurry to catch up.
_LONGEST_LAG = 0.1  # s


class Pacer:
    def __init__(self, pace: float) -> None:
        self._seconds_per_epoch = EPOCH / pace
        self._due = -float("inf")

    def due(self, epochs: int, started: float) -> float:
        """The `time.monotonic` at which a step that began at `started` should end."""
        if started > self._due + _LONGEST_LAG:
            self._due = started
        self._due += epochs * self._seconds_per_epoch
        return self._due


def sleep_until(due: float) -> None:
    time.sleep(max(due - time.monotonic(), 0))
