"""SP3 orbits and clocks as the truth.

Follows Kouba, A Guide to Using IGS Products (2015): the clocks leave out the periodic part of
relativity, and are those of the ionosphere-free combination of two signals.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from signalsim.constants import SPEED_OF_LIGHT
from signalsim.errors import warn
from signalsim.navdata.dynamics import Floats, evaluate
from signalsim.navdata.formats.sp3_reader import PreciseStates
from signalsim.navdata.group_delays import signal_delay
from signalsim.navdata.interpolation import Page
from signalsim.navdata.records import Ephemeris
from signalsim.signals import system_signal

_ORBIT_DEGREE = 9
_CLOCK_DEGREE = 3
_LONGEST_ORBIT_STEP = 900.0  # s
_LONGEST_CLOCK_STEP = 1800.0  # s; a clock is often missing for an epoch
_MISMATCH = 1000.0  # m
_MARGIN = 20  # epochs on either side of the run, past which a spline's ends have no say
# GPS and QZSS broadcast that combination's clock, so they need no pair.
_CLOCK_SIGNALS = {"E": ("E1", "E5a"), "C": ("B1I", "B3I"), "R": ("G1", "G2")}


class _Splines(NamedTuple):
    position: Callable[..., Any]
    clock: Callable[..., Any]


class PreciseOrbits:
    """Those of the satellites whose positions and clocks cover the time from `first` to `last`."""

    def __init__(
        self, states: PreciseStates, satellites: Collection[str], first: float, last: float
    ) -> None:
        self._origin = int(first)
        self._epochs = sorted({time for epochs in states.values() for time in epochs})
        self.splines: dict[str, _Splines] = {}
        for satellite in states.keys() & satellites:
            rows = np.array([(time, *state) for time, state in sorted(states[satellite].items())])
            clocks = rows[np.isfinite(rows[:, 4])][:, [0, 4]]
            position = self._spline(rows[:, :4], first, last, _LONGEST_ORBIT_STEP, _ORBIT_DEGREE)
            clock = self._spline(clocks, first, last, _LONGEST_CLOCK_STEP, _CLOCK_DEGREE)
            if position and clock:
                self.splines[satellite] = _Splines(position, clock)

    def warn_of_mismatch(self, records: Sequence[Ephemeris]) -> None:
        """Compare with the sets that are broadcast at the start."""
        ages = np.array([[self._origin - record.time] for record in records], dtype=float)
        true = np.array([self.splines[record.satellite].position(0.0) for record in records])
        distance = np.median(np.linalg.norm(evaluate(records, ages)[0][:, 0] - true, axis=-1))
        if distance > _MISMATCH:
            warn(
                f"the SP3 orbits lie {distance / 1000:,.0f} km from the broadcast ones, so a "
                'receiver will get no good fix. Name that day\'s navigation file in "ephemeris".'
            )

    def breaks(self, first: float, last: float) -> Sequence[float]:
        return self._epochs[bisect_right(self._epochs, first) : bisect_left(self._epochs, last)]

    def correct(self, page: Page, position: Floats, clock: Floats) -> None:
        delays = page.of_records(_combination_delay)[..., 0]
        for satellite, splines in self.splines.items():
            pieces = page.pieces_of[satellite]
            seconds = page.begin - self._origin + page.nodes[pieces]
            position[pieces] = splines.position(seconds)
            radial = (position[pieces] * splines.position(seconds, 1)).sum(axis=-1)
            relativity = -2 * radial / SPEED_OF_LIGHT**2
            clock[pieces] = splines.clock(seconds)[..., 0] + relativity + delays[pieces]

    def _spline(
        self, rows: Floats, first: float, last: float, longest_step: float, degree: int
    ) -> Callable[..., Any] | None:
        """Through the unbroken stretch of rows [time, values...] that holds the run, if any."""
        from scipy.interpolate import make_interp_spline

        for stretch in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > longest_step) + 1):
            times = stretch[:, 0]
            if len(times) > degree and times[0] <= first and last <= times[-1]:
                begin, end = np.searchsorted(times, [first, last])
                near = stretch[max(begin - _MARGIN, 0) : end + _MARGIN]
                spline: Callable[..., Any] = make_interp_spline(
                    near[:, 0] - self._origin, near[:, 1:], degree
                )
                return spline
        return None


def _combination_delay(record: Ephemeris) -> float:
    """The broadcast clock minus that of the combination to which precise clocks refer."""
    system = record.satellite[0]
    if system not in _CLOCK_SIGNALS:
        return 0.0
    high, low = _CLOCK_SIGNALS[system]
    ratio = (system_signal(system, high).carrier / system_signal(system, low).carrier) ** 2
    return (ratio * signal_delay(record, high) - signal_delay(record, low)) / (ratio - 1)
