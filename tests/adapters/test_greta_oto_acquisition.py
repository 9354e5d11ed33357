"""The Greta Oto acquisition engine, against its programmer's model."""

import math
from typing import NamedTuple

import numpy as np
import pytest

import signalsim
from support.engines import signed
from support.greta_oto import (
    ACQUISITION,
    CODE_LENGTHS,
    IF,
    SIGMA,
    STEP,
    booted,
    channel_words,
    coherent,
    whole_rounds,
)

NUMBERS = {"L1CA": 0, "E1": 1, "B1C": 2, "L1C": 3}
FILLING, REACHED, FINISHED = 1 << 16, 1 << 17, 1 << 19


class Peak(NamedTuple):
    position: int
    index: int
    magnitude: int


def search(number, signal="L1CA", *, strides=19, stride=500, centre=0, looks=1, span=None):
    """Words 0 to 3. A span is its start and its length."""
    start, length = span or (0, CODE_LENGTHS[signal] // 341)
    return [
        3 << 24 | looks << 16 | 4 << 8 | strides,
        NUMBERS[signal] << 30 | number << 24 | round(centre * 2**20 / 2.046e6) % 2**20,
        start << 8 | length,
        round(stride * 2**32 / 2.046e6),
    ]


def begin_snapshot(sim, signal="L1CA"):
    sim.registers.write("AE_CARRIER_FREQ", round((IF + (signal != "L1CA") * 1.023e6) / STEP))
    sim.registers.write("AE_BUFFER_CONTROL", 0x300 | 18)


def results(sim, *searches):
    """Word 4 and the three peaks of each search of one run."""
    bus = sim.registers
    for place, words in enumerate(searches):
        bus.write_block(f"SEARCH[{place}].SEARCH_SIZE", words)
    bus.write("INTERRUPT_MASK", ACQUISITION)
    bus.write("AE_CONTROL", 1 << 8 | len(searches))
    assert not bus.read("AE_STATUS") & FINISHED
    assert bus.wait()
    assert bus.read("AE_STATUS") & FINISHED
    bus.write("INTERRUPT_FLAG", ACQUISITION)
    blocks = [bus.read_block(f"SEARCH[{place}].RESULT", 4) for place in range(len(searches))]
    return [
        (first, *(Peak(word & 0x7FFF, signed(word >> 15, 9), word >> 24) for word in peaks))
        for first, *peaks in blocks
    ]


def position_of(truth, signal):
    return 2 * (CODE_LENGTHS[signal] - truth.code_phase) + 1.24


@pytest.mark.parametrize(
    ("satellite", "signal", "number"),
    [("G09", "L1CA", 9), ("S23", "L1CA", 36), ("E04", "E1", 4), ("C21", "B1C", 21)],
)
def test_a_result_describes_the_moment_the_snapshot_began(satellite, signal, number):
    with booted(4, seed=1) as sim:
        sim.registers.wait(17)
        truth = sim.truth(satellite, signal)
        begin_snapshot(sim, signal)
        sim.registers.wait(3000)
        ((result, peak, *_),) = results(sim, search(number, signal, looks=2))
    assert result >> 31
    assert peak.position == pytest.approx(position_of(truth, signal), abs=0.75)
    # A symbol edge in a sum of 4 ms splits the peak, by less than 250 Hz each way.
    assert (peak.index - 3.5) * 500 / 8 == pytest.approx(truth.doppler, abs=250)


@pytest.mark.parametrize(("strides", "away"), [(1, 0), (2, 1), (3, -1), (4, 2)])
def test_strides_alternate_from_the_centre_and_a_span_can_start_late(strides, away):
    with booted(noise=False) as sim:
        truth = sim.truth("E04", "E1")
        start, position = divmod(position_of(truth, "E1"), 682)
        centre = truth.doppler - 300 * away - 2.5 * 300 / 8
        words = search(4, "E1", strides=strides, stride=300, centre=centre, span=(int(start), 1))
        begin_snapshot(sim, "E1")
        ((_, peak, *_),) = results(sim, words)
    assert (peak.position, peak.index) == (round(position), 8 * away + 6)


@pytest.mark.parametrize(("satellite", "signal"), [("G09", "L1CA"), ("C21", "B1C"), ("G09", "L1C")])
def test_a_channel_started_from_a_result_hears_the_signal(satellite, signal):
    with booted(noise=False) as sim:
        begin_snapshot(sim, signal)
        ((_, peak, *_),) = results(sim, search(int(satellite[1:]), signal))
        doppler = (peak.index - 3.5) * 500 / 8
        rate = 1.023e6 + doppler / 1540
        half_chips = 2 * rate * sim.epoch / 1000 - peak.position + 5
        offset = (signal != "L1CA") * 1.023e6
        words = channel_words(satellite, signal, half_chips, doppler + offset, rate, coherent(1))
        sim.registers.write_block("CHANNEL[0].CARRIER_FREQ", words)
        sim.registers.write("TE_CHANNEL_ENABLE", 1)
        magnitudes = np.abs(whole_rounds(sim, 3)[-1])
    assert magnitudes.argmax() == 4
    assert magnitudes[4] > 3 * SIGMA


def test_the_cold_run_takes_its_time_and_finds_those_in_view():
    with booted(seed=1) as sim:
        visible = {int(name[1:]) for name in sim.visible() if name[0] == "G"}
        begin_snapshot(sim)
        found = dict(enumerate(results(sim, *map(search, range(1, 33))), 1))
        assert sim.epoch == 312
    assert {number for number, (result, *_) in found.items() if result >> 31} == visible
    for number, (result, first, second, third) in found.items():
        assert 255 >= first.magnitude >= second.magnitude >= third.magnitude > 0
        assert (first.magnitude >= 1.5 * third.magnitude) == (number in visible)
        if number not in visible:
            # The largest of some 10⁵ Rayleigh magnitudes, over their mean.
            largest = math.sqrt(4 / math.pi * math.log(1e5))
            assert first.magnitude / ((result & 0x7FFFF) / 682) == pytest.approx(largest, rel=0.25)


def test_status_shows_the_snapshot_filling_and_an_empty_run_interrupts():
    with booted() as sim:
        begin_snapshot(sim)
        sim.registers.wait(18)
        assert sim.registers.read("AE_STATUS") & (FILLING | REACHED) == FILLING
        sim.registers.wait(1)
        assert sim.registers.read("AE_STATUS") & (FILLING | REACHED) == REACHED
        assert (results(sim), sim.epoch) == ([], 20)


def test_a_reset_abandons_the_run():
    with booted() as sim:
        sim.registers.write("INTERRUPT_MASK", ACQUISITION)
        sim.registers.write("AE_CONTROL", 1 << 8)
        sim.registers.write("BB_RESET", 1)
        assert not sim.registers.wait(10)


def test_an_impossible_search_is_reported_and_spares_the_others():
    with booted() as sim:
        begin_snapshot(sim)
        with pytest.warns(signalsim.SignalSimWarning, match=r"SEARCH\[0\]"):
            impossible, possible = results(sim, search(9, stride=0), search(9))
    assert (impossible[0], possible[0] >> 31) == (0, 1)
