"""What a channel delivers for each modulation, replica and bandwidth, from first principles."""

import numpy as np
import pytest

from correlator_model.shapes import step_table
from signalsim import Simulator, secondary_code
from signalsim.signals import CATALOGUE, system_signal
from support.signal_scenarios import scenario_with, senders, signal_id

SAMPLES = 120  # a chip
TAPS = (0.75, 0.3, 0.05, 0.0, -0.125, -0.5, -1.2)
CN0 = 45

CASES = [
    pytest.param(signal, role, kind, bandwidth, id=f"{signal.name}-{role}-{kind}-{bandwidth}")
    for signal, role in (
        (system_signal("G", "L1CA"), "data"),
        (system_signal("G", "L2C"), "pilot"),
        (system_signal("G", "L1C"), "data"),
        (system_signal("G", "L1C"), "pilot"),
        (system_signal("E", "E1"), "data"),
        (system_signal("E", "E1"), "pilot"),
        (system_signal("C", "B1C"), "pilot"),
        (system_signal("E", "E5"), "pilot"),
    )
    for kind in signal.replica_kinds(role)
    for bandwidth in (None, 4 * signal.chip_rate / 1e6)
]


def spectra(waveform, taps, bandwidth):
    """[tap, chip, frequency]: each chip of the pattern by itself, advanced and filtered."""
    table = step_table(waveform)
    length = 64 * SAMPLES
    spectrum = np.fft.fft(np.repeat(table, SAMPLES // table.shape[1], axis=1), length)
    frequency = np.fft.fftfreq(length, 1 / SAMPLES)
    passed = np.abs(frequency) < (bandwidth or np.inf) / 2
    advance = np.exp(2j * np.pi * np.outer(taps, frequency))
    return spectrum * passed * advance[:, None] / np.sqrt(length * SAMPLES)


def open_at_truth(sim, satellite, signal, taps, code_offset=0.0, **options):
    truth = sim.truth(satellite, signal.name, options.get("component"))
    return sim.open_channel(
        satellite,
        signal.name,
        taps,
        code_phase=truth.code_phase + code_offset,
        whole_chips=truth.whole_chips,
        code_freq=truth.code_freq,
        carrier_phase=truth.carrier_phase,
        carrier_freq=truth.doppler,
        **{"secondary_chip": truth.secondary_chip, **options},
    )


@pytest.mark.parametrize(("signal", "role", "kind", "bandwidth_mhz"), CASES)
def test_taps_have_the_right_mean_and_noise_covariance(signal, role, kind, bandwidth_mhz):
    scenario = scenario_with([signal], cn0=CN0, receiver={"bandwidth": bandwidth_mhz})
    options = {"component": role, "replica": kind, "integration_ms": 1}
    with Simulator(scenario, noise=False) as sim:
        satellite = senders(sim, signal)[0]
        open_at_truth(sim, satellite, signal, TAPS, **options)
        dumps = sim.step(25)
        symbol = sim.truth(satellite, signal.name, role, epoch=int(dumps.epoch[0]) - 1).symbol
    with Simulator(scenario, seed=2, metrics=False) as sim:
        for _ in range(20):
            open_at_truth(sim, satellite, signal, TAPS, code_offset=200, **options)
        noise = sim.step(3000).iq

    bandwidth = bandwidth_mhz and bandwidth_mhz * 1e6 / signal.chip_rate
    replica, mean, covariance = signal.replica(role, kind), 0, 0
    for index, waveform in replica.terms:
        local = spectra(waveform, TAPS, bandwidth)
        sent = spectra(signal.components[index].waveform, [0], bandwidth)
        mean += (sent * local.conj()).sum(axis=2).mean(axis=1)
        covariance += np.einsum("icf,jcf->ij", local.conj(), local) / local.shape[1]
    mean *= symbol * np.exp(-2j * np.pi * replica.phase)
    np.testing.assert_allclose(dumps.iq[0] / np.sqrt(2e-3 * 10 ** (CN0 / 10)), mean, atol=5e-3)

    tolerance = 4.5 / np.sqrt(len(noise))
    np.testing.assert_allclose(
        noise.T @ noise.conj() / (2 * len(noise)), covariance, atol=tolerance
    )
    np.testing.assert_allclose(noise.T @ noise / (2 * len(noise)), 0, atol=1.5 * tolerance)


@pytest.mark.parametrize(
    "signal",
    [s for s in CATALOGUE if s.default_role == "pilot" and s.name not in ("L2C", "E5")],
    ids=signal_id,
)
def test_a_pilot_shows_its_secondary_code_until_that_is_wiped(signal):
    with Simulator(scenario_with([signal]), noise=False) as sim:
        satellite = senders(sim, signal)[0]
        plain = open_at_truth(sim, satellite, signal, (0,), secondary_chip=None)
        open_at_truth(sim, satellite, signal, (0,))
        dumps = sim.step(250)
        is_plain = dumps.channel == plain.id
        after_first = sim.truth(satellite, signal.name, epoch=int(dumps.epoch[0])).secondary_chip
    code = secondary_code(satellite, signal.name)
    expected = np.resize(np.roll(code, 1 - after_first), is_plain.sum())
    assert np.array_equal(dumps.iq[is_plain, 0].real < 0, expected)
    assert np.all(dumps.iq[~is_plain, 0].real > 0)
