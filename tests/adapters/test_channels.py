"""Bound channels against theory."""

import math

import numpy as np
import pytest

import signalsim
from support.engines import (
    REFERENCE_IF,
    REFERENCE_STEP,
    reference_dumps,
    signed,
    simulator,
    start_reference_channel,
    write_map,
)
from support.lockstep import at_rest

AMPLITUDE = math.sqrt(2 * 10**4.7 * 1e-3)
ONE_CHANNEL = """
    taps = "0"; noise_sigma = "10000"; {settings}
    regfile {{
        channel = 0;
        reg {{ field {{ bind = "prn"; }} V[7:0]; }} PRN;
        reg {{ field {{ bind = "carrier_freq"; is_signed; unit = "{step}"; }} V[31:0]; }} CARRIER;
        reg {{ field {{ bind = "code_freq"; unit = "2^-8"; }} V[31:0]; }} CODE;
        reg {{ field {{ bind = "code_phase_load"; unit = "2^-16"; }} V[31:0]; }} PHASE;
        reg {{ field {{ bind = "shift"; }} V[3:0]; }} SHIFT;
        reg {{ field {{ sw = r; bind = "i"; tap = 0; is_signed; }} V[31:0]; }} I;
        reg {{ field {{ sw = r; bind = "q"; tap = 0; is_signed; }} V[31:0]; }} Q;
        reg {{ field {{ sw = r; rclr; intr; bind = "ready"; }} V[0:0]; }} READY;
        {more}
    }} C;
"""


def one_channel(folder, settings="", step=0.125, more="", scenario=None, **options):
    path = write_map(folder, ONE_CHANNEL.format(settings=settings, step=step, more=more))
    return signalsim.Simulator(scenario or at_rest(5), engine=path, **{"noise": False, **options})


def start(sim, carrier_word, satellite=None, signal="L1CA"):
    """`carrier_word` is given the true Doppler."""
    satellite = satellite or sim.visible()[0]
    truth = sim.truth(satellite, signal)
    words = int(satellite[1:]), carrier_word(truth.doppler), truth.code_freq * 2**8
    sim.registers.write_block("C.PRN", map(round, (*words, truth.code_phase * 2**16)))
    return truth


def next_sum(sim):
    assert sim.registers.wait(3)
    i, q, _ = map(signed, sim.registers.read_block("C.I", 3))
    return complex(i, q)


def turning_rate(sums):
    """In Hz; squaring removes the data bits."""
    return (
        np.polyfit(np.arange(len(sums)), np.unwrap(np.angle(np.square(sums))), 1)[0] / 4e-3 / np.pi
    )


def test_a_coarse_word_leaves_its_rounding_error(tmp_path, figures):
    step = 150
    with one_channel(tmp_path, step=step) as sim:
        start(sim, lambda doppler: doppler // step)
        sums = [next_sum(sim) for _ in range(100)]
        error = sim.truth(sim.visible()[0], "L1CA", epoch=51).doppler % step
    figures["residual against the word's rounding, Hz"] = abs(turning_rate(sums) - error)
    assert error > 10
    assert turning_rate(sums) == pytest.approx(error, abs=0.01)
    assert np.median(np.abs(sums)) == pytest.approx(1e4 * AMPLITUDE * np.sinc(error / 1e3), 1e-3)


@pytest.mark.parametrize(("settings", "sign"), [("", 1), ("inverted_spectrum;", -1)])
def test_the_if_and_the_spectrum(tmp_path, settings, sign):
    """Either way, sums turn at the frequency of the signal in the IF less that of the NCO."""
    with one_channel(tmp_path, f'intermediate_frequency = "1e7 / 7"; {settings}') as sim:
        start(sim, lambda doppler: 8 * (1e7 / 7 + sign * doppler - 40))
        assert turning_rate([next_sum(sim) for _ in range(50)]) == pytest.approx(40, abs=0.1)


def test_a_carrier_off_the_centre(tmp_path):
    select = [{"system": "BDS", "signal": "B1I", "enable": True}]
    scenario = at_rest(1, **{"output.systemSelect": select})
    settings = 'signals = "C B1I"; intermediate_frequency = "4e6"; centre_frequency = "1575.42e6";'
    with one_channel(tmp_path, settings, scenario=scenario) as sim:
        satellite = max(name for name in sim.visible() if name < "C59")
        start(sim, lambda doppler: 8 * (4e6 - 14.322e6 + doppler - 40), satellite, "B1I")
        assert turning_rate([next_sum(sim) for _ in range(50)]) == pytest.approx(40, abs=0.1)


@pytest.mark.parametrize("latency", [0, 3, 31])
def test_a_word_acts_after_the_latency(tmp_path, latency, figures):
    counter = 'reg { field { sw = r; bind = "carrier_phase"; unit = "1e-3"; } V[31:0]; } CYCLES;'
    with one_channel(tmp_path, f"write_latency_ms = {latency};", more=counter) as sim:
        truth = start(sim, lambda doppler: 8 * doppler)
        before = [next_sum(sim) for _ in range(5)][-1]
        written, word = sim.epoch, round(8 * truth.doppler)
        sim.registers.write("C.CARRIER", word + 8 * 5)
        after = [next_sum(sim) for _ in range(40)][-1]
        acted_ms = sim.epoch - written - latency
        counted = signed(sim.registers.read("C.CYCLES"))
        assert counted == pytest.approx(word / 8 * sim.epoch + 5 * acted_ms, abs=1)
    # The last sum's middle lies half a period before the code last began.
    acted_ms -= 0.5 + truth.code_phase / 1023
    expected = -5 * acted_ms / 1e3 + (truth.doppler - word / 8) * 0.04
    error = math.remainder(np.angle(after / before) / (2 * np.pi) - expected, 0.5)
    figures["phase against theory, cycles"] = abs(error)
    assert abs(error) < 1e-3  # a fifth of what one epoch more would give


@pytest.mark.filterwarnings("ignore:.*problems in all")
def test_sums_wrap_saturate_shift_and_split(tmp_path):
    more = """
        reg { field { sw = r; bind = "i"; tap = 0; is_signed; } V[11:0]; } WRAPPED;
        reg { field { sw = r; bind = "i"; tap = 0; is_signed; saturating; } V[11:0]; } LIMITED;
        reg { field { sw = r; bind = "q"; tap = 0; } V[7:0]; } LOW;
        reg { field { sw = r; bind = "q"; tap = 0; is_signed; unit = "256"; } V[15:0]; } HIGH;"""
    with one_channel(tmp_path, more=more) as sim:
        start(sim, lambda doppler: 8 * (doppler + 20))
        snapshot, sums = sim.snapshot(), []
        with pytest.warns(signalsim.SignalSimWarning, match="does not fit"):  # noqa: PT031
            for _ in range(50):
                sums.append(value := next_sum(sim))
                wrapped, limited, low, high = sim.registers.read_block("C.WRAPPED", 4)
                assert wrapped == value.real % 4096
                assert signed(limited, 12) == np.clip(value.real, -2048, 2047)
                assert 256 * signed(high, 16) + low == value.imag
        overflows = sum(not -2048 <= value.real < 2048 for value in sums)
        counts = {each.register: (each.kind, each.times) for each in sim.registers.problems()}
        assert counts == dict.fromkeys(("C.WRAPPED", "C.LIMITED"), ("overflow", overflows))
        assert min(np.real(sums)) < -2048 < 2048 < max(np.real(sums))

        sim.restore(snapshot)
        sim.registers.write("C.SHIFT", 6)
        assert [next_sum(sim).real for _ in sums] == [int(value.real) >> 6 for value in sums]


def test_noise_has_the_stated_size_and_no_bias(tmp_path):
    """PRN 0 has no code. Rounding adds 1/12 to the variance; truncating would add a bias of 0.5."""
    body = ONE_CHANNEL.format(settings="", step=1, more="").replace("10000", "3")
    with simulator(write_map(tmp_path, body)) as sim:
        sim.registers.write("C.CODE", 1023000 * 2**8)
        values = np.array([next_sum(sim) for _ in range(3000)]).view(float)
    assert abs(values.mean()) < 4 * 3 / math.sqrt(len(values))
    assert values.var() == pytest.approx(9 + 1 / 12, rel=4 * math.sqrt(2 / len(values)))


def test_no_dump_is_lost_when_two_fall_in_one_epoch():
    with simulator("reference", strict=True) as sim:
        start_reference_channel(sim, 0, sim.visible()[0])
        sim.registers.write("CHANNEL[0].CODE_START", 0)
        sim.registers.write("CHANNEL[0].CODE", round(1.0525 * 1.023e6 / REFERENCE_STEP))
        epochs = [dump[0] for dump in reference_dumps(sim, 200)]
        assert (len(epochs), len(set(epochs))) == (210, 200)
        assert sim.registers.read("CHANNEL[0].PERIODS") == 210
        assert sim.registers.read("OVERRUN") == 0


def test_a_slew_moves_the_code_after_the_next_dump_and_loses_none():
    with simulator("reference", noise=False, strict=True) as sim:
        start_reference_channel(sim, 0, sim.visible()[0])
        reference_dumps(sim, 3)
        sim.registers.write("CHANNEL[0].SLEW", 2)
        sums = np.abs([dump[2:] for dump in reference_dumps(sim, 4)]) / (256 * AMPLITUDE)
        assert sim.registers.read("CHANNEL[0].SLEW") == 0
    assert sums == pytest.approx(np.array([[0.75, 1, 0.75]] + [[0.75, 0.5, 0.25]] * 3), abs=2e-3)


def test_slews_that_add_up_to_a_period_cost_one_dump():
    with simulator("reference", noise=False, strict=True) as sim:
        start_reference_channel(sim, 0, sim.visible()[0])
        reference_dumps(sim, 3)
        dumps = []
        for _ in range(3):
            sim.registers.write("CHANNEL[0].SLEW", 4 * 341)
            dumps += reference_dumps(sim, 4)
    assert len(dumps) == 11
    assert abs(dumps[-1][3]) == pytest.approx(256 * AMPLITUDE, 2e-3)


def test_long_sums():
    with simulator("reference", noise=False, strict=True) as sim:
        start_reference_channel(sim, 0, sim.visible()[0], config=5 << 16)
        dumps = reference_dumps(sim, 50)
        assert set(np.diff([dump[0] for dump in dumps])) == {5}
        assert max(abs(dump[3]) for dump in dumps) == pytest.approx(5 * 256 * AMPLITUDE, 1e-3)
        config = sim.registers.read("CHANNEL[0].CONFIG")
        sim.registers.write("CHANNEL[0].CONFIG", config & 0xFFFF)
        assert set(np.diff([dump[0] for dump in reference_dumps(sim, 20)])) == {1}
        assert len(sim.metrics()) == 1


def test_the_signal_field_chooses_galileo():
    select = [{"system": "Galileo", "signal": "E1", "enable": True}]
    scenario = at_rest(1, **{"output.systemSelect": select})
    with signalsim.Simulator(scenario, noise=False, engine="reference", strict=True) as sim:
        start_reference_channel(sim, 3, sim.visible()[0], "E1", config=1 << 8)
        dumps = reference_dumps(sim, 20)
    assert set(np.diff([dump[0] for dump in dumps])) == {4}
    # The pilot has half the power, and 10/11 of that is in BOC(1,1).
    assert abs(dumps[-1][3]) == pytest.approx(4 * 256 * AMPLITUDE * math.sqrt(5 / 11), 2e-3)


def test_latched_counters_are_the_integrals_of_the_words():
    with simulator("reference") as sim:
        registers = sim.registers
        truth = start_reference_channel(sim, 0, sim.visible()[0])
        carrier, code = registers.read_block("CHANNEL[0].CARRIER", 2)
        registers.write("LATCH", 700)
        reference_dumps(sim, 1500)
        periods, chips, cycles, phase = registers.read_block("CHANNEL[0].LATCHED_PERIODS", 4)
        assert registers.read("LATCHED_TIME") == 1400
        assert cycles + phase / 2**16 == pytest.approx(carrier * REFERENCE_STEP * 1.4, abs=2e-5)
        expected = truth.code_phase + code * REFERENCE_STEP * 1.4
        assert 1023 * periods + chips / 2**16 == pytest.approx(expected, abs=3e-5)
        registers.write("LATCH", 1 << 31)
        assert registers.read("LATCHED_TIME") == 1500

        registers.write("ENABLE", 0)
        registers.write("ENABLE", 1)
        reference_dumps(sim, 10)
        assert registers.read("CHANNEL[0].PERIODS") == 10


def test_the_latched_carrier_is_the_one_that_mixes():
    """The sum's angle is the true phase less the counter's, also on a channel that starts late."""
    with simulator("reference", noise=False) as sim:
        satellite = sim.visible()[0]
        sim.registers.wait(37)
        start_reference_channel(sim, 0, satellite)
        prompt = reference_dumps(sim, 20)[-1][3]
        sim.registers.write("LATCH", 1 << 31)
        local = sim.registers.read("CHANNEL[0].LATCHED_PHASE") / 2**16 - REFERENCE_IF * 0.057
        error = sim.truth(satellite, "L1CA").carrier_phase - local - np.angle(prompt) / (2 * np.pi)
    assert abs(math.remainder(error, 0.5)) < 1e-3


def test_a_search_takes_its_time_and_finds_what_is_there():
    with simulator("reference", strict=True) as sim:
        registers, present = sim.registers, int(sim.visible()[0][1:])
        absent = next(prn for prn in range(1, 33) if f"G{prn:02d}" not in sim.visible())
        registers.write("INTERRUPTS", 4)
        for prn in (absent, present):
            started = sim.epoch
            registers.write("EVENTS", 4)
            registers.write("SEARCH.CONTROL", 1 << 31 | prn)
            assert registers.read("SEARCH.RESULT") >> 31 == 1
            assert registers.wait()
            assert sim.epoch - started == 4 + 1 + 2
            assert registers.read("SEARCH.RESULT") >> 30 == (prn == present)
        truth = sim.truth(f"G{present:02d}", "L1CA", epoch=started)
        assert abs(signed(registers.read("SEARCH.RESULT"), 16) - truth.doppler) < 500
        assert abs(registers.read("SEARCH.CODE_PHASE") / 2**16 - truth.code_phase) < 0.5


def test_a_word_may_be_the_sum_of_two_registers(tmp_path):
    offset = 'reg { field { bind = "carrier_freq"; is_signed; unit = "0.125"; } V[15:0]; } OFFSET;'
    with one_channel(tmp_path, more=offset) as sim:
        start(sim, lambda doppler: 8 * doppler)
        next_sum(sim)
        sim.registers.write("C.OFFSET", -8 * 20)
        assert turning_rate([next_sum(sim) for _ in range(100)][2:]) == pytest.approx(20, abs=0.2)


def test_an_enable_that_is_active_low(tmp_path):
    hold = 'reg { field { bind = "enable"; plus = "-1"; unit = "-1"; } V[0:0] = 1; } HOLD;'
    with one_channel(tmp_path, more=hold) as sim:
        start(sim, lambda doppler: 8 * doppler)
        assert not sim.registers.wait(5)
        sim.registers.write("C.HOLD", 0)
        assert sim.registers.wait(5)


NUMBERING = """
from signalsim_adapters import Engine

class Chip(Engine):
    def on_dumps(self, dumps):
        for row in range(len(dumps)):
            assert dumps.channel[row] == self.channels["channel 0"].id
            self["C.COUNT"] += 1
            dumps.iq[row] = self["C.COUNT"] / 10000
"""


def test_the_class_sees_each_dump_as_it_is_delivered(tmp_path):
    (tmp_path / "chip.py").write_text(NUMBERING)
    with one_channel(tmp_path, more="reg { field { sw = r; } V[15:0]; } COUNT;") as sim:
        sim.registers.write("C.CODE", round(1.09 * 1.023e6 * 2**8))
        seen = [(next_sum(sim), sim.registers.read("C.COUNT")) for _ in range(50)]
        assert seen == [(number, number) for number in range(1, 51)]
        assert sim.epoch == 46
