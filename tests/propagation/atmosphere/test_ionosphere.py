import numpy as np
import pytest

from signalsim.constants import SPEED_OF_LIGHT
from signalsim.propagation.atmosphere import nequick
from signalsim.propagation.atmosphere.klobuchar import Klobuchar
from signalsim.propagation.atmosphere.nequick_profile import Sun
from signalsim.timescales import Calendar, GpsTime
from support.atmosphere import paths_towards

MIDNIGHT = GpsTime.from_gps_calendar(Calendar(2024, 1, 1))
LONG_STRONG_DAY = (3e-8, 0, 0, 0, 180_000, 0, 0, 0)


def test_klobuchar_meets_a_published_example():
    # 40° N, 100° W, elevation 20°, azimuth 210°, 20:45: 23.784 m.
    coefficients = (3.82e-8, 1.49e-8, -1.79e-7, 0, 1.43e5, 0, -3.28e5, 1.13e5)
    paths = paths_towards(20, 210, 40, -100, seconds=74_700)
    assert Klobuchar(MIDNIGHT, coefficients)(paths).item() == pytest.approx(23.784, abs=5e-4)


@pytest.mark.parametrize("period", [100_000, 180_000], ids=["dusk and dawn", "dawn and midnight"])
def test_klobuchar_departs_from_the_specification_only_to_smooth_its_steps(period):
    seconds = np.arange(86_400.0)
    model = Klobuchar(MIDNIGHT, (3e-8, 0, 0, 0, period, 0, 0, 0))
    (delay,) = model(paths_towards(10, longitude_deg=0, seconds=seconds - 3600))
    phase = 2 * np.pi * ((seconds - 3600) % 86_400 - 50_400) / period
    daylight = np.where(np.abs(phase) < 1.57, 1 - phase**2 / 2 + phase**4 / 24, 0)
    specified = SPEED_OF_LIGHT * (1 + 16 * (0.53 - 10 / 180) ** 3) * (5e-9 + 3e-8 * daylight)
    assert np.count_nonzero(np.abs(delay - specified) > 1e-9) < 180
    assert np.abs(np.diff(delay)).max() < np.abs(np.diff(specified)).max() / 30


def test_klobuchar_is_continuous_through_the_zenith():
    paths = paths_towards(np.linspace(89.9, 90.1, 201), 90, seconds=30_000)
    # As specified, the delay would step by 11 mm here.
    assert np.abs(np.diff(Klobuchar(MIDNIGHT, LONG_STRONG_DAY)(paths))).max() < 2e-4


def test_nequick_has_no_step_at_the_end_of_a_month():
    model = nequick.NeQuick(GpsTime.from_utc(Calendar(2024, 4, 30, 23, 45)), (200, 0, 0))
    (delay,) = model(paths_towards(30, longitude_deg=170, seconds=np.arange(0, 1000, 2)))
    assert np.ptp(delay) > 1
    assert np.abs(np.diff(delay, 2)).max() < 1e-3


def test_nequick_has_no_step_as_the_f1_layer_comes_with_the_sun():
    model = nequick.NeQuick(GpsTime.from_utc(Calendar(2024, 3, 15, 5)), (200, 0, 0))
    (delay,) = model(paths_towards(60, seconds=np.arange(0, 7200, 2)))
    assert np.abs(np.diff(delay, 2)).max() < 5e-4


@pytest.mark.parametrize("elevation_deg", [-15, -5, 40])
def test_nequick_from_orbit_matches_a_fine_sum_along_the_ray(elevation_deg):
    sun = Sun(np.array([[4]]), np.array([[12.0]]), np.array([[150.0]]))
    receiver = np.array([[nequick.EARTH_RADIUS_KM + 500, 0, 0]])
    direction = np.array([np.sin(np.radians(elevation_deg)), np.cos(np.radians(elevation_deg)), 0])
    points = receiver + np.arange(0.5, 25_000)[:, None] * direction
    tec = nequick.slant_tec(sun, receiver, (receiver + 25_000 * direction)[None]).item()
    assert tec == pytest.approx(nequick.density_at(sun, points[None]).sum() / 100, rel=3e-3)
