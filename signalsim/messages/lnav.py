"""LNAV, on GPS and QZSS L1 C/A and on the P code (IS-GPS-200, appendix II; IS-QZSS-PNT)."""

from functools import lru_cache

from signalsim.constants import WEEK
from signalsim.messages import coding, kepler
from signalsim.messages.coding import Bits
from signalsim.messages.layout import Filled, Values
from signalsim.messages.message import EphemerisMessage, Moment
from signalsim.messages.system_data import Almanacs
from signalsim.navdata import KeplerAlmanac, KeplerEphemeris

# The sv_id of each page.
_SUBFRAME_4 = (
    *(57, 25, 26, 27, 28, 57, 29, 30, 31, 32, 57, 62, 52),
    *(53, 54, 57, 55, 56, 58, 59, 57, 60, 61, 62, 63),
)
_SUBFRAME_5 = (*range(1, 25), 51)
_LAST_ALMANAC, _HEALTH, _IONOSPHERE, _JAPAN_IONOSPHERE, _CONFIGURATION = 32, 51, 56, 61, 63
_NO_CORRECTION_TABLE = 27_900  # s; the value of aodo that says so
_GPS_III_WITH_ANTISPOOFING = 0b1100
_ALL_BAD = 0b111111


def _almanac(record: KeplerAlmanac) -> dict[str, float]:
    return kepler.gps_almanac_values(record) | {"alm_health": 0xFF if record.health else 0}


@lru_cache(4)
def _constellation(almanacs: Almanacs, slots: int) -> Values:
    values = {}
    for number in range(1, _LAST_ALMANAC + 1):
        record = almanacs.records.get(number)
        is_bad = record.health if record else number <= slots
        values[f"health_{number}"] = _ALL_BAD if is_bad else 0
        values[f"config_{number}"] = _GPS_III_WITH_ANTISPOOFING if record else 0
    return Values(values)


class GpsLnav(EphemerisMessage[KeplerEphemeris]):
    name, layout_name = "LNAV", "lnav"
    frame_ms, symbol_ms, width = 6000, 20, 300
    set_period, almanac_period = 30, 750

    _constants = Values({"antispoof": 1, "data_id": 1})
    _l2_code, _slots = 1, 32
    _ionosphere_model, _ionosphere_pages = "GPS", frozenset([_IONOSPHERE])

    def describe(self, record: KeplerEphemeris) -> dict[str, float]:
        return kepler.ephemeris_values(record) | {
            "iode": record.iode,
            "iodc": record.iodc,
            "health": record.health,
            "ura_index": kepler.accuracy_index(record),
            "l2_code": record.flags.get("l2_code", self._l2_code),
            "l2p_flag": record.flags.get("l2p_flag", 0),
            "fit_flag": record.flags.get("fit_flag", 0),
            "aodo": _NO_CORRECTION_TABLE,
        }

    def compose(self, moment: Moment) -> tuple[Filled]:
        frame, index = divmod(moment.second // 6, 5)
        # The time of week names the start of the next subframe.
        header = {"subframe_id": index + 1, "tow": (moment.second + 6) % WEEK}
        if index < 3:
            block = self.layout[f"subframe {index + 1}"]
            return (block.pack(self._constants, self.ephemeris(moment), wn=moment.week, **header),)
        name, sv_id, values = self._page(moment, self._sv_id(moment, frame, index + 1))
        return (self.layout[name].pack(self._constants, *values, sv_id=sv_id, **header),)

    def protect(self, blocks: tuple[Filled, ...]) -> int:
        return coding.lnav_parity(blocks[0].bits)

    def encode(self, bits: int, start_ms: int) -> Bits:
        return coding.to_array(bits, self.width)

    def _sv_id(self, moment: Moment, frame: int, subframe: int) -> int:
        return (_SUBFRAME_4 if subframe == 4 else _SUBFRAME_5)[frame % 25]

    def _page(self, moment: Moment, sv_id: int) -> tuple[str, int, tuple[Values, ...]]:
        if sv_id in self._ionosphere_pages:
            ionosphere = self.system.ionosphere(self._ionosphere_model)
            return "ionosphere and UTC", sv_id, (ionosphere, self.utc(moment))
        if sv_id in (_HEALTH, _CONFIGURATION):
            almanacs = self.almanacs(moment)
            name = "health" if sv_id == _HEALTH else "configuration"
            return name, sv_id, (almanacs.reference, _constellation(almanacs, self._slots))
        if sv_id > _LAST_ALMANAC:
            return "filler", sv_id, ()
        almanacs = self.almanacs(moment)
        if sv_id not in almanacs.entries(self.layout, _almanac):
            return "filler", 0, ()
        return "almanac", sv_id, (almanacs.reference, almanacs.one(self.layout, _almanac, sv_id))


class QzssLnav(GpsLnav):
    """QZSS has no cycle of 25 pages: it sends health, an almanac and the ionosphere each minute."""

    almanac_period = 600

    _constants = Values({"antispoof": 0, "data_id": 3})
    _l2_code, _slots = 2, 10
    _ionosphere_model, _ionosphere_pages = "QZSS", frozenset([_IONOSPHERE, _JAPAN_IONOSPHERE])

    def _sv_id(self, moment: Moment, frame: int, subframe: int) -> int:
        minute, second_half = divmod(frame, 2)
        if second_half:
            return _IONOSPHERE if subframe == 4 else _JAPAN_IONOSPHERE
        if subframe == 4:
            return _HEALTH
        return self.almanacs(moment).in_turn(self.layout, _almanac, minute, 1)[0]
