"""The AVX-512 path's source, on any x86-64 processor: its 16 lanes, built for AVX2."""

import ctypes
import runpy
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from signalsim.ifdata import synthesis
from signalsim.ifdata._kernel import ffi, lib
from signalsim.signals import system_signal
from support.samples import scenario, selection, synthesizer

ROOT = Path(__file__).resolve().parents[2]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif("avx2" not in synthesis.VECTOR_PATHS, reason="needs AVX2"),
]


def test_sixteen_lanes_give_the_samples_of_eight(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    build = runpy.run_path("signalsim/ifdata/_build.py")
    sources = [build["SOURCES"] / "synthesize.c", *build["SOURCES"].glob("path*.c")]
    compiler = sysconfig.get_config_var("CC").split()
    options = ["-shared", "-fPIC", "-Wno-psabi", '-DAVX512_TARGET="avx2,fma"', *build["FLAGS"]]
    subprocess.run([*compiler, *options, *sources, "-lm", "-o", tmp_path / "k.so"], check=True)

    address = ctypes.cast(ctypes.CDLL(tmp_path / "k.so").if_synthesize, ctypes.c_void_p).value
    rebuilt = ffi.cast(ffi.typeof(ffi.addressof(lib, "if_synthesize")), address)

    class SixteenLanes:
        IF_LONGEST_TILE = lib.IF_LONGEST_TILE

        def if_synthesize(self, _, *arguments):
            return rebuilt(lib.IF_AVX512, *arguments)

    names = [("G", "L1CA"), ("G", "L1C"), ("G", "L5"), ("E", "E5")]
    for name, layout in zip(names, ["IQ2", "IQ8", "IQ16", "CF32"], strict=True):
        given = scenario(sampleFreq=55, format=layout, systemSelect=selection(system_signal(*name)))
        expected = synthesizer(given, vector_path="avx2").read(0, 200_000)
        with monkeypatch.context() as patch:
            patch.setattr(synthesis, "lib", SixteenLanes())
            found = synthesizer(given).read(0, 200_000)
        assert np.mean(np.abs(found - expected) > 1e-4) < 0.01  # a value on a threshold may cross
        assert np.abs(found - expected).mean() < 1e-3 * np.abs(expected).mean()
