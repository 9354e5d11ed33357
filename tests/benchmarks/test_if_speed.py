"""The cost of IF samples: one second of each sky, on one core."""

import pytest

from signalsim.cosim import Simulator
from signalsim.ifdata.synthesis import VECTOR_PATHS
from signalsim.signals import system_signal
from support.samples import scenario, selection, synthesizer

SKIES = {
    "L1CA, 2.6 MHz": (2.6, [("G", "L1CA")]),
    "L1CA L1C E1 B1C, 4.1 MHz": (4.1, [("G", "L1CA"), ("G", "L1C"), ("E", "E1"), ("C", "B1C")]),
    "L5 E5a B2a, 24 MHz": (24, [("G", "L5"), ("E", "E5a"), ("C", "B2a")]),
}


def measure(benchmark, sky, **options):
    rate, names = SKIES[sky]
    signals = selection(*(system_signal(*name) for name in names))
    made = synthesizer(scenario(1, format="IQ8", sampleFreq=rate, systemSelect=signals), **options)
    tasks = list(made.tasks(range(made.count)))
    benchmark.extra_info["channel_samples"] = made.count * len(made.sky.rays(0, 0).rays)
    assert benchmark(lambda: sum(task().count for task in tasks)) == round(rate * 1e6)


@pytest.mark.parametrize("sky", SKIES)
def test_a_second_of_samples(benchmark, sky):
    measure(benchmark, sky)


@pytest.mark.parametrize("path", VECTOR_PATHS)
def test_each_vector_path(benchmark, path):
    measure(benchmark, "L1CA, 2.6 MHz", vector_path=path)


def test_a_second_of_ten_channels_on_the_sample_backend(benchmark):
    with Simulator(scenario(10, sampleFreq=5), backend="samples") as simulator:
        for satellite in simulator.visible():
            simulator.hand_over(satellite, "L1CA")
        assert len(benchmark.pedantic(simulator.step, (1000,), rounds=5)) > 9900
