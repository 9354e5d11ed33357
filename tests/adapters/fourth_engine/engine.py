"""What the map cannot say: G2 taps choose the code, and QUEUE names the channels that dumped."""

from signalsim_adapters import Engine, on_read

# The two G2 taps of PRN 1 to 32, one in each nibble.
G2_TAPS = bytes.fromhex("26374859192a18293a2334566778899a14253647586913465768798a16273849")
VALID = 0x80


class Kestrel(Engine):
    def satellite(self, system, code):
        return f"{system}{G2_TAPS.index(code) + 1:02d}" if code in G2_TAPS else None

    @on_read("IRQ_STATUS")
    def show_next(self, value):
        waiting = self["WAITING"]
        self["QUEUE"] = VALID | (waiting.bit_length() - 1) if waiting else 0

    @on_read("QUEUE")
    def pop(self, value):
        if value & VALID:
            self["WAITING"] &= ~(1 << (value ^ VALID))
        self.show_next(value)
