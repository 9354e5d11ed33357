"""The strings of GLONASS L1OF and L2OF (GLONASS ICD edition 5.1)."""

import math
from bisect import bisect_left
from datetime import timedelta

import numpy as np

from signalsim.constants import DAY
from signalsim.messages import coding
from signalsim.messages.coding import Bits
from signalsim.messages.layout import Filled, Values
from signalsim.messages.message import EphemerisMessage, Moment
from signalsim.navdata import GlonassAlmanac, StateEphemeris
from signalsim.timescales import GPS_ORIGIN, MOSCOW_OFFSET, GpsTime

_TIME_MARK = coding.from_text("111110001101110101000010010110")
_MEANDER = np.array([[0, 1], [1, 0]], np.uint8)
_NOMINAL_PERIOD = 43_200.0  # s
_NOMINAL_INCLINATION = math.radians(63)
_ACCURACIES = (1, 2, 2.5, 4, 5, 7, 10, 12, 14, 16, 32, 64, 128, 256, 512)  # m, for each ft
_GLONASS_M = 1
_LEAP_ANNOUNCEMENTS = {0: 0b00, 1: 0b01, -1: 0b11}


def _almanac(record: GlonassAlmanac) -> dict[str, float]:
    return {
        "alm_cn": not record.health,
        "alm_m_type": _GLONASS_M,
        "alm_slot": int(record.satellite[1:]),
        "alm_h": record.frequency_channel,
        "alm_tau": -record.af0,
        "alm_lambda": record.node_longitude,
        "alm_t_lambda": record.node_second,
        "alm_delta_i": record.inclination - _NOMINAL_INCLINATION,
        "alm_e": record.e,
        "alm_omega": record.omega,
        "alm_delta_t": record.period - _NOMINAL_PERIOD,
        "alm_delta_t_dot": record.period_rate,
    }


class Gnav(EphemerisMessage[StateEphemeris]):
    name, layout_name = "GNAV", "glonass"
    frame_ms, symbol_ms, width = 2000, 10, 85
    set_period, almanac_period = 30, 150

    def origin_ms(self, gps_ms: int) -> int:
        return 1000 * (self.system.leap_count(gps_ms // 1000) - MOSCOW_OFFSET)

    def describe(self, record: StateEphemeris) -> dict[str, float]:
        accuracy = bisect_left(_ACCURACIES, math.inf if record.accuracy < 0 else record.accuracy)
        return {
            **dict(zip(("x", "y", "z"), record.position, strict=True)),
            **dict(zip(("vx", "vy", "vz"), record.velocity, strict=True)),
            **dict(zip(("ax", "ay", "az"), record.acceleration, strict=True)),
            "tb": 900 * record.iode,
            "tau_n": -record.af0,
            "gamma_n": record.af1,
            "delta_tau_n": record.delays.get("delta_tau_n", 0.0),
            "bn": 0b100 if record.health else 0,
            "ln": bool(record.health),
            "en": record.flags.get("en", 0),
            "ft": record.flags.get("ft", accuracy),
            "slot": self.number,
            "m_type": _GLONASS_M,
            "p": 3,  # the satellite works out both time offsets itself
            "p1": 1,  # sets are 30 minutes apart
            "p2": record.iode & 1,
            "p4": 0,
        }

    def compose(self, moment: Moment) -> tuple[Filled]:
        frame, index = divmod(moment.second // 2 % 75, 15)
        name, content = self._string(moment, frame + 1, index + 1)
        return (self.layout[name].pack(self.ephemeris(moment), content, string_no=index + 1),)

    def protect(self, blocks: tuple[Filled, ...]) -> int:
        return coding.glonass_hamming(blocks[0].bits)

    def encode(self, bits: int, start_ms: int) -> Bits:
        relative = np.bitwise_xor.accumulate(coding.to_array(bits, self.width))
        return np.concatenate([_MEANDER.take(relative, axis=0).ravel(), _TIME_MARK])

    def _string(self, moment: Moment, frame: int, string: int) -> tuple[str, Values]:
        if string <= 5:
            return f"string {string}", Values(self._timing(moment, frame, string), self.owner)
        if (frame, string) == (5, 14):
            return "UT1", Values({"b1": 0, "b2": 0, "kp": self._leap_announcement(moment)})
        if (frame, string) == (5, 15):
            return "filler", Values({})
        pair, half = divmod(string - 6, 2)
        slot = 5 * (frame - 1) + pair + 1
        return f"almanac {half + 1}", self.almanacs(moment).one(self.layout, _almanac, slot)

    def _timing(self, moment: Moment, frame: int, string: int) -> dict[str, float]:
        leaps = self.system.orbits.leap_seconds
        match string:
            case 1:
                second = moment.second % DAY
                hour, minute = second - second % 3600, second % 3600 - second % 60
                return {"tk_hour": hour, "tk_minute": minute, "tk_half": second % 60}
            case 3:
                return {"p3": frame < 5}
            case 4:
                return {"nt": GpsTime(moment.gps_ms // 1000).glonass(leaps)[1]}
            case 5:
                now = GpsTime(moment.gps_ms // 1000)
                return {
                    "n4": now.glonass(leaps)[0],
                    "na": GpsTime(self.almanacs(moment).time).glonass(leaps)[1],
                    "tau_c": self._correction("UTC", now),
                    "tau_gps": self._correction("G", now),
                }
        return {}

    def _correction(self, other: str, now: GpsTime) -> float:
        """What is added to GLONASS time to get the other scale, whole seconds apart."""
        offset = self.system.orbits.time_offset("R", other, now)
        return -(offset.a0 + offset.a1 * (now.seconds - offset.time))

    def _leap_announcement(self, moment: Moment) -> int:
        """Whether this quarter of the year ends in a leap second."""
        orbits, now = self.system.orbits, GpsTime(moment.gps_ms // 1000)
        notice, today = orbits.leap_notice(now), now.utc(orbits.leap_seconds)
        day = GPS_ORIGIN + timedelta(notice.day_time // DAY)
        is_due = (day.year, (day.month - 1) // 3) == (today.year, (today.month - 1) // 3)
        return _LEAP_ANNOUNCEMENTS[notice.future - notice.current] if is_due else 0
