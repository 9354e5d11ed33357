from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim.ifdata._kernel import ffi, lib
from signalsim.ifdata.formats import FORMATS
from signalsim.ifdata.synthesis import VECTOR_PATHS
from signalsim.scenario.sampling import SampleFormatName

pytestmark = pytest.mark.parametrize("path", VECTOR_PATHS)

# In noise deviations.
VALUES = np.array([0.5 - 1.1j, -0.1 + 2.05j, 1.4 + 0.9j, -30 - 0.7j])


def encode(layout, values, path):
    padded = np.resize(values, -(-len(values) // 16) * 16).astype(np.complex64)
    stored = np.zeros(layout.size(len(padded)), np.uint8)
    source, target = ffi.from_buffer("float[]", padded), ffi.from_buffer("uint8_t[]", stored)
    clipped = lib.if_encode(VECTOR_PATHS[path], source, len(padded), layout.encoding(), target)
    return stored[: layout.size(len(values))], clipped


def test_every_name_that_a_scenario_may_give_is_a_format(path):
    assert tuple(FORMATS) == get_args(SampleFormatName)


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("IQ16", "<i2", [1638, -3605, -328, 6718, 4588, 2949, -32767, -2294]),
        ("IQ12", "<i2", [200, -440, -40, 820, 560, 360, -2047, -280]),
        ("Pluto", "<i2", [3200, -7040, -640, 13120, 8960, 5760, -32752, -4480]),
        ("IQ8", "i1", [12, -28, -2, 51, 35, 22, -127, -18]),
        ("PocketSDR", "i1", [1, 3, 0, -5, 3, -2, -7, 2]),
        ("IQ2B", "i1", [1, -3, -1, 3, 3, 1, -3, -1]),
        ("IQ4", "u1", [0x1B, 0x86, 0x42, 0xFA]),
        ("IQ2", "u1", [0b01_10_11_00, 0b10_11_00_01]),
        ("IQ1", "u1", [0b11_00_01_10]),
    ],
)
def test_layouts_as_the_manual_gives_them(name, kind, expected, path):
    nudged = VALUES * [0.99999, 0.99999, 0.99999, 1] - [1e-4j, 0, 0, 1e-4j]  # off the ties
    assert encode(FORMATS[name], nudged, path)[0].view(kind).tolist() == expected


def test_real_samples_pack_from_the_lowest_bits(path):
    def real(name):
        return encode(replace(FORMATS[name], real=True), np.tile(VALUES, 2), path)[0].tolist()

    assert real("IQ4") == [0x81, 0xF4] * 2
    assert real("IQ2") == [0b11_01_10_00] * 2
    assert real("IQ1") == [0b1010_1010]


@given(name=st.sampled_from(list(FORMATS)), real=st.booleans(), invert_q=st.booleans())
def test_decoding_gives_the_nearest_level_and_saturates(name, real, invert_q, path):
    layout = replace(FORMATS[name], real=real, invert_q=invert_q and not real)
    values = np.random.default_rng(5).normal(scale=4, size=(4112, 2)).astype(np.float32)
    values[:4] = [[1e30, -1e30], [-np.inf, np.inf], [1e5, -1e5], [0, 0]]
    stored, clipped = encode(layout, values.view(np.complex64)[:, 0], path)
    decoded = layout.decode(stored)
    decoded = decoded[:, None] if real else decoded.view(np.float32).reshape(-1, 2)
    wanted = values[:, : 2 - real].astype(float) * layout.unit
    if layout.storage == "float":
        assert np.array_equal(decoded, wanted)
        return
    top = (2 ** (layout.bits - 1) - 1) * layout.multiplier + layout.odd
    assert np.abs(decoded - wanted.clip(-top, top)).max() <= 0.505 * layout.multiplier
    assert clipped == pytest.approx(np.sum(np.abs(wanted) > top + layout.multiplier / 2), abs=1)


@pytest.mark.parametrize("name", FORMATS)
def test_rounding_has_no_bias_and_the_stated_level(name, path):
    layout = FORMATS[name]
    noise = np.random.default_rng(2).normal(size=2**16).view(complex)
    decoded = layout.decode(encode(layout, np.concatenate((noise, -noise)), path)[0])
    assert abs(decoded.mean()) < 1e-3 * layout.multiplier
    assert decoded.real.std() == pytest.approx(layout.stored_sigma(1), rel=4 / np.sqrt(2**16))
