"""The example firmware on 12 channels of each engine, reading every dump.

A round is a whole run: connecting, the search, truth and navigation messages are included.
"""

import time

import numpy as np
import pytest

from support.engines import build_firmware, doppler_hints, run_in_process, run_over_zeromq
from support.lockstep import at_rest

CHANNELS = 12
ENGINES = ("reference", "gp2021", "greta-oto")


def measure(benchmark, figures, run, firmware, engine, seconds):
    """The place is chosen for its twelve satellites. Strict mode fails on any unread dump."""
    place = {"latitude": 0, "longitude": 11}
    scenario = at_rest(
        seconds if benchmark.enabled else 3,
        **{"trajectory.initPosition": place, "output.config.elevationMask": 0},
    )
    arguments, times = doppler_hints(engine, scenario), []

    def one_run():
        started = time.perf_counter()
        session = run(firmware, scenario, arguments, engine=engine, strict=True)
        times.append(time.perf_counter() - started)
        return session

    session = benchmark.pedantic(one_run, rounds=3)
    assert sum(each.phase_locked for each in session.metrics()) == CHANNELS
    figures["times real time"] = session.epoch / 1000 / np.median(times)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_firmware_in_process(benchmark, figures, engine, tmp_path, capfd):
    library = build_firmware(engine, tmp_path, shared=True)
    measure(benchmark, figures, run_in_process, library, engine, seconds=60)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_firmware_over_zeromq(benchmark, figures, engine, tmp_path, capfd):
    program = build_firmware(engine, tmp_path)
    measure(benchmark, figures, run_over_zeromq, program, engine, seconds=20)
