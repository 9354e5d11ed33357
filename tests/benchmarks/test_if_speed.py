"""The cost of IF samples: one second of each sky on one core, and whole runs on all."""

import json
import subprocess
import sys

import pytest

from signalsim.cosim import Simulator
from signalsim.ifdata.synthesis import VECTOR_PATHS
from signalsim.signals import system_signal
from support.samples import content, scenario, selection, synthesizer

SKIES = {
    "L1CA, 2.6 MHz": (2.6, [("G", "L1CA")]),
    "L1CA L1C E1 B1C, 4.1 MHz": (4.1, [("G", "L1CA"), ("G", "L1C"), ("E", "E1"), ("C", "B1C")]),
    "L5 E5a B2a, 24 MHz": (24, [("G", "L5"), ("E", "E5a"), ("C", "B2a")]),
}
WRITE_AND_WEIGH = """
import os, sys, signalsim
signalsim.write_output(signalsim.Scenario.load(sys.argv[1]), os.devnull)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def output_keys(sky):
    rate, names = SKIES[sky]
    signals = selection(*(system_signal(*name) for name in names))
    return {"format": "IQ8", "sampleFreq": rate, "systemSelect": signals}


def measure(benchmark, figures, sky, **options):
    made = synthesizer(scenario(1, **output_keys(sky)), **options)
    tasks = list(made.tasks(range(made.count)))
    assert benchmark(lambda: sum(task().count for task in tasks)) == round(SKIES[sky][0] * 1e6)
    figures["rays"] = rays = len(made.sky.rays(0, 0).rays)
    if benchmark.stats:
        figures["M channel-samples/s"] = made.count * rays / benchmark.stats["min"] / 1e6


@pytest.mark.parametrize("sky", SKIES)
def test_a_second_of_samples(benchmark, figures, sky):
    measure(benchmark, figures, sky)


@pytest.mark.parametrize("path", VECTOR_PATHS)
def test_each_vector_path(benchmark, figures, path):
    measure(benchmark, figures, "L1CA, 2.6 MHz", vector_path=path)


@pytest.mark.slow
@pytest.mark.parametrize(("sky", "seconds"), [("L1CA, 2.6 MHz", 240), ("L5 E5a B2a, 24 MHz", 8)])
def test_a_whole_process(benchmark, figures, tmp_path, sky, seconds):
    def peak_megabytes(duration):
        (tmp_path / "sky.json").write_text(json.dumps(content(duration, **output_keys(sky))))
        command = [sys.executable, "-c", WRITE_AND_WEIGH, tmp_path / "sky.json"]
        return int(subprocess.run(command, capture_output=True, check=True).stdout) / 1000

    whole, quarter = benchmark.pedantic(peak_megabytes, (seconds,)), peak_megabytes(seconds / 4)
    figures["peak MB"], figures["peak MB for a quarter of the length"] = whole, quarter
    if benchmark.stats:
        figures["times real time"] = seconds / benchmark.stats["min"]
    assert whole < min(300, 1.3 * quarter)


def test_a_second_of_ten_channels_on_the_sample_backend(benchmark):
    with Simulator(scenario(10, sampleFreq=5), backend="samples") as simulator:
        for satellite in simulator.visible():
            simulator.hand_over(satellite, "L1CA")
        assert len(benchmark.pedantic(simulator.step, (1000,), rounds=5)) > 9900
