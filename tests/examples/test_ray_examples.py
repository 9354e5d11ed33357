import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow


def table_printed_by(name, folder):
    example = Path(__file__).parents[2] / "examples" / name / f"{name}.py"
    run = subprocess.run([sys.executable, example], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert (folder / f"{name}.png").stat().st_size > 10_000
    return np.loadtxt(run.stdout.splitlines(), skiprows=1).T


def test_the_loops_trace_the_multipath_envelope(tmp_path, figures):
    _, _, largest, miss = table_printed_by("multipath_envelope", tmp_path)
    figures["largest miss, m"] = miss.max()
    assert largest == pytest.approx([73.26, 7.33, -73.26, -7.33], abs=0.1)
    # The loops lag the sweep of 29 m/s by a few milliseconds.
    assert miss.max() < 0.3


def test_only_the_stronger_spoofer_takes_the_loop_away(tmp_path, figures):
    _, (stronger, weaker), (offset, _) = table_printed_by("spoofer_pull", tmp_path)
    figures.update({"pull, m": offset, "stronger, m": stronger, "weaker, m": weaker})
    lag, jitter = 35 / 8, 1.4
    assert stronger == pytest.approx(offset - lag, abs=4 * jitter)
    assert weaker == pytest.approx(0, abs=4 * jitter)
