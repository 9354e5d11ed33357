"""Published navigation files and almanacs, against precise orbits, each other and RTKLIB."""

import gzip
import math
from collections import defaultdict

import numpy as np
import pytest

from signalsim.constants import SPEED_OF_LIGHT
from signalsim.errors import SignalSimWarning
from signalsim.geodesy import geodetic_to_ecef
from signalsim.navdata import Orbits
from signalsim.navdata.almanacs import orbit_of
from signalsim.navdata.formats import read_navigation
from signalsim.navdata.formats.sp3_reader import read_sp3
from signalsim.navdata.issuing import Issuer
from signalsim.navdata.message_types import (
    SCHEDULES,
    basic_message,
    is_beidou_geostationary,
    is_healthy,
)
from signalsim.outputs import write_output
from signalsim.signals import CATALOGUE
from signalsim.timescales import LEAP_SECONDS, GpsTime
from support.orbit_scenarios import (
    FIT_LIMITS,
    distance,
    fit_errors,
    follow,
    gps_time,
    orbits_at,
    records_in,
    scenario_at,
    written,
)
from support.rtklib import NAVIGATION_SYSTEMS, solve

ALL = "GRECJS"
FULL_SKY = "data/nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz"
FAULTY = "data/nav/BRDC00IGS_R_20240010000_01D_MN.rnx.gz"
VERSION_4 = "data/nav/BRD400DLR_S_20230710000_01D_MN.rnx.gz"
# Navigation file, SP3 file, start and duration.
ESBJERG = (
    "data/station/ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
    "data/station/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz",
    gps_time(2020, 6, 25),
    85_500,
)
EVERY_ORBIT = (
    "data/nav/BRDM00DLR_S_20230081000_01D_MN.rnx",
    "data/sp3/GFZ0MGXRAP_20230080000_01D_05M_ORB.SP3.gz",
    gps_time(2023, 1, 8, 10),
    900,
)
ALMANAC_DATES = {
    "MCCJ_180913.agl": (2018, 9, 13),
    "galileo_2022-05-17.xml": (2022, 5, 17),
    "gps_week862.sem.al3": (2016, 3, 2),
    "gps_week862.yuma.txt": (2016, 3, 2),
    "q2019034.alm": (2019, 2, 5),
}


def group_of(satellite):
    return "BeiDou GEO" if is_beidou_geostationary(satellite) else satellite[0]


def rms(values):
    return round(float(np.sqrt(np.mean(np.square(values)))), 3)


def errors_from_sp3(orbits, precise, seconds):
    """By group, the distances and clock differences in m, of healthy satellites."""
    states = orbits.states(orbits.satellites, seconds)
    relativity = -2 * (states.position * states.velocity).sum(axis=-1) / SPEED_OF_LIGHT**2
    errors = defaultdict(list)
    for row, column in np.argwhere(states.valid):
        satellite, time = orbits.satellites[row], orbits.start + seconds[column]
        if time.seconds in precise.get(satellite, ()) and orbits.healthy(satellite, time):
            *position, clock = precise[satellite][time.seconds]
            late = states.clock_bias[row, column] - relativity[row, column] - clock
            miss = distance(states.position[row, column], position)
            errors[group_of(satellite)].append((miss, late * SPEED_OF_LIGHT))
    return {group: np.array(values).T for group, values in errors.items()}


@pytest.mark.parametrize("case", [ESBJERG, EVERY_ORBIT], ids=["2020", "2023"])
def test_broadcast_orbits_agree_with_sp3(shared, case, figures):
    navigation, sp3, start, duration = case
    orbits = orbits_at(start, "GRECJ", [shared / navigation], duration)
    errors = errors_from_sp3(orbits, read_sp3(shared / sp3), np.arange(0, duration + 1, 300.0))
    figures.update({f"{group} RMS, m": rms(misses) for group, (misses, _) in errors.items()})
    # SP3 gives the centre of mass, up to 2.6 m (QZSS: 5 m) behind the antenna.
    limits = {"G": 2.0, "E": 1.5, "R": 4.0, "C": 2.0, "J": 5.0, "BeiDou GEO": 15.0}
    assert errors.keys() >= set("GRE")
    for group, (misses, _) in errors.items():
        assert rms(misses) < limits[group]
    assert np.nanstd(errors["G"][1]) < 1.0  # without relativity it would be 3 m and more


def test_sp3_as_truth_is_met_at_its_epochs_and_near_the_broadcast_between(shared):
    navigation, sp3, start, duration = EVERY_ORBIT
    options = {"truth": {"type": "SP3", "name": str(shared / sp3)}}
    plain, precise = (
        orbits_at(start, "GRECJ", [shared / navigation], duration, orbits=each)
        for each in ({}, options)
    )
    for misses, _ in errors_from_sp3(
        precise, read_sp3(shared / sp3), np.arange(0, 901, 300.0)
    ).values():
        assert misses.max() < 1e-6
    for system, limit in (("G", 0.7), ("E", 0.3), ("C", 3.0), ("R", 4.0)):
        names = [name for name in plain.satellites if group_of(name) == system]
        names = [name for name in names if plain.healthy(name, start)]
        ours, theirs = (each.states(names, np.array([450.0])) for each in (precise, plain))
        assert np.median(distance(ours.velocity, theirs.velocity)) < 1e-3
        # BeiDou's would be 12 m without the step from the B1I/B3I clock to that of B3I.
        assert np.std(ours.clock_bias - theirs.clock_bias) * SPEED_OF_LIGHT < limit


def test_every_other_sp3_epoch_predicts_the_ones_left_out(shared, tmp_path, figures):
    navigation, sp3, start, duration = EVERY_ORBIT
    head, *epochs = gzip.decompress((shared / sp3).read_bytes()).decode().split("\n*")
    (tmp_path / "thin.sp3").write_text("\n*".join([head, *epochs[::3]]) + "\nEOF\n")
    options = {"truth": {"type": "SP3", "name": str(tmp_path / "thin.sp3")}}
    orbits = orbits_at(start, "GRE", [shared / navigation], duration, orbits=options)
    errors = errors_from_sp3(orbits, read_sp3(shared / sp3), np.array([300.0, 600.0]))
    figures["largest error, mm"] = 1000 * max(misses.max() for misses, _ in errors.values())
    assert max(misses.max() for misses, _ in errors.values()) < 3e-3  # SP3 rounds each axis to 1 mm


@pytest.mark.slow
def test_integrated_orbits_against_sp3_for_six_hours(shared, figures):
    navigation, sp3, start, _ = EVERY_ORBIT
    options = {"truth": {"type": "integrated"}}
    orbits = orbits_at(start, "GRECJ", [shared / navigation], 21_600, orbits=options)
    precise = read_sp3(shared / sp3)
    for hours, limit in ((1, 12), (3, 15), (6, 50)):
        errors = errors_from_sp3(orbits, precise, np.array([hours * 3600.0]))
        for group, (misses, _) in errors.items():
            figures[f"{group} after {hours} h, m"] = np.median(misses)
            assert np.median(misses) < limit  # sunlight pushes by 25 m in six hours


@pytest.mark.slow
@pytest.mark.parametrize("system", ALL)
def test_sets_fitted_to_real_integrated_orbits(shared, system, figures):
    navigation, _, start, _ = EVERY_ORBIT
    options = {"truth": {"type": "integrated"}}
    duration = {"E": 1800, "S": 1800}.get(system, 14_400)
    orbits = orbits_at(start, system, [shared / navigation], duration, orbits=options)
    in_force, held = fit_errors(orbits)
    figures.update({"sets": len(in_force), "in force: median, m": np.median(in_force)})
    figures["at worst, m"] = in_force.max()
    assert in_force.max() < FIT_LIMITS[system]
    if held.size:
        figures["held: median, m"], figures["held at worst, m"] = np.median(held), held.max()
        figures["held within 0.5 m, %"] = 100 * np.mean(held < 0.5)
        assert np.median(held) < 0.5


def run_through(orbits, folder):
    """Everything that a run asks of its navigation data."""
    seconds = np.array([0.0, orbits.duration])
    states = orbits.states(orbits.satellites, seconds)
    assert states.valid.any()
    assert (abs(np.linalg.norm(states.position, axis=-1) - 33e6) < 13e6).all()
    for signal in CATALOGUE:
        assert abs(orbits.group_delay(orbits.satellites, signal, seconds)[0]).max() < 2e-7
    for satellite in orbits.satellites[::4]:
        for message in SCHEDULES[satellite[0]].messages:
            assert orbits.broadcast(satellite, message, orbits.start).message == message
    assert records_in(written(folder, orbits, "4.02"))


@pytest.mark.slow
def test_every_navigation_file_loads_and_runs(shared, tmp_path):
    paths = sorted((shared / "data/nav").iterdir())
    assert len(paths) >= 19
    for path in paths:
        times = np.concatenate([table.times for table in read_navigation(path, GpsTime(0)).tables])
        start = GpsTime(int(np.sort(times)[len(times) // 2]))
        run_through(orbits_at(start, ALL, [path], duration=60), tmp_path)


@pytest.mark.parametrize("name", ALMANAC_DATES)
def test_every_almanac_loads_and_runs(shared, tmp_path, name):
    path = shared / "data/almanac" / name
    orbits = orbits_at(ALMANAC_DATES[name], ALL, [path], duration=60)
    assert len(orbits.satellites) == len(read_navigation(path, orbits.start).almanacs)
    run_through(orbits, tmp_path)


def test_yuma_and_sem_give_one_sky(shared):
    yuma, sem = (
        orbits_at((2016, 3, 2), files=[shared / "data/almanac" / name])
        for name in ("gps_week862.yuma.txt", "gps_week862.sem.al3")
    )
    # SEM has 15 digits, and YUMA as few as 9.
    assert (
        distance(*(each.states(sem.satellites, np.zeros(1)).position for each in (yuma, sem))).max()
        < 100
    )


@pytest.mark.parametrize(
    ("almanac", "navigation", "start"),
    [
        ("MCCJ_180913.agl", "ELKO00USA_R_20182100000_01D_MN.rnx.gz", (2018, 7, 29, 12)),
        ("galileo_2022-05-17.xml", "KMS300DNK_R_20221591000_01H_MN.rnx.gz", (2022, 6, 8, 10, 30)),
    ],
)
def test_an_almanac_finds_the_satellites_of_some_weeks_apart(
    shared, almanac, navigation, start, figures
):
    coarse = orbits_at(start, "RE", [shared / "data/almanac" / almanac], 60)
    fine = orbits_at(start, "RE", [shared / "data/nav" / navigation], 60)
    both = sorted(set(coarse.satellites) & set(fine.satellites))
    ours, theirs = (each.states(both, np.zeros(1)) for each in (coarse, fine))
    figures["median distance, km"] = np.median(distance(ours.position, theirs.position)) / 1000
    assert len(both) >= 8
    # Galileo's almanac leaves out the 3e-9 rad/s of its mean motion's correction: 7.7 km a day.
    assert np.median(distance(ours.position, theirs.position)) < 200e3
    assert np.median(abs(ours.clock_bias - theirs.clock_bias)) < 0.1 * np.median(
        abs(theirs.clock_bias)
    )
    assert list(map(coarse.frequency_channel, both)) == list(map(fine.frequency_channel, both))


def test_almanacs_from_ephemerides_hold_for_hours(shared, figures):
    orbits = orbits_at((2022, 12, 31, 10), "GRECJ", [shared / FULL_SKY], 3 * 3600)
    misses = defaultdict(list)
    for system in "GRECJ":
        for satellite, almanac in orbits.almanacs(system, orbits.start).items():
            truth = orbits.states([satellite], np.array([3 * 3600.0]))
            position, _ = follow(orbit_of(almanac), orbits.start, 3 * 3600)
            misses[group_of(satellite)] += distance(position, truth.position[0])[
                truth.valid[0]
            ].tolist()
    figures.update({f"{group}, m": round(max(each)) for group, each in misses.items()})
    assert len(misses) == 6
    assert max(map(max, misses.values())) < 3000


def test_the_faulty_glonass_records_of_2024_are_set_aside(shared):
    scenario = scenario_at((2024, 1, 1, 11), "R", [shared / FAULTY])
    with pytest.warns(SignalSimWarning) as caught:
        orbits = Orbits.for_scenario(scenario, 7200)
    assert "85 records are set aside" in str(caught[0].message)
    states = orbits.states(["R18", "R22"], np.arange(0, 7200, 60.0))
    assert distance(*states.position)[states.valid.all(axis=0)].min() > 50e6


@pytest.mark.slow
@pytest.mark.parametrize("prefer", [[], ["CNAV", "F/NAV", "B-CNAV1"]], ids=["legacy", "modern"])
def test_conversion_between_messages_keeps_orbit_and_clock(shared, prefer, figures):
    orbits = orbits_at(
        (2023, 3, 12, 10), "GECJ", [shared / VERSION_4], 7200, orbits={"prefer": prefer}
    )
    worst = defaultdict(float)
    for satellite in orbits.satellites:
        for message in SCHEDULES[satellite[0]].messages:
            for begin, end, record in list(orbits.broadcast_spans(satellite, message))[:2]:
                seconds = np.linspace(begin + 30, end - 30, 9) - orbits.start.seconds
                truth = orbits.states([satellite], seconds)
                position, _ = follow(record, orbits.start, seconds)
                if orbits.healthy(satellite, orbits.start) and end - begin > 60:
                    worst[message] = max(
                        worst[message], round(distance(position, truth.position[0]).max(), 3)
                    )
    figures.update({f"{message}, m": miss for message, miss in worst.items()})
    assert max(worst.values()) < (0.3 if prefer else 0.1)


def test_interpolation_of_real_orbits_stays_under_a_millimetre(shared, figures):
    orbits = orbits_at((2022, 12, 31, 10), ALL, [shared / FULL_SKY], 1500)
    seconds, worst = np.arange(0, 1500, 11.0), defaultdict(float)
    truths = orbits.states(orbits.satellites, seconds).position
    for satellite, truth in zip(orbits.satellites, truths, strict=True):
        for begin, end, record in orbits.broadcast_spans(satellite, basic_message(satellite)):
            alone = abs(orbits.start.seconds + seconds - (begin + end) / 2) < (end - begin) / 2 - 30
            if alone.any():
                miss = distance(follow(record, orbits.start, seconds[alone])[0], truth[alone])
                worst[satellite[0]] = max(worst[satellite[0]], miss.max())
    figures.update({f"{system}, mm": 1000 * miss for system, miss in worst.items()})
    assert worst.keys() == set(ALL)
    assert max(worst.values()) < 1e-3


def test_rinex_4_parameters_are_read(shared):
    orbits = orbits_at(
        (2023, 3, 12, 0, 10), "GEC", [shared / VERSION_4], 60, orbits={"systemOffsets": True}
    )
    assert orbits.ionosphere("GPS").coefficients[0] == pytest.approx(3.259629011154e-08)
    assert orbits.ionosphere("BDGIM").coefficients[4] == -17.25
    assert not orbits.ionosphere("NeQuick").substituted
    assert 1e-9 < abs(orbits.time_offset("E", "G", orbits.start).a0) < 2e-8
    assert 1e-9 < abs(orbits.time_offset("G", "UTC", orbits.start).a0) < 2e-8


def range_errors(carried, broadcast):
    """In m, at the sites of a world-wide grid that see the satellite above 5°."""
    grid = np.radians(
        np.meshgrid(np.degrees(np.arcsin(np.linspace(-0.95, 0.95, 20))), range(0, 360, 10))
    )
    sites = geodetic_to_ecef(*grid, np.zeros_like(grid[0])).reshape(-1, 3)
    (ours, our_clock), (theirs, their_clock) = (
        follow(each, GpsTime(broadcast.time), 0) for each in (carried, broadcast)
    )
    sines = ((theirs - sites) * sites).sum(axis=1) / distance(theirs, sites) / 6.37e6
    errors = (
        distance(ours, sites) - distance(theirs, sites) - SPEED_OF_LIGHT * (our_clock - their_clock)
    )
    return abs(errors[sines > math.sin(math.radians(5))])


def extrapolation_errors(records, hours):
    """By group, the count of satellites and the median range error of sets carried that far."""
    usable = defaultdict(dict)
    for record in records:
        if record.message == basic_message(record.satellite) and is_healthy(record):
            usable[record.satellite][round(record.time / 1800)] = record
    errors = defaultdict(list)
    for satellite, sets in usable.items():
        for old, new in [
            (sets[key], sets[key + round(2 * hours)])
            for key in sets
            if key + round(2 * hours) in sets
        ][:1]:
            carried = Issuer.from_record(old, new.time, LEAP_SECONDS)(new.time)
            errors[group_of(satellite)].append(range_errors(carried, new))
    return {
        group: (len(each), round(np.median(np.concatenate(each)))) for group, each in errors.items()
    }


def test_extrapolation_by_a_day_keeps_gps_ranges_within_150_m(shared, figures):
    records = [each for each in records_in(shared / FULL_SKY) if each.message != "SBAS"]
    # The file holds a whole day between sets for GPS alone.
    errors = extrapolation_errors(records, 23) | {"G": extrapolation_errors(records, 24)["G"]}
    figures.update({f"{group} median, m": median for group, (_, median) in errors.items()})
    satellites, median = errors["G"]
    assert satellites >= 25
    assert median < 150


@pytest.mark.filterwarnings("ignore::signalsim.errors.SignalSimWarning")
@pytest.mark.parametrize("system", "GREC")
def test_rtklib_closes_on_a_run_extrapolated_by_years(shared, program, tmp_path, system, figures):
    scenario = scenario_at(
        (2026, 9, 15, 4, 12), system, [shared / EVERY_ORBIT[0]], extrapolate=True
    )
    changes = {"output.type": "observation"}
    if system == "C":  # RINEX 3 has no group delay for B1C, the default
        changes["output.systemSelect[3].signal"] = "B1I"
    write_output(scenario.with_values(changes), tmp_path / "run.obs")
    options = {"pos1-navsys": NAVIGATION_SYSTEMS[system]}
    solutions = solve(
        program, tmp_path, tmp_path / "run.obs", tmp_path / "run.nav", options=options
    )
    misses = distance(solutions.position, geodetic_to_ecef(math.radians(35), math.radians(120), 0))
    figures["largest error, mm"] = 1000 * misses.max()
    assert len(misses) >= 60
    assert misses.max() < 0.01
