"""Only the C kernels need this file; everything else is in pyproject.toml."""

from setuptools import setup

setup(
    cffi_modules=[
        "correlator_model/_build.py:ffibuilder",
        "signalsim/ifdata/_build.py:ffibuilder",
        "adapters/signalsim_adapters/_build.py:ffibuilder",
    ],
    # The kernels use Python's stable ABI, so one wheel serves later Pythons too.
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
