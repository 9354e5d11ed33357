"""The Python interface. Every test runs in process and over ZeroMQ."""

import math
from contextlib import ExitStack

import numpy as np
import pytest

import signalsim
from signalsim import InputError, SignalSimWarning, Simulator
from support.lockstep import at_rest, open_on_truth, serving

AMPLITUDE = math.sqrt(2 * 10**4.7 * 1e-3)


@pytest.fixture(params=["in process", "served"])
def start(request):
    with ExitStack() as stack:

        def start_run(scenario=None, **options):
            if request.param == "in process":
                return stack.enter_context(Simulator(scenario or at_rest(), **options))
            server = stack.enter_context(serving(scenario, **options))
            return stack.enter_context(signalsim.connect(server.endpoint))

        yield start_run


def test_a_channel_set_to_the_truth_has_the_bits_on_i_at_their_true_times(start):
    sim = start(noise=False)
    satellite = sim.visible()[0]
    channel = open_on_truth(sim, satellite)
    dumps = sim.step(100)
    assert set(dumps.channel) == {channel.id}
    # The piece that a dump holds was still arriving one epoch before it was delivered.
    truths = [sim.truth(satellite, "L1CA", epoch=epoch - 1) for epoch in dumps.epoch]
    bits = np.array([truth.symbol for truth in truths])
    assert len(set(bits)) == 2
    assert dumps.iq * bits[:, None] == pytest.approx(
        np.tile([0.5, 1, 0.5], (len(bits), 1)) * AMPLITUDE, abs=0.02 * AMPLITUDE
    )
    assert all(truths[edge + 1].since_edge_ms < 1 for edge in np.flatnonzero(np.diff(bits)))


def test_the_parts_of_the_truth_agree_with_each_other(start):
    sim = start()
    satellite = sim.visible()[0]
    before, now, after = (sim.truth(satellite, "L1CA", epoch=e) for e in (29_990, 30_000, 30_010))
    assert (after.carrier_phase - before.carrier_phase) / 0.02 == pytest.approx(
        now.doppler, abs=1e-4
    )
    assert (after.code_phase - before.code_phase) / 0.02 + 1.023e6 == pytest.approx(now.code_freq)
    assert (before.pseudorange > after.pseudorange) == (now.doppler > 0)
    # 2024-01-01 00:00:30 UTC is second 86448 of GPS week 2295.
    assert now.transmit_week == 2295
    assert now.transmit_time == pytest.approx(86448 - now.pseudorange / 299792458, abs=1e-10)
    assert now.code_phase == pytest.approx(now.transmit_time * 1.023e6 % 1023, abs=1e-4)
    assert now.since_edge_ms == pytest.approx(now.transmit_time * 1000 % 20, abs=1e-6)

    sim.step(30_000)
    assert sim.truth(satellite, "L1CA") == now


def test_hand_over_leaves_the_chosen_errors(start):
    sim = start()
    satellite = sim.visible()[0]
    truth = sim.truth(satellite, "L1CA")
    nco = sim.hand_over(satellite, "L1CA", code_error=0.3, doppler_error=-120).nco
    assert math.remainder(truth.code_phase - nco.code_phase, 1023) == pytest.approx(0.3)
    assert truth.doppler - nco.carrier_freq == pytest.approx(-120)
    assert truth.code_freq - nco.code_freq == pytest.approx(-120 / 1540, abs=1e-3)


def test_writes_show_in_the_nco_at_once(start):
    sim = start()
    first, second = (sim.open_channel("G01", "L1CA") for _ in range(2))
    sim.set_ncos([first, second.id], carrier_freq=np.float32([10, 20]), code_freq=1.023e6 + 1)
    first.set_nco(carrier_phase=1e9 + 0.25, code_phase=100.5)
    first.jump(chips=-101, cycles=0.5)
    assert first.nco == (1022.5, 1.023e6 + 1, 1e9 + 0.75, 10, 0)
    sim.step(1000)
    assert second.nco == pytest.approx((1, 1.023e6 + 1, 20, 20, 0))


def test_an_absent_satellite_gives_noise_and_no_power(start):
    sim = start(noise=False)
    hidden = next(f"G{prn:02d}" for prn in range(1, 25) if f"G{prn:02d}" not in sim.visible())
    assert sim.truth(hidden, "L1CA").cn0 == -math.inf
    open_on_truth(sim, hidden)
    sim.open_channel("G60", "L1CA")
    dumps = sim.step(10)
    assert len(dumps) == 19
    assert not dumps.iq.any()


def test_satellites_rise_and_set_on_open_channels():
    sim = Simulator(at_rest(7200), noise=False)
    at_start, at_end = set(sim.visible()), set(sim.visible(sim.last_epoch))
    for satellite, is_up_later in ((min(at_start - at_end), False), (min(at_end - at_start), True)):
        low, high = 0, 7200
        while high - low > 1:
            middle = (low + high) // 2
            is_later = (satellite in sim.visible(1000 * middle)) == is_up_later
            low, high = (low, middle) if is_later else (middle, high)
        with Simulator(at_rest(7200), noise=False) as run:
            run.step(1000 * high - 50)
            open_on_truth(run, satellite, taps=[0])
            dumps = run.step(100)
        heights = np.abs(dumps.iq[:, 0]) / AMPLITUDE
        assert heights[dumps.epoch <= 1000 * high] == pytest.approx(1 - is_up_later, abs=1e-3)
        assert heights[dumps.epoch > 1000 * high + 1] == pytest.approx(1.0 * is_up_later, abs=1e-3)


def test_retargeting_keeps_the_id_and_taps(start):
    sim = start(noise=False)
    channel = sim.open_channel("G60", "L1CA", taps=[0.25, 0], integration_ms=2)
    sim.step(5)
    truth = sim.truth(sim.visible()[0], "L1CA")
    channel.retarget(sim.visible()[0], code_phase=truth.code_phase, carrier_freq=truth.doppler)
    dumps = sim.step(3)
    assert (channel.satellite, dumps.channel.tolist()) == (sim.visible()[0], [channel.id])
    assert np.abs(dumps.iq[0]) == pytest.approx(2 * AMPLITUDE * np.array([0.75, 1]), rel=0.01)


def test_dumps_are_the_callers_own(start):
    sim = start()
    sim.open_channel("G01", "L1CA")
    dumps = sim.step(2)
    kept = dumps.iq.copy()
    sim.step(2)
    assert np.array_equal(dumps.iq, kept)
    for array in (dumps.channel, dumps.epoch, dumps.iq):
        array[:] = 0


def test_scenario_seed_and_commands_fix_the_result(start):
    def dumps_of(sim, steps):
        for satellite in sim.visible()[:3]:
            sim.hand_over(satellite, "L1CA", integration_ms=20)
        return b"".join(sim.step(epochs).iq.tobytes() for epochs in steps)

    expected = dumps_of(Simulator(at_rest(), seed=4), [31_000])
    assert dumps_of(start(seed=4), [1, 0, 29_998, 1, 1000]) == expected
    assert dumps_of(start(seed=5), [31_000]) != expected


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda sim, ch: sim.open_channel("G5", "L1CA"), "RINEX name"),
        (lambda sim, ch: sim.open_channel("G05", "L1AC"), "L1CA"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", component="pilot"), "data"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", taps=[]), "taps cannot be"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", taps=[0] * 65), "at most 64"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", taps=[math.nan]), "taps cannot be"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", code_freq=2.5), "whole rate"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", code_phase=1e300), "1e13"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", integration_ms=0), "from 1"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", integration_ms=2**60), "integration_ms"),
        (lambda sim, ch: sim.open_channel("G05", "L1CA", latency=32), "31"),
        (lambda sim, ch: sim.open_channel("G05", "L5", share_nco_with=ch), "chip rates"),
        (lambda sim, ch: sim.truth("G60", "L1CA"), "no truth"),
        (lambda sim, ch: sim.truth("G05", "L1CA", epoch=60_001), "ends at 60000"),
        (lambda sim, ch: sim.truth("G05", "L1CA", epoch=-1), "epoch cannot be"),
        (lambda sim, ch: ch.set_nco(carrier_freq=math.nan), "carrier_freq cannot be nan"),
        (lambda sim, ch: ch.set_nco(carrier_freq=5, code_freq=math.inf), "code_freq cannot be inf"),
        (lambda sim, ch: ch.set_nco(carrier_freq="high"), "real number"),
        (lambda sim, ch: ch.set_nco(carrier_freq=1 + 2j), "real number"),
        (lambda sim, ch: ch.set_integration(2.5), "whole milliseconds"),
        (lambda sim, ch: sim.set_ncos([0, 9], carrier_freq=[1, 2]), "channel 9"),
        (lambda sim, ch: sim.set_ncos([0], carrier_freq=[1, 2]), "shape"),
        (lambda sim, ch: sim.set_ncos([0.5], carrier_freq=[1]), "whole numbers"),
        (lambda sim, ch: sim.step(-1), "cannot step"),
        (lambda sim, ch: sim.step(1.5), "cannot step"),
        (lambda sim, ch: sim.step(60_001), "last is 60000"),
        (lambda sim, ch: sim.break_on("slips"), '"slip"'),
        (lambda sim, ch: sim.break_on("time=61"), "beyond the last epoch"),
        (lambda sim, ch: sim.break_on("phase-error>15"), "in cycles"),
        (lambda sim, ch: ch.wipe_secondary(True), "place in the secondary code"),
        (lambda sim, ch: setattr(ch, "carrier_freq", 4), "set_nco"),
        (lambda sim, ch: setattr(ch, "taps", [0]), "set_taps"),
        (lambda sim, ch: ch.metrics.events_of("slips"), '"slip"'),
        (lambda sim, ch: Simulator(at_rest(), noise="no"), "True or False"),
        (lambda sim, ch: at_rest(**{"power.initPower": {"value": -130}}), "dBm"),
        (lambda sim, ch: sim.inject("G60", cn0=30), "absent"),
        (lambda sim, ch: sim.restore(b"rubbish"), "not a snapshot"),
        (lambda sim, ch: sim.imu(), "Step first"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(start, mistake, message):
    sim = start()
    channel = sim.open_channel("G05", "L1CA")
    before = sim.snapshot()
    with pytest.raises(InputError, match=message):
        mistake(sim, channel)
    assert sim.snapshot() == before


def test_a_search_is_true_if_it_finds_the_signal():
    sim = Simulator(at_rest())
    assert sim.acquire("G14", "L1CA")
    with pytest.warns(SignalSimWarning, match="systemSelect"):
        assert not sim.acquire("G14", "L5")


def test_writes_outlive_a_call_that_fails(start):
    sim = start()
    channel = sim.open_channel("G01", "L1CA")
    channel.set_nco(carrier_freq=5)
    with pytest.raises(InputError):
        sim.truth(object(), "L1CA")
    assert channel.nco.carrier_freq == 5


def test_a_closed_channel_is_not_mistaken_for_the_next_with_its_id(start):
    sim = start()
    old = sim.open_channel("G01", "L1CA")
    old.close()
    new = sim.open_channel("G02", "L1CA")
    old.close()
    assert (sim.channels, new.id) == ([new], old.id)
    with pytest.raises(InputError, match="has been closed"):
        old.set_nco(carrier_freq=1)


def test_a_closed_simulator_says_so(start):
    sim = start()
    sim.step(3)
    sim.close()
    assert sim.epoch == 3
    with pytest.raises(InputError, match="has been closed"):
        sim.step()


def test_limits_on_channels_and_on_the_size_of_a_step():
    sim = Simulator(at_rest(), metrics=False)
    for _ in range(1024):
        sim.open_channel("G01", "L1CA")
    with pytest.raises(InputError, match="1024 channels"):
        sim.open_channel("G01", "L1CA")
    with pytest.raises(InputError, match="Step at most 17476 epochs"):
        sim.step(60_000)


def test_a_signal_that_is_not_selected_is_pointed_out():
    with pytest.warns(signalsim.SignalSimWarning, match="systemSelect"):
        Simulator(at_rest()).open_channel("E11", "E1")


def test_the_imu_at_rest_feels_gravity_and_the_earths_rotation(start):
    sim = start()
    sim.step(1500)
    angle, velocity = sim.imu(1000)
    assert np.linalg.norm(angle) == pytest.approx(7.292115e-5, rel=1e-6)
    # Somigliana's formula at 48 degrees.
    assert velocity == pytest.approx([0, 0, -9.80891], abs=2e-5)


def test_fed_poses_move_the_antenna_from_where_it_was(start):
    sim, still = start(), Simulator(at_rest())
    satellite, (_, elevation) = next(iter(sim.look_angles().items()))
    latitude, longitude = np.radians([48, 11])
    up = np.array(
        [*np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)]), np.sin(latitude)]
    )
    sim.step(500)
    for count in range(1, 11):
        sim.set_pose(sim.epoch + 100, velocity=count * up)
        sim.step(100)
    moved, planned = sim.truth(satellite, "L1CA"), still.truth(satellite, "L1CA", epoch=1500)
    closing = math.sin(elevation)
    assert planned.pseudorange - moved.pseudorange == pytest.approx(5 * closing, abs=0.02)
    assert (moved.doppler - planned.doppler) * 0.190294 == pytest.approx(10 * closing, abs=0.04)
    assert sim.imu(100)[1][2] == pytest.approx(-1.981, abs=0.002)
    with pytest.raises(InputError, match="coming step"):
        sim.set_pose(sim.epoch, velocity=up)
