"""Sweeps whose processes are killed: on a real Dask cluster, and from the command line."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest

from signalsim.analysis import sweep
from signalsim.analysis.sweeps.journal import Journal
from signalsim.analysis.sweeps.scores import Score
from support.loops import (
    EXAMPLE_LOOP,
    EXAMPLES,
    ONE_BLAS_THREAD,
    example_loop,
    python,
    short_scenario,
    simple_loop,
)

pytestmark = pytest.mark.slow

FADE = EXAMPLES / "jitter_sweep" / "fade.json"


@contextmanager
def running(*arguments, folder):
    command = [sys.executable, "-m", *map(str, arguments)]
    process = subprocess.Popen(command, cwd=folder, env=ONE_BLAS_THREAD)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition, process=None):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None
        time.sleep(0.02)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, figures):
    import distributed

    start = partial(running, folder=tmp_path)
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    found = tmp_path / "scheduler.json"
    with ExitStack() as stack:
        stack.enter_context(
            start("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", found)
        )
        wait_for(lambda: found.exists() and found.read_text().endswith("}"))
        address = json.loads(found.read_text())["address"]
        arguments = ("dask", "worker", address, *loopback, "--no-nanny", "--nthreads", 1)
        workers = [stack.enter_context(start(*arguments)) for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, timeout=100))
        client.wait_for_workers(2, timeout=200)
        killed_at = []

        def kill_midway(share):
            if share >= 0.4 and not killed_at:
                assert all(client.processing().values()), "both workers should be busy"
                workers[0].kill()
                killed_at.append(share)

        of_c = partial(
            sweep, example_loop(), FADE, {"cn0": [24, 27, 40]}, {"channels": 1}, settle=4
        )
        remote = of_c(scheduler=address, progress=kill_midway, folder=tmp_path / "remote")
        assert killed_at[0] < 0.5
        assert len(client.nthreads()) == 1
        # The workers cannot import the module that this function comes from.
        of_python = partial(sweep, simple_loop, short_scenario(2), seeds=2, settle=1, noise=False)
        assert of_python(scheduler=address).trials == of_python(processes=1).trials
    local = of_c(folder=tmp_path / "local")
    figures.update({"trials": len(local.trials), "share done at the kill": killed_at[0]})
    assert remote.trials == local.trials
    assert not local.failures
    assert 0 < sum(trial["lost_lock"] for trial in local.trials) < len(local.trials)
    for name in ("table.csv", "trials.csv"):
        assert (tmp_path / "remote" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()


def test_tls_without_certificates_gets_one_message(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = "tls://{}:{}".format(*unused.getsockname())
        command = ("signalsim", "sweep", "static", "--scheduler", address, "--", "./loop")
        done = python("-m", *command, folder=tmp_path)
    assert done.returncode == 2
    assert done.stderr.startswith(f"signalsim: cannot connect to {address}")
    assert done.stderr.count("\n") == 1


def test_the_command_resumes_after_being_killed(tmp_path):
    import psutil

    command = ("signalsim", "sweep", FADE, EXAMPLE_LOOP, "--set", "cn0=30:40:10", "--seeds", 30)
    command += ("--parameter", "channels=1", "--settle", 4, "--processes", 1)
    journal = tmp_path / "sweep" / "unfinished.jsonl"
    with running(*command, folder=tmp_path) as process:
        wait_for(lambda: journal.exists() and journal.read_text().count("\n") > 10, process)
        helpers = psutil.Process(process.pid).children(recursive=True)
        os.kill(process.pid, signal.SIGKILL)
    assert len(helpers) == 2
    wait_for(lambda: all(not one.is_running() or one.status() == "zombie" for one in helpers))
    # A mark in the journal shows that its trials are not run again.
    heading, _, *rest = journal.read_bytes().splitlines(keepends=True)
    with journal.open("wb") as file:
        file.write(heading)
        Journal(file, journal).add(0, Score("was marked"))
        file.writelines(rest)

    done = python("-m", *command, folder=tmp_path)
    assert done.returncode == 1, done.stderr
    assert "1 of 60 trials failed. The first: cn0=30, seed=0: the loop was marked" in done.stderr
    assert "phase jitter" in done.stdout
    assert len((tmp_path / "sweep" / "trials.csv").read_text().splitlines()) == 61
