import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from signalsim.constants import EARTH_RADIUS, SPEED_OF_LIGHT
from signalsim.errors import InputError
from signalsim.geodesy import azimuth_elevation, ecef_to_geodetic, local_axes
from signalsim.motion.live import LiveTrajectory
from signalsim.propagation import Sky
from signalsim.propagation.visibility import dilution_of_precision
from support import skies
from support.direct_iteration import interpolation_errors
from support.skies import AMPLITUDE, PLACE, moving, values_at

ALL_SYSTEMS = {"systemSelect": skies.select("G", "G L5", "E E5b", "C B1I", "R G2", "J", "S")}
TRAJECTORIES = {
    "at rest": moving(0, {"type": "Const", "duration": 8}),
    "a 9 g turn": moving(
        250,
        {"type": "Const", "duration": 1.0000004},
        {"type": "HorizontalTurn", "duration": 4.0003, "acceleration": 88},
        {"type": "Const", "duration": 3},
    ),
    "a turn a second": moving(10, {"type": "HorizontalTurn", "duration": 8, "rate": 360}),
    "hard jerks": moving(
        100,
        {"type": "Jerk", "duration": 0.51, "acceleration": 100},
        {"type": "ConstAcc", "duration": 2, "acceleration": 100},
        {"type": "Jerk", "duration": 0.001, "acceleration": 0},
        {"type": "VerticalAcc", "duration": 5.5, "acceleration": 30},
    ),
    "a low orbit": {
        "initOrbit": {"semiMajorAxis": 6.9e6, "inclination": 50},
        "trajectoryList": {"type": "Const", "duration": 8},
    },
}


@pytest.mark.parametrize("clock", [{}, {"bias": 0.3, "drift": 5e-5}], ids=["ideal", "offset"])
@pytest.mark.parametrize("motion", TRAJECTORIES)
def test_interpolation_follows_direct_iteration(motion, clock, figures):
    trajectory = TRAJECTORIES[motion]
    sky = skies.sky(trajectory=trajectory, output=ALL_SYSTEMS, receiver={"clock": clock})
    errors = interpolation_errors(sky, **clock)
    figures["range, mm"], figures["rate, mm/s"] = np.multiply(errors, 1000)
    assert max(errors) < 1e-3


def test_delay_and_doppler_join_at_knots_however_close():
    sky = skies.sky(trajectory=TRAJECTORIES["a 9 g turn"], power=power_steps(2.000002, 3.0005))
    block = sky.rays(0, 7999)
    assert np.diff(block.knots).min() < 1e-5
    left, right = (block.at(block.knots[1:-1] + side * 1e-12) for side in (-1, 1))
    assert left.carrier_phase == pytest.approx(right.carrier_phase, abs=1e-5, rel=0)
    assert left.doppler == pytest.approx(right.doppler, abs=1e-4, rel=0)


def power_steps(*times):
    steps = [{"epoch": time, "value": 40 - index} for index, time in enumerate(times)]
    return {"signalPower": {"system": "GPS", "powerValue": steps}}


@pytest.fixture(scope="module")
def busy_sky():
    """With every effect on."""
    sky = skies.sky(
        trajectory=moving(
            20,
            {"type": "Const", "duration": 27.3},
            {"type": "HorizontalTurn", "duration": 6, "rate": 40},
        ),
        power=power_steps(26.25) | {"elevationAdjust": True},
        delay={"scintillation": {"system": "GPS", "s4": 0.5, "decorrelationTime": 0.5}},
        satelliteClocks={"system": "GPS", "type": "rubidium"},
        receiver={
            "clock": {"type": "TCXO", "bias": 1e-3, "drift": 1e-6},
            "antennas": {"leverArm": [1, 0.5, -1], "pattern": "patch", "windUp": True},
        },
        multipath={
            "echoes": {"system": "GPS", "delay": 40, "doppler": 3, "start": 28.5},
            "ground": {"height": 2},
            "channel": "urban",
            "obstructions": {"azimuth": [0, 90], "passes": "direct"},
        },
        spoofers={"position": PLACE | {"latitude": 48.004}, "start": 29.2, "pullRate": 2},
    )
    return sky, sky.rays(25_000, 33_000)


@settings(max_examples=15)
@given(first=st.integers(25_000, 31_000), length=st.integers(0, 2000))
def test_no_value_depends_on_the_span_or_on_other_satellites(busy_sky, first, length):
    sky, whole = busy_sky
    satellite = skies.highest(sky)
    part = sky.rays(first, first + length, [satellite])
    seconds = np.arange(first, first + length + 1) / 1000
    found = []
    for block in (whole, part):
        values = block.at(seconds)
        rows = [ray.source[0] == satellite for ray in block.rays] & values.gain.any(axis=1)
        found.append([each[rows] for each in values])
    for from_whole, from_part in zip(*found, strict=True):
        np.testing.assert_array_equal(from_whole, from_part)


def test_the_description_names_the_models_that_are_on(busy_sky):
    assert skies.sky().description == "ionosphere klobuchar, troposphere saastamoinen"
    for model in ("receiver clock", "wind-up", "ground", "urban fading", "scintill", "spoof"):
        assert model in busy_sky[0].description


def test_the_seed_changes_nothing_in_a_clean_sky():
    first, second = (Sky(skies.scenario(), seed).rays(-2, 500) for seed in (1, 2))
    assert first.clock_noise is None
    assert {ray.kind for ray in first.rays} == {"direct"}
    np.testing.assert_array_equal(first.carrier_phase, second.carrier_phase)


def test_the_ionosphere_moves_code_and_carrier_oppositely_and_the_clock_together():
    output = {"systemSelect": skies.select("G", "G L5")}
    variants = (
        {"delay": {"ionosphere": "none"}},
        {},
        {"delay": {"ionosphere": "none"}, "receiver": {"clock": {"drift": 1e-6}}},
    )
    (rays, bare), (_, charged), (_, fast) = (
        values_at(skies.sky(output=output, **variant), 0.0) for variant in variants
    )
    carriers = np.array([[ray.carrier] for ray in rays])
    delay = charged.code_delay - bare.code_delay
    assert np.all(delay > 1 / SPEED_OF_LIGHT)
    assert charged.carrier_phase - bare.carrier_phase == pytest.approx(delay * carriers, rel=1e-6)
    assert delay[1::2] / delay[::2] == pytest.approx((154 / 115) ** 2, rel=1e-6)
    assert fast.doppler - bare.doppler == pytest.approx(-1e-6 * carriers, rel=1e-5)
    assert fast.code_delay_rate - bare.code_delay_rate == pytest.approx(1e-6, rel=1e-5)


def test_power_steps_exactly_at_its_time():
    _, values = values_at(skies.sky(power=power_steps(1.234)), np.array([1233, 1234]) / 1000)
    assert np.abs(values.gain) == pytest.approx(np.tile([AMPLITUDE, 100], (len(values.gain), 1)))


def test_power_can_follow_elevation():
    sky = skies.sky(power={"elevationAdjust": True})
    rays, values = values_at(sky, 20.5)
    elevation = np.array([sky.look_angles(20_500)[ray.source[0]][1] for ray in rays])
    expected = 47 - 25 * (1 - np.sqrt(np.sin(elevation)))
    assert 20 * np.log10(np.abs(values.gain[:, 0])) == pytest.approx(expected, abs=1e-3)


def test_satellites_rise_and_set_on_whole_seconds():
    sky = skies.sky(7200)
    seen = sky.survey(np.arange(7201.0))
    changes = np.diff(seen.in_view.astype(int))
    for change in (1, -1):
        row, second = np.argwhere(changes == change)[0]
        satellite, epoch = sky.orbits.satellites[row], int(second + 1) * 1000
        assert np.degrees(seen.elevation[row, second]) == pytest.approx(5, abs=0.01)
        up = [change < 0, change > 0]
        assert [satellite in sky.visible(each) for each in (epoch - 1, epoch)] == up
        rays, values = values_at(sky, np.array([epoch - 1, epoch]) / 1000)
        gain = values.gain[[ray.source[0] for ray in rays].index(satellite)]
        assert np.abs(gain) == pytest.approx(AMPLITUDE * np.array(up))


def test_named_satellites_come_even_when_out_of_view():
    plain = skies.sky()
    masked, shown = plain.visible(0)[:2]
    below = next(name for name in plain.orbits.satellites if name not in plain.visible(0))
    sky = skies.sky(output={"config": {"maskOut": {"system": "GPS", "svid": int(masked[1:])}}})
    assert masked not in sky.visible(0)
    rays, values = values_at(sky, -0.002, [below, masked, shown, "G63", "E01"])
    assert [ray.source[0] for ray in rays] == [below, masked, shown]
    assert np.abs(values.gain[:, 0]) == pytest.approx([0, 0, AMPLITUDE])
    assert sky.rays(0, 0, []).rays == ()


def test_look_angles_point_at_the_satellites():
    sky = skies.sky()
    angles = sky.look_angles(0)
    here = sky.trajectory.state(0.0).position
    sight = sky.orbits.states(list(angles), np.zeros(1)).position - here
    expected = azimuth_elevation(local_axes(*ecef_to_geodetic(here)[:2]), sight)
    assert np.array(list(angles.values())) == pytest.approx(np.hstack(expected), abs=1e-4)


def test_glonass_rays_are_on_their_own_channels():
    sky = skies.sky(output={"systemSelect": skies.select("R")})
    for ray in sky.rays(0, 0).rays:
        assert ray.carrier == 1602e6 + 562_500 * sky.orbits.frequency_channel(ray.source[0])
    assert sky.carrier("G63", "L5") == 1176.45e6


def test_from_orbit_the_earth_hides_what_lies_behind_it():
    sky = skies.sky(
        values={"trajectory.initPosition": {"latitude": 0, "longitude": 0, "altitude": 8e5}},
        output={"config": {"elevationMask": -90}, "systemSelect": skies.select("G", "E", "R")},
    )
    seen = sky.survey(np.arange(0, 60.0))
    limb = -np.arccos(EARTH_RADIUS / (EARTH_RADIUS + 8e5))
    flattening_margin = np.radians(0.1)
    assert seen.in_view[seen.elevation > limb].all()
    assert not seen.in_view[seen.elevation < limb - flattening_margin].any()
    assert (seen.in_view & (seen.elevation < -0.2)).any()


def test_an_empty_sky_is_refused():
    with pytest.raises(InputError, match=r"sky is empty.*elevationMask"):
        skies.sky(output={"config": {"elevationMask": 90}})


def test_dilution_of_the_best_tetrahedron():
    seen = (
        skies.sky()
        .survey(np.zeros(2))
        ._replace(
            azimuth=np.radians([[0], [0], [120], [240]]).repeat(2, axis=1),
            elevation=np.arcsin([[1], [-1 / 3], [-1 / 3], [-1 / 3]]).repeat(2, axis=1),
            in_view=np.array([[True, False], [True, True], [True, True], [True, True]]),
        )
    )
    full, lacking = dilution_of_precision(seen)
    assert full == pytest.approx(np.sqrt([2.5, 2.25, 1.5, 0.75]))
    assert np.isinf(lacking).all()


def test_fed_poses_give_the_rays_of_the_same_planned_motion():
    scenario = skies.scenario(trajectory=TRAJECTORIES["a 9 g turn"])
    planned = Sky(scenario)
    live = LiveTrajectory(planned.trajectory)
    sky = Sky(scenario, trajectory=live)
    for step in range(1, 301):
        position, velocity, _ = planned.trajectory.state(step / 100)
        live.feed(step / 100, position=position[0], velocity=velocity[0])
    fed, expected = (values_at(each, np.array([2.013, 2.987]))[1] for each in (sky, planned))
    assert fed.carrier_phase == pytest.approx(expected.carrier_phase, abs=5e-3, rel=0)
