"""Valid frames around dummy content, for messages that carry only corrections.

Follows the Galileo HAS SIS ICD, RTCA DO-229 and BDS-SIS-ICD-PPP-B2b.
"""

from signalsim.messages import bcnav, coding, galileo
from signalsim.messages.coding import Bits
from signalsim.messages.layout import Filled
from signalsim.messages.message import Message, Moment


class _Filler(Message):
    layout_name, frame_ms = "fillers", 1000
    repeat_ms = 1000

    def _symbols(self, start_ms: int) -> Bits:
        first_ms = start_ms % self.repeat_ms
        return super()._symbols(start_ms) if start_ms == first_ms else self.frame_symbols(first_ms)


class GalileoCnav(_Filler):
    name, symbol_ms, width = "C/NAV", 1, 492
    _sync = coding.from_text("1011011101110000")

    def compose(self, moment: Moment) -> tuple[Filled]:
        return (self.layout["dummy page"].pack(),)

    def protect(self, blocks: tuple[Filled, ...]) -> int:
        return coding.with_crc(blocks[0].bits) << galileo.TAIL_WIDTH

    def encode(self, bits: int, start_ms: int) -> Bits:
        return galileo.encode_page(self._sync, bits, self.width)


class Sbas(_Filler):
    name, symbol_ms, width = "SBAS", 2, 250
    repeat_ms = 3000

    def compose(self, moment: Moment) -> tuple[Filled]:
        preamble = (0x53, 0x9A, 0xC6)[moment.second % 3]
        return (self.layout["SBAS null message"].pack(preamble=preamble),)

    def encode(self, bits: int, start_ms: int) -> Bits:
        return coding.convolve(bits, self.width, history=self.bits(start_ms - self.frame_ms))


class PppB2b(_Filler):
    name, symbol_ms, width = "PPP-B2b", 1, 486

    def compose(self, moment: Moment) -> tuple[Filled]:
        return (self.layout["PPP-B2b null message"].pack(),)

    def encode(self, bits: int, start_ms: int) -> Bits:
        return bcnav.encode_b2b(self.number, bits)
