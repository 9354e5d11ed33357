"""Scenarios for IF tests, and samples computed straight from their definition."""

import warnings

import numpy as np

from correlator_model.shapes import step_table
from signalsim import Scenario, SignalSimWarning
from signalsim.ifdata import Synthesizer, scenario_bands
from signalsim.propagation import Sky
from signalsim.signals import find_signal
from signalsim.systems import SYSTEMS

PLACE = {"latitude": 30.0, "longitude": 114.0, "altitude": 50.0}  # sees all six systems


def selection(*signals):
    """`systemSelect` for signals of the catalogue."""
    chosen = [{"system": SYSTEMS[each.system].name, "signal": each.name} for each in signals]
    return [{"system": "GPS", "signal": "L1CA", "enable": False}, *chosen]


def content(seconds=0.1, cn0=47, sections=None, **output):
    return {
        "initTime": {"type": "GPS", "week": 2295, "second": 86_400},
        "trajectory": {
            "initPosition": PLACE,
            "trajectoryList": [{"type": "Const", "duration": seconds}],
        },
        "power": {"initPower": {"unit": "dBHz", "value": cn0}},
        "output": {"type": "IFdata", "sampleFreq": 2.6, **output},
        **(sections or {}),
    }


def scenario(*arguments, **keys):
    return Scenario.from_dict(content(*arguments, **keys))


def alone(whole):
    """The scenario with only the first satellite that sends a selected signal."""
    satellite = Sky(whole).rays(0, 0).rays[0].source[0]
    others = [name for name in Sky(whole).orbits.satellites if name != satellite]
    mask = [{"system": SYSTEMS[name[0]].name, "svid": int(name[1:])} for name in others]
    keys = whole.to_dict()
    keys["output"]["config"] = {"maskOut": mask}
    return Scenario.from_dict(keys)


def synthesizer(given, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SignalSimWarning)
        band = scenario_bands(given, "CF32")[0]
    return Synthesizer(Sky(given), band, **{"noise": given.output.noise, **options})


def direct_samples(supply, start_ms, rate, mixer, first, count):
    """The sum of all rays in √Hz, every sample evaluated by itself in double precision."""
    seconds = np.arange(first, first + count) / rate
    block = supply.rays(int(seconds[0] * 1000), int(seconds[-1] * 1000) + 1)
    values = block.at(seconds)
    total = np.zeros(count, dtype=complex)
    for row, ray in enumerate(block.rays):
        if abs(ray.carrier - mixer) > 50e6:  # in another band
            continue
        cycles = values.carrier_phase[row] + (ray.carrier - mixer) * seconds
        sent_ms = 1000 * (seconds - values.code_delay[row])
        envelope = _envelope(supply, ray, start_ms, sent_ms)
        total += values.gain[row] * np.exp(2j * np.pi * cycles) * envelope
    return total


def _envelope(supply, ray, start_ms, sent_ms):
    satellite, name = ray.source
    signal = find_signal(satellite, name)
    base_ms = int(sent_ms.min() // 2 * 2)  # even, so a whole number of chips even for L2C
    assert start_ms % 2 == 0
    first_chip = (start_ms + base_ms) * round(signal.chip_rate) // 1000
    chips, within = np.divmod((sent_ms - base_ms) * signal.chip_rate / 1000, 1)
    chips, ms = chips.astype(int), (sent_ms - base_ms).astype(int)
    symbols = supply.symbols(ray, start_ms + base_ms, ms.max() + 1)
    signs = [
        (1 - 2.0 * part.chips(satellite, first_chip, chips.max() + 1))[chips] * symbols[index][ms]
        for index, part in enumerate(signal.components)
    ]
    terms = [((index,), part.waveform) for index, part in enumerate(signal.components)]
    total = 0
    for indices, waveform in [*terms, *signal.products]:
        table = step_table(waveform)
        shape = table[
            (first_chip % len(table) + chips) % len(table), (within * table.shape[1]).astype(int)
        ]
        total = total + np.prod([signs[index] for index in indices], axis=0) * shape
    return total
