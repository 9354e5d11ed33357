"""A scenario's navigation messages, as users ask for them."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from signalsim.errors import InputError
from signalsim.messages.broadcast import Broadcast, Frame
from signalsim.motion import build_trajectory
from signalsim.navdata import Orbits
from signalsim.scenario import Scenario, checked_scenario
from signalsim.signals import Signal, find_signal
from signalsim.systems import SYSTEMS
from signalsim.timescales import GpsTime

# Times reach this far beyond both ends of the run, since a signal is sent before it is received.
_MARGIN = 60.0  # s


class NavigationMessages:
    """What the satellites of a scenario send.

    Times are transmit times, on the satellite's own clock: seconds from the scenario's start or,
    with `week`, seconds of that GPS week, as in truth's `transmit_week` and `transmit_time`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._duration = build_trajectory(checked_scenario(scenario)).duration
        self._orbits = Orbits.for_scenario(scenario, self._duration)
        self._broadcast = Broadcast(self._orbits)

    @property
    def start_ms(self) -> int:
        """The scenario's start, in milliseconds of GPS time since 1980-01-06."""
        return self._orbits.start.milliseconds

    def frame(
        self, satellite: str, signal: str, time: float = 0.0, *, week: int | None = None
    ) -> Frame:
        """The subframe, page or string that is being sent at that time."""
        sent = self._signal(satellite, signal)
        return self._broadcast.frame(
            satellite, sent, self._orbits.start + self._since_start(time, week)
        )

    def symbols(
        self, satellite: str, signal: str, first: float, last: float, *, week: int | None = None
    ) -> NDArray[np.int8]:
        """The data symbols that are on air from time `first` until `last`, as logic levels.

        They are the symbols after all channel coding, and without any secondary code.
        """
        message = self._broadcast.data_message(satellite, self._signal(satellite, signal))
        first_ms = math.floor(round(1000 * self._since_start(first, week), 6))
        end_ms = math.ceil(round(1000 * self._since_start(last, week), 6))
        if end_ms <= first_ms:
            raise InputError(
                f"there is no time from {first:g} s until {last:g} s",
                remedy="Give a last time that is later than the first.",
            )
        return message.stream(self.start_ms + first_ms, self.start_ms + end_ms)[1].astype(np.int8)

    def _signal(self, satellite: str, name: str) -> Signal:
        signal = find_signal(satellite, name)
        if satellite not in self._orbits.satellites:
            others = [other for other in self._orbits.satellites if other[0] == satellite[0]]
            raise InputError(
                f"the scenario has no orbit for {satellite}",
                remedy=f"Choose from {', '.join(others)}."
                if others
                else f"Enable {SYSTEMS[satellite[0]].name} in output.systemSelect, with orbits.",
            )
        if not self._orbits.sends(satellite, signal):
            raise InputError(
                f"{satellite} does not send {name}",
                remedy="`signalsim signals` lists which satellites do.",
            )
        return signal

    def _since_start(self, time: float, week: int | None) -> float:
        start = self._orbits.start
        if isinstance(time, Real) and isinstance(week, Integral | None):
            seconds = time if week is None else GpsTime.from_week(int(week), 0) - start + time
            if -_MARGIN <= seconds <= self._duration + _MARGIN:
                return float(seconds)
        first_week, first_second = start.week_and_second()
        given = f"{time!r:.40}" + ("" if week is None else f" in week {week!r:.40}")
        raise InputError(
            f"{given} is not a time in the scenario",
            remedy=f"It lasts {self._duration:g} s from time 0, which is second "
            f"{first_second:.3f} of week={first_week}.",
        )
