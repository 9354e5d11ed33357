"""Runs RTKLIB's rnx2rtkp on RINEX files."""

import subprocess
from typing import NamedTuple

import numpy as np

NAVIGATION_SYSTEMS = {"G": 1, "S": 2, "R": 4, "E": 8, "J": 16, "C": 32}
_OPTIONS = {
    "pos1-posmode": "single",
    "pos1-frequency": "l1",
    "pos1-elmask": 10,
    "pos1-ionoopt": "brdc",
    "pos1-tropopt": "saas",
    "pos1-navsys": 45,
    "out-solformat": "xyz",
    "out-outhead": "off",
    "out-outvel": "on",
    "out-timeform": "tow",
}


class Solutions(NamedTuple):
    second_of_week: np.ndarray
    position: np.ndarray
    quality: np.ndarray  # 1 fixed, 2 float, 5 single
    velocity: np.ndarray


def solve(program, folder, *files, options=None):
    """`files` are the rover's observations, perhaps a base's, and navigation files."""
    settings = folder / "rtklib.conf"
    settings.write_text("".join(f"{k}={v}\n" for k, v in (_OPTIONS | (options or {})).items()))
    command = [program("rnx2rtkp"), "-k", settings, *files]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = np.array([line.split() for line in text.splitlines() if line[0] != "%"], dtype=float)
    assert len(rows), "RTKLIB found no solution"
    return Solutions(rows[:, 1], rows[:, 2:5], rows[:, 5], rows[:, 15:18])
