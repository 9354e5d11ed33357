"""Scenarios, servers and programs for tests of the co-simulation."""

import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import signalsim
from signalsim.cosim.launch import private_endpoint
from signalsim.cosim.options import Options
from signalsim.cosim.server import Server

EXAMPLE = Path(__file__).parents[2] / "examples" / "tracking_loop"
SIGNALSIM = [sys.executable, "-m", "signalsim"]


def at_rest(seconds=60, cn0=47, **values):
    content = {
        "initTime": {"year": 2024, "month": 1, "day": 1},
        "trajectory": {
            "initPosition": {"latitude": 48, "longitude": 11},
            "trajectoryList": [{"type": "Const", "duration": seconds}],
        },
        "power": {"initPower": {"unit": "dBHz", "value": cn0}},
    }
    return signalsim.Scenario.from_dict(content).with_values(values)


def open_on_truth(sim, satellite, signal="L1CA", **options):
    truth = sim.truth(satellite, signal, options.get("component"))
    return sim.open_channel(
        satellite,
        signal,
        code_phase=truth.code_phase,
        code_freq=truth.code_freq,
        carrier_phase=truth.carrier_phase,
        carrier_freq=truth.doppler,
        whole_chips=truth.whole_chips,
        **options,
    )


def follow(sim, channel, epochs, frequency_error=0.0):
    """Steer by the truth, ten epochs at a time, until a breakpoint; return why, if one was met."""
    for _ in range(epochs // 10):
        truth = sim.truth(channel.satellite, channel.signal, epoch=sim.epoch + 5)
        channel.set_nco(carrier_freq=truth.doppler - frequency_error, code_freq=truth.code_freq)
        if stop := sim.step(10).stop:
            return stop
    return None


@contextmanager
def serving(scenario=None, endpoint=None, *, keys=None, **options):
    """A server on a thread of this process."""
    stop = threading.Event()
    with (
        private_endpoint() as private,
        Server(scenario or at_rest(), Options(**options), endpoint or private, keys=keys) as server,
    ):
        thread = threading.Thread(target=server.run, args=(stop.is_set,))
        thread.start()
        try:
            yield server
        finally:
            stop.set()
            thread.join()


def run(*command, cwd=None, status=0, **environment):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done
