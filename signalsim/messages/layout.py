"""Bit layouts of navigation messages, and the packing of physical values into them.

A file in ``layouts/`` declares fields, then lists them in blocks, in the order of sending::

    include klobuchar                   # the fields and groups of another file
    cuc cus:  s16 2^-29 rad             # names: coding and width, scale, unit
    alert:    u1 = 0                    # a field with a default need not be given
    [@header]     preamble alert        # a group, for use in blocks
    [subframe 1]  @header cuc           # a block; it may run over several lines
                  iodc[9:8]             # some of a field's bits, 0 being the lowest
                  health{1-24}          # health_1 to health_24; a group repeats likewise
                  spare(87)=10          # filler: zeros, or this pattern repeated

The codings are ``u`` unsigned, ``s`` two's complement, ``m`` sign and magnitude, and ``r`` a count
that rolls over. Field names are the specifications' symbols, with the prefixes ``alm_`` (almanac),
``red_`` (reduced almanac or ephemeris), ``utc_`` and ``xto_`` (offset to another system's time).
Values are in SI units: semicircles are given as radians, and kilometres as metres.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from signalsim.errors import warn

_FOLDER = Path(__file__).parent / "layouts"
_TO_SI = {"semicircle": math.pi, "km": 1000.0}
_DECLARATION = re.compile(r"([\w ]+):\s+([usmr])(\d+)(?: ([^= ]+))?(?: ([^= ]+))?(?: = (\w+))?")
_SPARE = re.compile(r"spare\((\d+)\)(?:=([01]+))?")
_ITEM = re.compile(r"(@?\w+)(?:\{(\d+)(?:-(\d+))?\})?(?:\[(\d+):(\d+)\])?")


@dataclass(frozen=True, slots=True)
class Field:
    """How one quantity becomes an integer of `width` bits."""

    coding: str
    width: int
    step: float = 1
    default: int | None = None
    is_angle: bool = False

    @property
    def limits(self) -> tuple[int, int]:
        """The lowest and highest count of steps that the field holds."""
        half = 1 << (self.width - 1)
        if self.coding == "s":
            return -half, half - 1
        return (1 - half, half - 1) if self.coding == "m" else (0, 2 * half - 1)

    def count(self, value: float) -> int:
        """The nearest count of steps, which may lie outside the limits."""
        if self.coding == "r":
            return round(value) % (1 << self.width)
        if not self.is_angle:
            return round(value if self.step == 1 else value / self.step)
        half_turn = round(math.pi / self.step)
        count = (round(value / self.step) + half_turn) % (2 * half_turn) - half_turn
        # Sign and magnitude has no pattern for half a turn; its neighbour is a step away.
        return count + 1 if self.coding == "m" and count == -half_turn else count

    def fits(self, value: float) -> bool:
        lowest, highest = self.limits
        return lowest <= self.count(value) <= highest

    def rounded(self, value: float) -> float:
        """The value that a receiver will read."""
        lowest, highest = self.limits
        return min(max(self.count(value), lowest), highest) * self.step

    def pattern(self, count: int) -> int:
        if self.coding == "m" and count < 0:
            return 1 << (self.width - 1) | -count
        return count & ((1 << self.width) - 1)

    def value(self, pattern: int) -> float:
        half = 1 << (self.width - 1)
        if self.coding in "sm" and pattern >= half:
            pattern = pattern - 2 * half if self.coding == "s" else half - pattern
        return pattern * self.step


class _Run(NamedTuple):
    """Consecutive bits of one field."""

    name: str
    field: Field
    lowest_bit: int
    width: int


class Values:
    """Field values that go out together, such as an ephemeris. Each block packs them only once.

    `owner` names the satellite and message in the warning for a value that does not fit.
    """

    __slots__ = ("by_name", "owner", "packed")

    def __init__(self, by_name: Mapping[str, float], owner: str = "") -> None:
        self.by_name = by_name
        self.owner = owner
        self.packed: dict[Block, tuple[int, int]] = {}


class Block:
    """A subframe, page, word or string: `width` bits, held in an integer with the first on top."""

    def __init__(self, name: str, runs: list[_Run]) -> None:
        self.name = name
        self.width = sum(run.width for run in runs)
        self.fields = {run.name: run.field for run in runs}
        self._places: dict[str, list[tuple[int, int, int]]] = {name: [] for name in self.fields}
        position = self.width
        for run in runs:
            position -= run.width
            self._places[run.name].append((run.lowest_bit, (1 << run.width) - 1, position))
        self._limits = {name: field.limits for name, field in self.fields.items()}
        defaults = {n: f.default for n, f in self.fields.items() if f.default is not None}
        self._defaults, optional = self._place(defaults, "")
        self._required = ((1 << self.width) - 1) & ~optional

    def pack(self, *lasting: Values, **fleeting: float) -> "Filled":
        """Fill the block. Values that it has no field for are passed over."""
        bits, covered = self._place(fleeting, self.name)
        for values in lasting:
            packed = values.packed.get(self)
            if packed is None:
                packed = values.packed[self] = self._place(values.by_name, values.owner)
            bits |= packed[0]
            covered |= packed[1]
        if missing := self._required & ~covered:
            names = [n for n, places in self._places.items() if missing >> places[0][2] & 1]
            raise LookupError(f"{self.name} has no value for {', '.join(names)}")
        return Filled(self, bits | self._defaults & ~covered, lasting)

    def unpack(self, bits: int, lasting: tuple[Values, ...] = ()) -> dict[str, float]:
        """The values in `bits`. A field that goes on in another block is taken from `lasting`."""
        given = {name: value for values in lasting for name, value in values.by_name.items()}
        values = {}
        for name, places in self._places.items():
            field = self.fields[name]
            if sum(mask << lowest for lowest, mask, _ in places) < (1 << field.width) - 1:
                values[name] = field.rounded(given[name])
            elif not name.startswith("spare"):
                pattern = sum((bits >> at & mask) << lowest for lowest, mask, at in places)
                values[name] = field.value(pattern)
        return values

    def _place(self, values: Mapping[str, float], owner: str) -> tuple[int, int]:
        """The bits that these values set, and the mask of those that they cover."""
        bits = covered = 0
        for name, value in values.items():
            field = self.fields.get(name)
            if field is None:
                continue
            count = field.count(value)
            lowest, highest = self._limits[name]
            if not lowest <= count <= highest:
                count = min(max(count, lowest), highest)
                warn(
                    f"{owner}: {name} = {value:.6g} does not fit its {field.width} bits and is "
                    f"sent as {count * field.step:.6g}, so a receiver will decode a wrong value; "
                    "check it in the navigation data"
                )
            pattern = field.pattern(count)
            for lowest_bit, mask, position in self._places[name]:
                bits |= (pattern >> lowest_bit & mask) << position
                covered |= mask << position
        return bits, covered


class Filled(NamedTuple):
    """A block with its bits, and the values that went into them."""

    block: Block
    bits: int
    lasting: tuple[Values, ...]

    def fields(self) -> dict[str, float]:
        return self.block.unpack(self.bits, self.lasting)


class Layout:
    """The fields and blocks of one file. A block is built when it is first asked for."""

    def __init__(self, name: str) -> None:
        self.fields: dict[str, Field] = {}
        self._items: dict[str, list[str]] = {}
        self._blocks: dict[str, Block] = {}
        self._read(name)

    def __getitem__(self, name: str) -> Block:
        block = self._blocks.get(name)
        if block is None:
            runs = list(self._runs(name, ""))
            spares = [index for index, run in enumerate(runs) if run.name == "spare"]
            for number, index in enumerate(spares, 1):
                runs[index] = runs[index]._replace(name=f"spare_{number}")
            block = self._blocks[name] = Block(name, runs)
        return block

    def fits(self, values: Mapping[str, float]) -> bool:
        fields = self.fields
        return all(fields[name].fits(value) for name, value in values.items() if name in fields)

    def _read(self, name: str) -> None:
        items: list[str] = []
        for full_line in (_FOLDER / f"{name}.txt").read_text(encoding="ascii").splitlines():
            line = full_line.partition("#")[0].strip()
            if line.startswith("include "):
                self._read(line.split()[1])
            elif line.startswith("["):
                title, _, rest = line[1:].partition("]")
                items = self._items[title] = rest.split()
            elif declaration := _DECLARATION.fullmatch(line):
                names, *description = declaration.groups()
                self.fields |= dict.fromkeys(names.split(), _field(*description))
            else:
                items += line.split()

    def _runs(self, title: str, suffix: str) -> Iterator[_Run]:
        for item in self._items[title]:
            if spare := _SPARE.fullmatch(item):
                width = int(spare[1])
                filler = int(((spare[2] or "0") * width)[:width], 2)
                yield _Run("spare", Field("u", width, default=filler), 0, width)
                continue
            parts = _ITEM.fullmatch(item)
            if parts is None:
                raise ValueError(f"cannot read {item!r} in block {title!r}")
            name, first, last, high, low = parts.groups()
            numbers = range(int(first), int(last or first) + 1) if first else ()
            for ending in [f"_{number}" for number in numbers] or [suffix]:
                if name.startswith("@"):
                    yield from self._runs(name, ending)
                elif high:
                    yield _Run(name + ending, self.fields[name], int(low), int(high) - int(low) + 1)
                else:
                    yield _Run(name + ending, self.fields[name], 0, self.fields[name].width)


def _field(
    coding: str, width: str, scale: str | None, unit: str | None, default: str | None
) -> Field:
    factor, power_of_two, exponent = (scale or "1").partition("2^")
    if power_of_two:
        step = math.ldexp(float(factor + "1"), int(exponent))
    else:
        step = int(factor) if factor.isdigit() else float(factor)
    step *= _TO_SI.get((unit or "").partition("/")[0], 1)
    is_angle = unit == "semicircle" and math.isclose(step * 2 ** (int(width) - 1), math.pi)
    return Field(coding, int(width), step, int(default, 0) if default else None, is_angle)


load_layout = cache(Layout)


def numbered(values: Mapping[str, float], number: int) -> dict[str, float]:
    """The values for repeat `number` of a group."""
    return {f"{name}_{number}": value for name, value in values.items()}
