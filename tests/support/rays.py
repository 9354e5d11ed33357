"""Rays with known, simple motion, for testing the correlator model without any orbits."""

import numpy as np

from correlator_model import ChannelBank, Nco, Ray, RayBlock, Term, Tuning
from correlator_model.randomness import uniform
from correlator_model.rays import hermite
from correlator_model.shapes import Pulse, correlation_shape, noise_shape
from correlator_model.writes import WRITE_DTYPE

CARRIER = 1575.42e6
CHIP_RATE = 1.023e6
BPSK = (Pulse((1,)),)
BOC = (Pulse((1, -1)),)


class Parabola:
    """One source whose Doppler changes at a constant rate, with 20 ms random symbols.

    `echoes` are (extra delay in s, complex gain against the direct ray).
    """

    last_epoch = 10**7

    def __init__(
        self, doppler=0.0, rate=0.0, delay=0.0702, cn0=45.0, echoes=(), block_epochs=1000, bits=True
    ):
        self.doppler, self.rate, self.start_delay, self.cn0 = doppler, rate, delay, cn0
        self.paths = [(0.0, 1.0), *echoes]
        self.block_epochs, self.bits = block_epochs, bits

    @property
    def amplitude(self):
        return np.sqrt(2 * 10 ** (self.cn0 / 10) * 1e-3)

    def cycles(self, seconds):
        return self.doppler * seconds + self.rate * seconds**2 / 2

    def delay(self, seconds):
        return self.start_delay - self.cycles(seconds) / CARRIER

    def code(self, seconds):
        """Chips, unwrapped."""
        return (seconds - self.delay(seconds)) * CHIP_RATE

    def nco(self, code_error=0.0, frequency_error=0.0, phase_error=0.0):
        return Nco(
            (self.code(0) - code_error) % 1023,
            CHIP_RATE * (1 + self.doppler / CARRIER),
            -phase_error,
            self.doppler - frequency_error,
        )

    def symbol(self, transmit_ms):
        return np.where(self.bits & (uniform(7, np.asarray(transmit_ms) // 20) < 0.5), -1, 1)

    def symbols(self, ray, first_ms, count):
        return self.symbol(first_ms + np.arange(count))[None].astype(np.int8)

    def rays(self, first_epoch, last_epoch):
        knots = np.arange(first_epoch // 1000, last_epoch // 1000 + 2.0)
        doppler = self.doppler + self.rate * knots
        delay = [
            hermite(knots, self.delay(knots) + more, -doppler / CARRIER) for more, _ in self.paths
        ]
        gain = np.zeros((len(self.paths), len(knots) - 1, 2), complex)
        gain[..., 0] = 10 ** (self.cn0 / 20) * np.array([[factor] for _, factor in self.paths])
        return RayBlock(
            (Ray("here", CARRIER), *[Ray("here", CARRIER, "echo")] * (len(self.paths) - 1)),
            first_epoch,
            last_epoch,
            knots,
            np.array(delay),
            np.array([hermite(knots, self.cycles(knots), doppler)] * len(self.paths)),
            gain,
        )


def tuning(
    taps=(0.5, 0.0, -0.5), waveform=BPSK, bandwidth=None, source="here", period_ms=1, **term
):
    shapes = correlation_shape(waveform, waveform, bandwidth), noise_shape(waveform, bandwidth)
    return Tuning(source, CHIP_RATE, period_ms, (Term(*shapes, **term),), tuple(taps))


def write(bank, *writes):
    """Each write is (channel, field, value)."""
    bank.apply(np.array(list(writes), WRITE_DTYPE).tobytes())


def quiet_bank(sky, nco=None, tuned=None, **options):
    bank = ChannelBank(sky, noise=False)
    bank.open(tuned or tuning(), nco or sky.nco(), **options)
    return bank
