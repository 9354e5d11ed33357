"""The example loop in C and in Python, and the commands that run it."""

import re
import runpy
import sys

import pytest

import signalsim
from signalsim.cosim.faults import Fault
from signalsim.cosim.in_process import run_library
from signalsim.cosim.options import Options
from signalsim.cosim.session import Session
from support.lockstep import EXAMPLE, SIGNALSIM, at_rest, run

DRIVE = EXAMPLE / "drive.json"


def test_the_demo_locks_on_every_satellite_and_writes_a_plot(tmp_path):
    lines = run(*SIGNALSIM, "demo", cwd=tmp_path).stdout.splitlines()
    visible = signalsim.Simulator(signalsim.Scenario.load(DRIVE)).visible()
    assert [line.split()[1] for line in lines if line.endswith("0  phase lock")] == visible
    assert (tmp_path / "signalsim-demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_does_not_copy_over_a_users_own_loop(tmp_path):
    (tmp_path / "loop.c").write_text("mine")
    assert "in the way" in run(*SIGNALSIM, "demo", "--copy", cwd=tmp_path, status=2).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("loop.c", "mine")]


def test_the_c_and_python_loops_are_the_same_loop(loop_library, capfd):
    session = Session(at_rest(3, cn0=42), Options())
    assert run_library(loop_library, session, ["print_bits=1"]) == 0
    printed = capfd.readouterr().out
    sim = signalsim.Simulator(at_rest(3, cn0=42))
    trackers = runpy.run_path(EXAMPLE / "loop.py")["run"](sim)

    for tracker, in_c in zip(trackers, session.metrics(), strict=True):
        assert tracker.channel.metrics.rms() == pytest.approx(in_c.rms(), rel=1e-6)
        bits = re.findall(rf"^{in_c.satellite} \d+ ([01])$", printed, re.MULTILINE)
        assert tracker.bits == [int(bit) for bit in bits]
        assert len(bits) > 50


@pytest.mark.parametrize("cn0", [35, 42, 50])
def test_the_loop_pulls_in_and_estimates_cn0(loop_library, capfd, cn0):
    session = Session(at_rest(9, cn0), Options())
    assert run_library(loop_library, session) == 0
    estimates = [float(text) for text in re.findall(r"locked, C/N0 (\S+)", capfd.readouterr().out)]
    assert len(estimates) == len(session.metrics()) == 9
    # One estimate averages about 100 dumps and scatters by 0.6 dB, so the mean of nine by 0.2 dB.
    assert sum(estimates) / 9 == pytest.approx(cn0, abs=0.8)
    assert all(each.phase_locked and each.pull_in_time() < 1.5 for each in session.metrics())


def test_the_loop_notices_a_false_lock_and_starts_afresh(loop_library):
    session = Session(at_rest(14), Options())
    session.supply.faults.append(Fault(None, 3000, frequency_step=50))
    assert run_library(loop_library, session, ["channels=1"]) == 0
    fooled, afresh = session.metrics()
    assert fooled.events_of("false-lock")
    assert afresh.phase_locked


def test_the_python_loop_runs_over_zeromq(tmp_path):
    scenario = tmp_path / "short.json"
    scenario.write_text(at_rest(1).model_dump_json(by_alias=True, exclude_unset=True))
    served = run(*SIGNALSIM, "cosim", scenario, "--", sys.executable, EXAMPLE / "loop.py")
    assert served.stdout == run(sys.executable, EXAMPLE / "loop.py", scenario).stdout
    assert served.stderr.count("phase lock") == 9


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--", "sh", "-c", "exit 7"], 7, "without connecting"),
        (["--", "sh", "-c", "kill -SEGV $$"], 139, "crashed (SIGSEGV)"),
        (["--timeout", "0.2", "--", "sleep", "60"], 1, "still running after 0.2 s"),
        (["--", "no-such-loop"], 2, "./no-such-loop"),
        (["--", EXAMPLE / "loop.c"], 2, "Compile it"),
        (["--", "missing.so"], 2, "signalsim build --shared"),
        (["--break", "slipp", "--", "true"], 2, '"slip"'),
    ],
)
def test_cosim_exits_with_the_commands_status_or_says_what_is_wrong(words, status, message):
    assert message in run(*SIGNALSIM, "cosim", DRIVE, *words, status=status).stderr


@pytest.mark.parametrize("program", ["true", "loop.so"])
def test_a_recording_does_not_replace_the_scenario(tmp_path, program):
    scenario = tmp_path / "drive.json"
    scenario.write_bytes(DRIVE.read_bytes())
    run(*SIGNALSIM, "cosim", scenario, "--record", scenario, "--", program, status=2)
    assert scenario.read_bytes() == DRIVE.read_bytes()


def test_a_recording_replaces_only_a_recording(tmp_path, loop_library):
    command = [*SIGNALSIM, "cosim", "static", "--record", "out", "--", loop_library, "seconds=0.1"]
    for _ in range(2):
        run(*command, cwd=tmp_path)
    (tmp_path / "out").write_text("int main;")
    assert "would be lost" in run(*command, cwd=tmp_path, status=2).stderr
    assert (tmp_path / "out").read_text() == "int main;"
