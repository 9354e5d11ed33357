"""Orbits, clocks and the sets that describe them, on the nominal constellations."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim.constants import DAY, EARTH_ROTATION_RATE, SPEED_OF_LIGHT, WEEK
from signalsim.errors import InputError
from signalsim.geodesy import geodetic_to_ecef
from signalsim.navdata.almanacs import orbit_of
from signalsim.navdata.conversion import quantised
from signalsim.navdata.group_delays import signal_delay
from signalsim.navdata.message_types import (
    MESSAGE_TYPES,
    SCHEDULES,
    basic_message,
    is_beidou_geostationary,
    is_healthy,
)
from signalsim.signals import CATALOGUE, system_signal
from signalsim.timescales import Calendar, GpsTime
from support.orbit_scenarios import distance, follow, gps_time, orbits_at, scenario_at

ALL = "GRECJS"
WEEK_END = gps_time(2024, 3, 2, 22, 30)  # the week ends 90 minutes later
LEAP_DAY = {"leapSecond": {"year": 2031, "month": 6, "day": 30}}


@pytest.fixture(scope="module")
def orbits():
    return orbits_at(WEEK_END, ALL, duration=3 * 3600)


def some_of(orbits, system):
    names = [satellite for satellite in orbits.satellites if satellite[0] == system]
    return names[:: math.ceil(len(names) / 5)]


def longitudes_deg(orbits, satellite):
    x, y, _ = orbits.states([satellite], np.linspace(0, 86164, 10, endpoint=False)).position[0].T
    return np.degrees(np.arctan2(y, x))


def test_the_gps_slots_are_those_published():
    orbits = orbits_at(gps_time(2017, 1, 1))
    (position,), *_ = orbits.states(["G01"], np.zeros(1))
    node, latitude, inclination = np.radians([288.85 - 100.765, 239.54, 55])
    along = np.array([math.cos(node), math.sin(node), 0])
    across = np.cross([0, 0, 1], along) * math.cos(inclination) + [0, 0, math.sin(inclination)]
    slot = 26_559_800 * (along * math.cos(latitude) + across * math.sin(latitude))
    assert distance(position[0], slot) < 500  # the size of the periodic J2 terms


@pytest.mark.parametrize("year", [1981, 2024, 2150])
@pytest.mark.parametrize("system", "GREC")
def test_nominal_constellations_cover_the_earth_at_any_date(system, year):
    orbits = orbits_at((year, 7, 1), system)
    position = orbits.states(orbits.satellites, np.zeros(1)).position[:, 0]
    for latitude in range(-80, 81, 20):
        for longitude in range(0, 360, 30):
            site = geodetic_to_ecef(math.radians(latitude), math.radians(longitude), 0)
            sines = (position - site) @ site / distance(position, site) / np.linalg.norm(site)
            assert (sines > math.sin(math.radians(5))).sum() >= 4


@pytest.mark.parametrize("year", [1990, 2100])
@pytest.mark.parametrize(
    ("satellite", "longitude_deg"), [("C60", 80), ("C39", 118), ("J03", 139), ("S31", -117)]
)
def test_geosynchronous_satellites_keep_their_stations(satellite, longitude_deg, year):
    orbits = orbits_at((year, 5, 5), satellite[0], duration=DAY)
    assert longitudes_deg(orbits, satellite).mean() == pytest.approx(longitude_deg, abs=0.1)


@pytest.mark.parametrize("system", ALL)
def test_the_orbit_is_that_of_the_set_in_force_to_a_fraction_of_a_millimetre(orbits, system):
    for satellite in some_of(orbits, system):
        for begin, end, record in orbits.broadcast_spans(satellite, basic_message(satellite)):
            seconds = np.linspace(begin + 30, end - 30, 17) - orbits.start.seconds
            states = orbits.states([satellite], seconds)
            position, clock = follow(record, orbits.start, seconds)
            assert states.valid.all()
            assert distance(states.position[0], position).max() < 3e-4
            assert abs(states.clock_bias[0] - clock).max() * SPEED_OF_LIGHT < 1e-6


@pytest.mark.parametrize("system", ALL)
def test_successive_sets_meet_to_their_rounding_even_across_a_week(orbits, system):
    for satellite in some_of(orbits, system):
        spans = list(orbits.broadcast_spans(satellite, basic_message(satellite)))
        for old, new in pairwise(spans):
            ends = [follow(span.record, GpsTime(0) + old.end, 0) for span in (old, new)]
            assert old.end == new.begin
            assert distance(ends[0][0], ends[1][0]) < (2.0 if system == "R" else 0.5)
            assert abs(ends[0][1] - ends[1][1]) * SPEED_OF_LIGHT < 0.3


@pytest.mark.parametrize(
    ("start", "options"),
    [(WEEK_END + 4800, {}), ((2016, 12, 31, 23, 50), {}), ((2031, 6, 30, 23, 50), LEAP_DAY)],
    ids=["week", "leap second", "scheduled leap second"],
)
def test_rates_are_derivatives_and_nothing_steps(start, options):
    orbits = orbits_at(start, ALL, orbits=options)
    satellites = [some_of(orbits, system)[0] for system in ALL]
    states = orbits.states(satellites, np.arange(0, 4400, 0.5))
    clock = [SPEED_OF_LIGHT * each[..., None] for each in (states.clock_bias, states.clock_drift)]
    for value, rate in ((states.position, states.velocity), clock):
        simpson = (rate[:, :-2] + 4 * rate[:, 1:-1] + rate[:, 2:]) / 6
        assert abs(value[:, 2:] - value[:, :-2] - simpson).max() < 2e-6
        assert abs(np.diff(rate, 2, axis=1)).max() < 2e-4


@given(st.lists(st.floats(-50, 10_000), min_size=1, max_size=5))
def test_no_value_depends_on_what_else_is_asked(orbits, seconds):
    together = orbits.states(orbits.satellites, np.array(seconds))
    for column, second in enumerate(seconds):
        alone = orbits.states(["R07"], np.array([[second]]))
        for whole, part in zip(together, alone, strict=True):
            assert np.array_equal(whole[orbits.satellites.index("R07"), column], part[0, 0])


def test_the_last_day_of_a_long_run_is_as_precise_as_a_run_of_its_own():
    seconds = np.array([0.125, 700.5])
    long = orbits_at(WEEK_END, "GE", duration=400 * DAY)
    short = orbits_at(WEEK_END + 399 * DAY, "GE")
    late, early = (
        long.states(long.satellites, seconds + 399 * DAY),
        short.states(long.satellites, seconds),
    )
    assert distance(late.position, early.position).max() < 1e-6


def test_a_start_between_seconds_shifts_the_orbit_by_that_much(orbits):
    later = orbits_at(WEEK_END + 0.25, "G").states(["G03"], np.zeros(1))
    assert distance(later.position, orbits.states(["G03"], np.array([0.25])).position) < 1e-6


@pytest.mark.parametrize("system", ALL)
def test_every_message_describes_the_orbit_and_clocks_of_the_ranges(orbits, system):
    time = orbits.start + 500
    for satellite in some_of(orbits, system):
        truth = orbits.states([satellite], np.array([500.0]))
        for message in SCHEDULES[system].messages:
            record = orbits.broadcast(satellite, message, time)
            assert record is orbits.broadcast(satellite, message, time + 1)
            assert all(
                getattr(quantised(record), name) == getattr(record, name)
                for name in MESSAGE_TYPES[message].grids
            )
            position, clock = follow(record, time, 0)
            assert distance(position, truth.position[0]) < 0.04
            for signal in (signal for signal in CATALOGUE if signal.system == system):
                delay, _ = orbits.group_delay([satellite], signal, np.array([500.0]))
                received = clock - signal_delay(record, signal.name)
                assert abs(received - (truth.clock_bias - delay)) * SPEED_OF_LIGHT < 1e-3


def test_group_delays_follow_the_rules_of_the_icds(orbits):
    def delay(satellite, name):
        signal = system_signal(satellite[0], name)
        return orbits.group_delay([satellite], signal, np.array([100.0]))[0].item()

    def terms(satellite):
        return orbits.broadcast(satellite, basic_message(satellite), orbits.start).delays

    tgd, galileo, beidou = terms("G05")["tgd"], terms("E05"), terms("C20")
    assert tgd != 0
    assert delay("G05", "L1CA") == tgd
    assert delay("G05", "L2P") == pytest.approx((1575.42 / 1227.6) ** 2 * tgd, abs=1e-15)
    assert delay("G05", "L5") == pytest.approx((1575.42 / 1176.45) ** 2 * tgd, abs=2e-11)
    for name, carrier, term in (("E5a", 1176.45, "bgd_e1e5a"), ("E5b", 1207.14, "bgd_e1e5b")):
        by_definition = (delay("E05", "E1") - delay("E05", name)) / (1 - (1575.42 / carrier) ** 2)
        assert by_definition == pytest.approx(galileo[term], abs=1e-15)
    assert [delay("C20", name) for name in ("B1I", "B2I", "B3I")] == [
        beidou["tgd1"],
        beidou["tgd2"],
        0,
    ]
    assert delay("R05", "G2") - delay("R05", "G1") == terms("R05")["delta_tau_n"] != 0


@pytest.mark.parametrize("message", [name for name in MESSAGE_TYPES if name not in ("D1", "D2")])
def test_each_new_set_has_a_new_issue_number_and_a_legal_time(orbits, message):
    system = next(system for system in ALL if message in SCHEDULES[system].messages)
    satellite = some_of(orbits, system)[2]
    records = [span.record for span in orbits.broadcast_spans(satellite, message)]
    assert len(records) > 1
    assert all(old.iode != new.iode for old, new in pairwise(records))
    for record in records:
        if message == "GNAV":
            assert GpsTime(record.time).glonass()[2] == record.iode * 900
        else:
            assert (
                GpsTime(record.time).week_and_second(system)[1] % MESSAGE_TYPES[message].time_step
                == 0
            )


def test_beidou_geostationary_sets_are_in_the_tilted_frame(orbits):
    for satellite in filter(is_beidou_geostationary, orbits.satellites):
        record = orbits.broadcast(satellite, "D2", orbits.start)
        assert record.i0 == pytest.approx(math.radians(5), abs=1e-8)
        node = record.omega0 - EARTH_ROTATION_RATE * record.toe
        assert math.cos(node) == pytest.approx(-1)
        assert (
            abs(orbits.states([satellite], np.arange(0, 9000, 900.0)).position[..., 2]).max() < 0.1
        )


@pytest.mark.parametrize("system", "GRECJ")
def test_almanacs_share_one_time_and_follow_the_orbits(orbits, system):
    almanacs = orbits.almanacs(system, orbits.start)
    assert almanacs is orbits.almanacs(system, orbits.start + 60)
    assert list(almanacs) == [name for name in orbits.satellites if name[0] == system]
    (time,) = {almanac.time for almanac in almanacs.values()}
    if system == "R":
        assert GpsTime(time).glonass()[2] == 0
    else:
        assert GpsTime(time).week_and_second(system)[1] % (600 if system == "E" else 4096) == 0
    for satellite in some_of(orbits, system):
        # The axis takes up the correction to the mean motion: 2 km on a geostationary orbit.
        position, _ = follow(orbit_of(almanacs[satellite]), orbits.start, 0)
        assert distance(position, orbits.states([satellite], np.zeros(1)).position) < 2500


def test_the_last_leap_second_is_announced_as_satellites_do(orbits):
    notice = orbits.leap_notice(orbits.start)
    assert (notice.current, notice.future, divmod(notice.day_time // DAY, 7)) == (18, 18, (1929, 6))


def test_a_scheduled_leap_second_is_announced_and_then_counted():
    orbits = orbits_at((2031, 6, 30, 23, 59, 60), "R", orbits=LEAP_DAY)
    before, after = orbits.leap_notice(orbits.start), orbits.leap_notice(orbits.start + 1)
    assert (before.current, before.future, after.current, after.future) == (18, 19, 19, 19)
    assert before.day_time == after.day_time == gps_time(2031, 6, 30).seconds
    record = orbits.broadcast("R01", "GNAV", orbits.start + 600)
    assert GpsTime(record.time).utc(orbits.leap_seconds) == Calendar(2031, 7, 1, 0, 15)


def test_scheduling_a_published_leap_second_changes_nothing():
    real = {"leapSecond": {"year": 2016, "month": 12, "day": 31}}
    assert scenario_at((2020, 1, 1), orbits=real).start == scenario_at((2020, 1, 1)).start


@pytest.mark.parametrize(("system", "name"), [("G", "GPS"), ("E", "Galileo"), ("C", "BDS")])
def test_a_satellite_marked_unhealthy_says_so_in_a_new_set_and_flies_on(orbits, system, name):
    mark = {"system": name, "svid": 20, "start": 100, "end": 200}
    marked = orbits_at(WEEK_END, system, orbits={"unhealthy": mark})
    satellite, times = f"{system}20", [WEEK_END + second for second in (99, 100, 200)]
    assert [marked.healthy(satellite, time) for time in times] == [True, False, True]
    assert marked.healthy(f"{system}21", times[1])
    for message in SCHEDULES[system].messages:
        records = [marked.broadcast(satellite, message, time) for time in times]
        assert list(map(is_healthy, records)) == [True, False, True]
        assert records[0].iode != records[1].iode or message in ("D1", "D2")
    seconds = np.arange(300.0)
    assert np.array_equal(
        *(each.states([satellite], seconds).position for each in (marked, orbits))
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"leapSecond": {"year": 2030, "month": 6, "day": 31}}, "no date 2030-06-31"),
        ({"unhealthy": {"system": "GPS", "start": 5, "end": 5}}, "ends before"),
        ({"prefer": "CNV"}, '"CNAV"'),
        ({"truth": {"type": "integrated", "degree": 70}}, "degree"),
    ],
)
def test_mistakes_in_the_orbits_section_are_named(options, words):
    with pytest.raises(InputError, match=words):
        scenario_at(WEEK_END, orbits=options)


def test_asking_for_what_does_not_exist_is_an_input_error(orbits):
    with pytest.raises(InputError, match="no orbit for G40"):
        orbits.broadcast("G40", "LNAV", orbits.start)
    with pytest.raises(InputError, match="no orbit for G40"):
        orbits.states(["G40"], np.zeros(1))
    with pytest.raises(InputError, match="I/NAV, F/NAV"):
        orbits.broadcast("E01", "LNAV", orbits.start)


def test_reference_times_of_offsets_can_be_sent(orbits):
    for system, step in (("G", 4096), ("E", 3600), ("C", 16)):
        offset = orbits.time_offset(system, "UTC", orbits.start)
        assert GpsTime(offset.time).week_and_second(system)[1] % step == 0
        assert abs(offset.time - orbits.start.seconds) < WEEK / 2
