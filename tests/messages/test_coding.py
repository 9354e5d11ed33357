"""Each code against its definition, written out a bit at a time."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim.messages import coding


def test_the_crc_has_its_published_check_value():
    assert coding.crc24q(int.from_bytes(b"123456789")) == 0xCDE703


@given(st.integers(0, 2**300 - 1), st.integers(0, 2**300 - 1))
def test_the_convolutional_coder_runs_on_from_its_history(earlier, bits):
    stream = coding.to_array(earlier << 300 | bits, 600)
    outputs = [
        np.convolve(stream, coding.to_array(taps, 7))[300:600] % 2 for taps in (0o171, 0o133)
    ]
    assert np.array_equal(coding.convolve(bits, 300, history=earlier), np.ravel(outputs, order="F"))


@given(st.integers(0, 2**236 - 1))
def test_lnav_words_two_and_ten_end_in_zeros(data):
    words = coding.to_array(coding.lnav_parity(data), 300).reshape(10, 30)
    assert not words[[1, 9], 28:].any()
    upright = words[:, :24] ^ np.append(0, words[:-1, 29])[:, None]
    sent = np.delete(upright.ravel(), [46, 47, 238, 239])
    assert np.array_equal(sent, coding.to_array(data, 236))


@pytest.mark.parametrize(
    "name", sorted(p.stem for p in Path(coding.__file__).parent.glob("ldpc/*"))
)
def test_ldpc_codewords_meet_every_parity_check(name):
    checks = coding._parity_checks(name).astype(int)
    for information in np.random.default_rng(1).integers(0, 2, (5, len(checks)), np.uint8):
        codeword = coding.ldpc(name, information)
        assert np.array_equal(codeword[: len(checks)], information)
        assert not (checks @ codeword % 2).any()
