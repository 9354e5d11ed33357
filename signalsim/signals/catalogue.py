"""Every signal that SignalSim sends.

Follows IS-GPS-200, IS-GPS-705, IS-GPS-800, IS-QZSS-PNT, the Galileo OS SIS ICD, the BeiDou
signal-in-space ICDs, the GLONASS ICD and, for the observation codes, RINEX 4.02.
"""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from signalsim.errors import InputError, suggest
from signalsim.signals import modulations as m
from signalsim.signals.model import Component, Overlay, Signal
from signalsim.signals.p_code import WEEK_CHIPS
from signalsim.systems import SYSTEMS, prn_of, system_of

_LAGS, _LEADS, _OPPOSITE = -0.25, 0.25, 0.5
_LNAV = Overlay(None, "LNAV", 20)
_D1, _D2 = Overlay("NH20", "D1", 20), Overlay(None, "D2", 2)
_STRINGS = Overlay(None, "GNAV", 10)

# Columns: name, code, length, period_ms, modulation, power, phase, overlay.
_CA = Component("L1CA", "L1CA", 1023, 1, m.BPSK, 1, _LAGS, _LNAV)
_P = Component("P", "P", WEEK_CHIPS, 604_800_000, m.BPSK, 1, 0, _LNAV)
_L1C = (
    Component("L1CD", "L1CD", 10230, 10, m.BOC, 0.25, 0, Overlay(None, "CNAV-2", 10)),
    Component("L1CP", "L1CP", 10230, 10, m.TMBOC, 0.75, 0, Overlay("L1CO")),
)
_L2C = (
    Component("L2CM", "L2CM", 10230, 20, m.EVEN_SLOTS, 0.5, _LAGS, Overlay(None, "CNAV", 20)),
    Component("L2CL", "L2CL", 767250, 1500, m.ODD_SLOTS, 0.5, _LAGS, Overlay()),
)
_L5 = (
    Component("L5I", "L5I", 10230, 1, m.BPSK, 0.5, 0, Overlay("NH10", "CNAV", 10)),
    Component("L5Q", "L5Q", 10230, 1, m.BPSK, 0.5, _LAGS, Overlay("NH20")),
)
_SBAS = Component("L1CA", "L1CA", 1023, 1, m.BPSK, 1, 0, Overlay(None, "SBAS", 2))
_E1 = (
    Component("E1B", "E1B", 4092, 4, m.CBOC_PLUS, 0.5, 0, Overlay(None, "I/NAV", 4)),
    Component("E1C", "E1C", 4092, 4, m.CBOC_MINUS, 0.5, _OPPOSITE, Overlay("CS25")),
)
_E5A = (
    Component("E5AI", "E5AI", 10230, 1, m.BPSK, 0.5, 0, Overlay("CS20", "F/NAV", 20)),
    Component("E5AQ", "E5AQ", 10230, 1, m.BPSK, 0.5, _LEADS, Overlay("CS100A")),
)
_E5B = (
    Component("E5BI", "E5BI", 10230, 1, m.BPSK, 0.5, 0, Overlay("CS4", "I/NAV", 4)),
    Component("E5BQ", "E5BQ", 10230, 1, m.BPSK, 0.5, _LEADS, Overlay("CS100B")),
)
_E5 = tuple(
    replace(part, modulation=sideband, power=m.ALTBOC_COMPONENT_POWER)
    for parts, sideband in ((_E5A, m.ALTBOC_LOWER), (_E5B, m.ALTBOC_UPPER))
    for part in parts
)
_E6 = (
    Component("E6B", "E6B", 5115, 1, m.BPSK, 0.5, 0, Overlay(None, "C/NAV", 1)),
    Component("E6C", "E6C", 5115, 1, m.BPSK, 0.5, _OPPOSITE, Overlay("CS100A")),
)
_B1I = Component("B1I", "B1I", 2046, 1, m.BPSK, 1, 0, _D1, _D2)
_B2I = Component("B2I", "B1I", 2046, 1, m.BPSK, 1, 0, _D1, _D2)
_B3I = Component("B3I", "B3I", 10230, 1, m.BPSK, 1, 0, _D1, _D2)
_B1C = (
    Component("B1CD", "B1CD", 10230, 10, m.BOC, 0.25, 0, Overlay(None, "B-CNAV1", 10)),
    Component("B1CP", "B1CP", 10230, 10, m.QMBOC, 0.75, _LEADS, Overlay("B1CS")),
)
_B2A = (
    Component("B2AD", "B2AD", 10230, 1, m.BPSK, 0.5, 0, Overlay("B2A5", "B-CNAV2", 5)),
    Component("B2AP", "B2AP", 10230, 1, m.BPSK, 0.5, _LEADS, Overlay("B2AS")),
)
_B2B = Component(
    "B2BI", "B2BI", 10230, 1, m.BPSK, 1, 0, Overlay(None, "B-CNAV3", 1), Overlay(None, "PPP-B2b", 1)
)
_G1 = Component("G1CA", "GLONASS", 511, 1, m.BPSK, 1, 0, _STRINGS)
_G2 = Component("G2CA", "GLONASS", 511, 1, m.BPSK, 1, 0, _STRINGS)

_BEIDOU_2, _BEIDOU_3 = range(1, 19), range(19, 64)
_BEIDOU_3_NOT_GEOSTATIONARY = range(19, 59)

# Columns: system, name, RINEX code, carrier, chip rate, components.
# The first signal of a system is its default.
CATALOGUE: tuple[Signal, ...] = (
    Signal("G", "L1CA", "1C", 1575.42e6, 1.023e6, (_CA,)),
    Signal("G", "L1C", "1L", 1575.42e6, 1.023e6, _L1C),
    Signal("G", "L1P", "1P", 1575.42e6, 10.23e6, (_P,)),
    Signal("G", "L2C", "2L", 1227.60e6, 0.5115e6, _L2C),
    Signal("G", "L2P", "2P", 1227.60e6, 10.23e6, (_P,)),
    Signal("G", "L5", "5Q", 1176.45e6, 10.23e6, _L5),
    Signal("R", "G1", "1C", 1602e6, 0.511e6, (_G1,), channel_spacing=562.5e3),
    Signal("R", "G2", "2C", 1246e6, 0.511e6, (_G2,), channel_spacing=437.5e3),
    Signal("E", "E1", "1C", 1575.42e6, 1.023e6, _E1),
    Signal("E", "E5a", "5Q", 1176.45e6, 10.23e6, _E5A),
    Signal("E", "E5b", "7Q", 1207.14e6, 10.23e6, _E5B),
    Signal("E", "E5", "8Q", 1191.795e6, 10.23e6, _E5, products=m.ALTBOC_PRODUCTS),
    Signal("E", "E6", "6C", 1278.75e6, 5.115e6, _E6),
    Signal("C", "B1C", "1P", 1575.42e6, 1.023e6, _B1C, senders=_BEIDOU_3_NOT_GEOSTATIONARY),
    Signal("C", "B1I", "2I", 1561.098e6, 2.046e6, (_B1I,)),
    Signal("C", "B2I", "7I", 1207.14e6, 2.046e6, (_B2I,), senders=_BEIDOU_2, last_prn=37),
    Signal("C", "B3I", "6I", 1268.52e6, 10.23e6, (_B3I,)),
    Signal("C", "B2a", "5P", 1176.45e6, 10.23e6, _B2A, senders=_BEIDOU_3_NOT_GEOSTATIONARY),
    Signal("C", "B2b", "7D", 1207.14e6, 10.23e6, (_B2B,), senders=_BEIDOU_3),
    Signal("J", "L1CA", "1C", 1575.42e6, 1.023e6, (_CA,)),
    Signal("J", "L1C", "1L", 1575.42e6, 1.023e6, _L1C),
    Signal("J", "L2C", "2L", 1227.60e6, 0.5115e6, _L2C),
    Signal("J", "L5", "5Q", 1176.45e6, 10.23e6, _L5),
    Signal("S", "L1CA", "1C", 1575.42e6, 1.023e6, (_SBAS,)),
)

_BY_SYSTEM = {
    letter: {signal.name: signal for signal in CATALOGUE if signal.system == letter}
    for letter in SYSTEMS
}


def system_signal(system: str, name: str) -> Signal:
    """The signal of that name in the system with that letter."""
    signals = _BY_SYSTEM[system]
    if not isinstance(name, str) or name not in signals:
        raise InputError(
            f"{SYSTEMS[system].name} has no signal {name!r:.40}", remedy=suggest(str(name), signals)
        )
    return signals[name]


def find_signal(satellite: str, name: str) -> Signal:
    """The signal of that name in the satellite's system, whether or not the satellite sends it."""
    signal = system_signal(system_of(satellite).letter, name)
    if signal.last_prn is not None and prn_of(satellite) > signal.last_prn:
        raise InputError(
            f"{name} has no code for {satellite}", remedy=f"Its codes end at PRN {signal.last_prn}."
        )
    return signal


def spreading_code(
    satellite: str,
    signal: str,
    component: str | None = None,
    *,
    first: int = 0,
    count: int | None = None,
) -> NDArray[np.int8]:
    """The primary code as logic levels (0 and 1), for any PRN that the signal's ICD defines.

    `component` is "data" or "pilot" (the default, where there is one), or a component's name such
    as "E5BQ". `first` and `count` select a window of the repeating code; the week-long P code
    needs one.
    """
    for name, value in (("first", first), ("count", 0 if count is None else count)):
        if not isinstance(value, Integral):
            raise InputError(f"{name} is {value!r:.40}", remedy="Give a whole number of chips.")
    part = find_signal(satellite, signal).component(component)
    return part.chips(satellite, int(first), None if count is None else int(count)).astype(np.int8)


def secondary_code(satellite: str, signal: str, component: str | None = None) -> NDArray[np.int8]:
    """The secondary code as logic levels, one for each primary code period; empty if none."""
    return find_signal(satellite, signal).component(component).secondary(satellite).astype(np.int8)
