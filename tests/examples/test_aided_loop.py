import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "aided_loop" / "aided_loop.py"


@pytest.mark.slow
def test_the_aided_loop_holds_lock_where_the_unaided_one_breaks(tmp_path, figures):
    run = subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    unaided, aided = np.loadtxt(run.stdout.splitlines(), skiprows=1, usecols=(1, 2, 3))
    satellites, held, phase_error_deg = aided
    figures["held, aided"], figures["unaided"] = f"{held:.0f} of {satellites:.0f}", int(unaided[1])
    figures["phase error, °"] = phase_error_deg
    assert held == satellites >= 6
    assert unaided[1] == 0
    # The navigator's errors add little to the thermal jitter of 8 Hz at 38 dB-Hz.
    assert phase_error_deg < 1.5 * np.degrees(np.sqrt(8 / 10**3.8 * (1 + 1 / (2e-3 * 10**3.8))))
    assert (tmp_path / "aided_loop.png").stat().st_size > 10_000
