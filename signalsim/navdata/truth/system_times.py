"""Satellite clocks that keep their own system's time, a few nanoseconds off GPS time."""

from collections.abc import Mapping, Sequence

from signalsim.navdata.dynamics import Floats
from signalsim.navdata.interpolation import Page
from signalsim.navdata.records import TimeOffset


class SystemTimes:
    def __init__(self, from_gps_time: Mapping[str, TimeOffset]) -> None:
        self._offsets = from_gps_time

    def breaks(self, first: float, last: float) -> Sequence[float]:
        return ()

    def correct(self, page: Page, position: Floats, clock: Floats) -> None:
        for satellite, pieces in page.pieces_of.items():
            offset = self._offsets[satellite[0]]
            clock[pieces] += offset.a0 + offset.a1 * (page.begin - offset.time + page.nodes[pieces])
