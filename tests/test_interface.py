"""What `import signalsim` offers."""

import inspect

import numpy as np
import pytest

import signalsim


def takes_a_scenario(name):
    offered = getattr(signalsim, name)
    if isinstance(offered, type) and issubclass(offered, Exception):
        return False
    return next(iter(inspect.signature(offered).parameters), None) == "scenario"


@pytest.mark.parametrize("name", list(filter(takes_a_scenario, signalsim.__all__)))
def test_a_file_name_in_place_of_a_scenario_is_explained(name):
    with pytest.raises(signalsim.InputError, match=r"Scenario\.load"):
        getattr(signalsim, name)("drive.json")


def test_logic_levels_turn_into_signs_without_wrapping():
    for levels in (signalsim.spreading_code("G01", "L5"), signalsim.secondary_code("G01", "L5")):
        assert np.unique(1 - 2 * levels).tolist() == [-1, 1]
