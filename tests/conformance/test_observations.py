"""Observations against RTKLIB, the C++ SignalSim and a real receiver."""

import gzip
import re
import subprocess
from collections import defaultdict
from datetime import datetime
from importlib.util import find_spec

import numpy as np
import pytest
from conftest import missing

from signalsim.constants import EARTH_ROTATION_RATE, SPEED_OF_LIGHT
from signalsim.geodesy import ecef_to_geodetic, local_axes
from signalsim.motion import build_trajectory
from signalsim.navdata.truth.forces import sun_and_moon
from signalsim.outputs import write_output
from signalsim.outputs.observations import observe
from signalsim.propagation import Sky, split_by_antenna
from signalsim.scenario import Scenario
from signalsim.signals import CATALOGUE, find_signal
from signalsim.timescales import GpsTime
from support import skies
from support.direct_iteration import interpolation_errors
from support.rtklib import NAVIGATION_SYSTEMS, solve

pytestmark = pytest.mark.filterwarnings("ignore::signalsim.errors.SignalSimWarning")

FULL_SKY = "data/nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz"
SITES = {"Wuhan": (30.5, 114.4), "Perth": (-31.9, 115.9), "Munich": (48.1, 11.6)}


def read_observations(text):
    """{(satellite, type): {second of the day: value}} from RINEX 3 or 4."""
    head, body = text.split("END OF HEADER", 1)
    types = defaultdict(list)
    for line in head.splitlines():
        if line[60:].strip() == "SYS / # / OBS TYPES":
            letter = line[0].strip() or list(types)[-1]
            types[letter] += line[7:60].split()
    series = defaultdict(dict)
    for line in body.splitlines()[1:]:
        if line.startswith(">"):
            hour, minute, second = map(float, line.split()[4:7])
            continue
        for index, name in enumerate(types[line[0]]):
            if field := line[3 + 16 * index : 17 + 16 * index].strip():
                series[line[:3], name][hour * 3600 + minute * 60 + second] = float(field)
    return series


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def miss(solutions, scenario):
    """The distances of RTKLIB's positions and velocities from the truth."""
    seconds = solutions.second_of_week - scenario.start.week_and_second()[1]
    position, velocity, _ = build_trajectory(scenario).state(seconds)
    errors = (solutions.position - position, solutions.velocity - velocity)
    return np.linalg.norm(errors, axis=-1)


def test_the_flight_matches_the_cpp_program(shared, figures):
    ours = observe(Scenario.load(shared / "signalsim/flight.json"))
    theirs = read_observations(
        gzip.decompress((shared / "signalsim/flight.obs.gz").read_bytes()).decode()
    )
    satellites = [satellite for satellite, _ in ours.sources]
    assert set(satellites) == {satellite for satellite, _ in theirs}
    code, phase, level = (
        np.array([list(theirs[satellite, name].values()) for satellite in satellites]).T
        for name in ("C1C", "L1C", "S1C")
    )
    code_error = ours.pseudorange - code
    phase_error = (ours.carrier_phase - phase) * skies.L1_WAVELENGTH
    for name, error in (("code", code_error), ("phase", phase_error)):
        figures[f"{name} RMS, mm"] = 1000 * rms(error)
        figures[f"{name} at worst, mm"] = 1000 * np.abs(error).max()
    assert max(rms(code_error), rms(phase_error)) < 1e-3
    assert np.abs((code_error, phase_error)).max() < 3e-3
    assert ours.cn0 == pytest.approx(level, abs=1e-3)
    # Its Doppler leaves out the atmosphere's rate, so its phase is the authority: in the cruise.
    cruise = slice(380, 500)
    slope = (phase[2:] - phase[:-2]) / 2
    assert ours.doppler[1:-1][cruise] == pytest.approx(-slope[cruise], abs=2e-3)


@pytest.mark.parametrize("own_navigation", [False, True])
def test_rtklib_recovers_the_flight(shared, program, tmp_path, own_navigation, figures):
    scenario = Scenario.load(shared / "signalsim/flight.json")
    write_output(scenario, tmp_path / "flight.obs")
    navigation = tmp_path / "flight.nav" if own_navigation else scenario.navigation_files[0]
    solutions = solve(program, tmp_path, tmp_path / "flight.obs", navigation)
    reference = np.loadtxt(shared / "signalsim/flight.pos", comments="%", usecols=(2, 3, 4))
    distance = np.linalg.norm(solutions.position - reference, axis=1)
    _, speed = miss(solutions, scenario)
    figures["RMS, mm"], figures["largest, mm"] = 1000 * rms(distance), 1000 * distance.max()
    figures["velocity RMS, mm/s"] = 1000 * rms(speed)
    assert rms(distance) < 2e-3
    # RTKLIB's range rate is approximate, and ignores that the troposphere thins in a climb.
    assert rms(speed) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("run", ["the flight", "hand-overs"])
def test_interpolation_holds_on_real_orbits(shared, run, figures):
    scenario = Scenario.load(shared / "signalsim/flight.json")
    if run == "hand-overs":
        scenario = at_site("Wuhan", "GECRJS", ephemeris={"name": str(shared / FULL_SKY)})
        segment = "trajectory.trajectoryList[0].duration"
        scenario = scenario.with_values({"initTime.minute": 28, segment: 2000})
    errors = interpolation_errors(Sky(scenario))
    figures["range, mm"], figures["rate, mm/s"] = np.multiply(errors, 1000)
    assert max(errors) < 1e-3


def at_site(site, letters, **sections):
    return skies.scenario(
        120,
        {
            "trajectory.initPosition": dict(
                zip(("latitude", "longitude"), SITES[site], strict=True)
            )
            | {"altitude": 100},
            "output": {
                "type": "observation",
                "interval": 10,
                "systemSelect": skies.select(*letters),
            },
        },
        # Five minutes from the nearest hand-over of any system.
        initTime={"year": 2022, "month": 12, "day": 31, "hour": 10, "minute": 23},
        **sections,
    )


def real_records(shared, letter):
    """One system's part of the real file, with Galileo's first records put right for RTKLIB.

    RTKLIB 2.4.3 takes a satellite's group delay from its first record, not from the one in use.
    A Galileo one is hours old, or is F/NAV, whose E1/E5b field is empty.
    """
    text = gzip.decompress((shared / FULL_SKY).read_bytes()).decode()
    header, *records = re.split(r"(?m)^(?=[A-Z]\d\d 20)", text)
    records = [record for record in records if record[0] == letter]
    if letter == "E":
        usable = (record for record in records if int(float(record.splitlines()[5][23:42])) & 512)
        past = (record for record in usable if record[4:20] <= "2022 12 31 10 20")
        records = {record[:3]: record for record in past}.values()
    return header + "".join(records)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["broadcast", "nominal"])
@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("signal", ["G", "E", "C B1I", "R"])
def test_rtklib_closes_on_each_system_alone(
    shared, program, tmp_path, signal, site, source, figures
):
    navigation = tmp_path / "site.nav"
    sections = {}
    if source == "broadcast":
        navigation = tmp_path / "real.rnx"
        navigation.write_text(real_records(shared, signal[0]))
        sections = {"ephemeris": {"name": str(navigation)}}
    scenario = at_site(site, [signal], **sections)
    write_output(scenario, tmp_path / "site.obs")
    if signal == "C B1I" and site != "Munich":
        assert re.search(r"\nC0[1-5] ", (tmp_path / "site.obs").read_text())
    options = {"pos1-navsys": NAVIGATION_SYSTEMS[signal[0]]}
    solutions = solve(program, tmp_path, tmp_path / "site.obs", navigation, options=options)
    distance, speed = miss(solutions, scenario)
    figures["largest, mm"], figures["mm/s"] = 1000 * distance.max(), 1000 * speed.max()
    assert len(distance) == 13
    assert distance.max() < 0.01


def test_rtklib_finds_the_receiver_clock(program, tmp_path):
    clock = {"bias": 4e-4, "drift": 2e-6}
    scenario = skies.scenario(
        trajectory=skies.moving(200, {"type": "HorizontalTurn", "duration": 30, "rate": 5}),
        receiver={"clock": clock},
        output={"type": "observation"},
    )
    write_output(scenario, tmp_path / "run.obs")
    solutions = solve(program, tmp_path, tmp_path / "run.obs", tmp_path / "run.nav")
    readings = np.arange(31.0)
    position = build_trajectory(scenario).state(readings - 4e-4 - 2e-6 * readings).position
    assert np.linalg.norm(solutions.position - position, axis=1).max() < 5e-3


@pytest.mark.parametrize("version", [3.05, 4.02])
def test_convbin_reads_every_signal(program, tmp_path, version):
    names = [f"{signal.system} {signal.name}" for signal in CATALOGUE]
    output = {"type": "observation", "rinexVersion": version, "systemSelect": skies.select(*names)}
    scenario = skies.scenario(2, {"trajectory.initPosition.longitude": 130}, output=output)
    write_output(scenario, tmp_path / "all.obs")
    command = [
        program("convbin"),
        "-r",
        "rinex",
        "-v",
        "3.04",
        "-f",
        "6",
        "-od",
        "-os",
        "-o",
        "copy.obs",
    ]
    subprocess.run([*command, "all.obs"], cwd=tmp_path, capture_output=True, check=True)
    copy = read_observations((tmp_path / "copy.obs").read_text())
    ours = observe(scenario)
    assert {(satellite[0], name) for satellite, name in ours.sources} == {
        (signal.system, signal.name) for signal in CATALOGUE
    }
    for column, (satellite, name) in enumerate(ours.sources):
        code = find_signal(satellite, name).rinex_code
        quantities = (ours.pseudorange, ours.carrier_phase, ours.doppler, ours.cn0)
        for kind, quantity in zip("CLDS", quantities, strict=True):
            # To RTKLIB the Doppler 0.000 of a geostationary satellite is no value.
            read = [copy[satellite, kind + code].get(43218 + second, 0) for second in ours.seconds]
            assert read == pytest.approx(quantity[:, column], abs=1.1e-3), (satellite, kind + code)


def test_rtklib_fixes_the_ambiguities_between_base_and_rover(program, tmp_path, figures):
    scenario = skies.scenario(
        trajectory=skies.moving(10, {"type": "HorizontalTurn", "duration": 90, "rate": 4}),
        receiver={"name": "rover", "clock": {"bias": 1e-4, "drift": 1e-7, "type": "TCXO"}},
        otherReceivers={
            "name": "base",
            "trajectory": {"initPosition": skies.PLACE | {"latitude": 48.01}},
            "clock": {"bias": -2e-4, "type": "OCXO"},
        },
        satelliteClocks={"system": "GPS", "type": "rubidium"},
        output={
            "type": "observation",
            "systemSelect": skies.select("G", "G L2P"),
            "observations": {"ambiguities": "integer", "noise": True},
        },
    )
    write_output(scenario, tmp_path / "rtk.obs")
    files = [tmp_path / name for name in ("rtk-rover.obs", "rtk-base.obs", "rtk.nav")]
    options = {"pos1-posmode": "kinematic", "pos1-frequency": "l1+l2", "ant2-postype": "rinexhead"}
    solutions = solve(program, tmp_path, *files, options=options)
    truth = Sky(split_by_antenna(scenario)["rover"]).track(np.arange(91.0)).position
    distance = np.linalg.norm(solutions.position - truth, axis=1)
    fixed = solutions.quality == 1
    figures["fixed"] = f"{fixed.sum()} of {len(fixed)}"
    figures["RMS, mm"] = 1000 * rms(distance[fixed])
    assert fixed.mean() > 0.95
    assert distance[fixed].max() < 0.01


# Our signal for each of the receiver's codes, and the largest RMS errors in m and Hz.
ESBC_SIGNALS = {
    ("G", "1C"): ("L1CA", 2, 0.15),
    ("G", "2W"): ("L2P", 2, 0.15),
    ("G", "2L"): ("L2C", 2, 0.15),
    ("G", "5Q"): ("L5", 2, 0.15),
    ("E", "1C"): ("E1", 2, 0.15),
    ("E", "5Q"): ("E5a", 2, 0.15),
    ("E", "7Q"): ("E5b", 2, 0.15),
    ("E", "8Q"): ("E5", 2, 0.15),
    ("E", "6C"): ("E6", 2, 0.15),
    ("C", "2I"): ("B1I", 3, 0.15),
    ("C", "7I"): ("B2I", 3, 0.15),
    ("C", "6I"): ("B3I", 3, 0.15),
    ("R", "1C"): ("G1", 5, 0.15),
    ("R", "2C"): ("G2", 5, 0.15),
}


@pytest.fixture(scope="module")
def esbc(shared):
    """Our observations at the station, its own, and each satellite's elevations."""
    folder = shared / "data/station"
    marker = np.array([3582105.2910, 532589.7313, 5232754.8054])
    antenna = marker + 0.216 * local_axes(*ecef_to_geodetic(marker)[:2])[2]
    start = (datetime(2020, 6, 25, 12) - datetime(1980, 1, 6)).total_seconds()
    names = [f"{letter} {name}" for (letter, _), (name, *_) in ESBC_SIGNALS.items()]
    scenario = skies.scenario(
        1770,
        {"trajectory.initPosition": {"type": "ECEF", **dict(zip("xyz", antenna, strict=True))}},
        initTime={"type": "GPS", "week": start // 604800, "second": start % 604800},
        ephemeris={"name": str(folder / "ESBC00DNK_R_20201770000_01D_MN.rnx.gz")},
        output={
            "interval": 30,
            "systemSelect": skies.select(*names),
            "config": {"elevationMask": 15},
        },
    )
    recorded = gzip.decompress((folder / "ESBC00DNK_R_20201771200_30M_30S_MO.rnx.gz").read_bytes())
    return observe(scenario), read_observations(recorded.decode())


@pytest.mark.slow
@pytest.mark.parametrize(("letter", "code"), ESBC_SIGNALS)
def test_a_real_receiver_measures_the_same(esbc, letter, code, figures):
    ours, real = esbc
    name, *limits = ESBC_SIGNALS[letter, code]
    sources = [source for source in ours.sources if (source[0][0], source[1]) == (letter, name)]
    columns = [ours.column(*source) for source in sources]
    errors = []
    for kind, quantity in (("C", ours.pseudorange), ("D", ours.doppler)):
        measured = [
            [real[satellite, kind + code].get(43200 + second, np.nan) for satellite, _ in sources]
            for second in ours.seconds
        ]
        difference = measured - quantity[:, columns]
        # The clock and the receiver's bias are common to an instant, and cost it one freedom.
        counts = np.isfinite(difference).sum(axis=1)
        difference = difference[counts > 1]
        residual = difference - np.nanmean(difference, axis=1, keepdims=True)
        errors.append(float(np.sqrt(np.nansum(residual**2) / (counts[counts > 1] - 1).sum())))
    figures["pseudorange RMS, m"], figures["Doppler RMS, Hz"] = errors
    figures["observations"] = counts.sum()
    assert np.all(np.less(errors, limits))


RUNS_ACROSS = {
    "a week's end": ((2022, 12, 31, 23, 58, 42), FULL_SKY),
    "a week's end on nominal orbits": ((2024, 1, 6, 23, 58, 42), None),
    "a leap second": ((2016, 12, 31, 23, 59, 0), None),
    "a GPS hand-over": ((2022, 12, 31, 10, 58, 42), FULL_SKY),
    "a BeiDou and Galileo hand-over": ((2022, 12, 31, 10, 28, 50), FULL_SKY),
    "a GLONASS hand-over": ((2022, 12, 31, 9, 59, 0), FULL_SKY),
}


@pytest.mark.slow
@pytest.mark.parametrize("event", RUNS_ACROSS)
def test_there_is_no_step_across(shared, event, figures):
    start, file = RUNS_ACROSS[event]
    scenario = skies.scenario(
        120,
        {"trajectory.initPosition.longitude": 120},
        initTime=dict(
            zip(("year", "month", "day", "hour", "minute", "second"), start, strict=True)
        ),
        ephemeris=[{"name": str(shared / file)}] if file else [],
        output={"interval": 0.1, "systemSelect": skies.select("G", "E", "C B1I", "R", "J")},
    )
    seen = observe(scenario)
    assert np.isfinite(seen.cn0).all(axis=0).sum() > 25
    # Whatever Doppler does not explain is a step.
    advance = np.diff(seen.carrier_phase, axis=0) + (seen.doppler[1:] + seen.doppler[:-1]) * 0.05
    steps = [
        float(np.nanmax(np.abs(each)))
        for each in (
            np.diff(seen.pseudorange, 3, axis=0),
            advance * skies.L1_WAVELENGTH,
            np.diff(seen.doppler, 2, axis=0) * skies.L1_WAVELENGTH,
        )
    ]
    figures["code, mm"], figures["phase, mm"], figures["rate, mm/s"] = np.multiply(steps, 1000)
    assert np.all(np.less(steps, (1e-4, 1e-4, 1e-3)))


def test_rtklib_s_velocity_is_off_by_what_its_range_rate_leaves_out(program, tmp_path, figures):
    """It has the rate of the Earth's turn with the wrong sign, and a constant flight time."""
    scenario = skies.scenario(
        1,
        delay={"ionosphere": "none", "troposphere": "none"},
        output={"type": "observation", "config": {"elevationMask": 10}},
    )
    write_output(scenario, tmp_path / "run.obs")
    options = {"pos1-ionoopt": "off", "pos1-tropopt": "off"}
    files = tmp_path / "run.obs", tmp_path / "run.nav"
    velocity = solve(program, tmp_path, *files, options=options).velocity[0]

    sky = Sky(scenario)
    paths = sky.survey(np.zeros(1), sky.visible(0)).paths
    direction, motion = paths.direction[:, 0], paths.velocity[:, 0]
    here = sky.trajectory.state(0.0).position[0]
    rate = np.sum(direction * motion, axis=1)
    turn_rate = EARTH_ROTATION_RATE * np.cross(motion, here)[:, 2] / SPEED_OF_LIGHT
    left_out = 2 * turn_rate - rate * (rate / SPEED_OF_LIGHT)
    design = np.column_stack((-direction, np.ones(len(direction))))
    expected = np.linalg.lstsq(design, left_out, rcond=None)[0][:3]
    figures["RTKLIB's error, mm/s"] = 1000 * np.linalg.norm(velocity)
    figures["unexplained, mm/s"] = 1000 * np.linalg.norm(velocity - expected)
    assert np.linalg.norm(velocity) > 2e-3
    assert velocity == pytest.approx(expected, abs=3e-4)


def test_wind_up_is_that_of_cssrlib(monkeypatch, figures):
    if not find_spec("cssrlib"):
        missing("cssrlib is not installed")
    from cssrlib import gnss, ppp

    # Its own Sun is 0.4° from where the equation of time puts it, which is worth 0.003 cycles.
    def sun_at(utc):
        return sun_and_moon(GpsTime.from_week(*gnss.time2gpst(gnss.utc2gpst(utc))))[0], None, None

    monkeypatch.setattr(ppp, "sunmoonpos", sun_at)
    plain, wound = (skies.sky(3600, receiver={"antennas": {"windUp": on}}) for on in (False, True))
    seconds, satellites = np.array([0.0, 1700.0, 3400.0]), plain.visible(0)
    phases = [skies.values_at(sky, seconds, satellites)[1].carrier_phase for sky in (plain, wound)]
    here = plain.trajectory.state(0.0).position[0]
    start = gnss.gpst2time(*plain.start.week_and_second())
    theirs = [
        [
            ppp.windupcorr(gnss.timeadd(start, second), there, None, here, 0.0, full=True)
            for second, there in zip(seconds, orbit, strict=True)
        ]
        for orbit in plain.survey(seconds, satellites).paths.position
    ]
    # Its antenna faces east, a quarter turn clockwise from ours.
    difference = (phases[0] - phases[1] + 0.25 - theirs + 0.5) % 1 - 0.5
    figures["largest difference, cycles"] = np.abs(difference).max()
    assert np.abs(difference).max() < 1e-3
