"""What the atmosphere and the clocks add to 30 s of rays, to set beside the case "vacuum"."""

from functools import partial
from itertools import count

from signalsim.propagation import Sky
from support.atmosphere import gpt2w_text, ionex_text, scenario_with
from support.races import race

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


def test_30_s_of_rays(benchmark, figures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tec").write_text(ionex_text(lambda *_: 30))
    (tmp_path / "grid").write_text(gpt2w_text())

    def blocks(sections):
        sky = Sky(scenario_with(duration=3600, **sections))
        assert len(sky.rays(0, 0).rays) >= 6
        starts = count(0, 30_000)
        return lambda: partial(sky.rays, first := next(starts), first + 30_000)

    cases = {name: blocks(sections) for name, sections in CASES.items()}
    for name, seconds in race(benchmark, cases, rounds=20).items():
        figures[f"{name}, ms"] = 1000 * seconds
