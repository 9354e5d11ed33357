"""Theory against worked values, and against loops written here without the simulator."""

import math

import numpy as np
import pytest

from signalsim import InputError
from signalsim.analysis import Theory


def test_worked_values():
    theory = Theory(pll_bandwidth=10, dll_bandwidth=1, integration_ms=10, spacing=0.5)
    assert theory.phase_jitter(30) * math.tau == pytest.approx(math.sqrt(0.01 * 1.05))
    assert theory.code_jitter(30) == pytest.approx(math.sqrt(0.25e-3 * (1 + 2 / 15)))
    pilot = Theory(pll_bandwidth=10, costas=False, power_share=0.25)
    assert pilot.phase_jitter([30, 50]) * math.tau == pytest.approx([0.2, 0.02])
    assert np.isnan(pilot.code_jitter(30))


@pytest.mark.parametrize(("costas", "degrees"), [(True, 15), (False, 30)])
def test_the_threshold_is_where_jitter_meets_the_rule(costas, degrees):
    theory = Theory(pll_bandwidth=18, integration_ms=4, costas=costas, power_share=0.5)
    assert 360 * theory.phase_jitter(theory.threshold) == pytest.approx(degrees)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_slow_digital_loop_has_the_analogue_bandwidth(order):
    theory = Theory(pll_bandwidth=0.1, pll_order=order)
    assert theory.pll_noise_bandwidth == pytest.approx(0.1, rel=2e-3)


def test_a_fast_digital_loop_has_the_bandwidth_of_its_impulse_response():
    """A third-order loop on 10 ms dumps, stepped by 0.05 ms and answering 0.5 ms late."""
    natural, seconds, ticks, late = 15 / 0.7845, 0.01, 200, 10
    phase = rate = new_rate = velocity = acceleration = energy = 0.0
    for dump in range(600):
        total = 0.0
        for tick in range(ticks):
            rate = new_rate if tick == late else rate
            middle = phase + rate * seconds / ticks / 2
            phase += rate * seconds / ticks
            total, energy = total + middle, energy + middle**2 / ticks
        error = (dump == 0) - total / ticks
        acceleration += natural**3 * error * seconds
        velocity += (acceleration + 1.1 * natural**2 * error) * seconds
        new_rate = velocity + 2.4 * natural * error
    theory = Theory(pll_bandwidth=15, pll_order=3, integration_ms=10)
    assert theory.pll_noise_bandwidth == pytest.approx(energy / (2 * seconds), rel=1e-4)


@pytest.mark.parametrize(("slope", "spacing"), [(1, 1.0), (1, 0.2), (3, 0.2)])
def test_code_jitter_is_that_of_an_early_minus_late_power_discriminator(slope, spacing):
    count, seconds, cn0 = 200_000, 0.001, 30
    amplitude, shared = math.sqrt(2 * 10 ** (cn0 / 10) * seconds), 1 - slope * spacing
    noise = np.random.default_rng(1).normal(size=(2, count, 2)) @ [1, 1j]
    early, late = noise[0], shared * noise[0] + math.sqrt(1 - shared**2) * noise[1]
    peak = amplitude * (1 - slope * spacing / 2)
    errors = (abs(peak + early) ** 2 - abs(peak + late) ** 2) / (4 * amplitude * slope * peak)
    theory = Theory(dll_bandwidth=2, spacing=spacing, slope=slope)
    # With a kurtosis below 6, the deviation is known to 0.25 %.
    assert theory.code_jitter(cn0) == pytest.approx(errors.std() * math.sqrt(4 * seconds), rel=0.01)


def test_parsing():
    parsed = Theory.parse("pll_bandwidth=15, pll_order=3,costas=false")
    assert parsed == Theory(pll_bandwidth=15, pll_order=3, costas=False)
    assert parsed.pll_noise_bandwidth > 15


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pll_bandwith=3", 'Did you mean "pll_bandwidth"'),
        ("pll_bandwidth=wide", "NUMBER"),
        ("pll_bandwidth=nan", "above 0"),
        ("pll_order=4", "1, 2 or 3"),
        ("slope=3", "outside the correlation peak"),
        ("pll_bandwidth=60,pll_order=3,integration_ms=20", "unstable"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        Theory.parse(text).phase_jitter(40)
