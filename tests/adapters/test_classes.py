"""What the guide promises to an engine's Python class."""

import pytest

from signalsim import SignalSimWarning
from support.engines import simulator, write_map

MAP = """
    reg { field {} V[15:0]; } PUSH;
    reg { field { sw = r; } V[15:0]; } POP;
    reg { field {} V[15:0]; } DELAY[2];
    reg { field { sw = r; rclr; intr; } V[1:0]; } RUNG;
    reg { field { bind = "timer_period_ms"; } V[7:0]; } PERIOD;
    reg { field { sw = r; } TIMERS[7:0]; field { sw = r; is_signed; } EPOCHS[15:8]; } COUNTS;
"""
SCRIPT = """
from signalsim_adapters import Engine, on_read, on_write

class Chip(Engine):
    def start(self):
        self.stack, self.depth = self.kept("stack", 3, int), self.kept("depth", 1, int)
        self.ringing = self.kept("ringing", 1, int)

    @on_write("PUSH")
    def push(self, value):
        if self.depth == 2:
            return self.report("full", "PUSH", "the stack is full")
        self.depth += 1
        self.stack[self.depth] = self["POP"] = value

    @on_read("POP")
    def pop(self, value):
        self.depth -= 1
        self["POP"] = self.stack[self.depth[0]]

    @on_write("DELAY[]")
    def delay(self, value, index):
        self.ringing[0] = 1 << index
        self.set_alarm(self.epoch + value)

    def on_alarm(self):
        self["RUNG"] = self.ringing[0]

    def on_timer(self):
        self["COUNTS.TIMERS"] += 1

    def before_epoch(self):
        self["COUNTS.EPOCHS"] -= 1
"""


@pytest.fixture
def sim(tmp_path):
    with simulator(write_map(tmp_path, MAP, SCRIPT), seconds=1) as sim:
        yield sim


def test_hooks_make_a_stack_that_snapshots_hold(sim):
    registers = sim.registers
    for value in (11, 22):
        registers.write("PUSH", value)
    snapshot = sim.snapshot()
    registers.write("PUSH", 33)
    with pytest.warns(SignalSimWarning, match="epoch 0: PUSH: the stack is full"):
        assert [registers.read("POP") for _ in range(2)] == [22, 11]
    sim.restore(snapshot)
    assert [registers.read("POP") for _ in range(3)] == [22, 11, 0]


def test_alarms_timers_and_epochs(sim):
    registers = sim.registers
    registers.write("PERIOD", 4)
    registers.write("DELAY[0]", 3)
    registers.write("DELAY[1]", 9)
    assert (registers.wait(), sim.epoch, registers.read("RUNG")) == (True, 9, 2)
    assert registers.read("COUNTS") == (256 - 9) << 8 | 2
    assert not registers.wait(50)
