"""The GP2021 against its data book, by the book's addresses and words."""

import math

import numpy as np
import pytest

from signalsim import SignalSimWarning
from support.engines import signed, simulator

CARRIER_STEP, CODE_STEP = 42.57475e-3, 85.14949e-3  # Hz
NOMINAL_CARRIER, NOMINAL_CODE = 0x01F7B1B9, 0x016EA4A8
STATUS, MEAS_STATUS_A, ACCUM_STATUS_A, ACCUM_STATUS_B = range(0x80, 0x84)
I_TRACK = CODE_SLEW_COUNTER = 0x84
RESET_CONTROL = 0x7F
G2_LOADS = {"G01": 0x3F6, "G02": 0x3EC, "G03": 0x3D8, "G04": 0x3B0, "G05": 0x04B, "G32": 0x158}
G14 = 0x340  # a satellite in view
EARLY, LATE, DITHER, DIFFERENCE = (0x8000 | arm << 13 for arm in range(4))
PEAK = 312 * math.sqrt(2 * 10**4.7 * 1e-3)

pytestmark = pytest.mark.filterwarnings("ignore:.*(overwritten|problems in all)")


def tune(registers, doppler=0.0, first=3):
    carrier = NOMINAL_CARRIER - round(doppler / CARRIER_STEP)
    code = NOMINAL_CODE + round(2 * doppler / 1540 / CODE_STEP)
    registers.write_block(first, [*divmod(carrier, 2**16), *divmod(code, 2**16)])


def on_g14(sim, control=LATE):
    """Slews channel 0 to the nearest half chip, and returns how far the signal is ahead of it."""
    registers, truth = sim.registers, sim.truth("G14", "L1CA")
    registers.write(0, control | G14)
    tune(registers, truth.doppler)
    registers.write(RESET_CONTROL, 3)
    behind = -truth.code_phase % 1023
    registers.write(CODE_SLEW_COUNTER, round(2 * behind))
    registers.wait(6)
    return round(2 * behind) / 2 - behind


def arms(registers):
    words = [signed(word, 16) for word in registers.read_block(I_TRACK, 4)]
    return complex(*words[:2]), complex(*words[2:])


def test_g2_loads_choose_the_satellites():
    with simulator("gp2021") as sim:
        tune(sim.registers, first=0x73)
        for number, load in enumerate(G2_LOADS.values()):
            sim.registers.write(8 * number, LATE | load)
        sim.registers.write(RESET_CONTROL, 2 ** (len(G2_LOADS) + 1) - 1)
        sim.registers.wait(2)
        assert [each.satellite for each in sim.metrics()] == list(G2_LOADS)


@pytest.mark.parametrize("control", [EARLY, LATE, DIFFERENCE])
def test_the_arms_lie_on_the_triangle(control, figures):
    with simulator("gp2021", noise=False) as sim:
        ahead = on_g14(sim, control)
        track, prompt = arms(sim.registers)
    early, on_time, late = (1 - abs(ahead - tap) for tap in (0.5, 0, -0.5))
    expected = {EARLY: early, LATE: late, DIFFERENCE: (early - late) / 2}[control]
    errors = abs(prompt) / PEAK - on_time, abs(track / prompt - expected / on_time)
    assert errors == pytest.approx((0, 0), abs=2e-3)
    figures["against the triangle, of the peak"] = max(map(abs, errors))


def test_the_dithering_arm_changes_side_every_20_ms():
    with simulator("gp2021", noise=False) as sim:
        ahead, sides = on_g14(sim, DITHER), []
        for _ in range(80):
            sim.registers.wait(1)
            track, prompt = arms(sim.registers)
            sides.append(sim.registers.read(STATUS) & 1)
            expected = (1 - abs(ahead + 0.5 - sides[-1])) / (1 - abs(ahead))
            assert track / prompt == pytest.approx(expected, abs=5e-3)
    assert set(np.diff(np.flatnonzero(np.diff(sides)))) == {20}


def test_a_tic_latches_the_transmit_time_and_the_cycles(figures):
    tic = 571428 * 175e-6  # ms
    with simulator("gp2021") as sim:
        registers, ahead = sim.registers, on_g14(sim)
        now = sim.truth("G14", "L1CA")
        bits, ms = divmod(int(now.transmit_time % 1 * 1000), 20)
        registers.write(7, bits << 8 | ms)
        assert registers.read(7) == bits << 8 | ms
        registers.wait(200 - sim.epoch)
        half_chips, low, _, epoch, fraction, high = registers.read_block(1, 6)
        truth = sim.truth("G14", "L1CA")
    measured = 20 * (epoch >> 8) + (epoch & 31) + (half_chips + fraction / 1024) / 2046
    sent = truth.transmit_time % 1 * 1000 - (200 - 2 * tic)
    # The code word's rounding, over 0.2 s, and the last bit of the phase.
    error = (measured - sent) * 1023 + ahead
    assert abs(error) < 0.2 * CODE_STEP / 2 + 2**-11
    assert (high << 16 | low) == pytest.approx((1405396.826 - now.doppler) * tic / 1000, abs=1)
    figures["transmit time, chips"] = abs(error)


def test_status_shows_the_last_strobe_and_flags_clear_as_described():
    with simulator("gp2021") as sim:
        registers = sim.registers
        on_g14(sim)
        assert [registers.read(ACCUM_STATUS_A) for _ in range(2)] == [0x8001, 1]
        assert registers.read(ACCUM_STATUS_B) == 1
        registers.read(I_TRACK + 3)
        assert registers.read(ACCUM_STATUS_A) == 1
        registers.write(STATUS, 0)
        assert registers.read_block(ACCUM_STATUS_A, 2) == [0, 1]
        registers.write(I_TRACK + 1, 0)
        registers.write(STATUS, 0)
        assert registers.read(ACCUM_STATUS_B) == 0

        tics = []
        while sim.epoch < 350:
            registers.wait(1)
            if registers.read(ACCUM_STATUS_B) & 1 << 13:
                tics.append((sim.epoch, registers.read(MEAS_STATUS_A) & 1))
                if len(tics) == 1:
                    registers.read(1)
        assert tics == [(100, 0), (200, 0), (300, 1)]


def test_writes_to_several_channels_and_the_shared_high_half():
    with simulator("gp2021") as sim:
        registers = sim.registers
        registers.write(0x7D, 0b1010)
        for low, word in ((0x64, NOMINAL_CARRIER), (0x66, NOMINAL_CODE)):
            registers.write(0x69, word >> 16)
            registers.write(low, word & 0xFFFF)
        registers.write(0x70, LATE | G14)
        registers.write(RESET_CONTROL, 0x1FFF)
        registers.wait(200)
        assert registers.read(ACCUM_STATUS_A) & 0xFFF == 0b1010
        assert registers.read(8 + 6) << 16 | registers.read(8 + 2) in (140539, 140540)
        registers.write(RESET_CONTROL, 0)
        registers.wait(3)
        assert registers.read(ACCUM_STATUS_A) & 0xFFF == 0


def test_a_new_code_starts_after_the_next_dump():
    with simulator("gp2021", noise=False) as sim:
        on_g14(sim)
        sim.registers.write(0, LATE | G2_LOADS["G01"])
        heard = [sim.registers.wait(1) or abs(arms(sim.registers)[1]) > PEAK / 2 for _ in range(3)]
        assert heard == [True, False, False]


def test_preset_mode_is_reported():
    with simulator("gp2021") as sim:
        sim.registers.write(0, LATE | 1 << 12)
        with pytest.warns(SignalSimWarning, match="preset mode"):
            sim.registers.wait(1)
