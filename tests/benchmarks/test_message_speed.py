"""The cost of navigation messages, in blocks of 30 simulated seconds."""

from itertools import count, cycle, islice

import pytest

from signalsim.messages import Broadcast
from signalsim.signals import CATALOGUE
from support.messages import Air, gps_time

BLOCK_MS = 30_000
BLOCKS = 100


@pytest.fixture(scope="module")
def air():
    return Air(gps_time(2400, 302_400), BLOCKS * BLOCK_MS // 1000)


def channels(air, signals, number):
    """The signals in turn, each time from another satellite, so that few share a message."""
    chosen = []
    for index, signal in enumerate(islice(cycle(signals), number)):
        senders = [name for name in air.orbits.satellites if signal.sent_by(name)]
        chosen.append((senders[index % len(senders)], signal))
    return chosen


def encode(broadcast, chosen, first_ms):
    return [broadcast.symbols(*channel, first_ms, BLOCK_MS) for channel in chosen]


@pytest.mark.parametrize(
    ("signals", "number"), [(CATALOGUE[:1], 12), (CATALOGUE, 100)], ids=["12 L1CA", "100 mixed"]
)
def test_a_block_of_symbols(benchmark, air, signals, number):
    broadcast, chosen = Broadcast(air.orbits), channels(air, signals, number)
    starts = count(air.start.milliseconds, BLOCK_MS)
    blocks = benchmark.pedantic(lambda: encode(broadcast, chosen, next(starts)), rounds=BLOCKS)
    assert len(blocks) == number
