"""Which code a PRN_CONFIG word makes. Generators are run, and their chips looked up.

The Weil codes follow the BeiDou B1C ICD (version 1.0, 5.2.1) and IS-GPS-800 (3.2.2.1.1).
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from signalsim import spreading_code

REPLICAS = {1: "upper", 0: "bpsk", -1: "lower"}  # without a subcarrier, by the sideband tuned to

_FIRST_G1_CHIPS = 0x3FF1
_CHIPS_COMPARED = 64
_L1C_INSERTION = (0, 1, 1, 0, 1, 0, 0)
_E1_SATELLITES = 50
_SATELLITES = {
    "L1CA": [
        f"{system}{number:02d}"
        for system, numbers in (("G", range(1, 64)), ("J", range(1, 11)), ("S", range(20, 59)))
        for number in numbers
    ],
    "B1C": [f"C{number:02d}" for number in range(1, 64)],
    "L1C": [f"G{number:02d}" for number in range(1, 64)],
}


class Code(NamedTuple):
    satellite: str | None  # None if no satellite has the code
    system: str
    signal: str
    component: str


def code_of(config: int) -> Code:
    high, low = config >> 14 & 0x3FFF, config & 0x3FFF
    if config >> 30 == 3:
        return _stored_code(first_segment=config >> 4 & 0xFFF, segments=config & 0xF)
    if config >> 29 == 4:
        chips = np.roll(_weil(10243, low), -high)[:_CHIPS_COMPARED]
        return _looked_up(chips, Code(None, "C", "B1C", "pilot"))
    if config >> 29 == 5:
        chips = np.insert(_weil(10223, low), min(high, 10223), _L1C_INSERTION)[:_CHIPS_COMPARED]
        return _looked_up(chips, Code(None, "G", "L1C", "pilot"))
    unknown = Code(None, "G", "L1CA", "data")
    chips = ((high ^ low) >> np.arange(13, -1, -1) & 1).astype(np.uint8)
    return _looked_up(chips, unknown) if low == _FIRST_G1_CHIPS else unknown


def _stored_code(first_segment: int, segments: int) -> Code:
    """The memory holds the 50 data codes of E1 and then its 50 pilots, in 4 segments each."""
    place, rest = divmod(first_segment, 4)
    is_pilot, number = divmod(place, _E1_SATELLITES)
    if rest or segments != 4 or is_pilot > 1:
        return Code(None, "E", "E1", "pilot")
    return Code(f"E{number + 1:02d}", "E", "E1", "pilot" if is_pilot else "data")


def _weil(prime: int, difference: int) -> NDArray[np.uint8]:
    legendre = np.zeros(prime, np.uint8)
    legendre[np.arange(1, prime) ** 2 % prime] = 1
    return legendre ^ np.roll(legendre, -difference)


def _looked_up(chips: NDArray[np.uint8], unknown: Code) -> Code:
    return _openings(unknown.signal, len(chips)).get(chips.tobytes(), unknown)


@cache
def _openings(signal: str, count: int) -> dict[bytes, Code]:
    return {
        spreading_code(satellite, signal, component, count=count).astype(np.uint8).tobytes(): Code(
            satellite, satellite[0], signal, component
        )
        for satellite in _SATELLITES[signal]
        for component in (("data",) if signal == "L1CA" else ("data", "pilot"))
    }
