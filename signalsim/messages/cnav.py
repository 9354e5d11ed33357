"""CNAV on L2C and L5, and CNAV-2 on L1C (IS-GPS-200, IS-GPS-705, IS-GPS-800, IS-QZSS-PNT)."""

import math
from typing import NamedTuple

import numpy as np

from signalsim.constants import WEEK
from signalsim.messages import coding, kepler
from signalsim.messages.coding import Bits
from signalsim.messages.layout import Filled, Values
from signalsim.messages.message import EphemerisMessage, Moment, Schedule
from signalsim.navdata import KeplerAlmanac, KeplerEphemeris
from signalsim.systems import prn_of

_REFERENCE_NODE_RATE = -2.6e-9 * math.pi
_PREDICTION_LEAD = 7200  # s; how long before toe a set was predicted, where no file says
_SLOWEST_ERROR_GROWTH = 7


def _cnav_schedule(*fourth_messages: int) -> Schedule[int]:
    return Schedule(*(kind for fourth in fourth_messages for kind in (10, 11, 30, fourth)))


class _Variant(NamedTuple):
    reference_axis: float  # m
    ionosphere_model: str
    other_systems: tuple[tuple[str, int], ...]  # each with its xto_gnss_id
    schedule: Schedule[int]


_VARIANTS = {
    "G": _Variant(
        26_559_710.0,
        "GPS",
        (("E", 1), ("R", 2)),
        _cnav_schedule(33, 12, 37, 35, 12, 37, 33, 12, 37, 35, 31, 32),
    ),
    "J": _Variant(
        42_164_200.0,
        "QZSS",
        (("G", 3),),
        _cnav_schedule(33, 12, 37, 35, 61, 37, 33, 12, 37, 35, 31, 32),
    ),
}


def _almanac_health(prefix: str, record: KeplerAlmanac) -> dict[str, float]:
    return {f"{prefix}_health_{band}": bool(record.health) for band in ("l1", "l2", "l5")}


def _midi(record: KeplerAlmanac) -> dict[str, float]:
    number = {"alm_prn": int(record.satellite[1:])}
    return kepler.gps_almanac_values(record) | _almanac_health("alm", record) | number


def _reduced(record: KeplerAlmanac) -> dict[str, float]:
    values = kepler.reduced_almanac_values(record, _VARIANTS[record.satellite[0]].reference_axis)
    return values | _almanac_health("red", record)


# CNAV-2 has room for the whole PRN of a QZSS satellite.
def _midi_by_prn(record: KeplerAlmanac) -> dict[str, float]:
    return _midi(record) | {"alm_prn": prn_of(record.satellite)}


def _reduced_by_prn(record: KeplerAlmanac) -> dict[str, float]:
    return _reduced(record) | {"red_prn": prn_of(record.satellite)}


class _Civil(EphemerisMessage[KeplerEphemeris]):
    almanac_period = 7200

    @property
    def variant(self) -> _Variant:
        return _VARIANTS[self.satellite[0]]

    def describe(self, record: KeplerEphemeris) -> dict[str, float]:
        prediction_week, prediction_second = divmod(record.time - _PREDICTION_LEAD, WEEK)
        accuracy = {
            "top": prediction_second,
            "wn_op": prediction_week,
            "ura_ed": kepler.accuracy_index(record),
            "ura_ned0": kepler.accuracy_index(record),
            "ura_ned1": _SLOWEST_ERROR_GROWTH,
            "ura_ned2": _SLOWEST_ERROR_GROWTH,
        }
        return {
            **kepler.ephemeris_values(record),
            **{name: record.flags.get(name, default) for name, default in accuracy.items()},
            "delta_a": record.sqrt_a**2 - self.variant.reference_axis,
            "delta_omega_dot": record.omega_dot - _REFERENCE_NODE_RATE,
            "health_l1": record.health >> 2 & 1,
            "health_l2": record.health >> 1 & 1,
            "health_l5": record.health & 1,
            "health_l1c": record.health & 1,
        }

    def ionosphere(self) -> Values:
        return self.system.ionosphere(self.variant.ionosphere_model)

    def next_time_offset(self, moment: Moment, turn: int) -> tuple[Values, Values]:
        others = self.variant.other_systems
        other, identifier = others[turn % len(others)]
        return self.time_offset(other, moment), Values({"xto_gnss_id": identifier})


class L2Cnav(_Civil):
    name, layout_name = "CNAV", "cnav"
    frame_ms, symbol_ms, width = 12_000, 20, 300
    set_period = 48

    def compose(self, moment: Moment) -> tuple[Filled]:
        kind, turn = self.variant.schedule[moment.week_ms // self.frame_ms]
        filled = self.layout[f"type {kind}"].pack(
            self.ephemeris(moment),
            *self._content(moment, kind, turn),
            prn=self.number,
            msg_type=kind,
            wn=moment.week,
            # The time of week names the start of the next message.
            tow=(moment.second + self.frame_ms // 1000) % WEEK,
        )
        return (filled,)

    def encode(self, bits: int, start_ms: int) -> Bits:
        return coding.convolve(bits, self.width, history=self.bits(start_ms - self.frame_ms))

    def _content(self, moment: Moment, kind: int, turn: int) -> tuple[Values, ...]:
        match kind:
            case 30 | 61:
                return (self.ionosphere(),)
            case 32:
                return (kepler.earth_orientation(moment.second),)
            case 33:
                return (self.utc(moment),)
            case 35:
                return self.next_time_offset(moment, turn)
            case 12 | 31:
                size = 7 if kind == 12 else 4
                return self.almanacs(moment).next_several(self.layout, _reduced, turn, size)
            case 37:
                return self.almanacs(moment).next_one(self.layout, _midi, turn)
        return ()


class L5Cnav(L2Cnav):
    frame_ms, symbol_ms = 6000, 10
    set_period = 24


class Cnav2(_Civil):
    name, layout_name = "CNAV-2", "cnav2"
    frame_ms, symbol_ms, width = 18_000, 10, 9 + 600 + 274
    set_period = 18

    def compose(self, moment: Moment) -> tuple[Filled, Filled, Filled]:
        turn, index = divmod(moment.second // 18, 4)
        ephemeris = self.ephemeris(moment)
        # The time in the interval names the next frame, but the interval is that of this one.
        into_interval = moment.second % 7200
        content = self._content(moment, index + 1, turn)
        page = {"prn": prn_of(self.satellite), "page": index + 1}
        return (
            self.layout["subframe 1"].pack(toi=(into_interval + 18) % 7200),
            self.layout["subframe 2"].pack(
                ephemeris, wn=moment.week, itow=moment.second - into_interval
            ),
            self.layout[f"page {index + 1}"].pack(ephemeris, *content, **page),
        )

    def protect(self, blocks: tuple[Filled, ...]) -> int:
        first, second, third = (block.bits for block in blocks)
        return (first << 600 | coding.with_crc(second)) << 274 | coding.with_crc(third)

    def encode(self, bits: int, start_ms: int) -> Bits:
        array = coding.to_array(bits, self.width)
        count = coding.bch_51_8(bits >> 874 & 0xFF) ^ array[0]
        second = coding.ldpc("cnav2_subframe2", array[9:609])
        third = coding.ldpc("cnav2_subframe3", array[609:])
        rest = coding.interleave(np.concatenate([second, third]), row_length=46)
        return np.concatenate([array[:1], count, rest])

    def _content(self, moment: Moment, page: int, turn: int) -> tuple[Values, ...]:
        match page:
            case 1:
                return self.utc(moment), self.ionosphere()
            case 2:
                return *self.next_time_offset(moment, turn), kepler.earth_orientation(moment.second)
            case 3:
                return self.almanacs(moment).next_several(self.layout, _reduced_by_prn, turn, 6)
        return self.almanacs(moment).next_one(self.layout, _midi_by_prn, turn)
