import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from correlator_model.shapes import correlation_shape, noise_shape, step_table
from signalsim import InputError
from signalsim.signals import CATALOGUE, find_signal, secondary_code, spreading_code

WEEK_CHIPS = 604_800 * 10_230_000
B1 = np.repeat([1, -1], 6)
B6 = np.tile([1, -1], 6)
ONE = np.ones(12)
HALF = np.sqrt(0.5)

every_signal = pytest.mark.parametrize("signal", CATALOGUE, ids=lambda s: f"{s.system}-{s.name}")


def peak(signal, replica):
    return sum(
        correlation_shape(signal.components[index].waveform, waveform)(0)
        for index, waveform in replica.terms
    )


@every_signal
def test_a_signal_has_unit_power_and_consistent_timing(signal):
    waveforms = [part.waveform for part in signal.components] + [w for _, w in signal.products]
    assert sum(np.mean(np.abs(step_table(w)) ** 2) for w in waveforms) == pytest.approx(1)
    for satellite in (signal.satellites[0], signal.satellites[10 % len(signal.satellites)]):
        for part in signal.components:
            assert part.length == round(signal.chip_rate * part.period_ms / 1000)
            assert part.length % len(step_table(part.waveform)) == 0
            if part.role == "data" and len(part.secondary(satellite)):
                assert part.symbol_ms(satellite) == len(part.secondary(satellite)) * part.period_ms


@every_signal
def test_every_replica_has_unit_power_and_puts_the_signal_on_i(signal):
    for role in {part.role for part in signal.components}:
        for kind in signal.replica_kinds(role):
            replica = signal.replica(role, kind)
            assert sum(noise_shape(w)(0) for _, w in replica.terms) == pytest.approx(1)
            prompt = peak(signal, replica) * np.exp(-2j * np.pi * replica.phase)
            assert prompt == pytest.approx(abs(prompt), abs=1e-12)
        share = sum(part.power for part in signal.components if part.role == role)
        assert abs(peak(signal, signal.replica(role))) ** 2 == pytest.approx(share)


@pytest.mark.parametrize(
    ("satellite", "name", "data", "pilot"),
    [
        ("G01", "L1C", B1 / 2, np.sqrt(3) / 2 * B6),
        ("G01", "L2C", -1j * (B1 > 0), -1j * (B1 < 0)),
        ("G01", "L5", HALF * ONE, -1j * HALF * ONE),
        ("E01", "E1", (10**0.5 * B1 + B6) / 22**0.5, -(10**0.5 * B1 - B6) / 22**0.5),
        ("E01", "E5a", HALF * ONE, 1j * HALF * ONE),
        ("E01", "E5b", HALF * ONE, 1j * HALF * ONE),
        ("E01", "E6", HALF * ONE, -HALF * ONE),
        ("C20", "B1C", B1 / 2, B6 / 11**0.5 + 1j * np.sqrt(29 / 44) * B1),
        ("C20", "B2a", HALF * ONE, 1j * HALF * ONE),
    ],
)
def test_power_split_and_quadrature_follow_the_icd_envelopes(satellite, name, data, pilot):
    for role, expected in (("data", data), ("pilot", pilot)):
        first_chip = step_table(find_signal(satellite, name).component(role).waveform)[0]
        np.testing.assert_allclose(np.repeat(first_chip, 12 // len(first_chip)), expected)


def test_tmboc_has_its_wide_chips_where_the_icd_puts_them():
    table = step_table(find_signal("G01", "L1C").component().waveform)
    assert np.flatnonzero(table[:, 1].real < 0).tolist() == [0, 4, 6, 29]


@pytest.mark.parametrize(
    ("satellite", "name", "kind", "share"),
    [
        ("E01", "E1", "boc11", 1 / 2 * 10 / 11),
        ("C20", "B1C", "boc11", 29 / 44),
        ("G01", "L1C", "boc11", 3 / 4 * (29 / 33) ** 2),
        ("E01", "E1", "upper", 1 / 2 * 10 / 11 / (6 * np.sin(np.pi / 12)) ** 2),
        ("E01", "E1", "bpsk", 0),
        ("G01", "L2C", "bpsk", 1 / 4),
        ("E01", "E5", "lower", 0.2134),
        ("E01", "E5", "matched", 0.4268),
    ],
)
def test_replicas_collect_the_published_share_of_power(satellite, name, kind, share):
    signal = find_signal(satellite, name)
    assert abs(peak(signal, signal.replica(kind=kind))) ** 2 == pytest.approx(share, abs=5e-5)


@pytest.mark.parametrize(("kind", "cycles_per_chip"), [("lower", -1.5), ("upper", 1.5)])
def test_an_altboc_sideband_lies_on_its_side_of_the_carrier(kind, cycles_per_chip):
    ((_, waveform),) = find_signal("E01", "E5").replica(kind=kind).terms
    offsets = np.arange(-12, 13) / 12
    expected = (1 - np.abs(offsets)) * np.exp(2j * np.pi * cycles_per_chip * offsets)
    np.testing.assert_allclose(noise_shape(waveform)(offsets), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("satellite", "names"),
    [
        ("C03", {"B1I", "B2I", "B3I"}),
        ("C14", {"B1I", "B2I", "B3I"}),
        ("C19", {"B1I", "B3I", "B1C", "B2a", "B2b"}),
        ("C59", {"B1I", "B3I", "B2b"}),
        ("S23", {"L1CA"}),
    ],
)
def test_a_satellite_sends_what_its_generation_sends(satellite, names):
    assert {signal.name for signal in CATALOGUE if signal.sent_by(satellite)} == names


@pytest.mark.parametrize(
    ("satellite", "message", "symbol_ms", "secondary"),
    [("C05", "D2", 2, 0), ("C06", "D1", 20, 20), ("C58", "D1", 20, 20), ("C59", "D2", 2, 0)],
)
def test_geostationary_beidou_satellites_send_d2(satellite, message, symbol_ms, secondary):
    part = find_signal(satellite, "B1I").component()
    assert (part.message(satellite), part.symbol_ms(satellite)) == (message, symbol_ms)
    assert len(secondary_code(satellite, "B1I")) == secondary


def test_glonass_carriers_follow_the_frequency_channel():
    assert find_signal("R01", "G1").carrier_for(-7) == 1598.0625e6
    assert find_signal("R01", "G2").carrier_for(6) == 1248.625e6


def test_codes_begin_as_the_icds_print_them():
    def octal(levels):
        return int("".join(map(str, levels)), 2)

    assert octal(spreading_code("G01", "L1CA")[:10]) == 0o1440
    assert octal(spreading_code("G01", "L1P", count=12)) == 0o4444
    assert octal(spreading_code("R07", "G1")[:9]) == 0b111111100


def test_gold_codes_have_three_valued_cross_correlation():
    first, second = (np.fft.fft(1.0 - 2 * spreading_code(name, "L1CA")) for name in ("G07", "S33"))
    assert set(np.round(np.fft.ifft(first * second.conj()).real)) == {-65, -1, 63}


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.sampled_from([("G09", "L2P"), ("G40", "L1P"), ("G09", "L1CA")]),
    st.sampled_from([0, 15_345_000, 15_345_037 * 3, WEEK_CHIPS * 6 // 7, WEEK_CHIPS]),
    st.integers(-3000, 0),
    st.integers(0, 3000),
    st.integers(0, 3000),
)
def test_windows_join_without_a_seam(code, boundary, start, head, tail):
    first = boundary + start
    parts = [
        spreading_code(*code, first=first, count=head),
        spreading_code(*code, first=first + head - WEEK_CHIPS * 1023, count=tail),
    ]
    assert np.array_equal(
        spreading_code(*code, first=first, count=head + tail), np.concatenate(parts)
    )


def test_a_returned_code_is_the_callers_own():
    for source in (spreading_code, secondary_code):
        source("E11", "E1")[:] = 0
        assert source("E11", "E1").any()


def test_a_copied_signal_is_the_same_row():
    signal = find_signal("J02", "L5")
    assert copy.deepcopy(signal) is signal
    assert pickle.loads(pickle.dumps(signal)) is signal


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spreading_code("G64", "L1CA"), "not a satellite"),
        (lambda: spreading_code("E01", "e5A"), 'Did you mean "E5a"'),
        (lambda: spreading_code("E01", ["E1"]), "Galileo has no signal"),
        (lambda: spreading_code("C38", "B2I"), "end at PRN 37"),
        (lambda: spreading_code("G01", "L1CA", "pilot"), "no component 'pilot'"),
        (lambda: spreading_code("E01", "E5", "pilot"), "E5AQ or E5BQ"),
        (lambda: spreading_code("G01", "L1P"), "Ask for a window"),
        (lambda: spreading_code("G01", "L1CA", count=-1), "Ask for a window"),
        (lambda: spreading_code("G01", "L1CA", first=0.5), "whole number"),
        (lambda: find_signal("G01", "L5").replica(kind="boc11"), "matched, bpsk"),
    ],
)
def test_mistakes_get_a_remedy(call, message):
    with pytest.raises(InputError, match=message):
        call()
