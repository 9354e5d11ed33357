"""Speed and memory of the lockstep, with 12 channels; truth and messages are included."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest
import zmq

import signalsim
from signalsim.cosim.in_process import run_library
from signalsim.cosim.options import Options
from signalsim.cosim.session import Session
from support.lockstep import SIGNALSIM, at_rest

CHANNELS = 12
ECHO = """
import zmq
socket = zmq.Context().socket(zmq.REP)
socket.bind("tcp://127.0.0.1:*")
print(socket.last_endpoint.decode(), flush=True)
while True:
    socket.send(socket.recv())
"""
PEAK_MEMORY = """
import sys
import signalsim
sim = signalsim.Simulator(signalsim.Scenario.load(sys.argv[1]))
for satellite in (2 * sim.visible())[:12]:
    sim.hand_over(satellite, "L1CA")
while sim.epoch < sim.last_epoch:
    sim.step(1000)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def twelve_in_view(seconds):
    """The place is chosen for its twelve satellites."""
    return at_rest(
        seconds,
        **{
            "trajectory.initPosition": {"latitude": 0, "longitude": 11},
            "output.config.elevationMask": 0,
        },
    )


def with_channels(sim, taps=(0.5, 0, -0.5)):
    satellites = sim.visible()[:CHANNELS]
    assert len(satellites) == CHANNELS
    for satellite in satellites:
        sim.hand_over(satellite, "L1CA", taps)
    return sim


def timed(function, repeats):
    started = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - started) / repeats


def test_long_steps_at_8_taps(benchmark, figures):
    """A round is a minute, so that it holds its share of rays and navigation messages."""
    sims = {
        name: with_channels(
            signalsim.Simulator(twelve_in_view(700), metrics=name != "bare"),
            np.linspace(0.875, -0.875, 8),
        )
        for name in ("bare", "metrics", "breakpoints")
    }
    for condition in ("code-error>400", "frequency-error>1e5", "cn0<10", "time=699"):
        sims["breakpoints"].break_on(condition)
    times = {name: [] for name in sims}

    def one_minute_of_each():
        for name, sim in sims.items():
            times[name].append(timed(lambda sim=sim: sim.step(1000), 60))

    benchmark.pedantic(one_minute_of_each, rounds=9)
    assert sims["breakpoints"].epoch == sims["bare"].epoch
    second = {name: np.median(values) for name, values in times.items()}
    figures["M channel-epochs/s"] = CHANNELS * 1000 / second["metrics"] / 1e6
    figures["cost of metrics and breakpoints"] = second["breakpoints"] / second["bare"] - 1


def test_the_c_loop_in_process(benchmark, figures, loop_library, capfd):
    sessions, times = [], []

    def two_minutes():
        sessions.append(Session(twelve_in_view(120), Options()))
        times.append(timed(lambda: run_library(loop_library, sessions[-1], ["channels=12"]), 1))

    benchmark.pedantic(two_minutes, rounds=7)
    assert sum(each.phase_locked for each in sessions[-1].metrics()) == CHANNELS
    figures["times real time"] = 120 / np.median(times)


def stepper(sim):
    channels = np.arange(CHANNELS)
    carrier_freq, code_freq = np.array([each.nco for each in sim.channels])[:, [3, 1]].T.copy()

    def set_and_step():
        sim.set_ncos(channels, carrier_freq, code_freq)
        return sim.step()

    return set_and_step


def test_python_set_ncos_and_step(benchmark, figures):
    sim = with_channels(signalsim.Simulator(twelve_in_view(300)))
    step, times = stepper(sim), []
    benchmark.pedantic(lambda: times.append(timed(step, 30_000)), rounds=7)
    assert len(step()) in range(CHANNELS - 1, CHANNELS + 2)
    figures["microseconds"] = 1e6 * np.median(times)


@pytest.fixture
def background():
    """Starts a program whose first line ends with its endpoint."""
    processes = []

    def start(*command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        processes.append(subprocess.Popen(command, text=True, **pipes))
        return processes[-1].stdout.readline().split()[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def test_a_zeromq_step_against_a_bare_echo(benchmark, figures, background, tmp_path):
    scenario = tmp_path / "sky.json"
    scenario.write_text(twelve_in_view(100).model_dump_json(by_alias=True, exclude_unset=True))
    endpoint = background(*SIGNALSIM, "serve", scenario, "--bind", "tcp://127.0.0.1:*")
    with signalsim.connect(endpoint) as sim, zmq.Context.instance().socket(zmq.REQ) as socket:
        socket.connect(background(sys.executable, "-c", ECHO))
        step, pairs = stepper(with_channels(sim)), []

        def echo():
            socket.send(b"ping")
            return socket.recv()

        benchmark.pedantic(lambda: pairs.append((timed(step, 1000), timed(echo, 1000))), rounds=15)
        assert (sim.epoch, echo()) == (1000 * len(pairs), b"ping")
    figures["step, microseconds"], figures["echo, microseconds"] = 1e6 * np.median(pairs, axis=0)
    figures["echoes a step"] = np.median([step / echo for step, echo in pairs])


@pytest.mark.slow
def test_memory_of_a_minute_and_an_hour(benchmark, figures, tmp_path):
    def peak_megabytes(seconds):
        scenario = tmp_path / "sky.json"
        scenario.write_text(json.dumps(twelve_in_view(seconds).to_dict()))
        return int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, scenario])) / 1000

    minute, hour = benchmark.pedantic(lambda: (peak_megabytes(60), peak_megabytes(3600)), rounds=1)
    assert minute > 10
    figures["MB for a minute"], figures["MB for an hour"] = minute, hour
