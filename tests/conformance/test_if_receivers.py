"""Our samples in a receiver that we did not write, and the C++ SignalSim's IF scenarios."""

import json

import numpy as np
import pytest

from signalsim import Scenario
from signalsim.ifdata import IfSamples
from signalsim.outputs import write_output
from signalsim.propagation import Sky
from signalsim.signals import system_signal
from support.receivers import decoded_satellites, nmea_errors, run_gnss_sdr
from support.samples import content, direct_samples, selection

NAVIGATION = "data/nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz"
NOON = 6 * 86_400 + 43_200  # s of week 2242, on that file's day


def fix_error(program, figures, keys, folder, configuration=None):
    """The RMS distance of GNSS-SDR's fixes from the truth, in metres."""
    scenario, samples = Scenario.from_dict(keys), folder / "sky.bin"
    write_output(scenario, samples)
    try:
        printed = run_gnss_sdr(program("gnss-sdr"), samples, configuration)
    finally:
        samples.unlink()
    assert len(decoded_satellites(printed)) >= 6
    distances = np.linalg.norm(nmea_errors(folder / "fix.nmea", scenario), axis=1)
    error = np.sqrt(np.mean(distances**2))
    figures.update({"fixes": len(distances), "RMS, m": error, "worst, m": distances.max()})
    assert len(distances) >= 5
    return error


@pytest.mark.slow
def test_gnss_sdr_finds_a_car_from_gps_l1ca_on_real_orbits(program, shared, tmp_path, figures):
    keys = content(format="IQ8", sections={"ephemeris": {"name": str(shared / NAVIGATION)}})
    # It takes the ionosphere from page 18, which a short run would not see.
    keys["delay"] = {"ionosphere": "none"}
    keys["initTime"] = {"type": "GPS", "week": 2242, "second": NOON - 14}
    keys["output"]["sidecars"] = "GNSS-SDR"
    keys["trajectory"] |= {
        "initVelocity": {"speed": 20, "course": 40},
        "trajectoryList": [
            {"type": "ConstAcc", "duration": 20, "acceleration": 0.5},
            {"type": "HorizontalTurn", "duration": 22, "angle": 90},
        ],
    }
    assert fix_error(program, figures, keys, tmp_path) < 5


@pytest.mark.slow
def test_gnss_sdr_gets_a_fix_with_a_configuration_that_is_not_ours(
    program, shared, tmp_path, figures
):
    keys = content(50, format="IQ8")
    keys["initTime"]["second"] -= 14
    assert fix_error(program, figures, keys, tmp_path, shared / "receivers/gnss-sdr-l1.conf") < 5


@pytest.mark.slow
def test_gnss_sdr_gets_a_fix_from_galileo_e1(program, tmp_path, figures):
    keys = content(
        36,
        50,
        {"delay": {"ionosphere": "none"}},
        format="GNSS-SDR",
        sampleFreq=4.1,
        systemSelect=selection(system_signal("E", "E1")),
        config={"elevationMask": 15},
    )
    keys["initTime"]["second"] += 10  # words 1 to 5 follow from the 21st second of a subframe
    assert fix_error(program, figures, keys, tmp_path) < 5


@pytest.mark.filterwarnings("ignore::signalsim.SignalSimWarning")
@pytest.mark.parametrize(
    ("name", "count", "signals"),
    [
        ("IfGenTest", 12_500_000, {"L1CA"}),
        ("GPS_BDS_GAL_L5_B2a_E5a", 4_800_000, {"L5", "B2a", "E5a"}),
        ("GPS_BDS_GAL_L1CA_L1C_B1C_E1", 818_400, {"L1CA", "L1C", "B1C", "E1"}),
    ],
)
def test_the_cpp_programs_scenarios_run(name, count, signals, shared, tmp_path, monkeypatch):
    keys = json.loads((shared / "signalsim" / f"{name}.json").read_text())
    keys["time"] |= {"year": 2022, "month": 12, "day": 31}
    keys["ephemeris"]["name"] = str(shared / NAVIGATION)
    scenario = Scenario.from_dict(keys)
    monkeypatch.chdir(tmp_path)
    write_output(scenario)

    stored = np.fromfile(keys["output"]["name"], np.int8)
    source, sky = IfSamples(scenario), Sky(scenario)
    assert len(stored) == 2 * count
    assert {truth.signal for truth in source.truth(0)} == signals
    ideal = direct_samples(sky, sky.start.milliseconds, source.rate, source.mixer, 0, 40_000)
    found = np.vdot(ideal, stored[:80_000].astype(float).view(complex)) / np.vdot(ideal, ideal)
    chance = 25 / np.linalg.norm(ideal)
    assert found == pytest.approx(25 * np.sqrt(2 / source.rate), abs=4 * chance)
