"""The example C loop on the 20-minute flight, under a real day's orbits."""

from collections import defaultdict

import numpy as np
import pytest

import signalsim
from signalsim.cosim.in_process import run_library
from signalsim.cosim.options import Options
from signalsim.cosim.session import Session

PREAMBLE = [1, 0, 0, 0, 1, 0, 1, 1]
# IS-GPS-200, table 20-XIV: the bit of the word before (29 or 30), and the data bits.
PARITY = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)
# A 15 Hz PLL on 10 ms dumps reaches 15 degrees of jitter, the usual threshold, at about 25 dB-Hz.
TRACKABLE = 27  # dB-Hz


def passes_parity(words):
    """For each of the [word, 30] bits but the first. Inverting them all changes nothing."""
    before, data = words[:-1], words[1:, :24] ^ words[:-1, 29:]
    sums = [before[:, bit - 1] + data[:, np.array(taps) - 1].sum(axis=1) for bit, taps in PARITY]
    return (np.column_stack(sums) % 2 == words[1:, 24:]).all(axis=1)


@pytest.mark.filterwarnings("ignore::signalsim.SignalSimWarning")
def test_the_loop_holds_lock_and_its_bits_pass_parity(shared, loop_library, capfd, figures):
    scenario = signalsim.Scenario.load(shared / "signalsim" / "flight.json")
    session = Session(scenario, Options())
    assert run_library(loop_library, session, ["print_bits=1"]) == 0
    assert session.epoch == session.last_epoch > 1_190_000

    received = defaultdict(list)
    for satellite, epoch, bit in (
        line.split() for line in capfd.readouterr().out.splitlines() if ":" not in line
    ):
        received[satellite].append((int(epoch), int(bit)))

    sim, words_checked = signalsim.Simulator(scenario), 0
    for channel in session.metrics():
        history = channel.history()
        too_weak = history["time"][~(history["cn0"] >= TRACKABLE)]
        end = 1000 * too_weak[0] - 1000 if too_weak.size else channel.last_epoch
        if end < channel.first_epoch + 20_000:
            continue
        assert channel.pull_in_time() < 1
        faults = channel.events_of("slip", "loss-of-lock", "loss-of-phase-lock", "false-lock")
        assert [fault for fault in faults if fault.epoch < end] == []

        epochs, bits = np.array(received[channel.satellite]).T
        kept = (epochs > channel.first_epoch) & (epochs < end)
        first_end = sim.truth(channel.satellite, "L1CA", epoch=epochs[kept][0]).transmit_time
        to_subframe = -(round(first_end * 50) - 1) % 300
        bits = bits[kept][to_subframe:]
        words = bits[: len(bits) // 30 * 30].reshape(-1, 30)
        assert (words[::10, :8] ^ words[0, 0] ^ 1 == PREAMBLE).all()
        assert passes_parity(words).all()
        words_checked += len(words) - 1

    at_the_end = {each.satellite for each in session.metrics() if each.last_epoch == session.epoch}
    assert at_the_end >= set(sim.visible(session.epoch - 10_000))
    assert words_checked > 15_000
    figures["words that pass parity"], figures["satellites"] = words_checked, len(received)
