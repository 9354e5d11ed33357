"""Scenarios and trajectories against the C++ SignalSim, RTKLIB and recorded tracks."""

import json
import re
import subprocess

import numpy as np
import pytest
from jsonschema import Draft202012Validator
from numpy.testing import assert_allclose

from signalsim import InputError, Scenario, SignalSimWarning
from signalsim.geodesy import ecef_to_geodetic, geodetic_to_ecef
from signalsim.outputs import write_output
from signalsim.outputs.trajectory import reference_trajectory
from signalsim.scenario.schema import SCHEMA_FILE
from support.motion import build, hermite_errors, local, segment
from support.strapdown import navigate


@pytest.fixture
def flight(shared):
    return Scenario.load(shared / "signalsim/flight.json")


@pytest.fixture
def track(shared):
    return lambda name, **keys: build({"track": {"name": shared / "data/tracks" / name, **keys}})


def test_the_cpp_scenarios_load_unchanged_and_fit_the_schema(shared):
    validator = Draft202012Validator(json.loads(SCHEMA_FILE.read_text("utf-8")))
    counts = []
    for path in sorted((shared / "signalsim").glob("*.json")):
        validator.validate(json.loads(path.read_text()))
        counts.append(len(Scenario.load(path).signals))
    assert counts == [4, 4, 1, 3]


def test_the_flight_gives_the_cpp_positions_within_a_millimetre(flight, shared, tmp_path, figures):
    chosen = flight.with_values({"output.type": "position", "output.format": "ECEF"})
    write_output(chosen, tmp_path / "flight.pos")
    ours, theirs = (
        np.loadtxt(folder / "flight.pos", dtype=str, skiprows=1)
        for folder in (tmp_path, shared / "signalsim")
    )
    assert np.array_equal(ours[:, :2], theirs[:, :2])
    error = np.linalg.norm(ours[:, 2:5].astype(float) - theirs[:, 2:5].astype(float), axis=1)
    figures["largest error, mm"] = 1000 * error.max()
    assert error.max() < 1e-3


@pytest.mark.parametrize("form", ["ECEF", "LLA", "NMEA"])
def test_rtklib_reads_our_positions_and_times(flight, program, tmp_path, form):
    chosen = flight.with_values({"output.type": "position", "output.format": form})
    write_output(chosen, tmp_path / "flight.pos")
    command = [program("pos2kml"), "-gpx", "-a", "-tu", "-o", "flight.gpx", "flight.pos"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    text, truth = (tmp_path / "flight.gpx").read_text(), reference_trajectory(chosen)
    points = re.findall(r'<wpt lat="(.*)" lon="(.*)">\s*<ele>(.*)</ele>\s*<time>(.*)</time>', text)
    latitude, longitude, height = np.array([point[:3] for point in points], dtype=float).T
    read = geodetic_to_ecef(np.radians(latitude), np.radians(longitude), height)
    assert points[-1][3] == "2020-04-04T10:26:03.00Z"
    assert_allclose(read, truth.position[-len(read) :], rtol=0, atol=1e-3)
    assert len(read) >= len(truth.position) - 1


def test_an_independent_strapdown_follows_ten_minutes_of_the_flight(flight, tmp_path, figures):
    output = {"type": "imu", "interval": 0.02}
    write_output(flight.with_values({"output": output}), tmp_path / "imu.csv")
    rows = np.loadtxt(tmp_path / "imu.csv", delimiter=",")[:30_000]
    truth = reference_trajectory(flight, np.r_[0, rows[1::2, 0]])
    east, north, up = local(truth.velocity[0], truth.position[0])
    place = np.array(ecef_to_geodetic(truth.position[0]))
    velocity = np.array([north, east, -up])
    places = navigate(place, velocity, truth.attitude[0], rows[:, 1:4], rows[:, 4:], 0.02)
    error = np.linalg.norm(geodetic_to_ecef(*places.T) - truth.position[1:], axis=1)
    figures["largest error, m"] = error.max()
    assert truth.seconds[-1] == 600
    assert error.max() < 1


@pytest.mark.parametrize(
    ("name", "duration"),
    [
        ("circle.csv", 299.9),
        ("circle_llh.csv", 299.9),
        ("esbc_static.gpx", 1770),
        ("esbc_static.nmea", 1770),
        ("rocket.csv", 390),
        ("satellite.csv", 300),
        ("triumph.gpx", 156),
        ("triumphv3.nmea", 156),
    ],
)
def test_every_timed_track_runs(track, name, duration):
    trajectory = track(name)
    assert trajectory.duration == duration
    assert np.all(np.less(hermite_errors(trajectory), [0.1e-3, 0.3e-3]))


def test_the_other_tracks_say_what_to_add_and_then_run(track):
    with pytest.raises(InputError, match=r'triumph\.kml: line 47: .*Add "speed"'):
        track("triumph.kml")
    assert track("triumph.kml", speed=10).duration == pytest.approx(931 / 10, abs=0.1)
    refusal = pytest.raises(InputError, match=r'line 11: time runs backwards.*"lastLine": 10')
    with pytest.warns(SignalSimWarning, match="line 9"), refusal:
        track("mixed_sentences.nmea")
    assert track("mixed_sentences.nmea", lastLine=8).duration == 2


def test_one_recording_in_two_formats_gives_one_trajectory(track):
    seconds = np.arange(0, 1771, 10)
    paths = [track(f"esbc_static.{form}").state(seconds).position for form in ("gpx", "nmea")]
    assert_allclose(*paths, rtol=0, atol=2e-3)


@pytest.mark.parametrize("name", ["circle.csv", "circle_llh.csv"])
def test_the_circle_is_smooth_in_doppler(track, name, figures):
    def roughness(**keys):
        speed = np.linalg.norm(track(name, **keys).state(np.arange(2, 298, 0.013)).velocity, axis=1)
        return speed.std()

    smoothed, raw = roughness(), roughness(tolerance=0)
    figures["scatter of speed, mm/s"], figures["unsmoothed, mm/s"] = 1000 * smoothed, 1000 * raw
    assert smoothed < 0.5e-3 < 3e-3 < raw


def test_our_orbit_follows_the_recorded_satellite(track, figures):
    recorded = track("satellite.csv")
    (position,), (velocity,), _ = recorded.state(10)
    start = {
        "initPosition": {"type": "ECEF", **dict(zip("xyz", position, strict=True))},
        "initVelocity": {"type": "ECEF", **dict(zip("xyz", velocity, strict=True))},
    }
    orbit = build(start | {"trajectoryList": segment("Orbit", duration=290)})
    error = np.linalg.norm(orbit.state(290).position - recorded.state(300).position)
    figures["distance after 290 s, m"] = error
    # Leaving out J2 would put it hundreds of metres off.
    assert error < 10
