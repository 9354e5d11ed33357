"""Loading navigation files, and asking for orbits."""

from functools import partial

import numpy as np
import pytest

from support.orbit_scenarios import orbits_at
from support.races import race

FILES = {
    "RINEX 3": ("BRDC00IGS_R_20240010000_01D_MN.rnx.gz", (2024, 1, 1, 1)),
    "RINEX 4": ("BRD400DLR_S_20230710000_01D_MN.rnx.gz", (2023, 3, 12, 1)),
}


@pytest.mark.parametrize("version", FILES)
def test_loading_a_days_mixed_file(benchmark, figures, shared, version):
    name, start = FILES[version]

    def load(systems, hours):
        orbits = orbits_at(start, systems, [shared / "data/nav" / name], hours * 3600)
        assert len(orbits.satellites) > 30

    runs = {"GPS, 1 h": ("G", 1), "six systems, 1 h": ("GRECJS", 1), "four, 22 h": ("GREC", 22)}
    cases = {run: lambda keys=keys: partial(load, *keys) for run, keys in runs.items()}
    for run, seconds in race(benchmark, cases, rounds=5).items():
        figures[f"{run}: seconds"] = seconds


@pytest.mark.benchmark(group="states of 12 satellites")
@pytest.mark.parametrize("times", [1, 31, 1000])
def test_states(benchmark, times):
    orbits = orbits_at((2024, 1, 1))
    assert benchmark(orbits.states, orbits.satellites[:12], np.arange(float(times))).valid.all()
