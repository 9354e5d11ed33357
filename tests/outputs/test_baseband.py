import numpy as np
import pytest

import signalsim
from support.lockstep import at_rest

TURNING = {
    "trajectory.initVelocity": {"speed": 100},
    "trajectory.trajectoryList": [{"type": "HorizontalTurn", "duration": 2.5, "angle": 60}],
    "output": {
        "type": "baseband",
        "taps": [0.25, 0],
        "systemSelect": [{"system": "Galileo", "signal": "E5a", "enable": True}],
    },
    "receiver.clock": {"type": "TCXO"},
}


@pytest.fixture(scope="module")
def turning():
    scenario = at_rest(cn0=100, **TURNING)
    return scenario, signalsim.baseband(scenario)


def test_the_file_holds_the_same_arrays_and_numpy_opens_it(turning, tmp_path):
    scenario, arrays = turning
    signalsim.write_output(scenario, tmp_path / "dumps.npz")
    with np.load(tmp_path / "dumps.npz") as stored:
        assert stored["format_version"] == 1
        assert set(stored) == set(arrays)
        assert all(np.array_equal(stored[name], array) for name, array in arrays.items())


def test_channels_follow_the_truth_through_a_hard_turn(turning):
    _, arrays = turning
    share = np.where(arrays["signal"] == "L1CA", 1, 0.5)[arrays["channel"]]
    peak = np.sqrt(2 * 1e10 * 1e-3 * share) * arrays["symbol"]
    # The noise is 3e-4 of the peak; the largest of some 100,000 values stays within 6 sigma.
    assert np.abs(arrays["iq"] / peak[:, None] - [0.75, 1]).max() < 2e-3
    assert set(arrays["component"]) == {"data", "pilot"}
    assert set(np.bincount(arrays["channel"])) <= {2498, 2499, 2500}


def test_the_truth_is_the_simulators(turning):
    scenario, arrays = turning
    sim = signalsim.Simulator(scenario)
    for row in range(0, len(arrays["epoch"]), 997):
        names = (
            arrays[key][arrays["channel"][row]] for key in ("satellite", "signal", "component")
        )
        truth = sim.truth(*names, epoch=arrays["epoch"][row])
        for name in ("code_phase", "carrier_phase", "doppler", "cn0", "pseudorange"):
            assert arrays[name][row] == pytest.approx(getattr(truth, name), abs=1e-6)
