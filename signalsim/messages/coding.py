"""The error-control codes of navigation messages.

They follow IS-GPS-200 and IS-GPS-800, the Galileo OS SIS ICD, the BeiDou ICDs for B1I, B1C, B2a
and B2b, and the GLONASS ICD. A run of bits is an integer with the first bit on top, or an array of
zeros and ones.
"""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]

CRC_WIDTH = 24
CODER_MEMORY = 6


def to_array(bits: int, width: int) -> Bits:
    octets = np.frombuffer(bits.to_bytes((width + 7) // 8), np.uint8)
    return np.unpackbits(octets)[-width:]


def from_text(digits: str) -> Bits:
    return to_array(int(digits, 2), len(digits))


def _remainder(dividend: int, polynomial: int) -> int:
    while (excess := dividend.bit_length() - polynomial.bit_length()) >= 0:
        dividend ^= polynomial << excess
    return dividend


def _span(basis: Iterable[int]) -> list[int]:
    """The table of a linear map, from its values at 1, 2, 4 and so on."""
    table = [0]
    for value in basis:
        table += [entry ^ value for entry in table]
    return table


_CRC_TABLE = _span(_remainder(1 << (CRC_WIDTH + bit), 0x1864CFB) for bit in range(8))


def crc24q(bits: int) -> int:
    """CRC-24Q. Its register starts at zero, so leading zeros, and the width, do not matter."""
    register = 0
    for octet in bits.to_bytes((bits.bit_length() + 7) // 8):
        register = (register & 0xFFFF) << 8 ^ _CRC_TABLE[register >> 16 ^ octet]
    return register


def with_crc(bits: int) -> int:
    return bits << CRC_WIDTH | crc24q(bits)


def convolve(bits: int, width: int, *, history: int = 0, invert_second: bool = False) -> Bits:
    """The rate-1/2 code with generators 171 and 133 (octal), after the bits of `history`."""
    stream = (history & ((1 << CODER_MEMORY) - 1)) << width | bits
    shared = stream ^ stream >> 2 ^ stream >> 3 ^ stream >> 6
    mask = (1 << width) - 1
    first, second = shared ^ stream >> 1, shared ^ stream >> 5 ^ (mask if invert_second else 0)
    outputs = to_array((first & mask) << width | second & mask, 2 * width)
    return outputs.reshape(2, width).T.ravel()


def interleave(symbols: Bits, row_length: int) -> Bits:
    """Write along rows of this length; read down the columns."""
    return symbols.reshape(-1, row_length).T.ravel()


# The data bits, counted from 1, in each of the parity bits 25 to 30 of an LNAV word.
_LNAV_CHECKS = (
    (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23),
    (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24),
    (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22),
    (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23),
    (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24),
    (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24),
)
_LNAV_COLUMNS = [
    sum(32 >> row for row, check in enumerate(_LNAV_CHECKS) if bit in check)
    for bit in range(24, 0, -1)
]
_LNAV_LOW, _LNAV_HIGH = _span(_LNAV_COLUMNS[:12]), _span(_LNAV_COLUMNS[12:])
# What the last two bits of a word do to the next: bit 30 inverts the data, and both enter parity.
_LNAV_CARRY = _span([0xFFFFFF << 6 | 0b010110, 0b101001])
# The ending of the data, with its share of the parity, that clears the last two bits of a word.
_LNAV_SOLVED = {_LNAV_LOW[ending] & 3: ending << 6 | _LNAV_LOW[ending] for ending in range(4)}
_LNAV_DATA_WIDTHS = (24, 22, 24, 24, 24, 24, 24, 24, 24, 22)


def lnav_parity(data: int) -> int:
    """The 300 bits that are sent for the 236 of an LNAV subframe."""
    sent, left = 0, 236
    for width in _LNAV_DATA_WIDTHS:
        left -= width
        bits = (data >> left << (24 - width)) & 0xFFFFFF
        word = (bits << 6 | _LNAV_HIGH[bits >> 12] ^ _LNAV_LOW[bits & 0xFFF]) ^ _LNAV_CARRY[
            sent & 3
        ]
        if width < 24:
            word ^= _LNAV_SOLVED[word & 3]
        sent = sent << 30 | word
    return sent


_BCH_15_11 = _span(_remainder(16 << bit, 0b10011) for bit in range(11))


def beidou_parity(data: int) -> int:
    """The 300 bits of a D1 or D2 subframe for its 224, each word ending in its check bits."""
    first_word = data >> 198
    bits = first_word << 4 | _BCH_15_11[first_word & 0x7FF]
    for left in range(176, -1, -22):
        word = data >> left & 0x3FFFFF
        bits = bits << 30 | word << 8 | _BCH_15_11[word >> 11] << 4 | _BCH_15_11[word & 0x7FF]
    return bits


def _beidou_order() -> NDArray[np.intp]:
    codewords = np.array([[*range(11), *range(22, 26)], [*range(11, 22), *range(26, 30)]])
    return np.concatenate([np.arange(30), *(30 * n + codewords.T.ravel() for n in range(1, 10))])


# From word 2 on, the two codewords of a word alternate bit by bit.
BEIDOU_SENDING_ORDER = _beidou_order()


@cache
def _recurrence(data: int, delays: tuple[int, ...], length: int) -> Bits:
    symbols = [int(bit) for bit in to_array(data, delays[-1])]
    while len(symbols) < length:
        symbols.append(sum(symbols[-delay] for delay in delays) & 1)
    return np.array(symbols, np.uint8)


def bch_51_8(data: int) -> Bits:
    return _recurrence(data, (1, 4, 5, 6, 7, 8), 51)


def bch_21_6(data: int) -> Bits:
    return _recurrence(data, (2, 4, 5, 6), 21)


_HAMMING_LABELS = [label for label in range(3, 85) if label & (label - 1)]
_HAMMING_MASKS = [
    sum(1 << place for place, label in enumerate(_HAMMING_LABELS) if label >> bit & 1)
    for bit in range(7)
]


def glonass_hamming(data: int) -> int:
    """The 85 bits of a string for its 77."""
    check = sum(((data & mask).bit_count() & 1) << bit for bit, mask in enumerate(_HAMMING_MASKS))
    overall = (data.bit_count() + check.bit_count()) & 1
    return data << 8 | overall << 7 | check


def _times(left: int, right: int, polynomial: int) -> int:
    """The product in the binary field with this polynomial."""
    product = 0
    for bit in range(right.bit_length()):
        product ^= (left << bit) * (right >> bit & 1)
    return _remainder(product, polynomial)


_REED_SOLOMON_FIELD = 0x11D
_REED_SOLOMON_OCTETS = 60


@cache
def _reed_solomon_feedback() -> list[int]:
    """Each multiple of the generator, as an integer with the highest power on top."""
    generator, root = [1], 1
    for _ in range(_REED_SOLOMON_OCTETS):
        root = _times(root, 2, _REED_SOLOMON_FIELD)
        scaled = [_times(term, root, _REED_SOLOMON_FIELD) for term in generator]
        generator = [high ^ low for high, low in zip([*generator, 0], [0, *scaled], strict=True)]
    return _span(
        int.from_bytes(bytes(_times(term, 1 << bit, _REED_SOLOMON_FIELD) for term in generator))
        for bit in range(8)
    )


def reed_solomon_parity(information: bytes) -> bytes:
    """The 60 parity octets of Galileo's outer code. Both run from the lowest power upwards."""
    feedback, register = _reed_solomon_feedback(), 0
    for octet in reversed(information):
        register = register << 8 ^ octet << 8 * _REED_SOLOMON_OCTETS
        register ^= feedback[register >> 8 * _REED_SOLOMON_OCTETS]
    return register.to_bytes(_REED_SOLOMON_OCTETS, "little")


@cache
def _binary_multiplier(element: int) -> Bits:
    """Multiplication by an element of GF(64), as a matrix on the six bits of a symbol."""
    return np.array([to_array(_times(element, 32 >> bit, 0b1000011), 6) for bit in range(6)]).T


def _parity_checks(name: str) -> Bits:
    """A matrix of ``ldpc/`` in binary form."""
    text = (Path(__file__).parent / "ldpc" / f"{name}.txt").read_text(encoding="ascii")
    rows = [line.split() for line in text.splitlines() if not line.startswith("#")]
    size = 6 if "*" in rows[0][0] else 1
    checks = np.zeros((len(rows), size, 2 * len(rows), size), np.uint8)
    for index, row in enumerate(rows):
        for entry in row:
            column, _, element = entry.partition("*")
            checks[index, :, int(column)] = _binary_multiplier(int(element)) if element else 1
    return checks.reshape(len(rows) * size, -1)


@cache
def _ldpc_generator(name: str) -> NDArray[np.uint64]:
    """For each information bit, the parity bits that it sets, packed."""
    checks = _parity_checks(name)
    count = len(checks)
    rows = np.packbits(checks, axis=1)
    for index in range(count):
        octet, bit = divmod(count + index, 8)
        holds = rows[:, octet] & (128 >> bit) != 0
        pivot = index + int(holds[index:].argmax())
        pivot_row = rows[pivot].copy()
        rows[holds] ^= pivot_row
        rows[pivot] = rows[index]
        rows[index] = pivot_row
    generator = np.pad(np.unpackbits(rows, axis=1)[:, :count].T, ((0, 0), (0, -count % 64)))
    return np.ascontiguousarray(np.packbits(generator, axis=1)).view(np.uint64)


def ldpc(name: str, information: Bits) -> Bits:
    """The codeword of a rate-1/2 code in ``ldpc/``: the information, then its parity."""
    chosen = _ldpc_generator(name).compress(information.view(np.bool_), axis=0)
    parity = np.bitwise_xor.reduce(chosen, axis=0).view(np.uint8)
    return np.concatenate([information, np.unpackbits(parity, count=len(information))])
