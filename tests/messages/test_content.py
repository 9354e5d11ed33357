"""What the messages say: time, orbit, clock, almanac and leap seconds."""

import math
from itertools import groupby, pairwise

import numpy as np
import pytest

from signalsim.constants import WEEK
from signalsim.messages import coding
from signalsim.navdata import KeplerEphemeris
from signalsim.navdata.dynamics import evaluate
from signalsim.timescales import GpsTime
from support.messages import SENDERS, Air, gps_time, nearest, range_errors

pytestmark = pytest.mark.filterwarnings("error")
each_message = pytest.mark.parametrize(("satellite", "signal"), SENDERS.values(), ids=SENDERS)

# The start of a frame in seconds of its system's week, from its fields; and its week's bits.
CLOCKS = {
    "LNAV": (lambda f, length: (f["tow"] - 6) % WEEK, 10),
    "CNAV": (lambda f, length: (f["tow"] - length) % WEEK, 13),
    "CNAV-2": (lambda f, length: f["itow"] + (f["toi"] - 18) % 7200, 13),
    "I/NAV": (lambda f, length: f.get("tow"), 12),
    "F/NAV": (lambda f, length: f.get("tow"), 12),
    "D1": (lambda f, length: f["sow"], 13),
    "D2": (lambda f, length: f["sow"] + 0.6 * (f["subframe_id"] - 1), 13),
    "B-CNAV1": (lambda f, length: f["how"] + f["soh"], 13),
    "B-CNAV2": (lambda f, length: f["sow"], 13),
    "B-CNAV3": (lambda f, length: f["sow"], 13),
}
# Each system's week number less that of GPS, and the seconds by which its week starts later.
WEEKS = {"G": (0, 0), "J": (0, 0), "E": (-1024, 0), "C": (-1356, 14)}
WITH_WEEKS = {name: sender for name, sender in SENDERS.items() if name != "GNAV"}


@pytest.fixture(scope="module")
def air():
    return Air(gps_time(2400, 302_400 + 2040), 120)


@pytest.fixture(scope="module")
def week_end():
    """Around the roll-over of the ten-bit week of LNAV."""
    return Air(gps_time(2047, WEEK - 100), 200)


@pytest.fixture(scope="module")
def long_run():
    return Air(gps_time(2400, 302_400), 3 * 3600)


@pytest.mark.parametrize(("satellite", "signal"), WITH_WEEKS.values(), ids=WITH_WEEKS)
def test_week_and_seconds_roll_together(week_end, satellite, signal):
    week_offset, lag = WEEKS[satellite[0]]
    weeks = set()
    for frame in week_end.frames(satellite, signal, 200):
        week, week_ms = divmod(frame.start_ms - 1000 * lag, 1000 * WEEK)
        read_second, week_bits = CLOCKS[frame.message]
        second = read_second(frame.fields, (frame.end_ms - frame.start_ms) / 1000)
        assert second is None or second == pytest.approx(week_ms / 1000, abs=1e-6)
        if "wn" in frame.fields:
            assert frame.fields["wn"] == (week + week_offset) % 2**week_bits
            weeks.add(week)
    assert weeks == {2047, 2048}


def test_glonass_keeps_moscow_time():
    # 21:00 UTC on the last day of 2023 is the start of both a Moscow day and a four-year interval.
    air = Air({"year": 2023, "month": 12, "day": 31, "hour": 20, "minute": 59, "second": 30})
    fields = [frame.fields for frame in air.frames("R07", "G1", 60)]
    assert [string["string_no"] for string in fields] == [*range(1, 16)] * 2
    times = [
        fields[at]["tk_hour"] + fields[at]["tk_minute"] + fields[at]["tk_half"] for at in (0, 15)
    ]
    assert times == [86_370, 0]
    assert [(fields[at + 4]["n4"], fields[at + 3]["nt"]) for at in (0, 15)] == [(7, 1461), (8, 1)]
    assert [fields[at + 4]["na"] for at in (0, 15)] == [1461, 1]


@each_message
def test_the_broadcast_orbit_is_that_of_the_ranges(air, satellite, signal, figures):
    orbit_error, clock_error = range_errors(air, satellite, signal)
    figures.update({"orbit, m": orbit_error, "clock, m": clock_error})
    assert orbit_error < 0.15
    assert clock_error < 0.15


@each_message
def test_the_orbit_holds_across_the_end_of_the_week(satellite, signal):
    orbit_error, clock_error = range_errors(Air(gps_time(2400, WEEK - 120)), satellite, signal)
    assert orbit_error < 0.15
    assert clock_error < 0.15


# Seconds between the instants at which a message may change its set.
SET_PERIODS = {"L2C": 48, "L5": 24, "L1C": 18, "E5a": 50, "B1C": 18, "B2a": 12, "B2b": 10}
ORBIT_FIELDS = {"toe", "toc", "m0", "omega0", "af0", "iode", "iodc", "iodnav", "tb", "x", "y", "z"}


@each_message
def test_a_set_changes_as_a_whole_and_with_a_new_issue(long_run, satellite, signal):
    message = long_run.frame(satellite, signal).message
    change = next(
        later
        for earlier, later in pairwise(range(120, 3 * 3600, 10))
        if long_run.orbits.broadcast(satellite, message, long_run.start + earlier)
        is not long_run.orbits.broadcast(satellite, message, long_run.start + later)
    )
    lag_ms = {"C": 14_000, "R": 18_000}.get(satellite[0], 1000 if signal == "E1" else 0)
    period_ms = 1000 * SET_PERIODS.get(signal, 30)
    frames = long_run.frames(satellite, signal, 240, first=change - 120)
    cycles = [
        {item for frame in cycle for item in frame.fields.items() if item[0] in ORBIT_FIELDS}
        for _, cycle in groupby(frames, lambda frame: (frame.start_ms - lag_ms) // period_ms)
    ][1:-1]
    old, new = (dict(values) for values, _ in groupby(cycles))
    assert all(len(dict(values)) == len(values) for values in cycles)
    issues = old.keys() & {"iode", "iodc", "iodnav", "tb", "toe"}
    assert issues
    assert all(old[name] != new[name] for name in issues)


def almanac_error(air, satellite, elements, toa):
    """The distance from the true orbit, in m, of an almanac with whole values."""
    time = nearest(air.start, toa, satellite[0])
    record = KeplerEphemeris(
        satellite=satellite, message="", time=time, clock_time=time, **elements
    )
    position, _ = evaluate([record], np.array([[air.start - GpsTime(time)]]))
    return np.linalg.norm(position - air.orbits.states([satellite], np.zeros(1)).position)


def whole_almanac(satellite, fields):
    names = ("e", "omega0", "omega", "m0", "omega_dot")
    elements = {name: fields[f"alm_{name}"] for name in names}
    number = int(satellite[1:])
    inclination = {
        "G": 0.3,
        "E": 56 / 180,
        "J": 0.25 if number < 7 else 0,
        "C": 0.3 if 5 < number < 59 else 0,
    }[satellite[0]]
    elements["e"] += 0.06 if satellite[0] == "J" and number < 7 else 0
    elements["i0"] = fields["alm_delta_i"] + inclination * math.pi
    elements["sqrt_a"] = fields.get("alm_sqrt_a") or fields["alm_delta_sqrt_a"] + 29.6e6**0.5
    return elements


def beidou_number(frame):
    page = frame.fields["pnum"]
    if frame.blocks == ("extended almanac",):
        return 18 + 13 * frame.fields["am_id"] + page - (11 if frame.message == "D1" else 103)
    if frame.message == "D1":
        return page + 24 * (frame.fields["subframe_id"] - 4)
    return page - (36 if page <= 60 else 70)


def received_almanacs(frames):
    """The number and fields of every almanac in these frames, but for reduced ones."""
    gathered = {}
    for frame in frames:
        fields = frame.fields
        if fields.get("alm_sqrt_a"):
            number = fields.get("alm_prn") or fields.get("sv_id") or beidou_number(frame)
            yield number % 192, fields
        gathered |= fields
        if frame.blocks[0] in ("word 10", "page 6") and "alm_svid_1" in gathered:
            for place in ("_1", "_2", "_3"):
                entry = {name.removesuffix(place): value for name, value in gathered.items()}
                if entry["alm_svid"]:
                    yield entry["alm_svid"], entry


# Seconds in which a message sends the whole almanac.
ALMANAC_CYCLES = {
    **{"LNAV": 750, "QZSS LNAV": 600, "CNAV on L2C": 7200, "CNAV on L5": 3600, "QZSS CNAV": 600},
    **{"CNAV-2": 2400, "QZSS CNAV-2": 600, "I/NAV on E1": 780, "I/NAV on E5b": 780, "F/NAV": 1300},
    **{"D1": 2160, "D2": 1080, "B-CNAV1": 3600, "B-CNAV2": 720, "B-CNAV3": 300},
}


@pytest.mark.parametrize("message", ALMANAC_CYCLES)
def test_the_almanac_places_every_satellite(long_run, message):
    satellite, signal = SENDERS[message]
    found = set()
    frames = long_run.frames(satellite, signal, ALMANAC_CYCLES[message], first=14)
    for number, fields in received_almanacs(frames):
        other = f"{satellite[0]}{number:02d}"
        toa = fields.get("alm_toa", fields.get("toa"))
        # The midi almanac's steps: 2^-14 semicircle is 8 km, and its axis errs by 4 km an hour.
        assert almanac_error(long_run, other, whole_almanac(other, fields), toa) < 20e3
        found.add(other)
    assert found == {name for name in long_run.orbits.satellites if name[0] == satellite[0]}


@pytest.mark.parametrize("message", ["CNAV on L5", "CNAV-2", "B-CNAV1", "B-CNAV2", "B-CNAV3"])
def test_the_reduced_almanac_places_every_satellite(long_run, message):
    satellite, signal = SENDERS[message]
    found = set()
    for frame in long_run.frames(satellite, signal, 120 if signal == "B2b" else 1200):
        for place in (f"_{number}" for number in range(1, 8)):
            entry = {name.removesuffix(place): value for name, value in frame.fields.items()}
            if number := entry.get("red_prn"):
                other, kind = f"{satellite[0]}{number:02d}", entry.get("red_sat_type")
                axis = {None: 26_559_710, 3: 27_906_100}.get(kind, 42_162_200)
                elements = {
                    "sqrt_a": math.sqrt(axis + entry["red_delta_a"]),
                    "i0": 0 if kind == 1 else math.radians(55),
                    **{"omega0": entry["red_omega0"], "m0": entry["red_phi0"]},
                    **{"e": 0, "omega": 0, "omega_dot": 0},
                }
                # Two angles in steps of 0.05 rad, and no eccentricity or inclination of its own.
                assert almanac_error(long_run, other, elements, entry["toa"]) < 0.1 * axis
                found.add(other)
    assert found == {name for name in long_run.orbits.satellites if name[0] == satellite[0]}


@pytest.mark.slow
def test_the_glonass_almanac_gives_each_satellite_its_ascending_node():
    air = Air({"year": 2025, "month": 3, "day": 1, "hour": 21}, 12 * 3600)
    strings = [frame.fields for frame in air.frames("R07", "G1", 150)]
    almanacs = [first | second for first, second in pairwise(strings) if "alm_slot" in first]
    assert [almanac["alm_slot"] for almanac in almanacs] == [*range(1, 25)]
    for almanac in almanacs:
        satellite = f"R{almanac['alm_slot']:02d}"
        state = air.orbits.states([satellite], np.array([almanac["alm_t_lambda"]]))
        x, y, z = state.position[0, 0]
        assert abs(z) < 3e3
        assert state.velocity[0, 0, 2] > 0
        assert abs(math.remainder(math.atan2(y, x) - almanac["alm_lambda"], math.tau)) < 1e-4
        assert almanac["alm_tau"] == pytest.approx(-state.clock_bias[0, 0], abs=2**-18)
        assert almanac["alm_h"] == air.orbits.frequency_channel(satellite) % 32
        assert almanac["alm_cn"] == 1


def test_the_reduced_ephemeris_of_galileo_gives_the_range_within_five_metres(air):
    for satellite in (name for name in air.orbits.satellites if name[0] == "E"):
        frame = next(f for f in air.frames(satellite, "E1", 30, first=1) if "word 16" in f.blocks)
        fields, epoch = frame.fields, frame.start_ms // 30_000 * 30 + 1
        perigee = math.atan2(fields["red_ey"], fields["red_ex"])
        record = KeplerEphemeris(
            **{"satellite": satellite, "message": "I/NAV", "time": epoch, "clock_time": epoch},
            sqrt_a=math.sqrt(29.6e6 + fields["red_delta_a"]),
            e=math.hypot(fields["red_ex"], fields["red_ey"]),
            i0=math.radians(56) + fields["red_delta_i"],
            **{"omega0": fields["red_omega0"], "omega": perigee},
            m0=fields["red_lambda0"] - perigee,
            **{"af0": fields["red_af0"], "af1": fields["red_af1"]},
        )
        position, clock = evaluate([record], np.array([[15.0]]))
        truth = air.orbits.states([satellite], np.array([GpsTime(epoch) - air.start + 15]))
        assert np.linalg.norm(position - truth.position) < 140
        radial_error = np.linalg.norm(position) - np.linalg.norm(truth.position)
        assert abs(radial_error - 299_792_458 * (clock - truth.clock_bias)) < 5


def last_value(frames, *names):
    fields = {name: value for frame in frames for name, value in frame.fields.items()}
    return [fields[name] for name in names]


@pytest.mark.parametrize("message", WITH_WEEKS)
def test_a_leap_second_is_announced_and_then_counted(message):
    # The last real one ended Saturday 2016-12-31, in GPS week 1929.
    air = Air({"year": 2016, "month": 12, "day": 31, "hour": 23, "minute": 45}, 1800)
    satellite, signal = SENDERS[message]
    week_offset, lag = WEEKS[satellite[0]]
    week_bits = 13 if "CNAV" in message else 8
    notice = [(1929 + week_offset) % 2**week_bits, 6 if lag else 7, 18 - lag]
    for first, count in ((0, 17), (1000, 18)):
        frames = air.frames(satellite, signal, 60 if signal == "B2b" else 780, first)
        assert last_value(frames, "dt_ls", "wn_lsf", "dn", "dt_lsf") == [count - lag, *notice]


def test_glonass_strings_move_with_an_invented_leap_second():
    start = {"year": 2027, "month": 6, "day": 30, "hour": 23, "minute": 57, "second": 30}
    air = Air(start, 320, orbits={"leapSecond": {"year": 2027, "month": 6, "day": 30}})
    frames = list(air.frames("R07", "G1", 301))
    assert [len(frame.symbols) for frame in frames] == [200] * 75 + [100] + [200] * 75
    assert [frame.fields["string_no"] for frame in frames[74:78]] == [15, 1, 1, 2]
    assert last_value(frames[76:77], "tk_hour", "tk_minute", "tk_half") == [3 * 3600, 0, 0]
    assert [frame.fields["kp"] for frame in frames if "kp" in frame.fields] == [1, 0]
    signs = air.broadcast.symbols("R07", air.scenario.signals[6], frames[0].start_ms, 301_000)
    assert np.array_equal(signs[0, ::10] < 0, np.concatenate([f.symbols for f in frames]))


HEALTH_FIELDS = {
    **{"L1CA": "health", "L2C": "health_l2", "L5": "health_l5", "L1C": "health_l1c"},
    **{"E1": "hs_e1b", "E5a": "hs_e5a", "E5b": "hs_e5b", "B1I": "sat_h1", "B3I": "sat_h1"},
    **{"B1C": "hs", "B2a": "hs", "B2b": "hs", "G1": "bn"},
}


@each_message
def test_health_is_flagged(air, satellite, signal):
    system = {"G": "GPS", "J": "QZSS", "E": "Galileo", "C": "BDS", "R": "GLONASS"}[satellite[0]]
    unhealthy = {"unhealthy": {"system": system, "svid": int(satellite[1:])}}
    sick = Air(gps_time(2400, 302_400), orbits=unhealthy)
    assert last_value(air.frames(satellite, signal, 60), HEALTH_FIELDS[signal]) == [0]
    assert last_value(sick.frames(satellite, signal, 60), HEALTH_FIELDS[signal]) != [0]


@pytest.mark.parametrize("message", WITH_WEEKS)
def test_the_ionosphere_model_is_sent(air, message):
    satellite, signal = SENDERS[message]
    model = {"G": "GPS", "J": "QZSS", "E": "NeQuick", "C": "BDS"}[satellite[0]]
    names = [f"{name}{index}" for name in ("alpha", "beta") for index in range(4)]
    if satellite[0] == "E":
        names = ["ai0", "ai1", "ai2"]
    if message.startswith("B-CNAV"):
        model, names = "BDGIM", [f"bdgim{index}" for index in range(1, 10)]
    frames = air.frames(satellite, signal, 750 if message == "LNAV" else 90)
    assert last_value(frames, *names) == list(air.orbits.ionosphere(model).coefficients)


@pytest.mark.parametrize(
    ("satellite", "signal", "checked_bits", "opening"),
    [
        ("S23", "L1CA", 250, [0x53 << 6 | 63, 0x9A << 6 | 63, 0xC6 << 6 | 63]),
        ("C59", "B2b", 486, [63 << 8 | 0x55] * 3),
        ("E11", "E6", 486, [0x3FFF] * 3),
    ],
)
def test_dummy_messages_are_marked_and_pass_their_crc(
    air, satellite, signal, checked_bits, opening
):
    frames = [
        int("".join(map(str, f.bits[:checked_bits])), 2) for f in air.frames(satellite, signal, 3)
    ]
    assert [bits >> checked_bits - 14 for bits in frames] == opening
    assert [coding.crc24q(bits) for bits in frames] == [0, 0, 0]
