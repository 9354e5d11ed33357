"""Counter-based random numbers: each depends on its key and index, and on nothing else.

The generator is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, "Parallel random
numbers: as easy as 1, 2, 3", 2011). csrc/noise.c is the same in C.
"""

from hashlib import blake2b

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_KEY_PARITY = 0x1BD11BDA
_WORD = 0xFFFFFFFF


def stream_key(seed: int, purpose: str, *stream: str | int) -> int:
    """The 64-bit key of one independent stream, such as (1, "fading", "G05")."""
    name = "/".join(str(part) for part in (seed, purpose, *stream))
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), "little")


def threefry(key: ArrayLike, index: ArrayLike) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Two random words for each key and 64-bit index, broadcast. An index may be negative."""
    keys = np.asarray(key, dtype=np.uint64)
    counters = np.asarray(index).astype(np.uint64)
    shape = np.broadcast_shapes(keys.shape, counters.shape)
    key_low, key_high = _halves(keys)
    schedule = (key_low, key_high, key_low ^ key_high ^ np.uint32(_KEY_PARITY))
    low, high = _halves(counters)
    low, high = low + key_low, high + key_high
    for turn in range(20):
        rotation = _ROTATIONS[turn % 8]
        low += high
        high = (high << np.uint32(rotation) | high >> np.uint32(32 - rotation)) ^ low
        if turn % 4 == 3:
            injection = turn // 4 + 1
            low += schedule[injection % 3]
            high += schedule[(injection + 1) % 3] + np.uint32(injection)
    return low.reshape(shape), high.reshape(shape)


def uniform(key: ArrayLike, index: ArrayLike) -> NDArray[np.float64]:
    """Uniform numbers strictly between 0 and 1."""
    return (threefry(key, index)[0] + 0.5) / 2**32


def complex_normal(key: ArrayLike, index: ArrayLike) -> NDArray[np.complex128]:
    """Gaussian numbers whose real and imaginary parts are independent, each of variance 1."""
    low, high = threefry(key, index)
    radius = np.sqrt(-2 * np.log((low + 0.5) / 2**32))
    normal: NDArray[np.complex128] = radius * np.exp(2j * np.pi / 2**32 * high)
    return normal


def _halves(words: NDArray[np.uint64]) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    # NumPy warns when scalars wrap round, but not when arrays do.
    words = np.atleast_1d(words)
    return (words & np.uint64(_WORD)).astype(np.uint32), (words >> np.uint64(32)).astype(np.uint32)
