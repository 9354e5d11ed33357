import numpy as np
import pytest

from signalsim import InputError, NavigationMessages, Scenario, Simulator
from support.messages import every_signal_scenario, gps_time


@pytest.fixture(scope="module")
def messages():
    return NavigationMessages(every_signal_scenario(gps_time(2400, 30)))


def test_the_frame_at_a_time(messages):
    frame = messages.frame("G05", "L1CA", 7.5)
    assert (frame.message, frame.blocks) == ("LNAV", ("subframe 2",))
    assert frame.start_ms == 1000 * (2400 * 604_800 + 36)
    assert frame.fields["tow"] == 42
    assert messages.frame("G05", "L1CA", -0.07).blocks == ("almanac",)
    assert messages.frame("G05", "L1CA", 37.5, week=2400).start_ms == frame.start_ms


@pytest.mark.parametrize(("satellite", "signal"), [("G05", "L1CA"), ("C59", "B2b"), ("R07", "G1")])
def test_truth_names_the_symbol_that_is_arriving(satellite, signal):
    scenario = every_signal_scenario(gps_time(2400, 0.01), 2)
    messages = NavigationMessages(scenario)
    with Simulator(scenario) as simulator:
        for _ in range(50):
            truth = simulator.truth(satellite, signal, component="data")
            time, week = truth.transmit_time, truth.transmit_week
            level = messages.symbols(satellite, signal, time, time + 1e-6, week=week)[0]
            assert truth.symbol == (-1 if level else 1)
            simulator.step(23)


@pytest.mark.parametrize(("satellite", "signal"), [("G05", "L5"), ("C20", "B1I"), ("E11", "E5b")])
def test_bare_symbols_are_those_of_the_frames(messages, satellite, signal):
    frame = messages.frame(satellite, signal, 20)
    first, last = ((ms - messages.start_ms) / 1000 for ms in (frame.start_ms, frame.end_ms))
    assert np.array_equal(messages.symbols(satellite, signal, first, last), frame.symbols)
    inside = messages.symbols(satellite, signal, first + 0.0005, last - 0.0005)
    assert np.array_equal(inside, frame.symbols)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("X05", "L1CA"), "not a satellite"),
        (("G05", "L1CB"), "no signal"),
        (("G60", "L1CA"), "no orbit for G60"),
        (("C59", "B1C"), "C59 does not send B1C"),
        (("E11", "E5"), "carries both F/NAV and I/NAV"),
        (("G05", "L1CA", 1e9), "not a time in the scenario"),
        (("G05", "L1CA", float("nan")), "not a time in the scenario"),
        (("G05", "L1CA", "noon"), "not a time in the scenario"),
    ],
)
def test_mistakes_are_explained(messages, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        messages.frame(*arguments)


def test_an_empty_span_is_explained(messages):
    with pytest.raises(InputError, match="no time from 5 s until 5 s"):
        messages.symbols("G05", "L1CA", 5, 5)


def test_a_system_that_is_off_is_explained():
    document = every_signal_scenario(gps_time(2400, 30)).to_dict()
    del document["output"]
    with pytest.raises(InputError, match="Enable Galileo"):
        NavigationMessages(Scenario.from_dict(document)).frame("E11", "E1")
