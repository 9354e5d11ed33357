"""Each assertion passes on a sound run, and names the time of a fault that we inject."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import signalsim
from signalsim import InputError
from signalsim.analysis import Run, Theory, load_scenario
from signalsim.analysis.scenarios import READY
from signalsim.motion import build_trajectory
from support.loops import short_scenario, simple_loop

DESIGN = Theory(pll_bandwidth=15, pll_order=2)
INTERVENTIONS = {
    "sound": {},
    "slip": {2000: lambda sim, _: sim.inject(phase_step=0.5)},
    "loss": {2000: lambda sim, _: sim.inject(frequency_step=2300)},
    "outage": {2000: lambda sim, _: sim.inject(outage=0.05)},
    "retarget": {2000: lambda _, channel: channel.retarget("G05")},
    "never": {0: lambda _, channel: channel.jump(chips=100)},
}


@cache
def run_of(name):
    with signalsim.Simulator(short_scenario(4), 1) as sim:
        simple_loop(sim, at_epoch=INTERVENTIONS[name])
        return Run(sim.metrics(), 1)


def test_a_sound_run_passes():
    run = run_of("sound").only("G05")
    run.assert_pulls_in(within=0.5)
    run.assert_stays_locked()
    run.assert_no_slips()
    # Four times the scatter of 3 s at 15 Hz.
    run.assert_jitter(DESIGN, within=4 / np.sqrt(4 * 15 * 3))


def test_a_slip_fails_only_its_span():
    run = run_of("slip")
    with pytest.raises(AssertionError, match=r"G05 L1CA .* slipped at 2\.00. s, by \+0\.5 cycles"):
        run.assert_no_slips()
    run.assert_no_slips(end=1.9)
    run.assert_no_slips(start=2.1)
    run.assert_stays_locked()


@pytest.mark.parametrize("start", [None, 1, 3])
def test_a_loss_of_lock_is_dated_to_its_beginning(start):
    with pytest.raises(AssertionError, match=r"lost phase lock at 2\.000 s, with seed 1"):
        run_of("loss").assert_stays_locked(start)
    run_of("loss").assert_stays_locked(end=2)


def test_an_error_past_its_limit_is_dated():
    run_of("loss").assert_errors_within(code=0.03, phase=0.03, frequency=5, end=1.99)
    with pytest.raises(
        AssertionError, match=r"frequency error of 2\.\d+e\+03 at 2\.010 s, above 900"
    ):
        run_of("loss").assert_errors_within(frequency=900)


def test_theory_has_nothing_to_say_of_an_outage():
    with pytest.raises(AssertionError, match="an outage"):
        run_of("outage").assert_jitter(DESIGN, within=1)


def test_a_signal_may_pass_from_channel_to_channel():
    first, second = run_of("retarget").channels
    run_of("retarget").assert_stays_locked(phase=False)
    later = Run([first, replace(second, satellite="G07")])
    with pytest.raises(AssertionError, match=r"G05 .* was closed at 2\.000 s"):
        later.assert_stays_locked()
    with pytest.raises(AssertionError, match=r"G07 .* had no phase lock before 2\.\d00 s"):
        later.only("G07").assert_stays_locked(start=1)


@pytest.mark.parametrize(
    ("bandwidth", "ratio"), [(60, r"0\.[45]\d"), (3.75, r"(1\.[89]|2\.[0-2])\d")]
)
def test_too_little_jitter_fails_as_too_much_does(bandwidth, ratio):
    with pytest.raises(AssertionError, match=rf"of phase jitter from .*, {ratio} times the"):
        run_of("sound").assert_jitter(Theory(pll_bandwidth=bandwidth), within=0.3)


CHECKS = [
    lambda run: run.assert_pulls_in(within=4),
    lambda run: run.assert_stays_locked(),
    lambda run: run.assert_no_slips(),
    lambda run: run.assert_errors_within(code=0.1),
    lambda run: run.assert_jitter(DESIGN, within=0.5),
]


@pytest.mark.parametrize("check", CHECKS)
def test_nothing_passes_for_want_of_evidence(check):
    with pytest.raises(AssertionError, match="opened no channel"):
        check(Run([]))
    with pytest.raises(AssertionError, match="G05"):
        check(run_of("never"))


def test_spans_and_satellites_that_the_run_lacks_fail():
    run = run_of("sound")
    with pytest.raises(AssertionError, match=r"tracking ended at 4\.000 s"):
        run.assert_stays_locked(end=5)
    with pytest.raises(AssertionError, match="no channel tracked G07"):
        run.only("G07")
    with pytest.raises(AssertionError, match="too many events"):
        Run([replace(run.channels[0], events_omitted=1)]).assert_no_slips()
    with pytest.raises(InputError, match="no span"):
        run.assert_no_slips(3, 2)
    with pytest.raises(InputError, match="needs a bandwidth"):
        run.assert_jitter(Theory(), within=0.1)


def test_ready_scenarios_are_as_the_manual_says():
    def truth(name, *epochs):
        with signalsim.Simulator(load_scenario(name)) as sim:
            return [sim.truth("G05", "L1CA", epoch=epoch) for epoch in epochs]

    def acceleration_g(name, *seconds):
        state = build_trajectory(load_scenario(name)).state(np.array(seconds))
        return np.linalg.norm(state[2], axis=1) / 9.80665

    assert list(READY) == ["static", "cn0-ramp", "outage", "high-jerk", "tight-turn"]
    assert [each.cn0 for each in truth("cn0-ramp", 4900, 14900, 29900)] == pytest.approx(
        [45, 35, 20]
    )
    before, during, after = (each.cn0 for each in truth("outage", 4990, 6990, 7010))
    assert (before, during, after) == pytest.approx((45, 0, 45), abs=1e-6)
    assert acceleration_g("high-jerk", 4, 5.25, 7, 9) == pytest.approx([0, 2.5, 5, 0], abs=0.01)
    assert acceleration_g("tight-turn", 4, 10, 16) == pytest.approx([0, 2, 0], abs=0.01)
    assert load_scenario("static", {"cn0": 33}).power.init_power.value == 33
    with pytest.raises(InputError, match='Did you mean "tight-turn"'):
        load_scenario("tight_turn")
