"""Segments against school kinematics, and the promises that every trajectory keeps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from signalsim import InputError
from signalsim.geodesy import ecef_to_geodetic
from support.motion import build, hermite_errors, local, moving, segment

REST = [segment("Const", duration=1)]


def ending(trajectory):
    """Displacement, velocity and acceleration at the end, in the start's east, north and up."""
    position, velocity, acceleration = trajectory.state([0, trajectory.duration])
    return local(np.array([position[1] - position[0], velocity[1], acceleration[1]]), position[0])


@pytest.mark.parametrize(
    "place",
    [
        {"latitude": -33.5125, "longitude": 151.255},
        {"format": "dm", "latitude": -3330.75, "longitude": 15115.3},
        {"format": "dms", "latitude": -333045, "longitude": 1511518},
        {"format": "rad", "latitude": np.radians(-33.5125), "longitude": np.radians(151.255)},
    ],
)
def test_angle_formats(place):
    position = build({"initPosition": place, "trajectoryList": REST}).state(0).position[0]
    assert_allclose(np.degrees(ecef_to_geodetic(position)[:2]), [-33.5125, 151.255], atol=1e-11)


@pytest.mark.parametrize(
    ("velocity", "expected"),
    [
        ({"speed": 36, "course": 90, "up": 3.6, "speedUnit": "kph"}, [10, 0, 1]),
        ({"speed": 3600, "course": np.pi, "speedUnit": "knot", "angleUnit": "rad"}, [0, -1852, 0]),
        ({"type": "ENU", "east": 100, "up": -10, "speedUnit": "mph"}, [44.704, 0, -4.4704]),
        ({"type": "ECEF", "z": 2}, [0, 2 * np.cos(np.radians(48)), 2 * np.sin(np.radians(48))]),
    ],
)
def test_velocity_forms_and_units(velocity, expected):
    assert_allclose(ending(build(moving(*REST, initVelocity=velocity)))[1], expected, atol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"duration": 5, "acceleration": -2},
        {"duration": 5, "speed": 10},
        {"speed": 10, "acceleration": -2},
        {"speed": 10, "acceleration": 2},
    ],
)
def test_any_two_keys_give_the_same_braking_and_the_target_sets_the_sign(keys):
    trajectory = build(moving(segment("ConstAcc", **keys), speed=20))
    assert_allclose(ending(trajectory), [[0, 75, 0], [0, 10, 0], [0, -2, 0]], atol=1e-8)


def test_from_rest_acceleration_follows_the_last_course():
    stop, turn = (
        segment("ConstAcc", duration=1, speed=0),
        segment("HorizontalTurn", time=1, angle=90),
    )
    trajectory = build(moving(stop, turn, segment("ConstAcc", duration=2, speed=4), speed=3))
    assert_allclose(ending(trajectory)[:2], [[4, 1.5, 0], [4, 0, 0]], atol=1e-5)


def test_a_jerk_continues_a_negative_acceleration_and_its_rate_is_in_metres():
    braking = segment("ConstAcc", duration=1, acceleration=-4)
    trajectory = build(moving(braking, segment("Jerk", rate=2, acceleration=0), speed=20))
    assert trajectory.duration == 3
    assert_allclose(ending(trajectory)[:, 1], [18 + 32 - 8 + 8 / 3, 12, 0], atol=1e-6)


@pytest.mark.parametrize("acceleration", [3, -3])
def test_a_jerk_continues_a_vertical_acceleration_up_or_down(acceleration):
    lift = segment("VerticalAcc", duration=2, acceleration=acceleration)
    trajectory = build(moving(lift, segment("Jerk", duration=2, acceleration=0)))
    assert_allclose(ending(trajectory)[1:], [[0, 0, 3 * acceleration], [0, 0, 0]], atol=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"angle": -90, "radius": 100},
        {"angle": -90, "acceleration": 4},
        {"angle": -90, "duration": 2.5 * np.pi},
        {"duration": 2.5 * np.pi, "rate": -np.degrees(0.2)},
        {"duration": 2.5 * np.pi, "radius": -100},
    ],
)
def test_a_left_turn(keys):
    trajectory = build(moving(segment("HorizontalTurn", **keys), speed=20))
    assert_allclose(ending(trajectory), [[-100, 100, 0], [-20, 0, 0], [0, -4, 0]], atol=1e-7)


def test_a_climbing_turn_takes_its_rate_from_the_three_dimensional_speed():
    trajectory = build(moving(segment("HorizontalTurn", angle=360, radius=100), speed=4, up=3))
    assert trajectory.duration == pytest.approx(2 * np.pi * 100 / 5)
    assert_allclose(ending(trajectory)[0], [0, 0, 3 * trajectory.duration], atol=1e-7)


def test_an_oscillation_is_the_sine_that_was_asked_for():
    shaken = build(moving(*REST * 60, oscillation={"amplitude": 2296, "angularFrequency": 0.1307}))
    seconds = np.linspace(0, 60, 50)
    position, velocity, _ = shaken.state(seconds)
    assert_allclose(ecef_to_geodetic(position)[2], 500 + 2296 * np.sin(0.1307 * seconds), atol=1e-6)
    assert_allclose(local(velocity, position)[:, 2], 2296 * 0.1307 * np.cos(0.1307 * seconds))


def test_decimal_durations_add_up_exactly():
    assert build(moving(*[segment("Const", duration=0.1)] * 300)).duration == 30


@pytest.mark.parametrize(
    ("trajectory", "message"),
    [
        (moving(), "no duration"),
        (moving(segment("Const", duration=1000), up=-1000), r"\[0\]: by .* deep inside the Earth"),
        (moving(segment("ConstAcc", duration=10, acceleration=1e5)), "faster than"),
        (moving(segment("ConstAcc", duration=1e-9, speed=10)), "accelerating too hard"),
        (moving(*[segment("Const", duration=2e7)] * 2), r"\[1\]: .*more than a year"),
        (moving(*REST, oscillation={"amplitude": 1}), "exactly one of frequency"),
        (moving(*REST, oscillation={"amplitude": 1, "frequency": 100}), "too violent"),
        (moving(*REST, track={"name": "a.csv"}), "exactly one of initPosition"),
        ({"initPosition": {"type": "ECEF", "x": 6378, "y": 0, "z": 0}}, "in metres"),
    ],
)
def test_impossible_motion_is_refused(trajectory, message):
    with pytest.raises(InputError, match=message):
        build(trajectory)


def segments(kind, **ranges):
    keys = {key: st.floats(*limits) for key, limits in ranges.items()}
    return st.builds(segment, st.just(kind), duration=st.floats(0.01, 4), **keys)


MANOEUVRES = st.builds(
    lambda entries, speed, amplitude: moving(
        *entries, speed=speed, oscillation={"amplitude": amplitude, "frequency": 7}
    ),
    st.lists(
        segments("Const")
        | segments("Cruise")
        | segments("Orbit")
        | segments("Propagate")
        | segments("ConstAcc", acceleration=(-100, 100))
        | segments("VerticalAcc", acceleration=(-100, 100))
        | segments("Jerk", rate=(-100, 100))
        | segments("HorizontalTurn", rate=(-300, 300)),
        min_size=1,
        max_size=5,
    ),
    st.floats(0, 500),
    st.sampled_from([0, 0.01]),
)


@given(MANOEUVRES)
def test_knots_keep_interpolation_within_its_promise(section):
    position_error, velocity_error = hermite_errors(build(section))
    assert position_error < 0.1e-3
    assert velocity_error < 0.3e-3


@given(MANOEUVRES, st.floats(0, 1))
def test_knots_do_not_depend_on_the_span(section, share):
    trajectory = build(section)
    cut, end = share * trajectory.duration, trajectory.duration
    parts = np.union1d(trajectory.knots(-1, cut), trajectory.knots(cut, end + 1))
    assert_array_equal(parts, trajectory.knots(-1, end + 1))


@given(MANOEUVRES)
def test_position_velocity_and_attitude_are_continuous_at_joins(section):
    trajectory = build(section | {"attitude": {"bank": True}})
    joins = np.cumsum([entry["duration"] for entry in section["trajectoryList"]])
    before, after = trajectory.state(joins - 1e-9), trajectory.state(joins + 1e-9)
    assert_allclose(before.position, after.position, rtol=0, atol=2e-5)
    assert_allclose(before.velocity, after.velocity, rtol=0, atol=2e-5)
    assert_allclose(trajectory.attitude(joins - 1e-9), trajectory.attitude(joins + 1e-9), atol=2e-5)


@given(MANOEUVRES)
def test_velocity_and_acceleration_are_derivatives(section):
    trajectory = build(section)
    durations = np.array([entry["duration"] for entry in section["trajectoryList"]])
    seconds, step = np.cumsum(durations) - 0.4 * durations, 2e-5
    earlier, now, later = (np.array(trajectory.state(seconds + n * step)) for n in (-1, 0, 1))
    assert_allclose((later - earlier)[:2] / (2 * step), now[1:], atol=1e-3)
