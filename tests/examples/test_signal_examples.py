import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def output_of(name, seed, capsys):
    runpy.run_path(str(EXAMPLES / name / f"{name}.py"))["main"](seed)
    return capsys.readouterr().out


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_pilot_loop_finds_the_secondary_code_and_reads_every_symbol(seed, capsys):
    output = output_of("pilot_loop", seed, capsys)
    assert re.search(r"found secondary chip (\d+); the truth is \1\n", output)
    assert re.search(r"29\d symbols read, 0 wrong", output)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_boc_loop_sits_on_a_side_peak_until_it_jumps(seed, capsys):
    output = output_of("boc_side_peak", seed, capsys)
    errors = [float(error) for error in re.findall(r"code error (\S+)", output)]
    assert errors[:4] == pytest.approx([0.53] * 4, abs=0.06)
    assert errors[4:] == pytest.approx([0] * 4, abs=0.02)
    assert output.count("jumped") == 1
