import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "tcxo_bandwidth" / "tcxo_bandwidth.py"


@pytest.mark.slow
def test_jitter_follows_theory_and_only_the_tcxo_punishes_a_narrow_loop(tmp_path, figures):
    run = subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    table = np.loadtxt(run.stdout.splitlines(), skiprows=1, usecols=(1, 2, 3))
    bandwidth, measured, theory = table.T
    # Theory leaves out the loop's delay, which adds about 3·B·T. The loop rings, so 27 s hold only
    # about 27·B/2 independent errors.
    tolerance = 3 * bandwidth * 0.001 + 3 / np.sqrt(27 * bandwidth)
    assert (np.abs(measured / theory - 1) < tolerance).all()
    tcxo, ocxo = measured.reshape(2, -1)
    figures["largest miss of theory, %"] = 100 * np.abs(measured / theory - 1).max()
    figures["best with a TCXO, Hz"] = bandwidth[tcxo.argmin()]
    figures["with an OCXO, Hz"] = bandwidth[ocxo.argmin()]
    assert bandwidth[tcxo.argmin()] >= 13
    assert bandwidth[ocxo.argmin()] <= 6
    assert (tmp_path / "tcxo_bandwidth.png").stat().st_size > 10_000
