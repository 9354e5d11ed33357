"""The example firmware acquires, tracks and decodes LNAV on each engine, by registers alone."""

import re
from functools import cache

import pytest

from signalsim.navdata import Orbits
from support.engines import build_firmware, doppler_hints, run_in_process, run_over_zeromq
from support.lockstep import at_rest

ENGINES = ("reference", "gp2021", "greta-oto")
START = 345_600  # s of the week, at which a frame begins
SUBFRAME = re.compile(r"(\d+) ms: (G\d\d) subframe (\d) ends at (\d+) s of the week; (.*)")


def driving(seconds):
    path = [
        {"type": "ConstAcc", "duration": 6, "acceleration": 3},
        {"type": "HorizontalTurn", "duration": 6, "angle": 90},
        {"type": "Const", "duration": seconds - 12},
    ]
    return at_rest(
        cn0=45,
        initTime={"type": "GPS", "week": 2300, "second": START},
        **{"trajectory.trajectoryList": path},
    )


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    return cache(
        lambda engine, shared: build_firmware(engine, tmp_path_factory.mktemp("c"), shared=shared)
    )


def decoded(printed, session):
    """The satellites whose subframe 2 was decoded; its fields are those of IS-GPS-200, 20-III."""
    orbits = Orbits.for_scenario(session.scenario, session.last_epoch / 1000)
    satellites = set()
    for now_ms, satellite, subframe, end, words in SUBFRAME.findall(printed):
        assert int(subframe) == (int(end) // 6 - 1) % 5 + 1
        assert 66 <= int(now_ms) - 1000 * (int(end) - START) <= 89  # the time of flight
        if subframe == "2":
            bits, sent = (
                int(words.replace(" ", ""), 16),
                orbits.broadcast(satellite, "LNAV", orbits.start),
            )
            assert (bits >> 24) % 2**32 * 2**-19 == pytest.approx(sent.sqrt_a, abs=2**-19)
            assert (bits >> 8) % 2**16 * 16 == sent.time % 604_800
            satellites.add(satellite)
    return sorted(satellites)


def check_reception(printed, session, figures):
    visible = session.call("visible", {})
    locked = [each for each in session.metrics() if each.phase_locked]
    assert len(visible) >= 8
    assert sorted(each.satellite for each in locked) == visible
    assert decoded(printed, session) == visible
    figures["satellites locked and decoded"] = f"{len(locked)} of {len(visible)}"
    figures["subframes"] = len(SUBFRAME.findall(printed))


@pytest.mark.parametrize("engine", ENGINES)
def test_in_process(engine, firmware, capfd, figures):
    scenario = driving(12.2)
    library, words = firmware(engine, True), doppler_hints(engine, scenario)
    session = run_in_process(library, scenario, words, engine=engine, strict=True)
    check_reception(capfd.readouterr().out, session, figures)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_over_zeromq_with_the_same_results(engine, firmware, capfd, figures):
    scenario = driving(12.2)
    words = doppler_hints(engine, scenario)
    hosted = run_in_process(firmware(engine, True), scenario, words, engine=engine)
    printed = capfd.readouterr().out
    served = run_over_zeromq(firmware(engine, False), scenario, words, engine=engine, strict=True)
    assert capfd.readouterr().out == printed
    assert repr(served.metrics()) == repr(hosted.metrics())
    check_reception(printed, served, figures)


@pytest.mark.slow
def test_the_gp2021_from_cold(firmware, capfd, figures):
    session = run_in_process(firmware("gp2021", True), driving(103), engine="gp2021", strict=True)
    check_reception(capfd.readouterr().out, session, figures)


@pytest.mark.slow
def test_the_reference_engine_on_samples(firmware, capfd, figures):
    options = {"engine": "reference", "backend": "samples", "strict": True}
    session = run_in_process(firmware("reference", True), driving(12.2), **options)
    check_reception(capfd.readouterr().out, session, figures)
