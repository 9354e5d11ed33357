import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from signalsim.motion.attitude import euler_rotation
from support.motion import angles_deg, build, moving, segment

STRAIGHT = segment("Const", duration=10)
TURN = segment("HorizontalTurn", duration=20, rate=3)


@given(st.tuples(*[st.floats(-7, 7)] * 3))
def test_euler_angles_are_the_aerospace_sequence(angles):
    expected = Rotation.from_euler("ZYX", angles[::-1]).as_matrix()
    assert_allclose(euler_rotation(np.array(angles)), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("follow", "expected"),
    [("velocity", [0, 45, 120]), ("heading", [0, 0, 120]), ("north", [0, 0, 0])],
)
def test_what_the_nose_follows(follow, expected):
    trajectory = build(moving(STRAIGHT, speed=100, course=120, up=100, attitude={"follow": follow}))
    assert_allclose(angles_deg(trajectory, 0)[0], expected, atol=0.002)


def test_a_vehicle_that_stops_and_reverses_keeps_its_heading():
    trajectory = build(
        moving(segment("ConstAcc", duration=10, acceleration=-1), speed=5, course=70)
    )
    assert_allclose(angles_deg(trajectory, [0, 5, 10]), [[0, 0, 70]] * 3, atol=1e-3)


def test_a_right_turn_is_a_positive_rate_about_down():
    trajectory = build(moving(TURN, speed=10))
    rates = trajectory.angular_velocity([0, 7, 20])
    assert_allclose(rates, [[0, 0, np.radians(3)]] * 3, atol=5e-6)


def test_an_aircraft_rolls_smoothly_to_the_coordinated_bank_angle():
    trajectory = build(moving(STRAIGHT, TURN, speed=100, attitude={"bank": True}))
    coordinated = np.degrees(np.arctan(100 * np.radians(3) / 9.80665))
    roll = angles_deg(trajectory, np.arange(8, 12.01, 0.01))[:, 0]
    assert_allclose(roll[[0, -1]], [0, coordinated], atol=0.01)
    assert np.abs(np.diff(roll)).max() < 0.16


def test_fixed_angles_and_rates_turn_the_body():
    attitude = {"follow": "north", "pitch": 20, "yaw": 10, "yawRate": 36}
    trajectory = build(moving(STRAIGHT, attitude=attitude))
    assert_allclose(angles_deg(trajectory, 5)[0], [0, 20, 190], atol=1e-9)
    expected = np.radians(36) * np.array([-np.sin(np.radians(20)), 0, np.cos(np.radians(20))])
    assert_allclose(trajectory.angular_velocity(5)[0], expected, atol=1e-8)


def test_listed_angles_are_passed_the_short_way_round_and_then_hold():
    listed = [{"time": 4, "yaw": 30, "roll": 15}, {"time": 2, "yaw": 350}]
    trajectory = build(moving(STRAIGHT, attitude={"follow": "north", "angles": listed}))
    angles = angles_deg(trajectory, [0, 2, 3, 4, 9])
    assert_allclose(angles[[0, 1, 3, 4]], [[0, 0, 350]] * 2 + [[15, 0, 30]] * 2, atol=1e-9)
    assert angles[2, 2] == pytest.approx(10, abs=0.2)
