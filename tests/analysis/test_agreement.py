"""The correlator model against real correlation of samples."""

import json

import pytest
import typer
from typer.testing import CliRunner

from signalsim.analysis.agreement import MODELS, Comparison
from signalsim.cli import verify
from signalsim.ifdata import main_lobe, title
from signalsim.signals import CATALOGUE, system_signal
from support.samples import content, scenario, selection


def holding_rate(signal):
    """MHz."""
    if signal.name in ("L1CA", "L2C"):
        return 10
    return 50 if main_lobe(signal) < 20e6 else 120


@pytest.mark.parametrize("signal", CATALOGUE, ids=title)
def test_noise_free_dumps_agree(signal, figures):
    given = scenario(0.045, sampleFreq=holding_rate(signal), systemSelect=selection(signal))
    agreements = list(Comparison(given).dumps(signal))
    assert {each.role for each in agreements} == {part.role for part in signal.components}
    for agreement in agreements:
        figures[f"{agreement.role}, % of the peak"] = 100 * agreement.error("code")
        assert agreement.errors("code").max() < 0.007


@pytest.mark.slow
@pytest.mark.parametrize(("key", "rate"), [(("G", "L1CA"), 10), (("E", "E1"), 25)])
def test_closed_loop_jitter_agrees_under_a_full_sky(key, rate, figures):
    signal = system_signal(*key)
    given = scenario(12, 45, sampleFreq=rate, systemSelect=selection(signal))
    agreement = Comparison(given).loops(signal, 12)
    for model in MODELS:
        for name, excess in agreement.excess(model)._asdict().items():
            figures[f"{name} jitter over that on samples, correlation {model}, %"] = 100 * excess
    figures["by chance, %"] = 100 * agreement.chance
    assert agreement.channels >= 9
    assert agreement.excess("code") == pytest.approx((0, 0), abs=0.05)


@pytest.mark.slow
def test_the_command_reports_and_plots(tmp_path):
    path = tmp_path / "sky.json"
    path.write_text(json.dumps(content(1.0, sampleFreq=5)))
    application = typer.Typer()
    application.command()(verify.command)
    result = CliRunner().invoke(application, [str(path), "-o", str(tmp_path / "plot.png")])
    assert result.exit_code == 0
    rows = [line.split() for line in result.stdout.splitlines() if line.startswith("GPS L1CA")]
    assert [row[2] for row in rows] == ["data", "code", "phase"]
    assert float(rows[0][4]) < 1
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
