"""When writes act and where dumps begin: the rules of docs/timing.md."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from correlator_model import ChannelBank, Nco
from correlator_model.writes import Field, RefusedWriteError
from support.rays import CHIP_RATE, Parabola, quiet_bank, tuning, write

SKY = Parabola(bits=False)  # the code phase at epoch 0 is 818.4 chips


def pieces_in(dumps):
    """How many pieces each dump holds, read from the height of its prompt."""
    return np.round(np.abs(dumps.iq[:, 1]) / SKY.amplitude, 3).tolist()


def test_the_partial_piece_after_opening_is_dropped():
    assert quiet_bank(SKY).step(4).epoch.tolist() == [2, 3, 4]
    assert quiet_bank(SKY, Nco(0, CHIP_RATE)).step(3).epoch.tolist() == [1, 2, 3]


def test_dumps_start_on_a_boundary_of_a_longer_code():
    bank = quiet_bank(SKY, Nco(1500, CHIP_RATE), tuning(period_ms=4), integration_ms=4)
    assert bank.step(15).epoch.tolist() == [7, 11, 15]


def test_a_code_jump_drops_the_dump_in_progress_and_keeps_the_alignment():
    bank = quiet_bank(SKY, SKY.nco(code_error=0.25), integration_ms=5)
    assert bank.step(8).epoch.tolist() == [6]
    write(bank, (0, Field.CODE_JUMP, 0.25))
    dumps = bank.step(14)
    assert (dumps.epoch.tolist(), pieces_in(dumps)) == ([16, 21], [5, 5])


@pytest.mark.parametrize("chips", [0.25, -0.25])
def test_a_slew_keeps_the_dump_in_progress(chips):
    bank = quiet_bank(SKY, SKY.nco(code_error=chips), integration_ms=5)
    bank.step(8)
    write(bank, (0, Field.CODE_SLEW, chips))
    dumps = bank.step(8)
    assert (dumps.epoch.tolist(), pieces_in(dumps)) == ([11, 16], [2 * 0.75 + 3, 5])


def test_a_slew_back_past_the_start_of_a_dump_delays_it_and_repeats_none():
    bank = quiet_bank(SKY, SKY.nco(code_error=-900 + 1023))
    assert bank.step(3).epoch.tolist() == [2, 3]
    write(bank, (0, Field.CODE_SLEW, -900))
    dumps = bank.step(3)
    assert (dumps.epoch.tolist(), pieces_in(dumps)) == ([5, 6], [1, 1])


def test_setting_the_code_phase_goes_the_shorter_way_round():
    bank = quiet_bank(SKY, Nco(1022.9, CHIP_RATE), integration_ms=5)
    bank.step(2)
    write(bank, (0, Field.CODE_PHASE, 0.1))
    assert bank.nco(0).code_phase == pytest.approx(0.1)
    assert bank.step(14).epoch.tolist() == [10, 15]


def test_a_new_length_applies_from_the_first_dump_that_holds_no_piece():
    bank = quiet_bank(SKY)
    bank.step(2)
    write(bank, (0, Field.INTEGRATION, 4))
    assert pieces_in(bank.step(6)) == [4]
    write(bank, (0, Field.INTEGRATION, 1))
    assert pieces_in(bank.step(4)) == [4, 1, 1]


@pytest.mark.parametrize(("at", "epochs"), [(6, [13, 18]), (8, [11, 18])])
@pytest.mark.parametrize("shift", [2, -3, 7])
def test_a_shift_moves_later_dumps_by_whole_pieces(at, epochs, shift):
    bank = quiet_bank(SKY, integration_ms=5)
    bank.step(at)
    write(bank, (0, Field.DUMP_SHIFT, shift))
    dumps = bank.step(20 - at)
    assert (dumps.epoch.tolist(), pieces_in(dumps)) == (epochs, [5, 5])


def test_a_symbol_edge_inside_a_dump_costs_what_it_should():
    sky = Parabola()
    pieces = quiet_bank(sky).step(401).iq[:, 1].real / sky.amplitude
    dumps = quiet_bank(sky, integration_ms=20).step(401).iq[:, 1].real / sky.amplitude
    assert pieces == pytest.approx(sky.symbol(np.arange(-70, 330)))
    assert set(np.round(np.abs(dumps))) == {0, 20}


def test_new_taps_apply_to_the_next_dump():
    bank = quiet_bank(SKY, integration_ms=5)
    bank.step(8)
    bank.set_taps(0, (0.25, 0.0))
    dumps = bank.step(10)
    assert dumps.epoch.tolist() == [16]
    assert np.abs(dumps.iq[0]) / SKY.amplitude == pytest.approx([3.75, 5])


def test_a_frequency_written_at_an_epoch_holds_from_that_epoch():
    bank = quiet_bank(SKY)
    bank.step(3)
    write(bank, (0, Field.CARRIER_FREQ, 100))
    bank.step(10)
    assert bank.nco(0).carrier_phase == pytest.approx(1)


@pytest.mark.parametrize("latency", [1, 2, 31])
def test_latency_is_the_same_as_writing_later(latency):
    values = np.random.default_rng(1).uniform(-50, 50, 50)
    late, prompt = quiet_bank(SKY, latency=latency), quiet_bank(SKY)
    for epoch, value in enumerate(values):
        write(late, (0, Field.CARRIER_FREQ, value), (0, Field.CARRIER_JUMP, value / 100))
        if epoch >= latency:
            due = values[epoch - latency]
            write(prompt, (0, Field.CARRIER_FREQ, due), (0, Field.CARRIER_JUMP, due / 100))
        assert late.nco(0) == prompt.nco(0)
        assert np.array_equal(late.step(1).iq, prompt.step(1).iq)


def test_channels_on_one_nco_move_together_and_outlive_each_other():
    bank = quiet_bank(SKY)
    bank.step(3)
    bank.open(tuning([0.25]), 0)
    bank.open(tuning([0.5]), 1)
    write(bank, (2, Field.CARRIER_FREQ, 30), (0, Field.CODE_JUMP, 0.1))
    bank.step(7)
    assert bank.nco(0) == bank.nco(1) == bank.nco(2)
    bank.close(0)
    write(bank, (1, Field.CARRIER_FREQ, -30))
    assert bank.nco(2).carrier_freq == -30


def test_rows_are_ordered_and_padded():
    bank = quiet_bank(SKY)
    bank.open(tuning([0.0]), SKY.nco(), channel=7)
    bank.open(tuning([0.0]), SKY.nco(), channel=3)
    dumps = bank.step(3)
    assert (dumps.epoch.tolist(), dumps.channel.tolist()) == ([2] * 3 + [3] * 3, [0, 3, 7] * 2)
    assert not dumps.iq[dumps.channel > 0, 1:].any()


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("field", list(Field))
def test_one_bad_write_refuses_them_all(field, value):
    bank = quiet_bank(SKY)
    before = bank.nco(0)
    with pytest.raises(RefusedWriteError, match="channel 0"):
        write(bank, (0, Field.CARRIER_FREQ, 5), (0, field, value))
    assert bank.nco(0) == before


@given(st.lists(st.integers(0, 70), max_size=12), st.integers(3, 300), st.booleans())
def test_no_dump_depends_on_step_size_block_size_or_other_channels(steps, block_epochs, crowded):
    def run(sky, steps, crowded):
        bank = ChannelBank(sky, seed=9)
        for _ in range(20 * crowded):
            bank.open(tuning(source="other"), Nco(5, CHIP_RATE))
        channel = bank.open(tuning(), sky.nco(0.1, 20), integration_ms=3)
        dumps = [bank.step(epochs) for epochs in steps]
        return b"".join(each.iq[each.channel == channel].tobytes() for each in dumps)

    whole = run(Parabola(3000, 40), [sum(steps)], crowded=False)
    assert run(Parabola(3000, 40, block_epochs=block_epochs), steps, crowded) == whole
