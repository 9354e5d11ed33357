"""The cost of rays, of effects on them, and of a day of observations."""

import json
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from signalsim import Simulator
from signalsim.propagation import Sky
from support import skies
from support.races import race

CHANNELS = 12
DRIVE = skies.moving(12, {"type": "Const", "duration": 120})
TWELVE_IN_VIEW = {"trajectory.initPosition.latitude": 0, "output.config.elevationMask": 0}
SURROUNDINGS = {
    "clean": {},
    "effects off": skies.EFFECTS_OFF,
    "urban": {"multipath": {"channel": "urban"}, "receiver": {"clock": {"type": "TCXO"}}},
}
WRITE_AND_WEIGH = """
import os, sys, time, signalsim
started = time.perf_counter()
signalsim.write_output(signalsim.Scenario.load(sys.argv[1]), os.devnull)
print(time.perf_counter() - started)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def drive(**sections):
    return skies.scenario(values=TWELVE_IN_VIEW, trajectory=DRIVE, **sections)


def test_setting_up_a_trial(benchmark, figures):
    def first_step(scenario):
        with Simulator(scenario, seed=1) as sim:
            sim.hand_over(sim.visible()[0], "L1CA")
            sim.step()

    def again():
        scenario = skies.scenario(10)
        first_step(scenario)
        return partial(first_step, scenario)

    cases = {"a new scenario": lambda: partial(first_step, skies.scenario(10)), "a new seed": again}
    for name, seconds in race(benchmark, cases, rounds=30).items():
        figures[f"{name}, ms"] = 1000 * seconds


def test_a_block_of_rays(benchmark, figures):
    cases = {}
    for name in ("clean", "urban"):
        sky = Sky(drive(**SURROUNDINGS[name]))
        assert len(sky.visible(30_000)) >= CHANNELS
        cases[name] = lambda sky=sky: partial(sky.rays, 30_000, 60_000)
    for name, seconds in race(benchmark, cases, rounds=30).items():
        figures[f"{name}, ns a channel-epoch"] = 1e9 * seconds / (CHANNELS * 30_000)


def test_stepping_12_channels_of_8_taps(benchmark, figures):
    def opened(sections):
        sim = Simulator(drive(**sections), seed=1)
        for satellite in sim.visible()[:CHANNELS]:
            sim.hand_over(satellite, "L1CA", np.linspace(0.875, -0.875, 8))

        def run():
            dumps = sum(len(sim.step(1000).channel) for _ in range(120))
            assert dumps == pytest.approx(CHANNELS * 120_000, abs=50)

        return run

    cases = {name: partial(opened, sections) for name, sections in SURROUNDINGS.items()}
    seconds = race(benchmark, cases, rounds=7)
    figures["clean, M channel-epochs/s"] = CHANNELS * 0.12 / seconds["clean"]
    figures["effects off, share of that rate"] = seconds["clean"] / seconds["effects off"]
    figures["urban with a TCXO, share of that rate"] = seconds["clean"] / seconds["urban"]


@pytest.mark.slow
def test_a_day_of_four_systems_observations_at_1_s(benchmark, figures, shared, tmp_path):
    def written(duration):
        scenario = skies.scenario(
            duration,
            initTime={"type": "GPS", "week": 2242, "second": 518_400},
            ephemeris={"name": str(shared / "data/nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz")},
            output={"type": "observation", "systemSelect": skies.select("G", "E", "C B1I", "R")},
        )
        (tmp_path / "day.json").write_text(json.dumps(scenario.to_dict()))
        command = [sys.executable, "-c", WRITE_AND_WEIGH, tmp_path / "day.json"]
        seconds, kilobytes = subprocess.run(command, capture_output=True, check=True).stdout.split()
        return float(seconds), int(kilobytes) / 1000

    duration = 86_399 if benchmark.enabled else 7200
    figures["seconds"], whole = benchmark.pedantic(written, (duration,), rounds=1)
    _, eighth = written(duration // 8)
    figures["peak MB"], figures["peak MB for an eighth"] = whole, eighth
    assert whole < 1.5 * eighth
