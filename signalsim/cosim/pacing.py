"""Holding a run to a multiple of real time."""

import math
import time

from correlator_model.rays import EPOCH
from signalsim.errors import warn

# A run that is further behind than this has been paused, and does not hurry to catch up.
_LONGEST_LAG = 0.1  # s


class Pacer:
    def __init__(self, pace: float) -> None:
        self._seconds_per_epoch = EPOCH / pace
        self._due = -math.inf
        self._warned = False

    def due(self, first_epoch: int, last_epoch: int, started: float) -> float:
        """The `time.monotonic` at which a step that began at `started` should end."""
        if started > self._due + _LONGEST_LAG:
            if math.isfinite(self._due) and not self._warned:
                self._warned = True
                warn(
                    f"the step from epoch {first_epoch} came {started - self._due:.1f} s late for "
                    "the pace; the sky has waited, and will again"
                )
            self._due = started
        self._due += (last_epoch - first_epoch) * self._seconds_per_epoch
        return self._due


def sleep_until(due: float) -> None:
    time.sleep(max(due - time.monotonic(), 0))
