import numpy as np
import pytest

from signalsim.errors import InputError
from signalsim.propagation import Sky, split_by_antenna
from support import skies
from support.skies import AMPLITUDE, L1_WAVELENGTH, PLACE, moving, values_at

REST = {"type": "Const", "duration": 100}
SWERVE = moving(
    12,
    {"type": "Const", "duration": 1},
    {"type": "HorizontalTurn", "duration": 2.37, "rate": 60},
    {"type": "HorizontalTurn", "duration": 1.63, "rate": -20},
    {"type": "Const", "duration": 2},
)


def sky_with(antenna, trajectory=None, **sections):
    trajectory = trajectory or {"initPosition": PLACE, "trajectoryList": REST}
    return skies.sky(trajectory=trajectory, receiver={"antennas": antenna}, **sections)


@pytest.mark.parametrize(
    "trajectory", [SWERVE, moving(0, REST, attitude={"yawRate": 720})], ids=["swerve", "spin"]
)
def test_a_lever_arm_swings_with_the_body(trajectory, figures):
    arm = [1.5, -0.4, -0.8]
    vacuum = {"delay": {"ionosphere": "none", "troposphere": "none"}}
    centred, offset = (
        sky_with({"leverArm": each}, trajectory, **vacuum) for each in ([0] * 3, arm)
    )
    satellites = centred.visible(0)

    def nearer(seconds):
        direction = centred.survey(seconds, satellites).paths.direction
        return np.sum(direction * (centred.trajectory.attitude(seconds) @ arm), axis=-1)

    seconds = np.arange(0.0043, 7, 0.007)
    at_centre, at_arm = (values_at(sky, seconds, satellites)[1] for sky in (centred, offset))
    rate = (nearer(seconds + 1e-4) - nearer(seconds - 1e-4)) / 2e-4
    errors = (
        np.abs(
            (at_arm.carrier_phase - at_centre.carrier_phase) * L1_WAVELENGTH - nearer(seconds)
        ).max(),
        np.abs((at_arm.doppler - at_centre.doppler) * L1_WAVELENGTH - rate).max(),
    )
    figures["range, mm"], figures["rate, mm/s"] = np.multiply(errors, 1000)
    assert max(errors) < 1e-3


def gains_db(sky):
    return 20 * np.log10(np.abs(values_at(sky, 0.0)[1].gain[:, 0]) / AMPLITUDE)


def test_the_pattern_is_read_in_the_antenna_s_own_axes():
    pattern = [{"elevation": 90, "gain": 9}, {"elevation": -90, "gain": -9}]
    azimuth, elevation = np.array(list(skies.sky().look_angles(0).values())).T
    assert gains_db(sky_with({"pattern": pattern})) == pytest.approx(
        np.degrees(elevation) / 10, abs=1e-3
    )
    # The body faces north, so rolling the antenna to the right points it east.
    above_plane = np.degrees(np.arcsin(np.cos(elevation) * np.sin(azimuth)))
    assert gains_db(sky_with({"pattern": pattern, "roll": 90})) == pytest.approx(
        above_plane / 10, abs=1e-3
    )


def test_the_pattern_may_vary_with_azimuth():
    azimuth = np.degrees([angles[0] for angles in skies.sky().look_angles(0).values()])
    sky = sky_with({"pattern": [{"elevation": 0, "gain": [0, -4, -8, -2]}], "yaw": 30})
    expected = np.interp((azimuth - 30) % 360, [0, 90, 180, 270, 360], [0, -4, -8, -2, 0])
    assert gains_db(sky) == pytest.approx(expected, abs=1e-3)


def test_the_pattern_weighs_ground_reflections_and_spoofers_by_their_own_directions():
    pattern = [{"elevation": -1, "gain": -20}, {"elevation": 1, "gain": 0}]
    sections = {
        "multipath": {"ground": {"height": 2}},
        "spoofers": {"position": PLACE | {"altitude": 400}},
    }
    (rays, plain), (_, shaped) = (
        values_at(sky_with(antenna, **sections), 0.0) for antenna in ({}, {"pattern": pattern})
    )
    expected = [[1 if ray.kind == "direct" else 0.1] for ray in rays]
    assert shaped.gain / plain.gain == pytest.approx(np.array(expected))


def test_turning_with_the_field_takes_a_cycle_a_turn_from_every_carrier():
    """Seen from above, a right-handed wave that comes down turns clockwise."""
    output = {"systemSelect": skies.select("G", "G L5")}
    still, turning = (
        sky_with({"windUp": True}, moving(0, REST, attitude={"yawRate": rate}), output=output)
        for rate in (0, 90)
    )
    seconds = np.array([95.3, 0.0, 28.99, 29.01, 61.7])
    satellites = still.visible(0)
    for second in seconds:
        before, after = (values_at(sky, second, satellites)[1] for sky in (still, turning))
        cycles = after.carrier_phase - before.carrier_phase + second / 4
        if second == seconds[0]:
            at_first = cycles
        assert cycles == pytest.approx(at_first.round(), abs=1e-5)
        assert after.doppler - before.doppler == pytest.approx(-0.25, abs=1e-4)
        assert after.code_delay == pytest.approx(before.code_delay, abs=1e-15)


def test_at_rest_wind_up_is_slow_and_smooth():
    seconds = np.arange(0, 3600, 10.0)
    plain, wound = (skies.sky(3600, receiver={"antennas": {"windUp": on}}) for on in (False, True))
    satellites = plain.visible(0)
    phases = [values_at(sky, seconds, satellites)[1].carrier_phase for sky in (plain, wound)]
    cycles = phases[1] - phases[0]
    assert 0.01 < np.ptp(cycles, axis=1).max() < 1
    assert np.abs(np.diff(cycles)).max() < 0.02


def test_antennas_share_their_receiver_s_clock_but_not_noise():
    scenario = skies.scenario(
        receiver={
            "name": "car",
            "clock": {"type": "TCXO"},
            "antennas": [{"name": "a"}, {"name": "b"}],
        },
        otherReceivers={
            "name": "base",
            "trajectory": {"initPosition": PLACE},
            "clock": {"type": "TCXO"},
        },
        satelliteClocks={"system": "GPS", "type": "caesium"},
    )
    parts = split_by_antenna(scenario)
    assert list(parts) == ["car-a", "car-b", "base"]
    first, second, base = (Sky(part, 5) for part in parts.values())
    assert len({first.noise_seed, second.noise_seed, base.noise_seed}) == 3
    assert Sky(scenario, 5).noise_seed == first.noise_seed
    assert base.last_epoch == 60_000
    a, b, other = (values_at(sky, 30.5)[1].carrier_phase for sky in (first, second, base))
    np.testing.assert_array_equal(a, b)
    # The receivers' clocks differ, and all else is common.
    assert np.ptp(other - a) < 1e-3 < np.abs(other - a).min()


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"receiver": {"antennas": [{}, {}]}}, "two entries have no name"),
        ({"receiver": {"name": "../up"}}, "cannot become part of a file name"),
        ({"receiver": {"antennas": {"pattern": "pitch"}}}, 'Did you mean "patch"'),
        ({"receiver": {"antennas": {"pattern": []}}}, "at least one elevation"),
        ({"otherReceivers": {"name": "", "trajectory": {"initPosition": PLACE}}}, "needs a name"),
        (
            {
                "receiver": {"name": "A"},
                "otherReceivers": {"name": "a", "trajectory": {"initPosition": PLACE}},
            },
            'the name "a" is taken',
        ),
    ],
)
def test_mistakes_are_named(sections, message):
    with pytest.raises(InputError, match=message):
        skies.scenario(**sections)
