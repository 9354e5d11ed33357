"""An engine unlike the other three, which a model wrote from docs/add-your-engine.md alone."""

from pathlib import Path

from support.engines import build_firmware, run_in_process
from support.lockstep import at_rest

FOLDER = Path(__file__).with_name("fourth_engine")


def test_it_is_short_and_tracks(tmp_path, figures):
    lines = sum((FOLDER / name).read_text().count("\n") for name in ("engine.rdl", "engine.py"))
    sources = [FOLDER / "firmware.c"]
    library = build_firmware(FOLDER, tmp_path, shared=True, sources=sources, prefix="K_")
    session = run_in_process(library, at_rest(4, cn0=45), engine=FOLDER, strict=True)
    assert lines < 150
    assert [each.phase_locked for each in session.metrics()] == [True] * 6
    figures["lines"] = lines
