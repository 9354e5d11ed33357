"""Real traffic with bytes changed, for each side of the wire. FUZZ_ROUNDS sets how many."""

import os
from contextlib import suppress

import numpy as np
import pytest

from signalsim import SignalSimError, Simulator
from signalsim.cosim.options import Options
from signalsim.cosim.remote import Connection, _RemoteRun
from signalsim.cosim.responder import Responder, read_request
from signalsim.cosim.session import Session
from signalsim.cosim.wire import unpack
from support.lockstep import at_rest

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "20"))
pytestmark = pytest.mark.filterwarnings("ignore::signalsim.SignalSimWarning")


class Wire(Connection):
    """Stands in for the socket, and hands each request to a function that gives its reply."""

    def __init__(self, answer):
        self.endpoint, self.epoch, self.last_sent, self._failure = "the mock", 0, 0, None
        self._socket, self._answer, self._replies = self, answer, []

    def send(self, packed):
        self._replies.append(self._answer(packed))

    def _receive(self):
        if not self._replies:
            raise SignalSimError("a real client would wait here")
        return self._replies.pop()


def damaged(packed, random):
    bytes_ = bytearray(packed)
    for _ in range(random.integers(1, 4)):
        # Long messages have their structure at the start.
        place = random.integers(min(len(bytes_), random.choice([200, len(bytes_)])))
        bytes_[place] = random.choice([random.integers(256), 0, 0x7F, 0x90, 0xC0, 0xFF])
    return bytes(bytes_[: random.integers(1, 8 * len(bytes_))])


def tour(answer, attempt):
    """Every operation once; `attempt` makes each call."""
    sim = Simulator._over(_RemoteRun(Wire(answer)))
    channel = sim.hand_over("G14", "L1CA", integration_ms=2, latency=1)
    channel.set_nco(carrier_freq=100, code_phase=5)
    sim.step(101)
    snapshot = sim.snapshot()
    search = {"doppler_span": 1000, "code_span": 10}
    for call in (
        lambda: (channel.jump(chips=1, cycles=0.5), channel.set_integration(3), sim.step(5)),
        sim.visible,
        sim.look_angles,
        sim.metrics,
        sim.imu,
        sim.snapshot,
        lambda: sim.truth("G14", "L1CA", epoch=7),
        lambda: sim.open_channel("G14", "L1CA", code_freq=1.023e6, carrier_freq=5.5),
        lambda: sim.acquire("G14", "L1CA", **search),
        lambda: (channel.nco, channel.metrics),
        lambda: channel.set_taps([0.1, 0]),
        lambda: channel.retarget("G14", code_phase=1.5),
        lambda: sim.break_on("code-error>0.3@G14"),
        lambda: sim.inject("G14", cn0=30, outage=0.5, phase_step=0.25),
        lambda: sim.restore(snapshot),
        lambda: sim.step(25),
    ):
        attempt(call)


@pytest.mark.parametrize("side", ["requests", "replies"])
def test_damaged_messages_are_errors_and_never_faults(side, figures):
    random, scenario, count = np.random.default_rng(1), at_rest(1), 0
    harm = None

    def answer(packed):
        nonlocal count
        count += harm is not None
        if unpack(packed)["op"] == "hello":
            return responder.welcome(1)
        if harm == "requests":
            sequence = unpack(packed)["sequence"]
            request = read_request(damaged(packed, random)) | {"sequence": sequence}
            reply = responder.answer(request)
            assert b"the simulator failed" not in reply, (request, unpack(reply))
            return reply
        reply = responder.answer(read_request(packed))
        return damaged(reply, random) if harm else reply

    def attempt(call):
        nonlocal harm
        harm = side
        for _ in range(5):
            with suppress(SignalSimError):
                call()
        harm = None

    for _ in range(ROUNDS):
        responder = Responder(Session(scenario, Options()))
        tour(answer, attempt)
    figures["damaged messages"] = count
    assert count > 60 * ROUNDS
