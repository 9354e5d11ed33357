import numpy as np
import pytest
from scipy import stats

from signalsim.propagation import Sky, source_of
from signalsim.propagation.atmosphere import Scintillation
from support.atmosphere import scenario_with

L1, L5 = 1575.42e6, 1176.45e6
SATELLITES = [f"G{number:02d}" for number in range(1, 9)]
LONG_RUN = np.arange(0, 2500, 0.0503)  # with 8 satellites, 40,000 decorrelation times of 0.5 s


def scintillation(seed=1, **keys):
    sections = scenario_with(delay={"scintillation": {"system": "GPS", **keys}}).delay.scintillation
    return Scintillation(sections, seed)


def gains(carrier=L1, seconds=LONG_RUN, **keys):
    return scintillation(**keys).gain(SATELLITES, [carrier] * len(SATELLITES), seconds)


@pytest.mark.parametrize(
    ("s4", "carrier", "expected"),
    [(0.2, L1, 0.2), (0.7, L1, 0.7), (1, L1, 1), (0.4, L5, 0.62), (0.9, L5, 1)],
)
def test_s4_is_as_asked_and_the_mean_power_is_unchanged(s4, carrier, expected, figures):
    power = np.abs(gains(carrier, s4=s4)) ** 2
    figures["S4 error, %"] = 100 * (power.std() / power.mean() / expected - 1)
    assert power.mean() == pytest.approx(1, abs=0.02)
    assert power.std() / power.mean() == pytest.approx(expected, rel=0.02)


def test_the_amplitude_follows_rice():
    amplitude = np.abs(gains(s4=0.8, seconds=np.arange(0, 2500, 2.5))).ravel()
    sigma = np.sqrt(0.4 / 2)  # an S4 of 0.8 leaves 0.6 of the power direct
    assert stats.kstest(amplitude, stats.rice(np.sqrt(0.6) / sigma, scale=sigma).cdf).pvalue > 0.01


@pytest.mark.parametrize("time", [0.05, 0.5, 2])
def test_the_correlation_falls_to_one_over_e_in_the_decorrelation_time(time):
    gain = gains(s4=1, decorrelationTime=time, seconds=np.arange(0, 5000, 0.5) * time)
    assert np.mean(gain[:, 2:] * gain[:, :-2].conj()) == pytest.approx(1 / np.e, abs=0.02)
    assert abs(np.mean(gain[0] * gain[1].conj())) < 0.06


def test_any_stretch_can_be_made_alone():
    seconds = 86_000 + np.arange(3000) / 100
    whole = gains(s4=0.6, seconds=seconds)
    alone = scintillation(s4=0.6).gain(["G03"], [L1], seconds[1234:1237])
    assert alone[0].tolist() == whole[2, 1234:1237].tolist()


def test_only_the_chosen_satellites_and_span_are_touched():
    gain = gains(s4=0.9, svid=2, start=10, end=20, seconds=np.array([5, 10, 15, 20, 25.0]))
    assert np.argwhere(gain != 1).tolist() == [[1, 2]]


def test_rays_carry_the_gain_and_keep_their_delays():
    keys = {"system": "GPS", "s4": 0.8, "decorrelationTime": 0.3}
    seconds = np.arange(10_000, 13_000, 7) / 1000
    calm, stormy = (
        Sky(scenario_with(delay=delay), seed=1).rays(10_000, 13_000)
        for delay in ({}, {"scintillation": keys})
    )
    names = [source_of(ray)[0] for ray in calm.rays]
    expected = scintillation(**keys).gain(names, [L1] * len(names), seconds)
    assert stormy.at(seconds).gain / calm.at(seconds).gain == pytest.approx(expected, abs=1e-9)
    assert stormy.at(seconds).carrier_phase == pytest.approx(
        calm.at(seconds).carrier_phase, abs=1e-5
    )
