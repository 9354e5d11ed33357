import numpy as np
import pytest
from numpy.testing import assert_allclose

from signalsim import InputError
from signalsim.motion import Imu
from signalsim.outputs import Job, imu, write_output
from support.motion import moving, scenario, segment

DRIVE = moving(segment("HorizontalTurn", duration=15, rate=5), speed=10)


@pytest.mark.parametrize(("keys", "rate"), [({}, 100), ({"interval": 0.0025}, 400)])
def test_the_file_holds_the_increments(tmp_path, keys, rate):
    chosen = scenario(DRIVE, output={"type": "imu", **keys}, imu={"grade": "industrial"})
    path = tmp_path / "imu.csv"
    write_output(chosen, path, seed=3)
    expected = np.column_stack(Imu(chosen, 3).increments(np.arange(15 * rate + 1) / rate))
    assert_allclose(np.loadtxt(path, delimiter=","), expected, rtol=1e-11)
    assert path.read_text().startswith("# SignalSim IMU increments, format 1\n")
    assert imu.size(Job(chosen, str(path))) == pytest.approx(path.stat().st_size, rel=0.03)


def test_an_interval_longer_than_the_run_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"output\.interval: .*shorter than one IMU sample"):
        write_output(scenario(DRIVE, output={"type": "imu", "interval": 20}), tmp_path / "imu.csv")
