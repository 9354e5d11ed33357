"""The round trip of BeiDou's radio determination service (RDSS).

The control centre calls the user through one geostationary satellite, and the reply comes back
through each that sees both. The four legs are solved outwards from the instant at which the user
hears the call, each with its own light time on the turning Earth and its own atmosphere.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from signalsim.constants import EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from signalsim.geodesy import Floats
from signalsim.navdata import Orbits
from signalsim.propagation.atmosphere import Atmosphere, ionosphere_scale
from signalsim.propagation.geometry import length
from signalsim.scenario.rdss import RdssSection

CALL_CARRIER = 2491.75e6  # Hz, S band
REPLY_CARRIER = 1615.68e6  # Hz, L band

_ROUGH_FLIGHT_TIME = 0.125  # s
_ITERATIONS = 3  # each gains a factor of 10⁵
_EARLIER, _LATER = -1, 1


@dataclass(frozen=True)
class RoundTrip:
    section: RdssSection
    orbits: Orbits
    atmosphere: Atmosphere
    caller: str

    def ranges(
        self, relays: Sequence[str], seconds: Floats, hearing: Floats, replying: Floats
    ) -> Floats:
        """The time from sending to receiving at the control centre, times c: [relay, instant].

        The user hears the call at GPS times `seconds` and positions `hearing` [instant, 3], and
        replies from `replying`.
        """
        section = self.section
        call = self._to_centre(
            [self.caller],
            _EARLIER,
            seconds,
            hearing,
            (CALL_CARRIER, section.uplink_freq * 1e6),
            section.outbound_delay,
        )
        reply = self._to_centre(
            relays,
            _LATER,
            seconds + section.user_delay,
            replying,
            (REPLY_CARRIER, section.downlink_freq * 1e6),
            section.inbound_delay,
        )
        return SPEED_OF_LIGHT * (call + section.user_delay + reply)

    def _to_centre(
        self,
        satellites: Sequence[str],
        sense: int,
        seconds: Floats,
        user: Floats,
        carriers: tuple[float, float],
        transponder_delay: float,
    ) -> Floats:
        """The time from the user through each satellite to the centre, earlier or later."""

        def satellites_after(elapsed: Floats) -> Floats:
            return self.orbits.states(satellites, seconds + sense * elapsed).position

        user_carrier, centre_carrier = carriers
        guess = np.full((len(satellites), len(seconds)), _ROUGH_FLIGHT_TIME)
        elapsed, seen = _light_time(user, satellites_after, sense, guess)
        elapsed += self._air(satellites, seconds, user, seen, user_carrier) + transponder_delay

        centre = np.broadcast_to(self.section.control_centre.ecef(), user.shape)
        relaying = satellites_after(elapsed)
        last_leg, _ = _light_time(relaying, lambda _: centre, sense, guess)
        # Other names give the centre's paths their own atmospheric noise.
        links = [f"{satellite} feeder" for satellite in satellites]
        passing = seconds + sense * (2 * _ROUGH_FLIGHT_TIME + transponder_delay)
        return elapsed + last_leg + self._air(links, passing, centre, relaying, centre_carrier)

    def _air(
        self, names: Sequence[str], seconds: Floats, ground: Floats, above: Floats, carrier: float
    ) -> Floats:
        """In s."""
        air = self.atmosphere.delays(names, seconds, ground, 0 * ground, above, 0 * above)
        return (air.troposphere + air.ionosphere * ionosphere_scale(carrier)) / SPEED_OF_LIGHT


def _light_time(
    known: Floats, other_after: Callable[[Floats], Floats], sense: int, flight_time: Floats
) -> tuple[Floats, Floats]:
    """The flight time, and the other end's position in the axes of the known end's instant."""
    for _ in range(_ITERATIONS):
        x, y, z = np.moveaxis(other_after(flight_time), -1, 0)
        turned = (x + 1j * y) * np.exp(1j * sense * EARTH_ROTATION_RATE * flight_time)
        other = np.stack(np.broadcast_arrays(turned.real, turned.imag, z), axis=-1)
        flight_time = length(other - known) / SPEED_OF_LIGHT
    return flight_time, other
