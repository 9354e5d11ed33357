"""What the atmosphere and the clocks add to 30 s of rays, to set beside the case "vacuum"."""

import pytest

from signalsim.propagation import Sky
from support.atmosphere import gpt2w_text, ionex_text, scenario_with

CASES = {
    "vacuum": {"delay": {"ionosphere": "none", "troposphere": "none"}},
    "default": {},
    "nequick": {"delay": {"ionosphere": "nequick"}},
    "ionex": {"delay": {"ionosphere": {"model": "ionex", "name": "tec"}}},
    "gpt2w": {"delay": {"troposphere": {"model": "gpt2w", "name": "grid"}}},
    "scintillation": {"delay": {"scintillation": {"system": "GPS", "s4": 0.7}}},
    "TCXO": {"receiver": {"clock": {"type": "TCXO"}}},
    "g-sensitivity": {"receiver": {"clock": {"gSensitivity": [1e-9] * 3}}},
    "satellite clocks": {"satelliteClocks": {"system": "GPS", "type": "rubidium"}},
}


@pytest.mark.benchmark(group="30 s of rays, by atmosphere and clock")
@pytest.mark.parametrize("case", CASES)
def test_rays(benchmark, case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tec").write_text(ionex_text(lambda *_: 30))
    (tmp_path / "grid").write_text(gpt2w_text())
    sky = Sky(scenario_with(duration=3600, **CASES[case]))
    starts = iter(range(0, 3_600_000, 30_000))

    def next_block():
        first = next(starts)
        return sky.rays(first, first + 30_000)

    assert len(benchmark.pedantic(next_block, rounds=20).rays) >= 6
