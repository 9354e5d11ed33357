"""BeiDou D1 and, from geostationary satellites, D2 (BDS-SIS-ICD-B1I 3.0 and B3I 1.0)."""

from functools import lru_cache

from signalsim.constants import WEEK
from signalsim.messages import coding, kepler
from signalsim.messages.coding import Bits
from signalsim.messages.layout import Filled, Values
from signalsim.messages.message import EphemerisMessage, Moment
from signalsim.messages.system_data import Almanacs
from signalsim.navdata import KeplerAlmanac, KeplerEphemeris
from signalsim.signals import BEIDOU_GEOSTATIONARY

_Page = tuple[str, int]  # a block, and which of its kind

_EXTENDED_SLOTS = 13
_FIRST_ALMANACS = [("almanac", number) for number in range(1, 25)]
_MORE_ALMANACS = [("almanac", number) for number in range(25, 31)]
_HEALTH = [("health 1-19", 0), ("health 20-30", 0)]
_CLOSING = [
    ("time offsets", 0),
    ("UTC", 0),
    *(("extended almanac", slot) for slot in range(_EXTENDED_SLOTS)),
    ("extended health", 0),
]
_FILLER = [("filler", 0)]
_D1_PAGES = {4: _FIRST_ALMANACS, 5: _MORE_ALMANACS + _HEALTH + _CLOSING}
_D2_PAGES = [
    *(_FILLER * 34 + _HEALTH + _FIRST_ALMANACS),
    *(_FILLER * 34 + _MORE_ALMANACS + _CLOSING + _FILLER * 4),
]

_EXTENDED_PAGES_IN_USE = Values({"am_ep_id": 3})
_UNHEALTHY, _ABSENT = 0b1_0000_0010, 0b1_1111_1111
_OTHER_SYSTEMS = {"gps": "G", "gal": "E", "glo": "R"}


def almanac_values(record: KeplerAlmanac) -> dict[str, float]:
    is_geostationary = int(record.satellite[1:]) in BEIDOU_GEOSTATIONARY
    return kepler.almanac_values(record, 0.0 if is_geostationary else kepler.ALMANAC_INCLINATION)


@lru_cache(8)
def _health(almanacs: Almanacs, first_extended: int) -> Values:
    numbers = {f"health_{number}": number for number in range(1, 31)}
    numbers |= {f"health_ext_{slot + 1}": first_extended + slot for slot in range(_EXTENDED_SLOTS)}
    states = {n: _UNHEALTHY if record.health else 0 for n, record in almanacs.records.items()}
    return Values({name: states.get(number, _ABSENT) for name, number in numbers.items()})


class _Legacy(EphemerisMessage[KeplerEphemeris]):
    layout_name, width = "d1_d2", 300
    set_period = 30

    def describe(self, record: KeplerEphemeris) -> dict[str, float]:
        return kepler.ephemeris_values(record) | {
            "aode": record.iode,
            "aodc": record.iodc,
            "sat_h1": record.health,
            "urai": kepler.accuracy_index(record),
        }

    def protect(self, blocks: tuple[Filled, ...]) -> int:
        return coding.beidou_parity(blocks[0].bits)

    def encode(self, bits: int, start_ms: int) -> Bits:
        return coding.to_array(bits, self.width).take(coding.BEIDOU_SENDING_ORDER)

    def ephemeris_block(self, name: str, moment: Moment, **header: int) -> Filled:
        ionosphere = self.system.ionosphere("BDS")
        return self.layout[name].pack(self.ephemeris(moment), ionosphere, wn=moment.week, **header)

    def page(self, pages: list[_Page], frame: int, moment: Moment, **header: int) -> Filled:
        cycle, index = divmod(frame, len(pages))
        name, which = pages[index]
        # Satellites from 31 on take turns on the extended pages, over three cycles.
        group = cycle % 3
        content = self._content(name, which, moment, 31 + _EXTENDED_SLOTS * group)
        return self.layout[name].pack(*content, pnum=index + 1, am_id=group + 1, **header)

    def _content(
        self, name: str, which: int, moment: Moment, first_extended: int
    ) -> tuple[Values, ...]:
        match name:
            case "filler":
                return ()
            case "UTC":
                return (self._utc_from_week_start(moment),)
            case "time offsets":
                return (self._time_offsets(moment),)
        almanacs = self.almanacs(moment)
        if "health" in name:
            return almanacs.reference, _health(almanacs, first_extended)
        number = which if name == "almanac" else first_extended + which
        almanac = almanacs.one(self.layout, almanac_values, number)
        return almanacs.reference, almanac, _EXTENDED_PAGES_IN_USE

    def _utc_from_week_start(self, moment: Moment) -> Values:
        """This message has no reference time: its polynomial is in the second of the week."""
        utc = self.utc(moment)
        values = utc.by_name
        age = (moment.week - values["utc_wnt"]) * WEEK - values["utc_tot"]
        return Values({**values, "utc_a0": values["utc_a0"] + values["utc_a1"] * age}, utc.owner)

    def _time_offsets(self, moment: Moment) -> Values:
        values = {
            f"{term}_{suffix}": self.time_offset(other, moment).by_name[term]
            for suffix, other in _OTHER_SYSTEMS.items()
            for term in ("xto_a0", "xto_a1")
        }
        return Values(values, "BDS offsets to other systems' time")


class D1(_Legacy):
    name = "D1"
    frame_ms, symbol_ms = 6000, 20
    almanac_period = 3 * 720

    def compose(self, moment: Moment) -> tuple[Filled]:
        frame, index = divmod(moment.second // 6, 5)
        header = {"subframe_id": index + 1, "sow": moment.second}
        if index < 3:
            return (self.ephemeris_block(f"subframe {index + 1}", moment, **header),)
        return (self.page(_D1_PAGES[index + 1], frame, moment, **header),)


class D2(_Legacy):
    name = "D2"
    frame_ms, symbol_ms = 600, 2
    almanac_period = 3 * 360

    def compose(self, moment: Moment) -> tuple[Filled]:
        frame, index = divmod(moment.week_ms // self.frame_ms, 5)
        # All five subframes carry the second at which the first began.
        header = {"subframe_id": index + 1, "sow": 3 * frame}
        match index + 1:
            case 1:
                page = frame % 10 + 1
                return (self.ephemeris_block(f"page {page}", moment, pnum1=page, **header),)
            case 2:
                return (self.layout["integrity"].pack(pnum2=frame % 6 + 1, **header),)
            case 3 | 4:
                return (self.layout["augmentation"].pack(**header),)
        return (self.page(_D2_PAGES, frame, moment, **header),)
