import json
import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from signalsim.cli import app
from signalsim.errors import InputError, SignalSimWarning
from signalsim.outputs import output_size, plan_jobs, write_output
from support import skies

OBSERVATION = {"type": "observation", "name": "run.obs"}
SAMPLES = {"type": "IFdata", "sampleFreq": 2.6, "duration": 0.001}
BASE = {"name": "base", "trajectory": {"initPosition": skies.PLACE}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def signalsim(folder):
    """Runs a command line on a scenario saved as s.json."""

    def invoke(line, duration=2, **sections):
        (folder / "s.json").write_text(json.dumps(skies.scenario(duration, **sections).to_dict()))
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    return invoke


def made(folder):
    return {path.name for path in folder.iterdir()} - {"s.json"}


@pytest.mark.filterwarnings("ignore:x.nav is taken")
@pytest.mark.parametrize(
    ("line", "output", "files"),
    [
        ("run s.json", OBSERVATION, {"run.obs", "run.nav"}),
        ("run -c s.json -o other.24o -st", OBSERVATION, {"other.24o", "other.nav"}),
        ("run --config s.json --output x.nav --multi-thread", OBSERVATION, {"x.nav"}),
        ("run s.json", OBSERVATION | {"navigationFile": False}, {"run.obs"}),
        ("run s.json -o /dev/null", OBSERVATION, set()),
        ("run s.json -vo", OBSERVATION, set()),
        ("run s.json --validate-only", {}, set()),
        ("run s.json -mt", {"type": "position", "format": "KML"}, {"signalsim.kml"}),
        (
            "run s.json -o a.pos",
            {"type": "position", "navigationFile": "b.rnx"},
            {"a.pos", "b.rnx"},
        ),
    ],
)
def test_run_writes_these_files(signalsim, folder, line, output, files):
    result = signalsim(line, output=output)
    assert made(folder) == files
    assert all(name in result.stderr for name in files)


@pytest.mark.parametrize("flags", ["-t -st", "--tag --single-thread"])
def test_samples_get_a_tag_on_request(signalsim, folder, flags):
    signalsim(f"run s.json -o s.bin {flags}", 0.01, output={"type": "IFdata", "sampleFreq": 2.6})
    assert (folder / "s.bin").stat().st_size == 52_000
    assert "s.bin.tag" in made(folder)


def test_each_antenna_gets_a_file_unless_one_is_chosen(signalsim, folder):
    signalsim("run s.json", output=OBSERVATION, otherReceivers=BASE)
    assert made(folder) == {"run.obs", "run-base.obs", "run.nav"}
    signalsim("run s.json --antenna base -o one.obs", output=OBSERVATION, otherReceivers=BASE)
    one, same = (
        (folder / name).read_text().split("END OF HEADER")[1]
        for name in ("one.obs", "run-base.obs")
    )
    assert one == same


def test_the_seed_takes_the_place_of_the_scenario_s(signalsim, folder):
    bodies = []
    for flags, seed in (("", 7), ("--seed 7", 1), ("", 1)):
        signalsim(
            f"run s.json {flags}", seed=seed, output=OBSERVATION | {"observations": {"noise": True}}
        )
        bodies.append((folder / "run.obs").read_text().split("END OF HEADER")[1])
    assert bodies[0] == bodies[1] != bodies[2]


@pytest.mark.parametrize(
    ("line", "sections", "message"),
    [
        ("run", {}, "name one scenario"),
        ("run s.json", {}, "nothing to write"),
        ("run s.json -o s.json", {"output": OBSERVATION}, "would replace a file"),
        ("run s.json -o -", {"output": OBSERVATION}, "only IFdata can be streamed"),
        ("check s.json", {"output": OBSERVATION | {"name": "no/run.obs"}}, "no such folder"),
        ("run s.json -o udp://here:1", {"output": SAMPLES}, "tcp://HOST:PORT"),
        ("run s.json", {"ephemeris": "a.nav"}, 'Write {"name": ...}'),
        ("run s.json", {"receiver": {"bandwidth": 2e6}}, "at most 1000 .*MHz"),
        ("run s.json", {"power": {"initPower": {"unit": "dBm", "value": 45}}}, "like a C/N0"),
        ("run s.json -o ipc://run.obs", {"output": SAMPLES}, "the path is in use"),
        ("run s.json -o .", {"output": OBSERVATION}, "is a folder"),
        ("run s.json -o no/run.obs", {"output": OBSERVATION}, "cannot be written"),
        ("run s.json", {"output": OBSERVATION | {"navigationFile": "no/a"}}, "no folder"),
        ("run s.json", {"output": OBSERVATION | {"navigationFile": "run.obs"}}, "output itself"),
        ("run s.json", {"output": OBSERVATION, "ephemeris": {"name": "gone.rnx"}}, "no file"),
        ("run s.json", {"output": OBSERVATION | {"config": {"elevationMask": 90}}}, "sky is empty"),
        ("run s.json --antenna bas", {"output": OBSERVATION, "otherReceivers": BASE}, '"base"'),
        ("run s.json -o -", {"output": {"type": "IFdata"}, "otherReceivers": BASE}, "--antenna"),
    ],
)
def test_a_mistake_leaves_the_earlier_output_alone(signalsim, folder, line, sections, message):
    (folder / "run.obs").write_text("earlier")
    with pytest.raises(InputError, match=message):
        signalsim(line, **sections)
    assert made(folder) == {"run.obs"}
    assert (folder / "run.obs").read_text() == "earlier"


def test_the_navigation_file_never_replaces_the_one_that_is_read(signalsim, folder):
    signalsim("run s.json", output=OBSERVATION)
    before = (folder / "run.nav").stat().st_mtime_ns
    with pytest.warns(SignalSimWarning, match="navigationFile"):
        signalsim("run s.json", output=OBSERVATION, ephemeris={"name": "run.nav"})
    assert (folder / "run.nav").stat().st_mtime_ns == before


def test_the_navigation_file_replaces_only_one_of_ours(signalsim, folder):
    for _ in range(2):
        assert "Wrote run.nav" in signalsim("run s.json", output=OBSERVATION).output
    (folder / "run.nav").write_text("a download")
    with pytest.warns(SignalSimWarning, match=r"run\.nav is taken"):
        signalsim("run s.json", output=OBSERVATION)
    assert (folder / "run.nav").read_text() == "a download"


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"jammers": {"type": "cw", "start": 1e5, "receivedPower": -90}}, "ends before it"),
        ({"multipath": {"echoes": {"system": "Galileo", "delay": 50}}}, "not selected"),
    ],
)
def test_an_effect_that_cannot_act_gets_a_warning(signalsim, sections, message):
    with pytest.warns(SignalSimWarning, match=message):
        signalsim("check s.json", **sections)


def test_a_sidecar_of_an_earlier_run_gets_a_warning(signalsim, folder):
    (folder / "a.bin.tag").write_text("stale")
    with pytest.warns(SignalSimWarning, match="tag is left from another run"):
        signalsim("run s.json -o a.bin", output=SAMPLES)


def test_bad_input_exits_with_2_and_one_line(folder):
    (folder / "s.json").write_text('{"initTime": {"year": 2024, "month": 13, "day": 1}}')
    command = [sys.executable, "-c", "from signalsim.cli import main; main()", "check", "s.json"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert "s.json: line 1" in run.stderr


def test_check_lists_what_a_run_holds(signalsim, folder):
    text = signalsim("check s.json", 90, output=OBSERVATION).stdout
    assert made(folder) == set()
    assert "2024-01-01 12:00:00 UTC, 2024-01-01 12:00:18 GPS time" in text
    assert re.search(r"Duration +90 s\n", text)
    assert re.search(r"GDOP \d\.\d, PDOP \d\.\d, HDOP", text)
    assert re.search(r"run.obs: observation RINEX, about [\d.]+ kB", text)
    assert re.findall(r"(?m)^G\d\d", text) == skies.sky().visible(0)


def test_check_says_when_there_can_be_no_fix(signalsim):
    text = signalsim("check s.json", output={"config": {"elevationMask": 55}}).stdout
    assert "no fix at the start" in text


def test_progress_rises_to_one_and_the_size_is_foretold(folder):
    output = OBSERVATION | {"systemSelect": skies.select("G", "G L5", "E")}
    scenario = skies.scenario(700, output=output, otherReceivers=BASE)
    shares = []
    write_output(scenario, progress=shares.append)
    assert shares == sorted(shares)
    assert (len(shares), shares[-1]) == (4, 1)
    assert output_size(plan_jobs(scenario)[0]) == pytest.approx(
        (folder / "run.obs").stat().st_size, rel=0.01
    )


LOST = {"name": "lost"}
NEEDS_A_FILE = {
    "ephemeris": {"ephemeris": LOST},
    "almanac": {"almanac": LOST},
    "orbits.truth": {"orbits.truth": LOST | {"type": "SP3"}},
    "delay.ionosphere": {"delay.ionosphere": LOST | {"model": "ionex"}},
    "delay.troposphere": {"delay.troposphere": LOST | {"model": "gpt2w"}},
    "jammers": {"jammers": {"type": "cw", "power": 0, "trajectory": {"track": LOST}}},
    "spoofers": {"spoofers": {"trajectory": {"track": LOST}}},
}


@pytest.mark.parametrize("key", NEEDS_A_FILE)
def test_a_missing_file_is_named_by_its_key_only_where_it_is_needed(folder, key):
    def run(kind):
        output = {"type": kind, "sampleFreq": 5.1, "systemSelect": skies.select("C B1I")}
        return write_output(skies.scenario(1, NEEDS_A_FILE[key], output=output), "out")

    for kind in ("observation", "baseband", "IFdata", "rdss"):
        with pytest.raises(InputError, match=rf"{key}.*there is no file"):
            run(kind)
    assert not made(folder)
    assert run("position")
    assert run("imu")
