"""The delay and phase of each signal along a direct path.

A signal's delay is its flight time, less the satellite's clock error, plus its group delay and the
troposphere. The ionosphere delays the code and advances the carrier.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from correlator_model.rays import Floats, Ray, RayBlock
from signalsim.constants import SPEED_OF_LIGHT
from signalsim.navdata import Orbits
from signalsim.propagation.atmosphere import Atmosphere, ionosphere_scale
from signalsim.propagation.geometry import Paths, Track
from signalsim.propagation.polynomials import Complexes, cubics, lines
from signalsim.propagation.view import View
from signalsim.scenario import Scenario
from signalsim.signals import Signal


@dataclass(frozen=True)
class Constellation:
    """The satellites, what they send, and the air that it crosses."""

    scenario: Scenario
    orbits: Orbits
    atmosphere: Atmosphere

    def carrier(self, satellite: str, signal: Signal) -> float:
        return signal.carrier_for(self.orbits.frequency_channel(satellite))

    def signals_of(self, satellite: str) -> list[Signal]:
        """The selected signals that a satellite sends."""
        return [
            signal
            for signal in self.scenario.signals
            if signal.system == satellite[0] and self.orbits.sends(satellite, signal)
        ]

    def rays(self, view: View) -> RayBlock:
        """One ray for each signal of each satellite of a view, at the scheduled power."""
        satellites, track = view.satellites, view.track
        links = [
            (row, signal) for row, name in enumerate(satellites) for signal in self.signals_of(name)
        ]
        rays = tuple(
            Ray((satellites[row], signal.name), self.carrier(satellites[row], signal))
            for row, signal in links
        )
        rows = np.array([row for row, _ in links], dtype=np.intp)
        carriers = np.array([ray.carrier for ray in rays])[:, None]
        scale = np.array([ionosphere_scale(ray.carrier) for ray in rays])[:, None]

        common, ionosphere = self._path_delays(satellites, track, view.paths)
        common, ionosphere = common[:, rows], ionosphere[:, rows] * scale
        common += self._group_delays(satellites, links, track.seconds - view.paths.flight_time)
        code = _by_receiver_clock(common + ionosphere, track)
        carrier = _by_receiver_clock(common - ionosphere, track)
        return RayBlock(
            rays=rays,
            first_epoch=view.first_epoch,
            last_epoch=view.last_epoch,
            knots=view.knots,
            code_delay=cubics(view.knots, *code),
            carrier_phase=cubics(view.knots, *(-carriers * carrier)),
            gain=self._scheduled_gain(view)[rows],
        )

    def _scheduled_gain(self, view: View) -> Complexes:
        first, last = (
            10 ** (self.scenario.power_schedule.cn0(view.satellites, view.middles, elevation) / 20)
            for elevation in (view.elevation[:, :-1], view.elevation[:, 1:])
        )
        return lines(view.knots, first * view.in_view, last * view.in_view)

    def _path_delays(
        self, satellites: Sequence[str], track: Track, paths: Paths
    ) -> tuple[Floats, Floats]:
        """What all of a satellite's signals share, and the ionosphere at L1; s, with rates."""
        air = self.atmosphere.delays(
            satellites,
            track.seconds,
            track.position,
            track.velocity,
            paths.position,
            paths.velocity,
        )
        vacuum = np.stack(
            (
                paths.flight_time - paths.clock_bias,
                paths.flight_time_rate - paths.clock_drift * (1 - paths.flight_time_rate),
            )
        )
        troposphere = np.stack((air.troposphere, air.troposphere_rate)) / SPEED_OF_LIGHT
        ionosphere = np.stack((air.ionosphere, air.ionosphere_rate)) / SPEED_OF_LIGHT
        return vacuum + troposphere, ionosphere

    def _group_delays(
        self, satellites: Sequence[str], links: Sequence[tuple[int, Signal]], departure: Floats
    ) -> Floats:
        delays = np.empty((2, len(links), departure.shape[1]))
        for signal in dict.fromkeys(signal for _, signal in links):
            rays = [ray for ray, link in enumerate(links) if link[1] is signal]
            rows = [links[ray][0] for ray in rays]
            senders = [satellites[row] for row in rows]
            delays[:, rays] = self.orbits.group_delay(senders, signal, departure[rows])
        return delays


def _by_receiver_clock(delay: Floats, track: Track) -> Floats:
    """A delay and its rate [2, ray, knot], turned from GPS time to the receiver's own."""
    value, rate = delay
    return np.stack((value + track.lag, rate + (1 - rate) * track.lag_rate))
