"""An effect on rays is the same in the correlator model, in samples and in observations."""

import numpy as np
import pytest

from signalsim import Simulator
from signalsim.outputs.observations import observe
from support import skies
from support.skies import CHIP, PLACE, moving

TAPS = (0.5, 0.05, 0, -0.05, -0.5)
MAST = PLACE | {"latitude": 48.001}
EFFECTS = {
    "none": {},
    "an echo": {
        "multipath": {"echoes": {"system": "GPS", "delay": 110, "phase": 60, "doppler": 4}}
    },
    "the ground": {"multipath": {"ground": {"height": 30}}},
    "urban fading": {"multipath": {"channel": {"model": "urban", "skyline": 0}}},
    "a spoofer": {"spoofers": {"position": MAST, "start": 0.1, "codeOffset": -30}},
    "a TCXO": {"receiver": {"clock": {"type": "TCXO", "bias": 2e-4, "drift": 1e-6}}},
    "scintillation": {
        "delay": {"scintillation": {"system": "GPS", "s4": 0.8, "decorrelationTime": 0.1}}
    },
    "an antenna": {
        "receiver": {"antennas": {"leverArm": [2, 0, 0], "pattern": "patch", "windUp": True}}
    },
}


def lone_satellite(sections, values):
    satellite = skies.highest(skies.sky())
    others = [number for number in range(1, 64) if number != int(satellite[1:])]
    values = {"output.config.maskOut": {"system": "GPS", "svid": others}} | values
    trajectory = moving(15, {"type": "HorizontalTurn", "duration": 1, "rate": 30})
    return satellite, skies.scenario(values=values, trajectory=trajectory, **sections)


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_model_agrees_with_samples(effect, figures):
    satellite, scenario = lone_satellite(
        EFFECTS[effect], {"receiver.correlation": "code", "output.sampleFreq": 10.1}
    )
    dumps = []
    for backend in ("model", "samples"):
        with Simulator(scenario, noise=False, backend=backend) as sim:
            sim.hand_over(satellite, "L1CA", TAPS)
            dumps.append(sim.step(300).iq)
    model, samples = dumps
    error = np.sqrt(np.mean(np.abs(model - samples) ** 2)) / np.abs(samples).max()
    figures["RMS difference, % of the peak"] = 100 * error
    assert error < 0.005


@pytest.mark.parametrize("effect", EFFECTS)
def test_a_channel_set_to_the_observations_is_in_balance(effect):
    # Slowly, so that the rays keep their relative phase over the 20 ms that an observation takes.
    values = {"output.interval": 0.001, "trajectory.initVelocity.speed": 0.1}
    satellite, scenario = lone_satellite(EFFECTS[effect], values)
    seen = observe(scenario)
    epoch = 500
    with Simulator(scenario, noise=False) as sim:
        sim.step(epoch)
        truth = sim.truth(satellite, "L1CA")
        quadrature = -0.25  # the fixed phase of C/A, which RINEX leaves out
        channel = sim.open_channel(
            satellite,
            "L1CA",
            TAPS,
            code_phase=(-seen.pseudorange[epoch, 0] / CHIP) % 1023,
            code_freq=truth.code_freq,
            carrier_phase=quadrature - seen.carrier_phase[epoch, 0],
            carrier_freq=seen.doppler[epoch, 0],
        )
        assert channel.nco.code_phase == pytest.approx(truth.code_phase, abs=0.4)
        _, early, prompt, late, _ = sim.step(2).iq[0]
    assert abs(early) == pytest.approx(abs(late), rel=3e-3)
    assert abs(prompt.imag / prompt.real) < 0.05
    assert 10 * np.log10(abs(prompt) ** 2 / 2e-3) == pytest.approx(seen.cn0[epoch + 1, 0], abs=0.2)


def test_effects_that_are_off_add_no_work():
    plain, off = (skies.sky(**sections) for sections in ({}, skies.EFFECTS_OFF))
    block = off.rays(0, 10_000)
    assert off.description == plain.description
    assert block.clock_noise is None
    assert len(block.rays) == len(off.visible(0))
    assert np.array_equal(block.knots, plain.rays(0, 10_000).knots)


def test_effects_that_are_off_or_yet_to_come_change_no_dump():
    later = {
        "delay": {"scintillation": {"system": "GPS", "s4": 0.8, "start": 5}},
        "multipath": {"echoes": {"system": "GPS", "delay": 110, "start": 5}},
        "spoofers": {"position": MAST, "start": 5},
        "jammers": {"type": "cw", "receivedPower": -80, "start": 5},
    }

    def dumps(sections):
        with Simulator(skies.scenario(10, **sections), seed=1) as sim:
            for satellite in sim.visible():
                sim.hand_over(satellite, "L1CA", TAPS)
            return sim.step(2000).iq

    plain = dumps({})
    assert np.array_equal(dumps(skies.EFFECTS_OFF), plain)
    assert dumps(later) == pytest.approx(plain, abs=1e-4)  # more knots round differently
