"""Jammed scenarios, and channels on them."""

import numpy as np

from signalsim.cosim import Simulator
from support.samples import scenario

NOISE_FLOOR = -172.0  # dBm/Hz
TAPS = (0.5, 0, -0.5)

KINDS = {
    "cw": {"type": "cw", "frequency": 1575.7312},
    "swept": {"type": "swept", "frequency": 1575.9, "bandwidth": 10, "sweepTime": 9.37e-6},
    "slowly swept": {"type": "swept", "bandwidth": 3, "sweepTime": 0.2},
    "pulsed": {"type": "pulsed", "frequency": 1575.6, "pulsePeriod": 3.7e-4, "pulseWidth": 3.5e-6},
    "slowly pulsed": {
        "type": "pulsed",
        "frequency": 1575.6,
        "pulsePeriod": 0.2,
        "pulseWidth": 0.0513,
    },
    "noise": {"type": "noise", "frequency": 1575.92, "bandwidth": 1.5},
    "pulsed noise": {"type": "noise", "bandwidth": 3, "pulsePeriod": 2.3e-3, "pulseWidth": 7e-4},
    "matched": {"type": "matched"},
}


def received(jammer, jn0=70):
    """The jammer without a place, at a J/N0 in dB-Hz."""
    return {**jammer, "receivedPower": NOISE_FLOOR + jn0}


def jammed(*jammers, seconds=0.1, cn0=0, sections=None, **output):
    """By default the satellites are too weak to matter."""
    sections = {"jammers": list(jammers), **(sections or {})}
    return scenario(seconds, cn0, sections, **{"sampleFreq": 5.0003, **output})


def dumps_of(given, signal="L1CA", taps=TAPS, channel=None, **options):
    """Each millisecond's taps of a channel that starts on the truth, by default without noise."""
    with Simulator(given, **{"noise": False, **options}) as simulator:
        open_on_truth(simulator, signal, taps, **(channel or {}))
        return simulator.step(simulator.last_epoch).iq


def open_on_truth(simulator, signal="L1CA", taps=TAPS, satellite=None, **options):
    satellite = satellite or simulator.visible()[-1]
    truth = simulator.truth(satellite, signal)._asdict()
    keys = ("code_phase", "whole_chips", "code_freq", "carrier_phase")
    settings = {key: truth[key] for key in keys} | {"carrier_freq": truth["doppler"]}
    return simulator.open_channel(
        satellite, signal, taps, **settings | {"integration_ms": 1} | options
    )


def decibels(ratio):
    return 10 * np.log10(ratio)


# Spectral separation from the C/A code in seconds, from its spectrum Tc·sinc²(f·Tc). The main lobe
# holds 90.28 % of that, and 10 MHz hold 97.93 %.
CLOSED_FORMS = {
    "cw": ({"type": "cw", "frequency": 1575.42 + 1.023 / 4}, 8 / np.pi**2 / 1.023e6),
    "swept": ({"type": "swept", "bandwidth": 10, "sweepTime": 1.0371e-3}, 0.9793 / 10e6),
    "pulsed": ({"type": "pulsed", "pulsePeriod": 4.137e-4, "pulseWidth": 1e-4}, 0.2417 / 1.023e6),
    "noise": ({"type": "noise", "bandwidth": 2.046}, 0.9028 / 2.046e6),
    "pulsed noise": (
        {"type": "noise", "bandwidth": 2.046, "pulsePeriod": 1e-2, "pulseWidth": 5e-3},
        0.9028 / 2.046e6 / 2,
    ),
    "matched": ({"type": "matched"}, 2 / 3 / 1.023e6),
}
