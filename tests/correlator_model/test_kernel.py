"""The kernel's signal against the NumPy reference, closed forms and brute-force integration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from correlator_model import ChannelBank, Nco, reference
from correlator_model._kernel import lib
from correlator_model.writes import Field
from support.rays import BOC, BPSK, CHIP_RATE, Parabola, quiet_bank, tuning, write


def steered(bank, carrier_freq, code_freq, jumps=None):
    steps = []
    for epoch, (carrier, code) in enumerate(zip(carrier_freq, code_freq, strict=True)):
        write(bank, (0, Field.CARRIER_FREQ, carrier), (0, Field.CODE_FREQ, code))
        if jumps is not None:
            write(bank, (0, Field.CARRIER_JUMP, jumps[epoch]))
        steps.append(bank.step(1))
    return np.concatenate([s.epoch for s in steps]), np.concatenate([s.iq for s in steps])


def integrated(sky, start, carrier_freq, code_freq, taps, jumps=None, points=2000):
    """Each piece as the plain mean of its integrand, with none of the model's averages."""
    epochs = np.arange(len(carrier_freq) + 1) / 1000
    code = start.code_phase + np.r_[0, np.cumsum(code_freq) / 1000]
    phase = start.carrier_phase + np.r_[0, np.cumsum(carrier_freq) / 1000]
    jumped = np.cumsum(np.zeros(len(carrier_freq)) if jumps is None else jumps)
    sums = []
    for piece in range(int(np.ceil(code[0] / 1023)), int(code[-1] // 1023)):
        chips = 1023 * (piece + (np.arange(points) + 0.5) / points)
        time = np.interp(chips, code, epochs)
        local_phase = np.interp(time, epochs, phase) + jumped[(time * 1000).astype(int)]
        offset = (sky.code(time) - chips + 511.5) % 1023 - 511.5
        shape = np.maximum(1 - np.abs(offset[:, None] - taps), 0)
        carrier = np.exp(2j * np.pi * (sky.cycles(time) - local_phase))
        symbol = sky.symbol((sky.code(time) // 1023).astype(int))
        sums.append(sky.amplitude * np.mean(shape * (carrier * symbol)[:, None], axis=0))
    return np.array(sums)


@given(
    seed=st.integers(0, 1000),
    doppler=st.floats(-40e3, 40e3),
    code_error=st.floats(-1.5, 1.5),
    waveform=st.sampled_from([BPSK, BOC]),
    bandwidth=st.sampled_from([None, 4.0]),
    tap_count=st.integers(1, 40),
)
def test_kernel_equals_reference(seed, doppler, code_error, waveform, bandwidth, tap_count):
    random = np.random.default_rng(seed)
    delay = random.uniform(0.06, 0.09)
    sky = Parabola(doppler, 300, delay, echoes=[(3e-7, 0.4j)], block_epochs=25)
    tuned = tuning(random.uniform(-2, 2, tap_count), waveform, bandwidth)
    start = sky.nco(code_error, phase_error=random.uniform(-9, 9))
    carrier_freq = doppler + random.uniform(-200, 200, 60)
    code_freq = start.code_freq + random.uniform(-20, 20, 60)

    epochs, iq = steered(quiet_bank(sky, start, tuned), carrier_freq, code_freq)
    expected_epochs, expected = reference.correlate(sky, tuned, start, carrier_freq, code_freq)
    assert epochs.tolist() == expected_epochs.tolist()
    assert np.abs(iq - expected).max() < 1e-6 * sky.amplitude


@pytest.mark.parametrize(("doppler", "rows"), [(40e3, 2), (-40e3, 0)])
def test_code_doppler_now_and_then_delivers_two_pieces_or_none(doppler, rows):
    sky = Parabola(doppler, delay=0.07 + np.sign(doppler) * 1e-6)
    start, tuned = sky.nco(), tuning()
    bank = ChannelBank(sky, seed=5)
    bank.open(tuned, start)
    dumps = bank.step(100)
    assert sorted(np.bincount(dumps.epoch, minlength=101)[3:]).count(rows) == 1

    steady = np.full(100, start.carrier_freq), np.full(100, start.code_freq)
    epochs, signal = reference.correlate(sky, tuned, start, *steady)
    noise = reference.noise(tuned, bank.slots[0].kernel.noise_key, epochs)
    assert np.abs(dumps.iq - signal - noise).max() < 1e-4


@pytest.mark.parametrize(
    ("largest_step", "limit"), [(0, 1e-4), (70, 0.004), (300, 0.025), (500, 0.06)]
)
def test_dumps_agree_with_brute_force_integration(largest_step, limit, figures):
    """The NCO swings by the whole step at every epoch, which is the worst case for the averages."""
    taps, worst = np.array([0.5, 0.0, -0.5]), 0
    for delay in 0.07 + np.linspace(0.05e-3, 0.95e-3, 10):
        sky = Parabola(2500, 50, delay)
        start = sky.nco(code_error=0.02, phase_error=0.1)
        carrier_freq = 2500 + largest_step / 2 * (-1.0) ** np.arange(30)
        code_freq = np.full(30, start.code_freq)
        _, iq = steered(quiet_bank(sky, start), carrier_freq, code_freq)
        exact = integrated(sky, start, carrier_freq, code_freq, taps)
        worst = max(worst, np.abs(iq - exact).max() / sky.amplitude)
    figures["largest error, % of the amplitude"] = 100 * worst
    assert worst < limit


def test_abrupt_retuning_and_phase_jumps_are_integrated_in_two_parts():
    random = np.random.default_rng(1)
    sky = Parabola(2500, delay=0.0704)
    carrier_freq = 2500 + np.resize([0.0, 5000, -5000, 800], 40)
    code_freq, jumps = np.full(40, sky.nco().code_freq), random.uniform(-3, 3, 40)
    _, iq = steered(quiet_bank(sky), carrier_freq, code_freq, jumps)
    exact = integrated(sky, sky.nco(), carrier_freq, code_freq, np.array([0.5, 0, -0.5]), jumps)
    assert np.abs(iq - exact).max() < 2e-3 * sky.amplitude


def test_a_sliding_code_smears_the_peak():
    sky = Parabola(bits=False)
    start = sky.nco(code_error=6)._replace(code_freq=CHIP_RATE + 1500)
    steady = np.zeros(10), np.full(10, start.code_freq)
    _, iq = steered(quiet_bank(sky, start), *steady)
    exact = integrated(sky, start, *steady, np.array([0.5, 0, -0.5]))
    assert 0.4 < np.abs(iq).max() / sky.amplitude < 0.7
    assert np.abs(iq - exact).max() < 5e-3 * sky.amplitude


@pytest.mark.parametrize("error", [0, 100, 250, 500, 1000, 1500, 2000, 7300])
def test_frequency_error_costs_a_sinc(error):
    sky = Parabola(1000)
    prompt = quiet_bank(sky, sky.nco(frequency_error=error)).step(5).iq[:, 1]
    loss = abs(np.sin(np.pi * error * 1e-3) / (np.pi * error * 1e-3)) if error else 1
    assert np.abs(prompt) == pytest.approx(sky.amplitude * loss, abs=1e-6)


@pytest.mark.parametrize("error", [-1.7, -0.8, -0.25, 0, 0.1, 0.5, 1, 300])
def test_code_error_costs_a_triangle_and_positive_taps_are_early(error):
    sky, taps = Parabola(1000), np.array([1, 0.5, 0, -0.5, -1, 300, -723])
    iq = quiet_bank(sky, sky.nco(code_error=error), tuning(taps)).step(5).iq
    triangle = np.maximum(1 - np.abs(error - np.where(taps == -723, 300, taps)), 0)
    assert np.abs(np.abs(iq) - sky.amplitude * triangle).max() < 1e-6


def test_a_signal_ahead_in_phase_shows_on_positive_q():
    sky = Parabola(1000, bits=False)
    prompt = quiet_bank(sky, sky.nco(phase_error=0.1)).step(5).iq[:, 1]
    assert np.angle(prompt) == pytest.approx(0.2 * np.pi, abs=1e-6)


@pytest.mark.parametrize("waveform", [BPSK, BOC])
def test_every_vector_path_gives_the_same_numbers(waveform):
    def run(path):
        sky = Parabola(1234, 20, echoes=[(2e-7, 0.3)])
        bank = ChannelBank(sky, seed=3)
        bank.kernel.vector_path = path
        for taps in ([0], np.linspace(-1, 1, 8), np.linspace(-2, 2, 33)):
            bank.open(tuning(taps, waveform), sky.nco(0.1, 700))
        return bank.step(100).iq.tobytes()

    assert len({run(path) for path in range(lib.cm_widest_path() + 1)}) == 1


def test_phase_is_as_precise_after_an_hour_as_at_the_start():
    sky = Parabola(4321.123, bits=False, block_epochs=100_000)
    bank = quiet_bank(sky, tuned=tuning([0]), integration_ms=1000)
    prompt = bank.step(3_600_000).iq[:, 0]
    assert np.abs(np.angle(prompt)).max() < 1e-6
    assert np.abs(prompt) == pytest.approx(1000 * sky.amplitude, rel=1e-5)


def test_the_bank_holds_1024_channels_of_64_taps():
    sky = Parabola()
    bank, tuned = ChannelBank(sky, noise=False), tuning(np.linspace(-1, 1, 64))
    for _ in range(1024):
        bank.open(tuned, Nco(0, CHIP_RATE))
    dumps = bank.step(2)
    assert dumps.iq.shape == (2048, 64)
    assert dumps.channel.tolist() == [*range(1024)] * 2
