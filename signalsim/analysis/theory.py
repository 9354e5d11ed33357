"""The jitter that thermal noise gives a PLL and a DLL.

The formulas are the usual ones for a Costas loop and for noncoherent early minus late without a
front-end filter. docs/regression.md states them and their limits.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from correlator_model.rays import Floats
from signalsim.cosim import Metrics
from signalsim.errors import InputError, suggest

OUTAGE_CN0 = 5  # dB-Hz, below which a signal is as good as absent
THRESHOLD_JITTER = 15 / 360  # cycles: three times this is half a Costas discriminator's range

# By order: noise bandwidth over natural frequency, and the gains into the NCO and each integrator.
_STANDARD_FILTERS = {1: (0.25, (1.0,)), 2: (0.53, (1.414, 1.0)), 3: (0.7845, (2.4, 1.1, 1.0))}
_MEAN_DELAY = 0.5e-3  # s from the end of a dump to the next epoch, at which the loop can answer


@dataclass(frozen=True, kw_only=True)
class Theory:
    """A loop's design, as far as its jitter depends on it."""

    pll_bandwidth: float | None = None  # Hz, one-sided
    pll_order: int | None = None  # if given, the bandwidth is that of the analogue prototype
    dll_bandwidth: float | None = None  # Hz, one-sided
    integration_ms: float = 1
    spacing: float = 1.0  # chips from early to late
    slope: float = 1.0  # of the correlation peak, per chip: 1 for BPSK, 3 for BOC(1,1)
    power_share: float = 1.0  # of the tracked component in the signal
    costas: bool = True  # False for a four-quadrant discriminator on a pilot

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "costas" or (value is None and name.startswith(("pll", "dll"))):
                continue
            if not (isinstance(value, Real) and 1e-6 <= float(value) <= 1e6):
                raise InputError(f"{name} cannot be {value!r:.40}", remedy="Give a number above 0.")
        if self.pll_order not in (None, *_STANDARD_FILTERS):
            raise InputError(f"pll_order cannot be {self.pll_order}", remedy="Give 1, 2 or 3.")
        if self.spacing * self.slope >= 2:
            remedy = "Give a spacing below 2 / slope."
            raise InputError("early and late lie outside the correlation peak", remedy=remedy)

    @classmethod
    def parse(cls, text: str) -> "Theory":
        """From a command line's "pll_bandwidth=15,integration_ms=10"."""
        names, given = [field.name for field in fields(cls)], dict[str, Any]()
        for part in text.replace(",", " ").split():
            name, _, value = part.partition("=")
            if name not in names:
                raise InputError(f"theory has no {name!r:.40}", remedy=suggest(name, names))
            try:
                given[name] = float({"true": 1, "false": 0}.get(value.lower(), value))
            except ValueError:
                remedy = f"Write {name}=NUMBER."
                raise InputError(f"{name} cannot be {value!r:.40}", remedy=remedy) from None
        return cls(**given)

    @cached_property
    def pll_noise_bandwidth(self) -> float:
        """In Hz, as it is once the loop is updated only once a dump; NaN without a PLL."""
        if self.pll_bandwidth is None or self.pll_order is None:
            return self.pll_bandwidth or math.nan
        return _digital_bandwidth(self.pll_bandwidth, int(self.pll_order), self._seconds)

    @property
    def threshold(self) -> float:
        """The C/N0, in dB-Hz, at which phase jitter reaches 15°, or 30° on a pilot."""
        variance = (math.tau * THRESHOLD_JITTER * (1 if self.costas else 2)) ** 2
        linear = self.pll_noise_bandwidth / variance
        squaring = linear / (2 * self._seconds) if self.costas else 0.0
        return 10 * math.log10(
            (linear / 2 + math.sqrt(linear**2 / 4 + squaring)) / self.power_share
        )

    def phase_jitter(self, cn0: ArrayLike) -> Floats:
        """In cycles, at the whole signal's C/N0 in dB-Hz."""
        noise = self._noise(cn0)
        squaring_loss = 1 + noise / (2 * self._seconds) if self.costas else 1
        return np.sqrt(self.pll_noise_bandwidth * noise * squaring_loss) / math.tau

    def code_jitter(self, cn0: ArrayLike) -> Floats:
        """In chips, at the whole signal's C/N0 in dB-Hz; NaN without a DLL."""
        noise = self._noise(cn0)
        squaring_loss = 1 + 2 * noise / ((2 - self.slope * self.spacing) * self._seconds)
        coherent = (self.dll_bandwidth or math.nan) * self.spacing / (2 * self.slope) * noise
        return np.sqrt(coherent * squaring_loss)

    @property
    def _seconds(self) -> float:
        return self.integration_ms / 1000

    def _noise(self, cn0: ArrayLike) -> Floats:
        """N0/C of the tracked component, in s. The floor keeps an absent signal finite."""
        noise: Floats = 10 ** (-np.maximum(np.asarray(cn0, float), -100) / 10) / self.power_share
        return noise


def jitter_at(theory: Theory, error: str, cn0: ArrayLike) -> Floats:
    """`error` is "phase" or "code"."""
    return {"phase": theory.phase_jitter, "code": theory.code_jitter}[error](cn0)


def expected_jitter(
    theory: Theory, error: str, channel: Metrics, start: float, end: float = math.inf
) -> float:
    """Over a span of a channel's life, through which its true C/N0 may change.

    NaN if the span is empty or holds an outage.
    """
    history = channel.history()
    within = (history["time"] > start) & (history["time"] < end) & ~np.isnan(history["cn0"])
    if not within.any() or history["cn0"][within].min() < OUTAGE_CN0:
        return math.nan
    return math.sqrt(np.mean(jitter_at(theory, error, history["cn0"][within]) ** 2))


def _digital_bandwidth(design: float, order: int, seconds: float) -> float:
    """The noise bandwidth of a standard filter whose integrators add up once a dump."""
    from scipy.linalg import solve_discrete_lyapunov

    ratio, gains = _STANDARD_FILTERS[order]
    # With time in units of 1 / natural frequency, the matrices are well scaled.
    dump, delay = design / ratio * seconds, design / ratio * min(_MEAN_DELAY, seconds)
    # Each quantity is a row of weights on the state at a dump's start, and on that dump's noise.
    phase, old_rate, new_rate, *integrators, noise = np.eye(order + 3)

    def phase_at(time: float) -> Any:
        return phase + old_rate * min(time, delay) + new_rate * max(time - delay, 0)

    phases = np.array([phase_at(time) for time in (np.arange(200) + 0.5) / 200 * dump])
    error = noise - phases.mean(axis=0)
    inner = 0 * noise
    for index in reversed(range(order - 1)):
        inner = integrators[index] = integrators[index] + dump * (inner + gains[index + 1] * error)
    update = np.array([phase_at(dump), new_rate, inner + gains[0] * error, *integrators])
    transition, drive = update[:, :-1], update[:, -1]
    if np.abs(np.linalg.eigvals(transition)).max() >= 1:
        raise InputError(
            f"a {design:g} Hz PLL of order {order} is unstable with {1000 * seconds:g} ms dumps",
            remedy="Lower the bandwidth or the integration time.",
        )
    covariance = solve_discrete_lyapunov(transition, np.outer(drive, drive))
    variance = np.einsum("ti,ij,tj->", phases[:, :-1], covariance, phases[:, :-1]) / len(phases)
    return float(variance / (2 * seconds))
