"""Writing positions, and making inertial data."""

import pytest

from signalsim.motion import Imu
from signalsim.outputs import write_output
from support.motion import moving, scenario, segment

CIRCLING = moving(segment("HorizontalTurn", duration=40_000, radius=100), speed=10)


@pytest.mark.parametrize("form", ["ECEF", "NMEA"])
def test_writing_ten_thousand_positions(benchmark, tmp_path, form):
    chosen = scenario(CIRCLING, output={"type": "position", "format": form, "interval": 4})
    assert "10,001" in benchmark(write_output, chosen, tmp_path / "out")[0]


@pytest.mark.parametrize("grade", ["ideal", "tactical"])
def test_ten_seconds_of_imu_epochs(benchmark, grade):
    imu = Imu(scenario(CIRCLING, imu={"grade": grade}))
    assert len(benchmark(imu.epochs, 0, 10_000).angle) == 10_000
