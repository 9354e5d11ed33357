"""Closed loops against the thermal jitter of Kaplan and Hegarty, "Understanding GPS", chapter 5."""

import numpy as np
import pytest

from signalsim import Simulator
from support.lockstep import at_rest, open_on_truth

PLL_BANDWIDTH, DLL_BANDWIDTH = 5.0, 2.0  # Hz
SPACING = 0.5  # chips from early to late
DUMP = 1e-3  # s
# The DLL then has 2 x 2 Hz x 5 s x 256 independent samples: a standard error of 1 % in its jitter.
CHANNELS, SETTLING, SECONDS = 256, 1, 6


@pytest.mark.parametrize("cn0", [30, 35, 40, 45, 50])
def test_jitter_is_within_5_percent_of_theory(cn0, figures):
    sim = Simulator(at_rest(SECONDS, cn0), seed=cn0)
    for _ in range(CHANNELS):
        open_on_truth(sim, "G14", taps=(SPACING / 2, 0, -SPACING / 2))
    ratio = 10 ** (cn0 / 10)
    power, natural = 2 * ratio * DUMP, PLL_BANDWIDTH / 0.53
    doppler = np.full(CHANNELS, sim.truth("G14", "L1CA").doppler)
    while sim.epoch < sim.last_epoch:
        dumps = sim.step()
        early, prompt, late = dumps.iq.T
        # The textbook's discriminators: I times Q, and early minus late power.
        phase_error = prompt.real * prompt.imag / power / (2 * np.pi)
        code_error = (abs(early) ** 2 - abs(late) ** 2) / (2 * (2 - SPACING) * power)
        doppler[dumps.channel] += natural**2 * DUMP * phase_error
        carrier_freq = doppler[dumps.channel] + np.sqrt(2) * natural * phase_error
        code_freq = 1.023e6 + carrier_freq / 1540 + 4 * DLL_BANDWIDTH * code_error
        sim.set_ncos(dumps.channel, carrier_freq, code_freq)

    # All the loops lag the Doppler rate alike, and that is no jitter.
    lag = np.mean([each.mean(SETTLING) for each in sim.metrics()], axis=0)
    squares = np.mean([np.square(each.rms(SETTLING)) for each in sim.metrics()], axis=0) - lag**2
    pll = PLL_BANDWIDTH / ratio * (1 + 1 / (2 * DUMP * ratio)) / (2 * np.pi) ** 2
    dll = DLL_BANDWIDTH * SPACING / (2 * ratio) * (1 + 2 / ((2 - SPACING) * DUMP * ratio))
    over_theory = np.sqrt(squares[:2] / (dll, pll))
    figures["DLL over theory"], figures["PLL over theory"] = over_theory
    assert over_theory == pytest.approx(1, abs=0.05)
