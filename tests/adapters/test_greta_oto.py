"""The Greta Oto tracking engine, FIFO and interrupts, against its programmer's model."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import signalsim
from signalsim_adapters.greta_oto.codes import code_of
from support.engines import signed
from support.greta_oto import (
    BLOCK,
    BOC,
    IF,
    MEASUREMENT,
    REQUEST,
    SECOND_CODE,
    SIGMA,
    STEP,
    SUMS,
    booted,
    channel_words,
    code_config,
    coherent,
    start_channel,
    sums,
    whole_rounds,
)

AMPLITUDE = SIGMA * math.sqrt(2 * 10**4.7 * 1e-3)  # at 47 dB-Hz
OFFSETS = {
    0: [2, 1.5, 1, 0.5, 0, -0.5, -1, -1.5],
    1: [2, 1.5, 0.5, 0.25, 0, -0.25, -0.5, -1.5],
    2: [2, 1.5, 0.25, 0.125, 0, -0.125, -0.25, -1.5],
    3: [2, 1.5, 1, 0.5, 0, -0.5, -1, -1.5],
}
# The BOC(1,1) part of the pilot, and the data component as seen from the pilot.
SHARES = {"E1": (math.sqrt(5 / 11), -math.sqrt(5 / 11)), "B1C": (math.sqrt(29 / 44), -0.5j)}
IN_VIEW = {"E1": "E04", "B1C": "C21"}

ignoring_problems = pytest.mark.filterwarnings("ignore::signalsim.SignalSimWarning")


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


# The map and the codes.


def test_every_register_has_its_address_bits_and_reset_value(shared):
    registers = {}
    for row in table(shared / "engines" / "greta-oto-registers.csv"):
        prefix = f"{row['block'].upper()}[31]." if int(row["instance_stride_bytes"]) else ""
        last = int(row["words"]) - 1
        name = prefix + row["register"] + (f"[{last}]" if last else "")
        address = int(row["address"], 16) + 31 * int(row["instance_stride_bytes"]) + 4 * last
        entry = registers.setdefault(name, {"address": address, "reset": 0, "stored": 0})
        entry["reset"] |= int(row["reset"] or "0", 0) << int(row["lsb"])
        if row["access"] == "RW":
            entry["stored"] |= (1 << int(row["width"])) - 1 << int(row["lsb"])
    finished_at_once = {"TRACKING_START", "TE_FIFO_BLOCK_ADJ", "TE_FIFO_BLOCK_SIZE"}
    with booted(boot=False) as sim:
        bus = sim.registers
        for name, entry in registers.items():
            assert (bus.address(name), bus.read(name)) == (entry["address"], entry["reset"]), name
        for name, entry in registers.items():
            if entry["stored"] and name not in finished_at_once:
                bus.write(name, entry["stored"])
                assert bus.read(name) == entry["stored"], name


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        (0x037FFFF1, "G01 L1CA data"),
        (0x01BFFFF1, "G02 L1CA data"),
        (0x06903FF1, "G05 L1CA data"),
        (0x00D47FF1, "G32 L1CA data"),
        (0x091A7FF1, "S20 L1CA data"),
        (0xC0000004, "E01 E1 data"),
        (0xC0000004 + 64 * 99, "E50 E1 pilot"),
        (0x8765831C, "C01 B1C pilot"),
        (0x037FFFF0, "None L1CA data"),
        (0xC0000004 + 64 * 100, "None E1 pilot"),
        (0x8765831D, "None B1C pilot"),
    ],
)
def test_a_word_selects_its_code(config, expected):
    code = code_of(config)
    assert f"{code.satellite} {code.signal} {code.component}" == expected


@pytest.mark.parametrize(("file", "system", "top"), [("bds_b1c", "C", 4), ("l1c", "G", 5)])
def test_every_published_weil_pair_selects_its_satellite(shared, file, system, top):
    for row in table(shared / "icd" / "codes" / f"{file}.csv")[:63]:
        for part in ("data", "pilot"):
            code = code_of(top << 29 | int(row[f"{part}_p"]) - 1 << 14 | int(row[f"{part}_w"]))
            assert (code.satellite, code.component) == (f"{system}{int(row['prn']):02d}", part)


# Counters.


def block_by_ticks(words):
    """One block of a C/A channel, a tick at a time. Changes the words that hold counters."""
    words[9], words[8] = divmod(
        ((words[9] << 32) + words[8] + BLOCK * signed(words[0])) % 2**64, 2**32
    )
    ticks, words[10] = divmod(words[10] + BLOCK * words[1], 2**32)
    chip, dumps, state = words[7] >> 14, words[11] >> 16, words[12]
    correlator, in_round, half = state >> 4 & 7, state >> 7 & 1, state >> 8 & 1
    count, secondary = state >> 21 & 63, state >> 27
    length, secondary_length = words[2] >> 21, words[3] >> 27
    first, ready, diverted = None, 0, 0
    for _ in range(ticks + signed(words[11] >> 8, 8)):
        half ^= 1
        if not half:
            chip, dumps = (chip + 1) % 1023, (dumps + 1) % 1023
            if chip == 0 and secondary_length:
                secondary = (secondary + 1) % secondary_length
            in_round |= dumps == 0
        if in_round:
            diverted |= correlator == first and count == 0
            first = correlator if first is None else first
            ready |= count == length - 1
            if (correlator := (correlator + 1) % 8) == 0:
                in_round, count = 0, (count + 1) % length
    words[7], words[11] = chip << 14, dumps << 16
    words[12] = ready | diverted << 1 | correlator << 4 | in_round << 7 | half << 8
    words[12] |= count << 21 | secondary << 27


@ignoring_problems
def test_counters_match_a_model_that_counts_every_tick():
    seen = set()
    with booted() as sim:
        bus, start = sim.registers, sim.snapshot()

        @settings(max_examples=120)
        @given(
            carrier=st.integers(-(2**31), 2**31 - 1),
            rate=st.floats(0.998, 1.002),
            half_chips=st.floats(0, 2045) | st.floats(2036, 2045.9),
            length=st.integers(1, 3),
            secondary_length=st.integers(0, 3),
            jumps=st.lists(st.just(0) | st.integers(-128, 127), min_size=6, max_size=6),
        )
        def compare(carrier, rate, half_chips, length, secondary_length, jumps):
            sim.restore(start)
            words = channel_words("G09", "L1CA", half_chips, 0, 1.023e6 * rate, coherent(length))
            words[0], words[3] = carrier % 2**32, secondary_length << 27
            bus.write_block("CHANNEL[5].CARRIER_FREQ", words)
            bus.write("TE_CHANNEL_ENABLE", 1 << 5)
            for jump in jumps:
                words[11] |= jump % 256 << 8
                bus.write("CHANNEL[5].PRN_CODE", words[11])
                bus.wait(1)
                block_by_ticks(words)
                assert bus.read_block("CHANNEL[5].CARRIER_FREQ", 16) == words
                assert bus.read("TE_COH_DATA_READY") == (words[12] & 1) << 5
                assert bus.read("TE_OVERWRITE_PROTECT_CHANNEL") == (words[12] >> 1 & 1) << 5
                seen.update({"diverted"} if words[12] & 2 else ())
                seen.update({"straddled"} if words[12] & 0x70 else ())

        compare()
    assert seen == {"diverted", "straddled"}


def test_a_stopped_channel_keeps_its_state_and_the_run_bit_stops_everything():
    with booted() as sim:
        bus = sim.registers
        start_channel(sim, 0, "G09")
        whole_rounds(sim, 3)
        bus.write("TE_CHANNEL_ENABLE", 0)
        state, ticks = bus.read_block("CHANNEL[0].CARRIER_FREQ", 32), bus.read("TICK_COUNT")
        bus.run(5)
        bus.write("BB_ENABLE", 0)
        bus.write("TE_CHANNEL_ENABLE", 1)
        bus.run(5)
        assert bus.read_block("CHANNEL[0].CARRIER_FREQ", 32) == state
        assert bus.read("TICK_COUNT") == ticks + 5


# Sums.


@pytest.mark.parametrize("factor", OFFSETS)
def test_correlators_lie_on_the_triangle_at_the_physical_amplitude(factor):
    with booted(noise=False) as sim:
        start_channel(sim, 0, "G09", config=coherent(1) | factor << 10, chips=0.1)
        last = whole_rounds(sim, 3)[-1]
    expected = AMPLITUDE * np.maximum(1 - np.abs(np.add(OFFSETS[factor], 0.1)), 0)
    assert last * np.sign(last[4].real) == pytest.approx(expected, abs=5)


def test_the_angle_is_signal_minus_replica():
    with booted(noise=False) as sim:
        start_channel(sim, 0, "G09", cycles=0.1)
        prompt = whole_rounds(sim, 3)[-1, 4]
    assert np.angle(prompt**2) / 4 / np.pi == pytest.approx(-0.1, abs=1e-3)


@pytest.mark.parametrize("signal", SHARES)
def test_pilot_and_data_have_their_shares_and_phases(signal):
    satellite, (pilot, data) = IN_VIEW[signal], SHARES[signal]
    with booted(noise=False) as sim:
        start_channel(sim, 0, satellite, signal, coherent(1) | BOC | SECOND_CODE | 2 << 10)
        whole_rounds(sim, 1)
        rounds, symbols = [], []
        for _ in range(100):
            symbols.append(sim.truth(satellite, signal, "data").symbol)
            rounds.append(whole_rounds(sim, 1)[0])
    rounds = np.array(rounds) / AMPLITUDE
    assert set(symbols) == {-1, 1}
    assert np.abs(rounds[:, 4].real) == pytest.approx(pilot, rel=0.01)
    assert rounds[:, 0] == pytest.approx(data * np.array(symbols), abs=0.02)


def test_a_sideband_has_one_lobe_a_quarter_cycle_behind():
    with booted(noise=False) as sim:
        start_channel(sim, 0, "E04", "E1", sideband=True)
        last = whole_rounds(sim, 3)[-1] / (AMPLITUDE * SHARES["E1"][0])
    assert abs(last[4].real) == pytest.approx(2 / math.pi, rel=0.02)
    assert np.abs(last[[3, 5]]) == pytest.approx(1 / math.pi, rel=0.05)
    assert (last[[3, 5]] / last[4]).real.min() > 0.45
    assert np.abs(last[[0, 1, 2, 6, 7]]).max() < 0.01


def test_the_secondary_code_is_wiped_and_symbols_are_decoded():
    with booted(noise=False) as sim:
        bus = sim.registers
        while (truth := sim.truth("E04", "E1")).code_phase < 3 * 1023:
            bus.wait(1)
        config = coherent(4) | 2 << 2 | BOC | SECOND_CODE | 2 << 8 | 4 << 16
        start_channel(sim, 0, "E04", "E1", config)
        bus.write("CHANNEL[0].NH_CONFIG", 25 << 27 | 0x09B501C)
        counts = truth.secondary_chip << 27 | 3 << 21 | 3 << 16
        bus.write("CHANNEL[0].CORR_STATE", bus.read("CHANNEL[0].CORR_STATE") | counts)
        whole_rounds(sim, 1)
        nibbles, size = 0, int(AMPLITUDE * SHARES["E1"][0]) >> 8
        for _ in range(30):
            symbol = sim.truth("E04", "E1", "data").symbol
            prompt = whole_rounds(sim, 1)[0, 4]
            assert prompt.real == pytest.approx(AMPLITUDE * SHARES["E1"][0], rel=0.01)
            nibbles = nibbles << 4 | (min(size, 7) if symbol < 0 else -min(size + 1, 8)) % 16
        assert bus.read("CHANNEL[0].DECODE_DATA") == nibbles % 2**32


def test_a_jump_moves_the_peak_along_the_correlators_and_loses_no_dump():
    with booted(noise=False) as sim:
        bus = sim.registers
        start_channel(sim, 0, "G09")
        whole_rounds(sim, 2)
        for jump, peak in ((2, 6), (-5, 1), (3, 4)):
            bus.write("CHANNEL[0].PRN_CODE", bus.read("CHANNEL[0].PRN_CODE") | jump % 256 << 8)
            rounds = np.abs(whole_rounds(sim, 3))
            assert rounds[-1, peak] == pytest.approx(AMPLITUDE, rel=0.01)
            assert rounds.max(axis=1).min() > 0


@pytest.mark.parametrize(("pre", "post"), [(0, 0), (1, 0), (2, 1)])
def test_an_unknown_code_gives_noise_of_the_stated_size(pre, post):
    with booted(seed=2) as sim:
        start_channel(sim, 0, "G09")
        sim.registers.write("CHANNEL[0].CORR_CONFIG", 1 << 21 | post << 2 | pre)
        sim.registers.write("CHANNEL[0].PRN_CONFIG", 0x12345)
        noise = whole_rounds(sim, 400)[1:, ::2] / (625 / 2 ** (pre + post))
    assert stats.kstest([*noise.real.flat, *noise.imag.flat], "norm").pvalue > 1e-3


@pytest.mark.parametrize("rise", [1, 9])
def test_the_noise_floor_follows_the_real_noise(rise):
    # Wide noise raises the floor by J/N0 over its bandwidth; the C/A code has little beyond it.
    jammer = {"type": "noise", "bandwidth": 100, "receivedPower": -172 + 80 + 10 * math.log10(8)}
    with booted(3, jammers=[jammer] if rise > 1 else []) as sim:
        sim.registers.write("TE_NOISE_FLOOR", 800)
        sim.registers.write("TE_NOISE_CONFIG", 0)
        start_channel(sim, 0, "G09", config=coherent(0))
        sim.registers.wait(2500)
        floor = sim.registers.read("TE_NOISE_FLOOR")
    spread = math.sqrt((4 / math.pi - 1) / (2 * 256))
    assert floor == pytest.approx(SIGMA * math.sqrt(rise * math.pi / 2), rel=3.3 * spread)


@ignoring_problems
def test_sums_wrap_and_that_is_reported():
    with booted(noise=False) as sim:
        start_channel(sim, 0, "C21", "B1C", coherent(1) | BOC)
        sim.inject("C21", cn0=70)
        prompt = whole_rounds(sim, 3)[-1, 4].real
        problems = {(each.kind, each.register) for each in sim.registers.problems()}
    assert ("overflow", "CHANNEL[0].COHERENT_SUM[4]") in problems
    assert 2**16 - abs(prompt) == pytest.approx(SIGMA * math.sqrt(2e4 * 29 / 44), rel=0.01)


def test_a_diverted_dump_is_kept_aside():
    with booted(noise=False) as sim:
        bus = sim.registers
        # One tick short of a round, so that a jump of one makes correlator 0 dump twice.
        start_channel(sim, 3, "G09")
        whole_rounds(sim, 2, 3)
        state = bus.read_block("CHANNEL[3].CARRIER_FREQ", 16)
        state[7], state[10], state[11], state[12] = 1022 << 14, 2**31, 1022 << 16 | 1 << 8, 1 << 8
        bus.write_block("CHANNEL[3].CARRIER_FREQ", state)
        bus.wait(1)
        assert bus.read("TE_OVERWRITE_PROTECT_CHANNEL") == 1 << 3
        assert bus.read("TE_OVERWRITE_PROTECT_ADDR") == 3 * 128 + 0x60
        assert bus.read("CHANNEL[3].CORR_STATE") & 0xF3 == 0x93


# The FIFO and interrupts.


def test_the_fifo_counts_samples_and_latches_them():
    with booted() as sim:
        bus = sim.registers
        bus.wait(13)
        laps, position = divmod(13 * BLOCK, 10240)
        bus.write("FIFO_CLEAR", 1)
        bus.write("AE_BUFFER_CONTROL", 1 << 8)
        assert bus.read("TE_FIFO_READ_ADDR") == position
        assert bus.read("TE_FIFO_WRITE_ADDR") == laps << 16 | position << 2
        bus.write("FIFO_CLEAR", 1 << 8)
        bus.wait(1)
        assert bus.read("TE_FIFO_WRITE_ADDR") == BLOCK << 2
        assert bus.read("TE_FIFO_LWADDR_AE") == laps << 16 | position << 2
        assert bus.read("TE_FIFO_LWADDR_CPU") == laps << 20 | position << 6


def test_each_interrupt_comes_at_its_block():
    with booted() as sim:
        bus, seen = sim.registers, []
        start_channel(sim, 0, "G09", config=coherent(5))
        bus.write("MEAS_NUMBER", 4)
        bus.write("REQUEST_COUNT", 7)
        bus.write("INTERRUPT_MASK", 0xF00)
        while bus.wait(12 - sim.epoch):
            seen.append((bus.read("TICK_COUNT"), bus.read("INTERRUPT_FLAG")))
            bus.write("INTERRUPT_FLAG", seen[-1][1])
            sums(sim, 0)
    assert seen == [
        *[(4, MEASUREMENT), (5, SUMS), (7, REQUEST)],
        *[(8, MEASUREMENT), (10, SUMS), (12, MEASUREMENT)],
    ]


def test_the_line_is_a_level_behind_the_mask():
    with booted() as sim:
        bus = sim.registers
        bus.write("REQUEST_COUNT", 2)
        assert not bus.wait(5)
        assert (bus.read("INTERRUPT_FLAG"), bus.read("REQUEST_COUNT")) == (REQUEST, 0)
        bus.write("INTERRUPT_MASK", REQUEST)
        assert (bus.wait(5), bus.wait(5), sim.epoch) == (True, True, 7)
        bus.write("INTERRUPT_FLAG", REQUEST)
        assert not bus.wait(5)


# Problems and snapshots.


@pytest.mark.parametrize(
    ("register", "value", "blamed"),
    [
        ("CHANNEL[0].CODE_FREQ", round(1e6 / STEP), "CHANNEL[0].CODE_FREQ"),
        ("CHANNEL[0].PRN_COUNT", 2000 << 14, "CHANNEL[0].PRN_COUNT"),
        ("CHANNEL[0].DUMP_LENGTH", 500, "CHANNEL[0].DUMP_LENGTH"),
        ("CHANNEL[0].CORR_CONFIG", coherent(1) | BOC, "CHANNEL[0].CORR_CONFIG"),
        ("TE_POLYNOMIAL", 1, "TE_POLYNOMIAL"),
        ("TE_FIFO_BLOCK_SIZE", 4000, "TE_FIFO_BLOCK_SIZE"),
        ("TE_FIFO_BLOCK_ADJ", 1, "TE_FIFO_BLOCK_ADJ"),
    ],
)
def test_what_is_not_modelled_is_reported(register, value, blamed):
    with booted(strict=True) as sim:
        start_channel(sim, 0, "G09")
        sim.registers.write(register, value)
        with pytest.raises(signalsim.RunError) as raised:
            sim.registers.wait(1)
    assert f"epoch 0: {blamed}: " in str(raised.value)


def test_an_unread_sum_is_reported():
    with booted(strict=True) as sim:
        start_channel(sim, 2, "G09")
        with pytest.raises(signalsim.RunError, match=r"epoch 2: CHANNEL\[2\].COHERENT_SUM\[4\]"):
            sim.registers.wait(5)


@pytest.mark.slow
@ignoring_problems
def test_no_word_in_a_running_channel_breaks_the_run():
    with booted() as sim:
        start_channel(sim, 0, "E04", "E1", coherent(4) | BOC | SECOND_CODE)
        start_channel(sim, 1, "G09")
        sim.registers.wait(2)
        start = sim.snapshot()

        @settings(max_examples=100)
        @given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 14), st.integers(0, 31))))
        def flip_bits(flips):
            sim.restore(start)
            for number, word, bit in flips:
                address = 0x8000 + 128 * number + 4 * word
                sim.registers.write(address, sim.registers.read(address) ^ 1 << bit)
                sim.registers.wait(1)
            assert sim.registers.read("TICK_COUNT") == 2 + len(flips)

        flip_bits()


@ignoring_problems
def test_a_snapshot_holds_channels_timers_and_a_search_under_way():
    def what_follows(sim):
        blocks = [(0x10, 6), (0x400C, 1), (0x6034, 1), (0x8000, 96), (0xC000, 8)]
        seen = []
        for _ in range(30):
            sim.registers.wait(1)
            seen.append([sim.registers.read_block(*block) for block in blocks])
        return seen

    with booted() as sim, booted(boot=False) as other:
        bus = sim.registers
        start_channel(sim, 0, "G09", config=coherent(5))
        start_channel(sim, 1, "E04", "E1", sideband=True)
        start_channel(sim, 2, "C21", "B1C", coherent(10) | BOC | SECOND_CODE | 10 << 16 | 3 << 2)
        bus.write("AE_CARRIER_FREQ", round(IF / STEP))
        bus.write("AE_BUFFER_CONTROL", 1 << 8 | 9)
        bus.write_block("SEARCH[0].SEARCH_SIZE", [1 << 16 | 4 << 8 | 19, 9 << 24, 3, 2**20])
        bus.write("AE_CONTROL", 1 << 8 | 1)
        bus.write("REQUEST_COUNT", 20)
        bus.wait(7)
        bus.write("CHANNEL[0].PRN_CODE", bus.read("CHANNEL[0].PRN_CODE") | 1 << 8)
        snapshot, expected = sim.snapshot(), what_follows(sim)
        assert expected[0][-1][5] == 0 != expected[-1][-1][5]
        bus.write("CHANNEL[0].PRN_CONFIG", code_config("G14", "L1CA"))
        bus.write("TE_CHANNEL_ENABLE", 1)
        bus.wait(3)
        for each in (sim, other):
            each.restore(snapshot)
            assert what_follows(each) == expected
