"""The plugin as a user meets it: in a pytest of its own."""

import re
import subprocess

import pytest

from signalsim.analysis import Theory
from support.loops import (
    EXAMPLES,
    ONE_BLAS_THREAD,
    edited_loop,
    python,
    short_scenario,
    simple_loop,
)

UNRELATED = """
import sys

import pytest

@pytest.fixture
def seed():
    return "mine"

def test_it(seed, pytestconfig):
    assert pytestconfig.pluginmanager.hasplugin("signalsim")
    assert seed == "mine"
    assert not {"numpy", "pydantic", "cffi", "zmq", "signalsim.cosim"} & set(sys.modules)
"""

PYTHON_LOOP = """
import pytest

def loop(sim):
    channel = sim.hand_over("G05", "L1CA")
    while sim.epoch < 3000:
        epoch = sim.epoch
        truth = sim.truth("G05", "L1CA")
        phase = truth.carrier_phase + (epoch >= 2000)
        channel.set_nco(carrier_phase=phase, carrier_freq=truth.doppler)
        sim.step(50)

@pytest.mark.seeds(1)
def test_it(run_loop, seed):
    run = run_loop(loop, "static")
    assert run.seed == seed
    run.assert_no_slips()
"""


def test_it_is_active_and_imports_nothing_heavy(tmp_path):
    (tmp_path / "test_it.py").write_text(UNRELATED)
    done = python("-m", "pytest", "-p", "no:hypothesispytest", folder=tmp_path)
    assert done.returncode == 0, done.stdout
    assert not (tmp_path / "signalsim-failures").exists()


@pytest.mark.seeds([4, 9])
def test_the_marker_seeds_the_run(run_loop, request):
    run = run_loop(simple_loop, short_scenario(0.1), {"pll_bandwidth": 10})
    assert f"[seed{run.seed}]" in request.node.name
    assert (
        run.result
        != run_loop(simple_loop, short_scenario(0.1), {"pll_bandwidth": 10}, seed=0).result
    )


def test_a_python_loops_exception_keeps_its_traceback_and_gains_the_epoch(run_loop):
    with pytest.raises(ZeroDivisionError) as caught:
        run_loop(simple_loop, "static", {"at_epoch": {250: lambda *_: 1 / 0}}, seed=3)
    assert "simple_loop" in [entry.name for entry in caught.traceback]
    assert caught.value.__notes__[0] == "at epoch 250, with seed 3"


def test_a_library_a_program_and_a_benchmark_agree(run_loop, build_loop, benchmark):
    source, settings = EXAMPLES / "regression" / "loop.c", {"seconds": 2, "channels": 2}
    assert build_loop(source) is build_loop(str(source))
    library = benchmark(run_loop, build_loop(source), "static", settings, seed=5)
    program = run_loop(build_loop(source, in_process=False), "static", settings, seed=5)
    assert library.output == program.output
    assert library.output.startswith("G04: locked")
    assert [one.rms() for one in library.channels] == [one.rms() for one in program.channels]
    library.assert_jitter(Theory(pll_bandwidth=15), within=1)


@pytest.mark.parametrize("in_process", [True, False])
def test_a_crash_fails_one_test(
    run_loop, build_loop, tmp_path, pytestconfig, monkeypatch, in_process
):
    monkeypatch.setattr(pytestconfig.option, "signalsim_failures", str(tmp_path))
    source = edited_loop(tmp_path, "t->bit_count++;", "abort();")
    with pytest.raises(AssertionError, match=r"(?s)crashed with SIGABRT.*stopped at the crash"):
        run_loop(build_loop(source, in_process=in_process), "static")


@pytest.mark.slow
def test_a_python_loop_is_rerun_under_pdb(tmp_path):
    (tmp_path / "test_it.py").write_text(PYTHON_LOOP)
    done = python("-m", "pytest", "-n2", "--signalsim-seeds=6-7", folder=tmp_path)
    assert "2 failed" in done.stdout, done.stdout
    assert re.search(r"slipped at 2\.000 s, by -1 cycles in all, with seed 7", done.stdout)
    assert len(list(tmp_path.glob("signalsim-failures/*/errors.png"))) == 2
    command = re.search(r"^E +(.*seed7.*--signalsim-pdb.*)$", done.stdout, re.MULTILINE)[1]
    answers = "p sim.epoch, epoch\nquit\n"
    streams = {"input": answers, "capture_output": True, "text": True}
    rerun = subprocess.run(command, shell=True, cwd=tmp_path, env=ONE_BLAS_THREAD, **streams)
    assert "(1900, 1850)" in rerun.stdout, rerun.stdout
