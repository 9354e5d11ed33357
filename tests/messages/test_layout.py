import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim import SignalSimWarning
from signalsim.messages.layout import Values, load_layout

LNAV, GLONASS = load_layout("lnav"), load_layout("glonass")
HEADER = {"tow": 6, "antispoof": 0, "subframe_id": 1}


def sent(block, **values):
    """What is read back when these values are packed, and all others are zero."""
    bits = block.pack(Values(dict.fromkeys(block.fields, 0) | values, "G05 LNAV")).bits
    return block.unpack(bits)


@pytest.mark.parametrize("block", [LNAV["subframe 3"], LNAV["almanac"], GLONASS["string 1"]])
@given(data=st.data())
def test_a_value_in_range_is_sent_to_the_nearest_step(block, data):
    values = {
        name: field.step * data.draw(st.floats(*field.limits))
        for name, field in block.fields.items()
        if field.default is None
    }
    received = sent(block, **values)
    for name, value in values.items():
        assert abs(received[name] - value) <= 0.500001 * block.fields[name].step


@given(st.floats(-20, 20))
def test_angles_wrap(angle):
    for block, name in ((LNAV["subframe 2"], "m0"), (GLONASS["almanac 2"], "alm_omega")):
        error = math.remainder(sent(block, **{name: angle})[name] - angle, math.tau)
        assert abs(error) <= 1.5 * block.fields[name].step


def test_half_a_turn_is_sent_as_minus_half_a_turn():
    assert sent(LNAV["subframe 2"], m0=math.pi)["m0"] == -math.pi


def test_week_numbers_roll_over():
    assert sent(LNAV["subframe 1"], wn=2048 + 5)["wn"] == 5


@pytest.mark.parametrize(
    ("block", "name", "value", "limit"),
    [
        (LNAV["subframe 1"], "af0", 0.002, (2**21 - 1) * 2**-31),
        (LNAV["subframe 1"], "af0", -0.002, -(2**-10)),
        (LNAV["subframe 2"], "e", -0.01, 0),
        (LNAV["almanac"], "alm_delta_i", 1.0, (2**15 - 1) * 2**-19 * math.pi),
        (GLONASS["string 4"], "tau_n", -0.01, -(2**21 - 1) * 2**-30),
    ],
)
def test_a_value_that_does_not_fit_is_limited_with_a_warning(block, name, value, limit):
    with pytest.warns(SignalSimWarning, match=f"G05 LNAV: {name} = .* does not fit"):
        assert sent(block, **{name: value})[name] == pytest.approx(limit, rel=1e-12)


def test_a_block_with_a_field_left_out_is_refused():
    with pytest.raises(LookupError, match="filler has no value for sv_id"):
        LNAV["filler"].pack(**HEADER, data_id=1)
