"""Symbols at their times, whatever the way of asking."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim.messages import Broadcast
from signalsim.signals import CATALOGUE, find_signal
from signalsim.timescales import GpsTime
from support.messages import Air, gps_time

CHANNELS = [
    (satellite, signal)
    for signal in CATALOGUE
    for satellite in {"C": ("C03", "C08", "C20", "C59"), "S": ("S23",)}.get(
        signal.system, (f"{signal.system}02",)
    )
    if signal.sent_by(satellite)
]
IDS = [f"{satellite}-{signal.name}" for satellite, signal in CHANNELS]


@pytest.fixture(scope="module")
def air():
    return Air(gps_time(2400, 604_780.123))


@pytest.mark.parametrize(("satellite", "signal"), CHANNELS, ids=IDS)
def test_each_millisecond_is_its_symbol_times_its_secondary_chip(air, satellite, signal):
    first_ms, count = air.start.milliseconds, 40_000  # across the end of both kinds of week
    signs = air.broadcast.symbols(satellite, signal, first_ms, count)
    assert (signs.dtype, signs.shape) == (np.int8, (len(signal.components), count))
    week_ms = (first_ms + np.arange(count) - (14_000 if signal.system == "C" else 0)) % 604_800_000
    for row, component in zip(signs, signal.components, strict=True):
        levels = np.zeros(count, np.uint8)
        if len(secondary := component.secondary(satellite)):
            levels ^= secondary[week_ms // component.period_ms % len(secondary)]
        if component.role == "data":
            name = {"E5AI": "E5a", "E5BI": "E5b"}.get(component.name, signal.name)
            frames = list(air.frames(satellite, name, 40))
            assert {frame.symbol_ms for frame in frames} == {component.symbol_ms(satellite)}
            assert {frame.message for frame in frames} == {component.message(satellite)}
            stream = np.concatenate([frame.symbols for frame in frames])
            since_first = first_ms + np.arange(count) - frames[0].start_ms
            levels ^= stream[since_first // frames[0].symbol_ms]
        assert np.array_equal(row, 1 - 2 * levels.astype(int))


@given(st.sampled_from(CHANNELS), st.integers(0, 39_000), st.integers(0, 1000))
def test_symbols_do_not_depend_on_the_span_asked_for(air, channel, offset, count):
    first_ms = air.start.milliseconds
    whole = air.broadcast.symbols(*channel, first_ms, 40_000)
    part = Broadcast(air.orbits).symbols(*channel, first_ms + offset, count)
    assert np.array_equal(part, whole[:, offset : offset + count])


def test_a_frame_holds_its_first_instant_but_not_its_end(air):
    for frame in air.frames("C59", "B1I", 6):
        for time_ms in (frame.start_ms, frame.end_ms - 1):
            time = GpsTime.from_milliseconds(time_ms)
            assert air.frame("C59", "B1I", time).start_ms == frame.start_ms


def test_changing_a_frame_does_not_change_the_signal(air):
    signal, first_ms = find_signal("G02", "L1CA"), air.start.milliseconds
    before = air.broadcast.symbols("G02", signal, first_ms, 6000)
    air.frame("G02", "L1CA").symbols[:] = 0
    assert np.array_equal(air.broadcast.symbols("G02", signal, first_ms, 6000), before)
