"""The chip-level correlator against sampled waveforms, on rays that the tests make up."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from correlator_model import Ray, RayBlock
from correlator_model._kernel import lib
from correlator_model.bank import ChannelBank, Nco, split_code_phase
from correlator_model.shapes import correlation_shape, noise_shape, step_table
from correlator_model.tuning import Term, Tuning
from signalsim.cosim.true_codes import TrueCodeBackend, replica_noise_shape
from signalsim.signals import CATALOGUE, find_signal

WEEK_MS = 604_800_000
# The week ends, at the satellites, in the fourth epoch.
ORIGIN_MS = 2300 * WEEK_MS + 67
EPOCHS = 5
TAPS = (0.45, 0.0, -0.3, 1.7, -41.2)


class StraightRays:
    """Rays of constant Doppler, with symbols that flip at random on every second ms."""

    last_epoch = block_epochs = 100

    def __init__(self, *rays, bandwidth=None):
        self.straight = [SimpleNamespace(**{"delay": 0.0703217, "gain": 1, **ray}) for ray in rays]
        self.scenario = SimpleNamespace(receiver=SimpleNamespace(bandwidth=bandwidth))
        for ray in self.straight:
            ray.signal = find_signal(*ray.source)
            ray.delay_rate = -ray.doppler / ray.signal.carrier

    def carrier(self, satellite, signal):
        return signal.carrier

    def rays(self, first, last):
        return RayBlock(
            tuple(Ray(ray.source, ray.signal.carrier) for ray in self.straight),
            first,
            last,
            knots=np.array([0.0, 1.0]),
            code_delay=np.array([[[ray.delay, ray.delay_rate, 0, 0]] for ray in self.straight]),
            carrier_phase=np.array([[[0.2, ray.doppler, 0, 0]] for ray in self.straight]),
            gain=np.array([[[ray.gain / np.sqrt(2e-3), 0j]] for ray in self.straight]),
        )

    def symbols(self, ray, first_ms, count):
        table = np.random.default_rng(int(ray.source[0][1:])).choice([-1, 1], (4, 101))
        return table[:, np.arange(first_ms, first_ms + count) // 2 % 101]

    def sample(self, seconds):
        """The sum of all rays' complex envelopes."""
        total = 0
        for ray in self.straight:
            signal, satellite = ray.signal, ray.source[0]
            sent = seconds * (1 - ray.delay_rate) - ray.delay + 1e-3
            chips = sent * signal.chip_rate
            symbols = self.symbols(ray, ORIGIN_MS - 201, 400)[:, (sent * 1000 + 200).astype(int)]
            signs = [
                symbols[index] * code_signs(satellite, signal, part, chips)
                for index, part in enumerate(signal.components)
            ]
            terms = [((index,), part.waveform) for index, part in enumerate(signal.components)]
            total = total + ray.gain * np.exp(2j * np.pi * (0.2 + ray.doppler * seconds)) * sum(
                np.prod([signs[index] for index in indices], axis=0)
                * steps(waveform, signal, chips)
                for indices, waveform in (*terms, *signal.products)
            )
        return total


def origin_chip(signal):
    """Chips below are counted from this one, 1 ms before the origin, where a whole chip begins."""
    return (ORIGIN_MS - 1) * round(signal.chip_rate) // 1000


def code_signs(satellite, signal, component, chips):
    whole = np.floor(chips).astype(int)
    levels = component.chips(satellite, origin_chip(signal) + int(whole[0]), int(np.ptp(whole)) + 1)
    return 1 - 2.0 * levels[whole - whole[0]]


def steps(waveform, signal, chips):
    table = step_table(waveform)
    start = origin_chip(signal) % len(table) * table.shape[1]
    return table.ravel()[(start + np.floor(chips * table.shape[1]).astype(int)) % table.size]


def both_ways(sky, source, *, role=None, kind=None, carrier_freq=0.0, code_offset=0.0, path=None):
    """One channel's pieces [piece, tap] from the kernel, and from samples."""
    satellite, signal = source[0], find_signal(*source)
    replica = signal.replica(role, kind)
    terms = tuple(
        Term(correlation_shape(signal.components[index].waveform, wave), noise_shape(wave), index)
        for index, wave in replica.terms
    )
    period_ms = signal.components[replica.terms[0][0]].period_ms
    detail = SimpleNamespace(satellite=satellite, signal=signal, replica=replica)
    tuning = Tuning(source, signal.chip_rate, period_ms, terms, TAPS, detail=detail)
    code_freq, per_ms = signal.chip_rate + code_offset, signal.chip_rate / 1000
    start = (1e-3 - sky.straight[0].delay) * signal.chip_rate + 0.07
    piece, chips = divmod(start, per_ms)
    whole, code_phase = split_code_phase(ORIGIN_MS - 1 + int(piece), chips, period_ms, per_ms)

    bank = ChannelBank(
        sky, noise=False, origin_ms=ORIGIN_MS, watch=False, backend=TrueCodeBackend(sky)
    )
    bank.kernel.vector_path = lib.cm_widest_path() if path is None else path
    bank.open(tuning, Nco(code_phase, code_freq, 0.0, carrier_freq, whole))
    bank.slots[0].kernel.dump_start = bank.slots[0].kernel.nco.piece + 1
    model = bank.step(EPOCHS).iq

    # The sample rate is unrelated to every step, so that sampling errors average out.
    per_piece, margin = 200_003, 10_000
    index = np.arange(-margin, per_piece * len(model) + margin)
    local = (piece + 1 + (index + 0.5) / per_piece) * per_ms
    seconds = (local - start) / code_freq
    samples = sky.sample(seconds)
    if bandwidth := sky.scenario.receiver.bandwidth:
        frequency = np.fft.fftfreq(2**20, 1e-3 / per_piece)
        passed = np.fft.fft(samples, 2**20) * (np.abs(frequency) < bandwidth * 1e6 / 2)
        samples = np.fft.ifft(passed)[: len(samples)]
    mixed = (samples * np.exp(-2j * np.pi * carrier_freq * seconds))[margin:-margin]
    sampled = np.zeros_like(model)
    for (tap, offset), (index, waveform) in product(enumerate(TAPS), replica.terms):
        chips = local[margin:-margin] + offset
        signs = code_signs(satellite, signal, signal.components[index], chips)
        products = mixed * signs * steps(waveform, signal, chips).conj()
        sampled[:, tap] += products.reshape(len(model), -1).mean(axis=1)
    return model, sampled


def assert_agree(sky, model, sampled):
    """The kernel may move each end of a tap's piece by two chips; sampling adds a little.

    Returns the RMS difference as a share of the amplitude.
    """
    amplitude = np.linalg.norm([ray.gain for ray in sky.straight])
    chips = sky.straight[0].signal.chip_rate / 1000
    assert len(model) >= EPOCHS - 2
    difference = np.sqrt(np.mean(np.abs(model - sampled) ** 2)) / amplitude
    assert difference < 2 / chips + 7e-4
    return difference


@pytest.mark.slow
@pytest.mark.parametrize("signal", CATALOGUE, ids=lambda signal: f"{signal.system}-{signal.name}")
def test_every_signal_agrees_with_samples(signal, figures):
    source = (signal.satellites[-1], signal.name)
    sky = StraightRays({"source": source, "doppler": 1300.0})
    difference = assert_agree(sky, *both_ways(sky, source, carrier_freq=1100.0))
    figures["RMS difference, % of the amplitude"] = 100 * difference


@pytest.mark.parametrize(
    ("source", "role", "kind", "bandwidth"),
    [
        (("G07", "L1CA"), None, None, 2.5),
        (("G07", "L1C"), None, "boc11", None),
        (("G07", "L2C"), "data", "bpsk", None),
        (("G07", "L2P"), None, None, None),
        (("E07", "E1"), "data", "lower", 4.0),
        (("E07", "E5"), "data", "upper", 51.15),
    ],
)
def test_replicas_and_filters_agree_with_samples(source, role, kind, bandwidth):
    sky = StraightRays({"source": source, "doppler": -800.0}, bandwidth=bandwidth)
    assert_agree(sky, *both_ways(sky, source, role=role, kind=kind, carrier_freq=-500.0))


def test_neighbours_and_echoes_agree_with_samples():
    sky = StraightRays(
        {"source": ("G03", "L1CA"), "doppler": 400.0},
        {"source": ("G03", "L1CA"), "doppler": 390.0, "delay": 0.0703221, "gain": 0.5j},
        {"source": ("G22", "L1CA"), "doppler": -8600.0, "delay": 0.0811113, "gain": 3},
        {"source": ("C22", "B1C"), "doppler": 2900.0, "delay": 0.0755551, "gain": 3},
    )
    model, sampled = both_ways(sky, ("G03", "L1CA"), carrier_freq=400.0)
    assert np.abs(sampled[:, -1]).max() > 0.1
    assert_agree(sky, model, sampled)


def test_a_sliding_code_smears_the_peak():
    source = ("G03", "L1CA")
    sky = StraightRays({"source": source, "doppler": 0.0})
    assert_agree(sky, *both_ways(sky, source, code_offset=400.0))


def test_a_carrier_that_is_off_by_the_chip_rate_is_not_mistaken_for_the_right_one():
    source = ("G03", "L1CA")
    model, _ = both_ways(
        StraightRays({"source": source, "doppler": 0.0}), source, carrier_freq=1.023e6
    )
    assert np.abs(model).max() < 1e-6


def test_every_vector_path_gives_the_same_numbers():
    source = ("G03", "L5")
    sky = StraightRays({"source": source, "doppler": 2500.0})
    first, *others = (
        both_ways(sky, source, path=path)[0] for path in range(lib.cm_widest_path() + 1)
    )
    assert first.any()
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize(("satellite", "lobe"), [("G01", -1), ("G07", 63), ("G08", -65)])
def test_noise_follows_the_side_lobe_next_to_the_peak(satellite, lobe):
    component = find_signal(satellite, "L1CA").component()
    shape = replica_noise_shape(satellite, component, component.waveform, None)
    expected = [1, (1 + lobe / 1023) / 2, lobe / 1023]
    np.testing.assert_allclose(shape([0, -0.5, 1]), expected)
