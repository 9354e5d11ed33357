"""Cruise, waypoints, propagation and orbits, against geodesy and celestial mechanics."""

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from numpy.testing import assert_allclose

from signalsim import InputError
from signalsim.constants import EARTH_GM, EARTH_RADIUS, EARTH_ROTATION_RATE
from signalsim.geodesy import ecef_to_geodetic, geodetic_to_ecef
from signalsim.motion.gravity import field_gravity, vertical_gravity
from support.motion import angles_deg, build, hermite_errors, local, moving, segment


def geodetic_deg(trajectory, seconds):
    latitude, longitude, height = ecef_to_geodetic(trajectory.state(seconds).position)
    return np.c_[np.degrees(latitude), np.degrees(longitude), height]


def waypoints(*rows, **keys):
    names = ("time", "latitude", "longitude", "altitude")
    return {"waypoints": [dict(zip(names, row, strict=True)) for row in rows], **keys}


def test_a_cruise_keeps_height_and_speed_along_a_geodesic():
    trajectory = build(moving(segment("Cruise", duration=36_000), speed=250, course=300))
    seconds = np.linspace(0, 36_000, 777)
    places = geodetic_deg(trajectory, seconds)
    assert_allclose(places[:, 2], 500, atol=1e-4)
    assert_allclose(np.linalg.norm(trajectory.state(seconds).velocity, axis=1), 250, rtol=2e-6)
    azimuths = [Geodesic.WGS84.Inverse(48, 11, *place[:2])["azi1"] for place in places[1:]]
    assert_allclose(azimuths, -60, atol=1e-4)


def test_a_cruise_undoes_the_climb_that_it_starts_with():
    trajectory = build(moving(segment("Cruise", duration=100), speed=250, up=5))
    assert_allclose(geodetic_deg(trajectory, [15, 50, 100])[:, 2], 500, atol=1e-5)


def test_a_cruise_crosses_the_pole_with_its_nose_ahead():
    start = {"latitude": 89.9, "longitude": 0}
    trajectory = build(moving(segment("Cruise", duration=100), speed=250, initPosition=start))
    seconds = np.linspace(0, 100, 1001)
    nose = trajectory.attitude(seconds)[:, :, 0]
    assert_allclose(250 * nose, trajectory.state(seconds).velocity, atol=1e-3)


ROUTE = (
    (0, 48, 11, 500),
    (60, 48.01, 11, 600),
    (100, 48.01, 11.01, 600),
    (130, 48.01, 11.01, 600),
    (133, 48.0101, 11.0101, 601),
    (400, 48, 11.05, 450),
)


def test_waypoints_are_passed_on_time_with_continuous_velocity():
    trajectory = build(waypoints(*ROUTE))
    seconds, *places = np.array(ROUTE).T
    expected = geodetic_to_ecef(*np.radians(places[:2]), places[2])
    assert_allclose(trajectory.state(seconds).position, expected, rtol=0, atol=1e-6)
    knots = np.union1d(seconds, trajectory.knots(0, 400))
    velocities = [trajectory.state(knots + side).velocity for side in (-1e-9, 1e-9)]
    assert_allclose(*velocities, atol=1e-5)
    assert np.all(np.less(hermite_errors(trajectory), [0.1e-3, 0.3e-3]))


def test_travel_between_waypoints_is_monotone_and_a_repeated_one_is_a_stop():
    trajectory = build(waypoints(*ROUTE))
    first_leg = geodetic_deg(trajectory, np.linspace(0, 55, 200))
    assert np.all(np.diff(first_leg[:, (0, 2)], axis=0) > 0)
    assert_allclose(first_leg[:, 1], 11, atol=1e-11)
    assert_allclose(trajectory.state(np.linspace(100, 130, 50)).velocity, 0, atol=1e-6)


def test_waypoints_are_joined_by_the_geodesic_across_the_date_line():
    trajectory = build(waypoints((0, 35.8, 140.4, 1e4), (30_000, 37.6, -122.4, 1e4)))
    line = Geodesic.WGS84.InverseLine(35.8, 140.4, 37.6, -122.4)
    point = line.Position(0.777 * line.s13)
    place = geodetic_deg(trajectory, 0.777 * 30_000)[0]
    assert_allclose(place[:2], [point["lat2"], point["lon2"]], rtol=0, atol=1e-9)
    assert place[2] == pytest.approx(1e4, abs=1e-4)


def test_segments_follow_on_from_waypoints():
    trajectory = build(waypoints(*ROUTE[:2], trajectoryList=[segment("Cruise", duration=40)]))
    assert trajectory.duration == 100
    assert geodetic_deg(trajectory, 100)[0, 0] == pytest.approx(48 + 0.01 * 100 / 60, abs=1e-6)


def test_waypoints_work_in_any_order_but_not_at_one_time():
    forwards, backwards = build(waypoints(*ROUTE)), build(waypoints(*ROUTE[::-1]))
    assert np.array_equal(forwards.state([30, 300]), backwards.state([30, 300]))
    with pytest.raises(InputError, match=r"waypoints\[2\].time: .*too near that of waypoints\[1\]"):
        build(waypoints(ROUTE[0], ROUTE[1], ROUTE[1]))


def test_propagation_holds_its_acceleration_in_the_moving_local_frame():
    entry = segment("Propagate", duration=2000, acceleration={"east": 0.1})
    trajectory = build(moving(entry, speed=100, course=90))
    latitude = np.radians(48)
    parallel_radius = np.hypot(*geodetic_to_ecef(latitude, 0, 500)[:2])
    longitude = 11 + np.degrees((100 * 2000 + 0.05 * 2000**2) / parallel_radius)
    assert_allclose(geodetic_deg(trajectory, 2000)[0], [48, longitude, 500], rtol=1e-8)
    assert_allclose(angles_deg(trajectory, 1234)[0], [0, 0, 90], atol=1e-3)


def test_a_given_velocity_takes_effect_at_once_between_two_close_knots():
    step = segment("Propagate", duration=2, velocity={"type": "ENU", "east": 7})
    trajectory = build(moving(segment("Const", duration=2), step, speed=3))
    position, velocity, _ = trajectory.state([1.999, 2])
    assert_allclose(local(velocity, position), [[0, 3, 0], [7, 0, 0]], atol=1e-5)
    assert np.all(np.less(hermite_errors(trajectory), [0.1e-3, 0.3e-3]))


def test_propagation_into_a_pole_is_refused():
    start = {"latitude": 89.9, "longitude": 0}
    with pytest.raises(InputError, match="at a pole"):
        build(moving(segment("Propagate", duration=100), speed=250, initPosition=start))


def test_the_gravity_field_equals_somiglianas_formula_on_the_ellipsoid():
    position = geodetic_to_ecef(np.radians(np.linspace(-90, 90, 19)), 1.0, 0.0)
    assert_allclose(field_gravity(position), vertical_gravity(position), atol=2e-9)
    assert np.linalg.norm(field_gravity(position[-1])) == pytest.approx(9.8321849378, abs=1e-9)


def orbit(duration, **elements):
    return build({"initOrbit": elements, "trajectoryList": segment("Orbit", duration=duration)})


def inertial(trajectory, seconds):
    position, velocity, _ = trajectory.state(seconds)
    velocity = velocity + np.cross([0, 0, EARTH_ROTATION_RATE], position)
    return position, velocity, np.cross(position, velocity)


def test_orbit_elements_give_their_state():
    keys = {"semiMajorAxis": 9e6, "eccentricity": 0.2, "inclination": 63, "nodeLongitude": 40}
    (position,), (velocity,), (momentum,) = inertial(
        orbit(1, **keys, argumentOfPerigee=90, trueAnomaly=70), 0
    )
    radius = np.linalg.norm(position)
    assert 1 / (2 / radius - velocity @ velocity / EARTH_GM) == pytest.approx(9e6)
    assert np.degrees(np.arctan2(momentum[0], -momentum[1])) == pytest.approx(40)
    perigee = np.cross(velocity, momentum) / EARTH_GM - position / radius
    assert np.linalg.norm(perigee) == pytest.approx(0.2)
    assert perigee[2] == pytest.approx(0.2 * np.sin(np.radians(63)))
    assert position @ velocity > 0


def test_a_low_orbit_keeps_its_polar_momentum_and_its_node_drifts_as_j2_dictates():
    axis, inclination = 7e6, np.radians(51.6)
    motion = np.sqrt(EARTH_GM / axis**3)
    seconds = np.linspace(0, 3 * 2 * np.pi / motion, 400)
    trajectory = orbit(seconds[-1], semiMajorAxis=axis, inclination=51.6)
    momentum = inertial(trajectory, seconds)[2]
    assert_allclose(momentum[:, 2], momentum[0, 2], rtol=1e-9)
    node = np.unwrap(np.arctan2(momentum[:, 0], -momentum[:, 1])) + EARTH_ROTATION_RATE * seconds
    theory = -1.5 * 1.08263e-3 * motion * (EARTH_RADIUS / axis) ** 2 * np.cos(inclination)
    assert node[-1] / seconds[-1] == pytest.approx(theory, rel=0.01)


def test_a_fall_through_the_earth_is_refused():
    with pytest.raises(InputError, match="deep inside the Earth"):
        build(moving(segment("Orbit", duration=86_400)))
