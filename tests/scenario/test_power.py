import numpy as np
from numpy.testing import assert_allclose

from support.motion import scenario


def cn0(power, satellites, seconds, elevation_deg=90):
    elevation = np.full((len(satellites), len(seconds)), np.radians(elevation_deg))
    return scenario(power=power).power_schedule.cn0(satellites, seconds, elevation)


def test_units_are_converted_through_the_noise_floor():
    assert cn0({}, ["G01"], [0]) == 47
    assert cn0({"initPower": {"unit": "dBm", "value": -130}}, ["G01"], [0]) == 42
    assert (
        cn0({"noiseFloor": -174, "initPower": {"unit": "dBW", "value": -160}}, ["G01"], [0]) == 44
    )


def test_steps_work_in_any_order_and_a_negative_value_returns_to_the_default():
    steps = [{"epoch": 30, "value": -1}, {"time": 10, "value": 40}, {"epoch": 20, "value": 30}]
    power = {"signalPower": {"system": "GPS", "svid": 4, "powerValue": steps}}
    levels = cn0(power, ["G04", "G05"], [-0.002, 9.999, 10, 25, 30])
    assert_allclose(levels, [[47, 47, 40, 30, 47], [47] * 5])
    assert_allclose(scenario(power=power).power_schedule.step_times, [10, 20, 30])


def test_a_named_satellite_wins_over_its_system_in_either_order():
    one = {"system": "GPS", "svid": 4, "powerValue": {"value": 30}}
    every = {"system": "GPS", "powerValue": [{"value": 40}, {"epoch": 5, "value": 35}]}
    for entries in ([one, every], [every, one]):
        levels = cn0({"signalPower": entries}, ["G04", "G05", "E04"], [-0.002, 5])
        assert_allclose(levels, [[30, 35], [40, 35], [47, 47]])


def test_elevation_lowers_the_default_and_leaves_explicit_values_alone():
    explicit = {"system": "GPS", "svid": 4, "powerValue": {"value": 45}}
    power = {"elevationAdjust": True, "signalPower": explicit}
    assert_allclose(cn0(power, ["G04", "G05"], [1], 30), [[45], [47 - 25 * (1 - 0.5**0.5)]])
    assert cn0(power, ["G05"], [1], -10) == 22
