"""Every signal in closed loop, against textbook jitter and the symbols that were sent."""

import numpy as np
import pytest

from signalsim import Simulator
from signalsim.propagation import Sky
from signalsim.signals import CATALOGUE
from signalsim.timescales import GpsTime
from support.signal_scenarios import scenario_with, senders, signal_id

CN0 = 45
CHANNELS = 200
SETTLED, EPOCHS = 400, 2400
PLL_BANDWIDTH, DLL_BANDWIDTH = 8.0, 4.0  # Hz
NATURAL = PLL_BANDWIDTH / 0.53  # rad/s
SPACING = 1 / 12  # chips; every peak is a straight line this far
T = 1e-3

# How fast each peak falls, a chip: 4m - 1 for BOC(m,1), and for mixtures the mean by power.
# CBOC adds the product of its two subcarriers. AltBOC falls to cos(45°) 11/12 in one step.
SLOPES = {
    "L1C": (29 * 3 + 4 * 23) / 33,
    "B1C": (29 * 3 + 4 * 23) / 33,
    "E1": (10 * 3 + 23 + 2 * np.sqrt(10)) / 11,
    "L2C": 2,
    "E5": 12 - 11 * np.sqrt(0.5),
}
QUICK = {"G-L1C", "G-L2C", "G-L1P", "R-G1", "E-E1", "E-E5", "C-B1I", "C-B1C", "S-L1CA"}
PILOT_SHARES = {"L1C": 0.75, "B1C": 0.75, "E5": 0.4268}


def track(sim, satellite, signal, power):
    """Errors [time, channel] in phase (rad) and code (chips), and the data channels' dumps.

    Channels with independent noise run a second-order PLL that aids a coherent first-order DLL.
    """
    truth = sim.truth(satellite, signal.name)
    for _ in range(CHANNELS):
        leader = sim.open_channel(
            satellite,
            signal.name,
            (SPACING / 2, 0, -SPACING / 2),
            integration_ms=1,
            code_phase=truth.code_phase,
            whole_chips=truth.whole_chips,
            code_freq=truth.code_freq,
            carrier_phase=truth.carrier_phase,
            carrier_freq=truth.doppler,
            secondary_chip=truth.secondary_chip,
        )
    data_chip = sim.truth(satellite, signal.name, "data").secondary_chip
    readers = {
        sim.open_channel(
            satellite,
            signal.name,
            (0,),
            component="data",
            replica=kind,
            integration_ms=1,
            secondary_chip=data_chip,
            share_nco_with=leader,
        ).id: []
        for kind in (("lower", "upper") if signal.name == "E5" else (None,))
    }

    amplitude = np.sqrt(2 * power * T)
    length = signal.components[signal.replica().terms[0][0]].length
    doppler, code_freq = np.full(CHANNELS, truth.doppler), np.full(CHANNELS, truth.code_freq)
    carrier_freq, cycles, chips = doppler.copy(), truth.carrier_phase, truth.code_phase
    phase_errors, code_errors = [], []
    while sim.epoch < EPOCHS:
        cycles, chips = cycles + carrier_freq * T, chips + code_freq * T
        dumps = sim.step()
        is_loop = dumps.channel < CHANNELS
        for channel, iq in zip(dumps.channel[~is_loop], dumps.iq[~is_loop], strict=True):
            readers[channel].append((sim.epoch, iq[0]))
        ids, (early, prompt, late) = dumps.channel[is_loop], dumps.iq[is_loop].T / amplitude
        sign = 1 if signal.default_role == "pilot" else prompt.real
        phase_error = sign * prompt.imag / (2 * np.pi)
        code_error = sign * (early - late).real / (2 * SLOPES.get(signal.name, 1))
        doppler[ids] += NATURAL**2 * T * phase_error
        carrier_freq[ids] = doppler[ids] + np.sqrt(2) * NATURAL * phase_error
        aided_rate = signal.chip_rate * (1 + carrier_freq[ids] / leader.carrier)
        code_freq[ids] = aided_rate + 4 * DLL_BANDWIDTH * code_error
        sim.set_ncos(ids, carrier_freq[ids], code_freq[ids])
        if sim.epoch >= SETTLED and sim.epoch % 20 == 0:
            now = sim.truth(satellite, signal.name)
            phase_errors.append(2 * np.pi * (now.carrier_phase - cycles))
            error = now.whole_chips - truth.whole_chips + now.code_phase - chips
            code_errors.append(error - length * np.round(error / length))
    return np.array(phase_errors), np.array(code_errors), list(readers.values())


def noise_bandwidth(gain, integral_gain=0):
    """Of a loop whose correction comes 1.5 ms after the middle of a piece, on average."""
    frequency = np.arange(0.005, 500, 0.01)
    s = 2j * np.pi * frequency
    open_loop = (gain + integral_gain / s) / s * np.exp(-1.5 * T * s)
    return np.sum(np.abs(open_loop / (1 + open_loop)) ** 2) * 0.01


def middle_of(ms):
    return GpsTime(ms // 1000, (ms % 1000 + 0.5) / 1000)


def symbols_sent(broadcast, satellite, signal, index, first_ms, count):
    """The symbol of each ms, from whole frames and their own start times."""
    if signal.name == "E5":
        signal = next(other for other in CATALOGUE if other.name == ("E5a", "E5b")[index])
    frame = broadcast.frame(satellite, signal, middle_of(first_ms))
    start_ms, levels = frame.start_ms, [frame.symbols]
    while frame.end_ms < first_ms + count:
        frame = broadcast.frame(satellite, signal, middle_of(frame.end_ms))
        levels.append(frame.symbols)
    signs = 1 - 2 * np.repeat(np.concatenate(levels), frame.symbol_ms).astype(int)
    return signs[first_ms - start_ms :][:count], frame.symbol_ms


@pytest.mark.parametrize(
    "signal",
    [pytest.param(s, marks=[] if signal_id(s) in QUICK else pytest.mark.slow) for s in CATALOGUE],
    ids=signal_id,
)
def test_a_loop_tracks_at_the_theoretical_jitter_and_reads_the_symbols(signal, figures):
    scenario = scenario_with([signal], cn0=CN0)
    has_pilot = signal.default_role == "pilot"
    power = 10 ** (CN0 / 10) * (PILOT_SHARES.get(signal.name, 0.5) if has_pilot else 1)
    with Simulator(scenario, seed=4, metrics=False) as sim:
        satellite = senders(sim, signal)[0]
        phase_errors, code_errors, readings = track(sim, satellite, signal, power)
        first_ends = [sim.truth(satellite, signal.name, epoch=dumps[0][0]) for dumps in readings]

    squaring = 1 if has_pilot else 1 + 1 / (2 * T * power)
    phase_theory = np.sqrt(noise_bandwidth(np.sqrt(2) * NATURAL, NATURAL**2) / power * squaring)
    slope = SLOPES.get(signal.name, 1)
    code_bandwidth = noise_bandwidth(4 * DLL_BANDWIDTH)
    code_theory = np.sqrt(code_bandwidth * SPACING / (2 * power * slope) * squaring)
    ratios = [
        np.sqrt(errors.var(axis=1, ddof=1).mean()) / theory
        for errors, theory in ((phase_errors, phase_theory), (code_errors, code_theory))
    ]
    figures["PLL jitter over theory"], figures["DLL jitter over theory"] = ratios
    # 4 B T = 32 independent errors a channel give a standard error of 0.9 %.
    assert ratios == pytest.approx([1, 1], abs=0.04)
    # What all channels share is the PLL's lag behind a Doppler rate of up to 1 Hz/s.
    assert abs(phase_errors.mean()) < 2 * np.pi / NATURAL**2
    assert abs(code_errors.mean()) < code_theory / 10

    broadcast = Sky(scenario).broadcast
    turn = np.exp(2j * np.pi * (signal.replica().phase - signal.replica("data").phase))
    for index, (dumps, end) in enumerate(zip(readings, first_ends, strict=True)):
        first_ms = end.transmit_week * 604_800_000 + int(end.transmit_time * 1000) - 1
        prompts = (np.array([iq for _, iq in dumps]) * turn).real
        sent, symbol_ms = symbols_sent(broadcast, satellite, signal, index, first_ms, len(prompts))
        assert len(set(sent)) == 2
        edges = np.arange(-first_ms % symbol_ms, len(prompts), symbol_ms)
        assert np.array_equal(np.sign(np.add.reduceat(prompts, edges))[:-1], sent[edges][:-1])
        # A single misplaced ms would flip a piece at every change of symbol.
        changes = np.flatnonzero(np.diff(sent))
        for side in (changes, changes + 1):
            assert np.mean(np.sign(prompts[side]) == sent[side]) > 0.9
