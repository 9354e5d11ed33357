"""The regression suite passes on the example loop, and the jitter sweep meets theory."""

import runpy

import pytest

from support.loops import EXAMPLES, python


@pytest.mark.slow
def test_the_suite_passes_in_parallel(tmp_path):
    done = python(
        "-m", "pytest", "-n2", "-pno:cacheprovider", EXAMPLES / "regression", folder=tmp_path
    )
    assert done.returncode == 0, done.stdout


def test_jitter_follows_theory_down_to_the_threshold(tmp_path):
    example = runpy.run_path(str(EXAMPLES / "jitter_sweep" / "jitter_sweep.py"))
    below, near, *above = table = example["measure"]([22, 28, 32, 38, 44], seeds=16).table
    # 96 s at 24 Hz give jitter to 1 %. Theory takes the mean delay, not this satellite's: 2 %.
    for row in above:
        assert row["phase_jitter"] == pytest.approx(row["phase_theory"], rel=0.06)
        assert row["code_jitter_low"] / 1.1 < row["code_theory"] < 1.1 * row["code_jitter_high"]
        assert row["loss_probability"] == row["slip_rate"] == 0
    assert below["cn0"] < example["DESIGN"].threshold < near["cn0"]
    assert below["loss_probability_low"] > 0.5 > near["loss_probability_high"]
    example["draw"](table).savefig(tmp_path / "jitter.png")
