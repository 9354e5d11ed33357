"""Chip waveforms of each modulation, and the replicas that a receiver may use on it.

Follows IS-GPS-800 (TMBOC), the Galileo OS SIS ICD (CBOC, AltBOC) and the BeiDou B1C ICD (QMBOC).
Every waveform has unit power; subcarriers are sine-phased.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from correlator_model.shapes import Pulse, Waveform, scaled

_STEPS = 12
_FLAT: Waveform = (Pulse((1,)),)
_BOC11: Waveform = (Pulse((1, -1)),)
_BOC61_STEPS = (1, -1) * 6
_BOC61_CHIPS = tuple(int(chip in (0, 4, 6, 29)) for chip in range(33))


@dataclass(frozen=True)
class Modulation:
    """A chip waveform, and the other replicas for it by kind."""

    name: str
    waveform: Waveform
    other_replicas: Mapping[str, Waveform] = field(default_factory=dict, compare=False)


def _tone(cycles_per_chip: float) -> Waveform:
    """A complex subcarrier, held for each twelfth of a chip; half cycles flip every other chip."""
    angles = (2 * math.pi * cycles_per_chip * (step + 0.5) / _STEPS for step in range(_STEPS))
    pattern = (1, -1) if cycles_per_chip % 1 else (1,)
    return (Pulse(tuple(cmath.exp(1j * angle) for angle in angles), pattern),)


def _boc11_plus_boc61(narrow: float, wide: complex) -> Waveform:
    halves = (1,) * 6 + (-1,) * 6
    steps = (narrow * half + wide * fast for half, fast in zip(halves, _BOC61_STEPS, strict=True))
    return (Pulse(tuple(steps)),)


# The two exponentials of a sine, so that either has zero phase against BOC(1,1).
_BOC_REPLICAS = {
    "boc11": _BOC11,
    "lower": scaled(_tone(-1), 1j),
    "upper": scaled(_tone(1), -1j),
    "bpsk": _FLAT,
}

BPSK = Modulation("BPSK", _FLAT, {"bpsk": _FLAT})
EVEN_SLOTS = Modulation("BPSK, even slots", (Pulse((math.sqrt(2), 0)),), {"bpsk": _FLAT})
ODD_SLOTS = Modulation("BPSK, odd slots", (Pulse((0, math.sqrt(2))),), {"bpsk": _FLAT})
BOC = Modulation("BOC(1,1)", _BOC11, _BOC_REPLICAS)
CBOC_PLUS = Modulation(
    "CBOC(+)", _boc11_plus_boc61(math.sqrt(10 / 11), math.sqrt(1 / 11)), _BOC_REPLICAS
)
CBOC_MINUS = Modulation(
    "CBOC(-)", _boc11_plus_boc61(math.sqrt(10 / 11), -math.sqrt(1 / 11)), _BOC_REPLICAS
)
QMBOC = Modulation(
    "QMBOC", _boc11_plus_boc61(math.sqrt(29 / 33), -1j * math.sqrt(4 / 33)), _BOC_REPLICAS
)
TMBOC = Modulation(
    "TMBOC",
    (
        Pulse((1, -1), tuple(1 - wide for wide in _BOC61_CHIPS)),
        Pulse(_BOC61_STEPS, _BOC61_CHIPS),
    ),
    _BOC_REPLICAS,
)

# The ICD's four-level subcarriers pair up into exactly these stepped exponentials.
ALTBOC_LOWER = Modulation("AltBOC, lower", _tone(-1.5), {"lower": _tone(-1.5)})
ALTBOC_UPPER = Modulation("AltBOC, upper", _tone(1.5), {"upper": _tone(1.5)})
ALTBOC_COMPONENT_POWER = (2 + math.sqrt(2)) / 16


def _altboc_product(cycles_per_chip: float, phase: complex) -> Waveform:
    return scaled(_tone(cycles_per_chip), phase * math.sqrt(1 / 4 - ALTBOC_COMPONENT_POWER))


ALTBOC_PRODUCTS = (
    ((1, 2, 3), _altboc_product(4.5, -1)),
    ((0, 2, 3), _altboc_product(4.5, -1j)),
    ((0, 1, 3), _altboc_product(-4.5, -1)),
    ((0, 1, 2), _altboc_product(-4.5, -1j)),
)
"""What makes the envelope constant: which of E5AI, E5AQ, E5BI, E5BQ multiply, on what waveform."""
