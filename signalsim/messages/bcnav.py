"""BeiDou B-CNAV1, B-CNAV2 and B-CNAV3 (BDS-SIS-ICD-B1C, B2a and B2b, each version 1.0)."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from signalsim.messages import coding, d1_d2, kepler
from signalsim.messages.coding import Bits
from signalsim.messages.layout import Filled, Values
from signalsim.messages.message import EphemerisMessage, Moment, Schedule
from signalsim.navdata import KeplerAlmanac, KeplerEphemeris
from signalsim.signals import BEIDOU_GEOSTATIONARY

_GEOSTATIONARY, _INCLINED, _MEDIUM = 1, 2, 3
_REFERENCE_AXES = {_GEOSTATIONARY: 42_162_200.0, _INCLINED: 42_162_200.0, _MEDIUM: 27_906_100.0}
_HIGHEST_MEDIUM_ORBIT = 35e6  # m
_OTHER_SYSTEMS = ("G", "E", "R")  # xto_gnss_id 1, 2 and 3
_ACCURACY_FLAGS = ("top", "sismai", "sisai_oe", "sisai_ocb", "sisai_oc1", "sisai_oc2")
_CLOCK_AND_SIGNALS_BAD = 0b1111_0000


def _orbit_type(record: KeplerAlmanac | KeplerEphemeris) -> int:
    if int(record.satellite[1:]) in BEIDOU_GEOSTATIONARY:
        return _GEOSTATIONARY
    return _MEDIUM if record.sqrt_a**2 < _HIGHEST_MEDIUM_ORBIT else _INCLINED


def _midi(record: KeplerAlmanac) -> dict[str, float]:
    return d1_d2.almanac_values(record) | {
        "alm_prn": int(record.satellite[1:]),
        "alm_sat_type": _orbit_type(record),
        "alm_wna": record.week,
        "alm_toa": record.toa,
        "alm_health": _CLOCK_AND_SIGNALS_BAD if record.health else 0,
    }


def _reduced(record: KeplerAlmanac) -> dict[str, float]:
    return kepler.reduced_almanac_values(record, _REFERENCE_AXES[_orbit_type(record)]) | {
        "red_sat_type": _orbit_type(record),
        "red_health": _CLOCK_AND_SIGNALS_BAD if record.health else 0,
    }


def encode_b2b(prn: int, bits: int) -> Bits:
    """A frame of B2b: preamble, PRN and six reserved symbols, then the coded message."""
    head = coding.to_array((0xEB90 << 6 | prn) << 6, 28)
    return np.concatenate([head, coding.ldpc("bcnav3", coding.to_array(bits, Bcnav3.width))])


class _Bcnav(EphemerisMessage[KeplerEphemeris]):
    almanac_period = 3600

    def describe(self, record: KeplerEphemeris) -> dict[str, float]:
        return {
            **kepler.ephemeris_values(record),
            "top": record.toe,
            **{name: record.flags[name] for name in _ACCURACY_FLAGS if name in record.flags},
            "prn": self.number,
            "iode": record.iode,
            "iodc": record.iodc,
            "hs": record.health,
            "sat_type": _orbit_type(record),
            "delta_a": record.sqrt_a**2 - _REFERENCE_AXES[_orbit_type(record)],
        }

    def ionosphere(self) -> Values:
        return self.system.ionosphere("BDGIM")

    def next_time_offset(self, moment: Moment, turn: int) -> tuple[Values, Values]:
        index = turn % len(_OTHER_SYSTEMS)
        return self.time_offset(_OTHER_SYSTEMS[index], moment), Values({"xto_gnss_id": index + 1})

    def next_midi(self, moment: Moment, turn: int) -> tuple[Values, Values]:
        return self.almanacs(moment).next_one(self.layout, _midi, turn)

    def next_reduced(self, moment: Moment, turn: int, size: int) -> tuple[Values, Values]:
        return self.almanacs(moment).next_several(self.layout, _reduced, turn, size)


def _bcnav1_order() -> NDArray[np.intp]:
    """36 rows of 48 symbols, read by columns; subframe 3 has every third row but the last."""
    second, third = iter(range(25)), iter(range(25, 36))
    rows = [next(third if row % 3 == 2 and row < 35 else second) for row in range(36)]
    return np.arange(36 * 48).reshape(36, 48)[rows].T.ravel()


class Bcnav1(_Bcnav):
    name, layout_name = "B-CNAV1", "bcnav1"
    frame_ms, symbol_ms, width = 18_000, 10, 14 + 600 + 264
    set_period = 18
    _order = _bcnav1_order()

    def compose(self, moment: Moment) -> tuple[Filled, Filled, Filled]:
        turn, index = divmod(moment.second // 18, 4)
        ephemeris, into_hour = self.ephemeris(moment), moment.second % 3600
        content = self._content(moment, index + 1, turn)
        return (
            self.layout["subframe 1"].pack(ephemeris, soh=into_hour),
            self.layout["subframe 2"].pack(
                ephemeris, wn=moment.week, how=moment.second - into_hour
            ),
            self.layout[f"page {index + 1}"].pack(ephemeris, *content, page=index + 1),
        )

    def protect(self, blocks: tuple[Filled, ...]) -> int:
        first, second, third = (block.bits for block in blocks)
        return (first << 600 | coding.with_crc(second)) << 264 | coding.with_crc(third)

    def encode(self, bits: int, start_ms: int) -> Bits:
        prn, count = divmod(bits >> 864, 256)
        array = coding.to_array(bits, self.width)
        second = coding.ldpc("bcnav1_subframe2", array[14:614])
        third = coding.ldpc("bcnav1_subframe3", array[614:])
        rest = np.concatenate([second, third]).take(self._order)
        return np.concatenate([coding.bch_21_6(prn), coding.bch_51_8(count), rest])

    def _content(self, moment: Moment, page: int, turn: int) -> tuple[Values, ...]:
        match page:
            case 1:
                return self.ionosphere(), self.utc(moment)
            case 2:
                return self.next_reduced(moment, turn, 4)
            case 3:
                return *self.next_time_offset(moment, turn), kepler.earth_orientation(moment.second)
        return self.next_midi(moment, turn)


class _Typed(_Bcnav):
    """A message whose frames each hold one type."""

    schedule: Schedule[int]

    def compose(self, moment: Moment) -> tuple[Filled]:
        kind, turn = self.schedule[moment.week_ms // self.frame_ms]
        content = self.ephemeris(moment), *self.content(moment, kind, turn)
        block = self.layout[f"type {kind}"]
        return (block.pack(*content, msg_type=kind, sow=moment.second, wn=moment.week),)

    @abstractmethod
    def content(self, moment: Moment, kind: int, turn: int) -> tuple[Values, ...]:
        """What that type holds besides the ephemeris."""


class Bcnav2(_Typed):
    name, layout_name = "B-CNAV2", "bcnav2"
    frame_ms, symbol_ms, width = 3000, 5, 288
    set_period = 12
    schedule = Schedule(*(kind for clock in range(30, 35) for kind in (10, 11, clock, 40)))
    _preamble = coding.to_array(0xE24DE8, 24)

    def encode(self, bits: int, start_ms: int) -> Bits:
        codeword = coding.ldpc("bcnav2", coding.to_array(bits, self.width))
        return np.concatenate([self._preamble, codeword])

    def content(self, moment: Moment, kind: int, turn: int) -> tuple[Values, ...]:
        match kind:
            case 30:
                return (self.ionosphere(),)
            case 31:
                return self.next_reduced(moment, turn, 3)
            case 32:
                return (kepler.earth_orientation(moment.second),)
            case 33:
                return *self.next_time_offset(moment, turn), *self.next_reduced(moment, turn, 1)
            case 34:
                return (self.utc(moment),)
            case 40:
                return self.next_midi(moment, turn)
        return ()


class Bcnav3(_Typed):
    name, layout_name = "B-CNAV3", "bcnav3"
    frame_ms, symbol_ms, width = 1000, 1, 486
    set_period = 10
    schedule = Schedule(*(10, 30) * 4, 40, 40)

    def encode(self, bits: int, start_ms: int) -> Bits:
        return encode_b2b(self.number, bits)

    def content(self, moment: Moment, kind: int, turn: int) -> tuple[Values, ...]:
        match kind:
            case 30:
                return self.ionosphere(), self.utc(moment), kepler.earth_orientation(moment.second)
            case 40:
                _, midi = self.next_midi(moment, turn)
                return (
                    *self.next_time_offset(moment, turn),
                    midi,
                    *self.next_reduced(moment, turn, 5),
                )
        return ()
