"""RTKLIB's own delay models take out what ours put in."""

import numpy as np
import pytest

from signalsim.errors import SignalSimWarning
from signalsim.files import read_bytes
from signalsim.geodesy import geodetic_to_ecef
from signalsim.navdata import write_navigation
from signalsim.outputs import write_output
from signalsim.propagation import Sky
from support.atmosphere import scenario_with
from support.rtklib import solve

OUTPUT = {"type": "observation", "interval": 250}
DURATION = 3000  # s from an even hour, which keeps clear of a change of ephemeris


def position_errors(figures, program, folder, scenario, navigation=None, options=None):
    write_output(scenario, folder / "run.obs")
    if navigation is None:
        write_navigation(Sky(scenario).orbits, navigation := folder / "run.nav")
    solutions = solve(program, folder, folder / "run.obs", navigation, options=options).position
    assert len(solutions) == 13
    truth = geodetic_to_ecef(np.radians(48), np.radians(11), 500)
    errors = np.linalg.norm(solutions - truth, axis=1)
    figures["largest error, mm"] = 1000 * errors.max()
    return errors


def test_the_default_models(program, tmp_path, figures):
    scenario = scenario_with(DURATION, (2024, 1, 1, 12), output=OUTPUT)
    assert position_errors(figures, program, tmp_path, scenario).max() < 0.003


def test_mops(program, tmp_path, figures):
    scenario = scenario_with(
        DURATION, (2024, 7, 1, 12), output=OUTPUT, delay={"troposphere": "mops"}
    )
    assert (
        position_errors(
            figures, program, tmp_path, scenario, options={"pos1-tropopt": "sbas"}
        ).max()
        < 0.003
    )


def test_ionex(program, shared, tmp_path, figures):
    maps = tmp_path / "jplg0010.17i"
    maps.write_bytes(read_bytes(shared / "data" / "ionex" / "jplg0010.17i.gz"))
    delay = {"ionosphere": {"model": "ionex", "name": maps}}
    scenario = scenario_with(DURATION, (2017, 1, 1, 10), output=OUTPUT, delay=delay)
    options = {"pos1-ionoopt": "ionex-tec", "file-ionofile": maps}
    assert position_errors(figures, program, tmp_path, scenario, options=options).max() < 0.003


def test_a_file_without_coefficients_gets_those_that_rtklib_assumes(
    program, shared, tmp_path, figures
):
    lines = (shared / "data" / "nav" / "brdc0010.22n").read_text().splitlines(keepends=True)
    bare = tmp_path / "bare.22n"
    bare.write_text("".join(line for line in lines if not line[60:].startswith("ION ")))
    scenario = scenario_with(DURATION, (2022, 1, 1, 12), output=OUTPUT, ephemeris={"name": bare})
    with pytest.warns(SignalSimWarning, match="no GPS ionosphere coefficients"):
        errors = position_errors(figures, program, tmp_path, scenario, bare)
    assert errors.max() < 0.005  # RTKLIB holds them to four digits only
