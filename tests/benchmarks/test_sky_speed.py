"""The cost of rays, of effects on them, and of a day of observations."""

import os

import pytest

from signalsim import Simulator
from signalsim.outputs import write_output
from signalsim.propagation import Sky
from support import skies

DRIVE = skies.moving(12, {"type": "Const", "duration": 120})
SURROUNDINGS = {
    "clean": {},
    "urban with a TCXO": {
        "multipath": {"channel": "urban"},
        "receiver": {"clock": {"type": "TCXO"}},
    },
}
EIGHT_TAPS = [0.875 - 0.25 * index for index in range(8)]


@pytest.mark.benchmark(group="making a sky")
def test_making_a_sky(benchmark):
    assert benchmark(Sky, skies.scenario()).visible(0)


@pytest.mark.benchmark(group="30 s of GPS L1 C/A rays")
@pytest.mark.parametrize("surroundings", SURROUNDINGS)
def test_a_block_of_rays(benchmark, surroundings):
    sky = skies.sky(trajectory=DRIVE, **SURROUNDINGS[surroundings])
    benchmark.extra_info["rays"] = len(benchmark(sky.rays, 0, 30_000).rays)


@pytest.mark.benchmark(group="12 channels of 8 taps for 120 s")
@pytest.mark.parametrize("surroundings", SURROUNDINGS)
def test_stepping(benchmark, surroundings):
    scenario = skies.scenario(trajectory=DRIVE, **SURROUNDINGS[surroundings])

    def opened():
        sim = Simulator(scenario, seed=1)
        for satellite in (sim.visible() * 2)[:12]:
            truth = sim.truth(satellite, "L1CA")
            on_truth = {"code_phase": truth.code_phase, "code_freq": truth.code_freq}
            sim.open_channel(satellite, "L1CA", EIGHT_TAPS, carrier_freq=truth.doppler, **on_truth)
        return (sim,), {}

    def run(sim):
        return sum(len(sim.step(1000).channel) for _ in range(120))

    assert benchmark.pedantic(run, setup=opened, rounds=7) == pytest.approx(12 * 120_000, abs=50)


@pytest.mark.benchmark(group="a day of four systems' observations at 1 s")
@pytest.mark.slow
def test_a_day_of_observations(benchmark, shared):
    scenario = skies.scenario(
        86_399,
        initTime={"type": "GPS", "week": 2242, "second": 518_400},
        ephemeris={"name": str(shared / "data/nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz")},
        output={"type": "observation", "systemSelect": skies.select("G", "E", "C B1I", "R")},
    )
    (report,) = benchmark.pedantic(write_output, (scenario, os.devnull), rounds=1)
    assert "86,400 epochs" in report
