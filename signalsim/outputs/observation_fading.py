"""The phase that fading and scintillation put into a ray's gain, followed as a PLL follows it.

A gain is a straight line between knots, so its turns about zero can be counted exactly.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from correlator_model.rays import Floats, RayBlock
from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.propagation import Sky, source_of
from signalsim.propagation.polynomials import Complexes

Source = tuple[str, str]


class Fades(NamedTuple):
    """Arrays of [ray, instant]."""

    gain_rate: Complexes  # √Hz/s
    turns: Floats  # whole cycles that the gain's wrapped angle has dropped since the last instant


def rows_by_source(block: RayBlock) -> dict[Source, list[int]]:
    rows = defaultdict(list)
    for row, ray in enumerate(block.rays):
        rows[source_of(ray)].append(row)
    return rows


def follow_fading(sky: Sky, block: RayBlock, seconds: Floats, since: float) -> Fades:
    """At instants within a block. The one before them, `since`, may lie long before it."""
    turns = np.diff(_turns(block, seconds), prepend=0.0)
    turns[:, 0] = 0
    rows_of = rows_by_source(block)
    while since < seconds[0]:
        until = min(since + sky.block_epochs / EPOCHS_PER_SECOND, seconds[0])
        between = sky.rays(
            math.floor(since * EPOCHS_PER_SECOND), math.ceil(until * EPOCHS_PER_SECOND)
        )
        passed = np.diff(_turns(between, np.array([since, until])))[:, 0]
        for source, earlier_rows in rows_by_source(between).items():
            # Only the rays of spoofers come and go, and they are the last of their source.
            for row, earlier in zip(rows_of[source], earlier_rows, strict=False):
                turns[row, 0] += passed[earlier]
        since = until
    return Fades(block.gain[:, _intervals(block, seconds), 1], turns)


def _intervals(block: RayBlock, seconds: Floats) -> np.ndarray:
    return np.searchsorted(block.knots[1:-1], seconds, side="right")


def _turns(block: RayBlock, seconds: Floats) -> Floats:
    """The unwrapped angle of each gain less the wrapped one, in cycles, from the first knot on."""
    start, slope = block.gain[..., 0], block.gain[..., 1]
    ends = np.stack((start, start + slope * np.diff(block.knots)), axis=-1)
    # Adding zero clears the sign of an absent ray's zero, which would be an angle of ±π.
    angles = np.angle(ends.reshape(len(start), 2 * start.shape[1]) + 0.0) / (2 * np.pi)
    at_ends = -np.cumsum(np.rint(np.diff(angles, prepend=angles[:, :1])), axis=1)
    interval = _intervals(block, seconds)
    gain = start[:, interval] + slope[:, interval] * (seconds - block.knots[interval])
    rest = np.angle(gain + 0.0) / (2 * np.pi) - angles[:, 2 * interval]
    turns: Floats = at_ends[:, 2 * interval] - np.rint(rest)
    return turns
