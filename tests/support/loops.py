"""Loops, scenarios and commands for the tests of signalsim.analysis."""

import cmath
import math
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

from signalsim.analysis import build_loop, load_scenario

EXAMPLES = Path(__file__).parents[2] / "examples"
EXAMPLE_LOOP = EXAMPLES / "tracking_loop" / "loop.c"
ONE_BLAS_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}


@cache
def example_loop():
    return build_loop(EXAMPLE_LOOP)


def short_scenario(seconds, **values):
    return load_scenario("static", {"trajectory.trajectoryList[0].duration": seconds, **values})


def edited_loop(folder, old, new):
    """A copy of the example loop with one passage changed."""
    text = EXAMPLE_LOOP.read_text()
    assert text.count(old) == 1, old
    path = folder / "loop.c"
    path.write_text(text.replace(old, new))
    return path


def python(*arguments, folder):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=folder, env=ONE_BLAS_THREAD, capture_output=True, text=True, timeout=500
    )


def simple_loop(sim, pll_bandwidth=15.0, satellite="G05", at_epoch=None):
    """A second-order PLL and a first-order DLL on 1 ms dumps. `at_epoch` maps to interventions."""
    channel = sim.hand_over(satellite, "L1CA")
    doppler, natural = channel.nco.carrier_freq, pll_bandwidth / 0.53
    while sim.epoch < sim.last_epoch:
        if at_epoch and sim.epoch in at_epoch:
            at_epoch[sim.epoch](sim, channel)
        for early, prompt, late in sim.step().iq.tolist():
            error = cmath.phase(prompt**2) / 2 / math.tau
            doppler += natural**2 * error / 1000
            code_error = (abs(early) - abs(late)) / (abs(early) + abs(late)) / 2
            channel.set_nco(
                carrier_freq=doppler + 1.414 * natural * error,
                code_freq=channel.chip_rate * (1 + doppler / channel.carrier) + 8 * code_error,
            )
    return doppler
