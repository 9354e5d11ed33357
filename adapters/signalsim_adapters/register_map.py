"""A compiled map as flat lists: every register of every array, with its fields' behaviour."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from systemrdl.node import AddressableNode, FieldNode, MemNode, Node, RegNode

from signalsim import InputError
from signalsim_adapters.rdl import compile_map, mistake, name_of, setting

MAX_REGISTERS = 2**16


@dataclass(frozen=True)
class Field:
    name: str
    lsb: int
    width: int
    readable: bool
    writable: bool
    reset: int = 0
    is_signed: bool = False
    on_read: str | None = None  # as in SystemRDL, such as "rclr"
    on_write: str | None = None  # such as "woclr"
    is_pulse: bool = False
    node: FieldNode | None = None  # None for the word of a memory

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1 << self.lsb


@dataclass(frozen=True)
class Register:
    word: int  # its place in the engine's storage
    name: str  # such as "CHANNEL[3].CARRIER"
    address: int | None  # on the bus; None if the register is hidden
    width: int
    fields: tuple[Field, ...]
    node: Node

    @property
    def readable(self) -> bool:
        return any(field.readable for field in self.fields)

    @property
    def writable(self) -> bool:
        return any(field.writable for field in self.fields)

    @cached_property
    def indices(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\[(\d+)]", self.name)))

    @cached_property
    def family(self) -> str:
        """The name that it shares with the rest of its arrays, such as "CHANNEL[].CARRIER"."""
        return re.sub(r"\[\d+]", "[]", self.name)


class RegisterMap:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.top = compile_map(path)
        self.name = self.top.inst_name
        self._address_unit: int = setting(self.top, "address_unit", 1)
        if self._address_unit not in (1, 2, 4):
            raise mistake(self.top, "address_unit must be 1, 2 or 4 bytes", at="address_unit")
        self.registers: list[Register] = []
        for node, name, byte_address, width, fields in _walk(self.top):
            if len(self.registers) == MAX_REGISTERS:
                raise _too_large(node)
            address = self._bus_address(node, byte_address)
            self.registers.append(Register(len(self.registers), name, address, width, fields, node))
        on_bus = [register for register in self.registers if register.address is not None]
        if not on_bus:
            raise mistake(self.top, "every register is hidden")
        # From one register of a block to the next.
        self.stride = max(max(register.width for register in on_bus) // 8 // self._address_unit, 1)

    @cached_property
    def by_name(self) -> dict[str, Register]:
        return {register.name: register for register in self.registers}

    @cached_property
    def ports(self) -> dict[int, list[Register | None]]:
        """By rising address: the register that a read reaches, and the one that a write does."""
        ports: dict[int, list[Register | None]] = {}
        for register in self.registers:
            if register.address is not None:
                port = ports.setdefault(register.address, [None, None])
                port[0] = register if register.readable else port[0]
                port[1] = register if register.writable else port[1]
        return dict(sorted(ports.items()))

    def _bus_address(self, node: Node, byte_address: int) -> int | None:
        if isinstance(node, RegNode) and setting(node, "hidden"):
            return None
        address, rest = divmod(byte_address, self._address_unit)
        if rest or address >= 2**32:
            cause = f"byte address {byte_address:#x} is not on the 32-bit bus"
            raise mistake(node, cause, "Check it against address_unit.")
        return address


def _walk(parent: Node) -> Iterator[tuple[Node, str, int, int, tuple[Field, ...]]]:
    for node in parent.children():
        if isinstance(node, AddressableNode) and node.n_elements > MAX_REGISTERS:
            raise _too_large(node)
    for node in parent.children(unroll=True):
        if isinstance(node, RegNode):
            if node.is_alias:
                raise mistake(node, "aliases are not supported", "Forward it with @on_write.")
            width = _checked_width(node, "regwidth")
            if node.absolute_address % (width // 8):
                cause = f"byte address {node.absolute_address:#x} is not a multiple of its size"
                raise mistake(node, cause, "Addresses in the file count bytes.")
            yield node, name_of(node), node.absolute_address, width, _fields(node)
        elif isinstance(node, MemNode) and not node.registers():
            width = _checked_width(node, "memwidth")
            word = (Field("VALUE", 0, width, node.is_sw_readable, node.is_sw_writable),)
            entries = node.get_property("mementries")
            for entry in range(entries):
                address = node.absolute_address + entry * (node.size // entries)
                yield node, f"{name_of(node)}[{entry}]", address, 8 * node.size // entries, word
        elif isinstance(node, AddressableNode):
            yield from _walk(node)


def _too_large(node: Node) -> InputError:
    remedy = "Leave out the memories that the firmware does not use."
    return mistake(node, f"the map has over {MAX_REGISTERS} words", remedy)


def _checked_width(node: Node, name: str) -> int:
    width: int = setting(node, name) or node.get_property(name)
    if width > 32:
        raise mistake(node, f"{name} is {width}", "Split it into words of 32 bits.", at=name)
    return width


def _fields(register: RegNode) -> tuple[Field, ...]:
    fields: list[Field] = []
    for node in register.fields():
        on_read, on_write = node.get_property("onread"), node.get_property("onwrite")
        reset = node.get_property("reset") or 0
        if not isinstance(reset, int):
            raise mistake(node, "the reset value must be a number", at="reset")
        field = Field(
            node.inst_name,
            node.low,
            node.width,
            node.is_sw_readable,
            node.is_sw_writable,
            reset,
            setting(node, "is_signed", False),
            on_read.name if on_read else None,
            on_write.name if on_write else None,
            node.get_property("singlepulse"),
            node,
        )
        if any(field.mask & other.mask for other in fields):
            remedy = "Use a read-only and a write-only register at the same address."
            raise mistake(node, "it shares bits with another field", remedy)
        fields.append(field)
    return tuple(fields)
