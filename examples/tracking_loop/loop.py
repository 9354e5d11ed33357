"""A GPS L1 C/A tracking loop: the same as loop.c, for prototyping.

It has an FLL-assisted PLL, a carrier-aided DLL, bit synchronisation, a C/N0 estimate and a lock
detector. The filters follow Kaplan and Hegarty, "Understanding GPS", chapter 5.

    python loop.py drive.json                       # in this process
    signalsim cosim drive.json -- python loop.py    # over ZeroMQ
"""

import math
import sys

import signalsim

PLL_BANDWIDTH = 15.0  # Hz
DLL_BANDWIDTH = 0.5  # Hz, once bits are synchronised
INTEGRATION_MS = 10  # likewise; it must divide BIT_MS
BIT_MS = 20
TAPS = (0.5, 0.0, -0.5)  # early, prompt, late


def costas(prompt: complex) -> float:
    """Signal minus local phase in cycles, from -1/4 to 1/4; blind to the sign of the bit."""
    return math.atan(prompt.imag / prompt.real) / math.tau if prompt.real else 0.0


def early_minus_late(early: complex, late: complex) -> float:
    """Signal minus local code phase in chips, linear within half a chip."""
    total = abs(early) + abs(late)
    return (1 - TAPS[0]) * (abs(early) - abs(late)) / total if total else 0.0


class Tracker:
    def __init__(self, channel: signalsim.Channel) -> None:
        self.channel = channel
        self.integration_ms = 1
        self.elapsed_ms = 0  # the sum of all dumps so far
        self.last_prompt = 0j

        self.doppler = channel.nco.carrier_freq  # Hz
        self.doppler_rate = 0.0  # Hz/s

        self.in_phase_excess = self.power = self.power_squared = 0.0  # running means
        self.flips_inside_bits = 0.0  # likewise
        self.locked = False

        self.sign_changes = [0] * BIT_MS  # by the millisecond of the bit in which they were seen
        self.bit_edge: int | None = None
        self.synchronised = False
        self.bit_sum = 0.0
        self.bits: list[int] = []

    def track(self, early: complex, prompt: complex, late: complex) -> None:
        self.elapsed_ms += self.integration_ms
        carrier_freq = self.filter_carrier(prompt)
        code_freq = self.filter_code(early_minus_late(early, late), carrier_freq)
        self.channel.set_nco(carrier_freq=carrier_freq, code_freq=code_freq)
        self.detect_lock(prompt)

        at_edge = self.elapsed_ms % BIT_MS == self.bit_edge
        if self.synchronised:
            self.bit_sum += prompt.real
            if at_edge:
                self.bits.append(int(self.bit_sum < 0))
                self.bit_sum = 0.0
        elif at_edge:
            self.lengthen_dumps()
        elif self.bit_edge is None:
            self.find_bit_edge(prompt)
        self.last_prompt = prompt

    def filter_carrier(self, prompt: complex) -> float:
        """A third-order PLL. Until it locks it is of second order, and an FLL helps it."""
        seconds = self.integration_ms / 1000
        natural = PLL_BANDWIDTH / 0.7845  # rad/s
        phase_error = costas(prompt)
        if self.locked or self.synchronised:
            self.doppler_rate += natural**3 * phase_error * seconds
        else:
            fll_bandwidth = 8 if self.elapsed_ms < 200 else 1.5
            frequency_error = costas(prompt * self.last_prompt.conjugate()) / seconds
            self.doppler += 4 * fll_bandwidth * frequency_error * seconds
        self.doppler += (self.doppler_rate + 1.1 * natural**2 * phase_error) * seconds
        return self.doppler + 2.4 * natural * phase_error

    def filter_code(self, code_error: float, carrier_freq: float) -> float:
        """First order is enough, because the carrier supplies the dynamics."""
        bandwidth = DLL_BANDWIDTH if self.synchronised else 2
        aided = self.channel.chip_rate * (1 + carrier_freq / self.channel.carrier)
        return aided + 4 * bandwidth * code_error

    def detect_lock(self, prompt: complex) -> None:
        weight, power = 0.02 if self.synchronised else 0.01, abs(prompt) ** 2
        self.in_phase_excess += weight * ((prompt**2).real - self.in_phase_excess)
        self.power += weight * (power - self.power)
        self.power_squared += weight * (power**2 - self.power_squared)
        # A false lock at half a turn a dump looks perfect, but for the sign.
        if self.synchronised and (self.elapsed_ms - self.integration_ms) % BIT_MS != self.bit_edge:
            flipped = prompt.real * self.last_prompt.real < 0
            self.flips_inside_bits += weight * (flipped - self.flips_inside_bits)
        # The ratio estimates the cosine of twice the phase error.
        in_phase = self.in_phase_excess > (0.2 if self.locked else 0.4) * self.power
        self.locked = self.elapsed_ms > 100 and in_phase and self.flips_inside_bits < 0.7

    def signal_power(self) -> float:
        """From the second and fourth moments."""
        return math.sqrt(max(2 * self.power**2 - self.power_squared, 0))

    def estimate_cn0(self) -> float:
        """In dB-Hz."""
        signal = self.signal_power()
        if not 0 < signal < self.power:
            return math.nan
        return 10 * math.log10(signal / (self.power - signal) * 1000 / self.integration_ms)

    def find_bit_edge(self, prompt: complex) -> None:
        """The edge is where the sign changes far more often than anywhere else."""
        if not self.locked or prompt.real * self.last_prompt.real >= 0:
            return
        place = (self.elapsed_ms - 1) % BIT_MS
        self.sign_changes[place] += 1
        runner_up = max(count for other, count in enumerate(self.sign_changes) if other != place)
        if self.sign_changes[place] > runner_up + 6 + 2 * math.sqrt(runner_up):
            self.bit_edge = place

    def lengthen_dumps(self) -> None:
        """Called at a bit edge, so the longer dumps start on one."""
        self.synchronised = True
        self.integration_ms = INTEGRATION_MS
        self.channel.set_integration(INTEGRATION_MS)
        # Rescale the running means: in a longer sum the signal adds in amplitude, noise in power.
        signal = INTEGRATION_MS**2 * self.signal_power()
        noise = INTEGRATION_MS * (self.power - self.signal_power())
        self.in_phase_excess *= INTEGRATION_MS**2
        self.power = signal + noise
        self.power_squared = 2 * self.power**2 - signal**2


def run(sim: signalsim.Simulator) -> list[Tracker]:
    """Track the GPS satellites that are visible now, to the end of the scenario."""
    channels = [
        sim.hand_over(satellite, "L1CA", TAPS, code_error=0.2, doppler_error=80)
        for satellite in sim.visible()
        if satellite.startswith("G")
    ]
    trackers = {channel.id: Tracker(channel) for channel in channels}
    while sim.epoch < sim.last_epoch:
        dumps = sim.step()
        for channel, iq in zip(dumps.channel.tolist(), dumps.iq.tolist(), strict=True):
            trackers[channel].track(*iq)
    return list(trackers.values())


def main() -> None:
    if len(sys.argv) > 1:
        sim = signalsim.Simulator(signalsim.Scenario.load(sys.argv[1]))
    else:
        sim = signalsim.connect()
    with sim:
        for tracker in run(sim):
            print(
                f"{tracker.channel.satellite}: {'locked' if tracker.locked else 'no lock'}, "
                f"C/N0 {tracker.estimate_cn0():.1f} dB-Hz, Doppler {tracker.doppler:+.2f} Hz, "
                f"{len(tracker.bits)} bits"
            )
        sim.print_errors()


if __name__ == "__main__":
    main()
