"""IMU increments against closed forms, and their errors against theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from signalsim import InputError, SignalSimWarning
from signalsim.constants import EARTH_ROTATION_RATE
from signalsim.motion import Imu
from signalsim.motion.imu_errors import Triad, brownian_motion
from support.motion import moving, scenario, segment
from support.strapdown import gravity

LATITUDE = np.radians(48)
GRAVITY = gravity(LATITUDE, 500)
EARTH_RATE = EARTH_ROTATION_RATE * np.array([np.cos(LATITUDE), 0, -np.sin(LATITUDE)])
DRIVE = moving(
    segment("Jerk", duration=0.3337, rate=50),
    segment("HorizontalTurn", duration=30, rate=40),
    speed=20,
    attitude={"bank": True},
)


def triad(sensor, seed=1, **errors):
    return Triad(scenario(imu={sensor: errors}).imu, sensor, seed)


def test_at_rest_it_feels_gravity_and_the_earths_rotation():
    _, angle, velocity = Imu(scenario()).increments([0, 0.5, 2])
    assert_allclose(angle, np.outer([0.5, 1.5], EARTH_RATE), atol=1e-13)
    assert_allclose(velocity, np.outer([0.5, 1.5], [0, 0, -GRAVITY]), atol=2e-7)


def test_a_right_turn_pushes_right_and_coriolis_pushes_left():
    turning = scenario(moving(segment("HorizontalTurn", duration=1, rate=10), speed=100))
    _, (angle,), (velocity,) = Imu(turning).epochs(0, 1)
    assert angle[2] * 1000 == pytest.approx(np.radians(10) + EARTH_RATE[2], abs=1e-8)
    assert velocity[1] * 1000 == pytest.approx(100 * (np.radians(10) + 2 * EARTH_RATE[2]), abs=1e-6)


def test_a_fast_spin_is_integrated_not_wrapped():
    spinning = moving(segment("Const", duration=1), attitude={"rollRate": 3690})
    _, (angle,), (velocity,) = Imu(scenario(spinning)).increments([0, 1])
    rate = np.radians(3690)
    assert angle[0] == pytest.approx(rate + EARTH_RATE[0], abs=1e-9)
    assert_allclose(velocity, [0, -GRAVITY / rate, -GRAVITY / rate], atol=1e-6)


def test_a_step_in_velocity_is_felt_in_its_own_interval():
    step = segment("Propagate", duration=1, velocity={"speed": 5})
    velocity = Imu(scenario(moving(segment("Const", duration=1), step))).epochs(998, 1002).velocity
    assert_allclose(velocity[:, 0], [0, 5, 0, 0], atol=1e-6)


def test_in_orbit_it_is_weightless_and_asks_for_the_gravity_field():
    orbit = {"initOrbit": {"semiMajorAxis": 7e6, "inclination": 98}}
    orbit["trajectoryList"] = segment("Orbit", duration=30)
    weightless = Imu(scenario(orbit, imu={"gravity": "field"})).increments(np.arange(31))
    assert_allclose(weightless.velocity, 0, atol=1e-5)
    with pytest.warns(SignalSimWarning, match='"gravity": "field"'):
        Imu(scenario(orbit)).epochs(0, 1)


def test_increments_do_not_depend_on_the_span_asked_for():
    imu = Imu(scenario(DRIVE, imu={"grade": "consumer"}))
    whole = np.column_stack(imu.epochs(0, 21_000))
    for first, last in ((333, 334), (4990, 5010), (19_990, 20_010)):
        assert_array_equal(np.column_stack(imu.epochs(first, last)), whole[first:last])


def test_increments_at_a_low_rate_are_sums_of_those_at_a_high_rate():
    imu = Imu(scenario(DRIVE, imu={"grade": "consumer"}))
    fine, coarse = imu.increments(np.arange(3 * 1280 + 1) / 1280), imu.increments([0, 1, 2, 3])
    for name in ("angle", "velocity"):
        summed = getattr(fine, name).reshape(3, -1, 3).sum(axis=1)
        assert_allclose(summed, getattr(coarse, name), atol=2e-6)


def test_the_seed_fixes_the_errors():
    noisy = scenario(imu={"grade": "tactical"}, seed=5)
    first, same, other = (Imu(noisy, seed).epochs(0, 9).angle for seed in (None, 5, 6))
    assert_array_equal(first, same)
    assert not np.any(first == other)


def test_stated_bias_scale_and_misalignment_are_applied_in_data_sheet_units():
    edges, true = np.array([0, 2.0]), np.array([[1.0, 0, 0]])
    gyroscope = triad("gyroscope", bias=[0, 0, 1800], scale=[100, 0, 0], misalignment=[0, 0, 3])
    assert_allclose(gyroscope.measure(edges, true), [[1.0001, -0.003, np.radians(1)]])
    accelerometer = triad("accelerometer", bias=[0, 500, 0])
    assert_allclose(accelerometer.measure(edges, true), [[1, 9.80665, 0]])


def test_a_grade_gives_spreads_that_single_keys_override():
    section = scenario(imu={"grade": "tactical", "gyroscope": {"scale": 0}}).imu
    triads = [Triad(section, "gyroscope", seed) for seed in range(200)]
    biases = np.degrees([unit.bias for unit in triads]) * 3600
    assert biases.std() == pytest.approx(1, rel=4 / np.sqrt(2 * biases.size))
    assert all(np.all(np.diag(unit.matrix) == 1) for unit in triads)


@pytest.mark.parametrize("interval", [1 / 3000, 0.001, 0.0025, 1, 1000])
def test_random_walk_is_white_with_the_stated_density_at_any_rate(interval):
    count = 10_000
    edges, still = np.arange(count + 1) * interval, np.zeros((count, 3))
    noise = triad("accelerometer", randomWalk=0.6).measure(edges, still) / (0.01 * interval**0.5)
    lagged = np.c_[noise[1:], noise[:-1]]
    assert_allclose(lagged.T @ lagged / count, np.eye(6), atol=4 * np.sqrt(2 / count))


def test_bias_walk_has_the_allan_variance_of_a_rate_random_walk():
    count, span = 2000, 50.0
    edges, still = np.arange(count + 1) * span, np.zeros((count, 3))
    rates = np.degrees(triad("gyroscope", biasWalk=6).measure(edges, still)) * 3600 / span
    allan_variance = np.mean(np.diff(rates, axis=0) ** 2) / 2
    assert allan_variance == pytest.approx(
        6**2 * span / 3600 / 3, rel=4.5 * np.sqrt(2 / rates.size)
    )


def test_the_walk_keeps_its_variance_to_the_end_of_the_longest_run():
    ends = np.array([brownian_motion(key, np.array([0, 3e7])) for key in range(300)])
    assert_array_equal(ends[:, 0], 0)
    assert ends[:, 1].var() == pytest.approx(3e7, rel=4 * np.sqrt(2 / 900))


@pytest.mark.parametrize("edges", [[1, 1], [-1, 0], [0, 61], [0, np.nan]])
def test_impossible_sample_times_are_refused(edges):
    with pytest.raises(InputError, match="rising times from 0 to 60"):
        Imu(scenario()).increments(edges)
