"""Reading scenarios and tracks at the usual size and ten times it, and writing motion."""

import json

import numpy as np
import pytest

from signalsim import Scenario
from signalsim.motion import Imu, build_trajectory
from signalsim.outputs import write_output
from support.motion import build, moving, scenario, segment

CIRCLING = moving(segment("HorizontalTurn", duration=40_000, radius=100), speed=10)


@pytest.mark.parametrize("segments", [100, 1000])
def test_loading_a_scenario(benchmark, tmp_path, segments):
    turns = moving(*[segment("HorizontalTurn", duration=1, rate=3)] * segments, speed=10)
    path = tmp_path / "turns.json"
    path.write_text(json.dumps(scenario(turns).to_dict(), indent=1))
    assert benchmark(lambda: build_trajectory(Scenario.load(path))).duration == segments


@pytest.mark.parametrize("rows", [6000, pytest.param(60_000, marks=pytest.mark.slow)])
def test_loading_a_track(benchmark, tmp_path, rows):
    seconds = np.arange(rows + 1) / 10
    path = tmp_path / "circle.csv"
    np.savetxt(path, np.c_[seconds, build(CIRCLING).state(seconds).position], "%.3f", ",")
    assert benchmark(build, {"track": {"name": path}}).duration == rows / 10


@pytest.mark.parametrize("form", ["ECEF", "NMEA"])
def test_writing_ten_thousand_positions(benchmark, tmp_path, form):
    chosen = scenario(CIRCLING, output={"type": "position", "format": form, "interval": 4})
    assert "10,001" in benchmark(write_output, chosen, tmp_path / "out")[0]


@pytest.mark.parametrize("grade", ["ideal", "tactical"])
def test_ten_seconds_of_imu_epochs(benchmark, grade):
    imu = Imu(scenario(CIRCLING, imu={"grade": grade}))
    assert len(benchmark(imu.epochs, 0, 10_000).angle) == 10_000
