"""How far the correlator model is from really correlating samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from correlator_model.rays import EPOCH, Floats
from correlator_model.shapes import correlation_shape
from signalsim.cosim import Channel, Simulator
from signalsim.ifdata import Band, main_lobe, sampled_bands
from signalsim.propagation import Sky, source_of
from signalsim.scenario import Scenario
from signalsim.signals import Signal
from signalsim.systems import SYSTEMS

# The name of each way of correlating: its backend, and its "correlation".
WAYS = {"samples": ("samples", "code"), "code": ("model", "code"), "ideal": ("model", "ideal")}
MODELS = ("code", "ideal")
TAPS = np.linspace(-1.5, 1.5, 25)
SETTLING = 0.5  # s that the loops are given

_DUMP_EPOCHS = 100
_CODE_SWEEP = 0.125  # chips over the run: one tap spacing, so that no offset goes unseen
_FREQUENCY_ERROR = 40.0  # Hz
_FREQUENCY_DITHER = 20.0  # Hz either way, anew at each epoch
_PLL_BANDWIDTH = 25.0  # Hz
_DLL_BANDWIDTH = 20.0  # Hz; wide, so that a short run holds many independent errors


class Jitter(NamedTuple):
    code: float  # chips
    phase: float  # cycles


@dataclass(frozen=True)
class DumpAgreement:
    """Noise-free dumps of one satellite, with the local oscillators off the truth."""

    satellite: str
    signal: Signal
    role: str
    dumps: dict[str, NDArray[np.complex128]]  # by way: [dump, tap], over the samples' peak

    def errors(self, model: str) -> Floats:
        """RMS at each tap, as a share of the peak."""
        squares = np.abs(self.dumps[model] - self.dumps["samples"]) ** 2
        return np.asarray(np.sqrt(squares.mean(axis=0)))

    def error(self, model: str) -> float:
        return float(np.sqrt(np.mean(self.errors(model) ** 2)))


@dataclass(frozen=True)
class LoopAgreement:
    """Jitter of the same loops on every satellite, over the channels that always held lock."""

    signal: Signal
    channels: int
    seconds: float
    jitter: dict[str, Jitter]  # by way; empty if no channel held lock

    def excess(self, model: str) -> Jitter:
        """The model's jitter over that on samples, less 1."""
        pairs = zip(self.jitter[model], self.jitter["samples"], strict=True)
        return Jitter(*(own / other - 1 for own, other in pairs))

    @property
    def chance(self) -> float:
        """The deviation that different noise alone gives to `excess`."""
        return math.sqrt(1 / (4 * _DLL_BANDWIDTH * (self.seconds - SETTLING) * self.channels))


class Comparison:
    """Runs a scenario in each of the `WAYS`."""

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        self._scenario = scenario
        self._seed = seed
        self._sky = Sky(scenario, seed)
        self._bands = sampled_bands(scenario)
        self._senders: dict[Signal, list[str]] = {}
        elevations = {name: angles[1] for name, angles in self._sky.look_angles(0).items()}
        sources = {source_of(ray) for ray in self._sky.rays(0, 0).rays}
        for signal in scenario.signals:
            if senders := [
                satellite
                for satellite in sorted(elevations, key=lambda name: -elevations[name])
                if satellite[0] == signal.system
                and (satellite, signal.name) in sources
                and (not self._bands or self._band_of(satellite, signal))
            ]:
                self._senders[signal] = senders
        if not self._senders or self._sky.last_epoch < 2 * _longest_dump_ms(self._senders):
            cause = "there is nothing to compare"
            remedy = "Have a satellite in view at the start, and let the scenario last a second."
            raise scenario.error("trajectory", cause, remedy)

    @property
    def signals(self) -> list[Signal]:
        """Those that are in view at the start, and in the samples."""
        return list(self._senders)

    @property
    def duration(self) -> float:
        return self._sky.last_epoch * EPOCH

    def dumps(self, signal: Signal) -> Iterator[DumpAgreement]:
        """For each role of the signal, with its highest satellite alone in the sky."""
        satellite = self._senders[signal][0]
        scenario = self._alone(satellite, signal)
        for role in dict.fromkeys(component.role for component in signal.components):
            dumps = {}
            for way in WAYS:
                with self._simulator(scenario, way, noise=False) as simulator:
                    dumps[way] = _swept_dumps(simulator, satellite, signal, role)
            peak = np.abs(dumps["samples"]).max() or 1.0
            scaled = {way: values / peak for way, values in dumps.items()}
            yield DumpAgreement(satellite, signal, role, scaled)

    def loops(self, signal: Signal, seconds: float) -> LoopAgreement:
        """Under the scenario's whole sky, with noise."""
        seconds = min(seconds, self.duration)
        jitters, held = {}, np.ones(len(self._senders[signal]), dtype=bool)
        for way in WAYS:
            with self._simulator(self._scenario, way, noise=True) as simulator:
                channels = _track(simulator, self._scenario, self._senders[signal], signal, seconds)
                metrics = [channel.metrics for channel in channels]
            jitters[way] = np.array([each.jitter(SETTLING)[:2] for each in metrics])
            held &= [each.phase_locked and not each.events_of("loss-of-lock") for each in metrics]
            held &= np.isfinite(jitters[way]).all(axis=1)
        jitter = {
            way: Jitter(*np.sqrt(np.mean(values[held] ** 2, axis=0)).tolist())
            for way, values in jitters.items()
            if held.any()
        }
        return LoopAgreement(signal, int(held.sum()), seconds, jitter)

    def _simulator(self, scenario: Scenario, way: str, noise: bool) -> Simulator:
        backend, correlation = WAYS[way]
        changed = scenario.with_values({"receiver.correlation": correlation})
        return Simulator(changed, self._seed, noise=noise, backend=backend)

    def _band_of(self, satellite: str, signal: Signal) -> Band | None:
        carrier = self._sky.carrier(satellite, signal)
        return next((band for band in self._bands if band.holds(signal, carrier)), None)

    def _alone(self, satellite: str, signal: Signal) -> Scenario:
        others = [name for name in self._sky.orbits.satellites if name != satellite]
        output: dict[str, Any] = {
            "config": {
                "elevationMask": self._scenario.output.config.elevation_mask,
                "maskOut": [
                    {"system": SYSTEMS[name[0]].name, "svid": int(name[1:])} for name in others
                ],
            },
            "systemSelect": [
                {"system": "GPS", "enable": False},
                {"system": SYSTEMS[signal.system].name, "signal": signal.name},
            ],
        }
        if band := self._band_of(satellite, signal):
            # Unquantised: without noise to dither it, a quantiser's error says nothing of a run.
            output |= {
                "sampleFreq": float(band.rate) / 1e6,
                "centerFreq": float(band.center) / 1e6,
                "ifFreq": float(band.intermediate) / 1e6,
                "real": band.format.real,
            }
        return self._scenario.with_values({"output": output})


def _longest_dump_ms(signals: dict[Signal, list[str]]) -> int:
    return max(min(part.period_ms, 20) for signal in signals for part in signal.components)


def _open(
    simulator: Simulator, satellite: str, signal: Signal, role: str | None, **options: Any
) -> Channel:
    truth = simulator.truth(satellite, signal.name, role)
    return simulator.open_channel(
        satellite,
        signal.name,
        component=role,
        integration_ms=1,
        code_phase=truth.code_phase,
        whole_chips=truth.whole_chips,
        code_freq=truth.code_freq,
        carrier_phase=truth.carrier_phase,
        carrier_freq=truth.doppler,
        **options,
    )


def _swept_dumps(
    simulator: Simulator, satellite: str, signal: Signal, role: str
) -> NDArray[np.complex128]:
    channel = _open(simulator, satellite, signal, role, taps=TAPS.tolist())
    epochs = min(_DUMP_EPOCHS, simulator.last_epoch)
    dumps = []
    for dither in np.random.default_rng(0).uniform(-_FREQUENCY_DITHER, _FREQUENCY_DITHER, epochs):
        truth = simulator.truth(satellite, signal.name, role)
        channel.set_nco(
            carrier_freq=truth.doppler - _FREQUENCY_ERROR + dither,
            code_freq=truth.code_freq - _CODE_SWEEP / (epochs * EPOCH),
        )
        dumps.append(simulator.step().iq)
    return np.concatenate(dumps)


def _track(
    simulator: Simulator, scenario: Scenario, satellites: list[str], signal: Signal, seconds: float
) -> list[Channel]:
    """A third-order Costas loop that aids a first-order code loop, on 1 ms dumps."""
    half_spacing = 0.25 * signal.chip_rate / main_lobe(signal)
    chips_per_imbalance = _chips_per_imbalance(scenario, signal, half_spacing)
    has_secondary = len(signal.replica().terms) > 1  # two pilots add up only once it is wiped
    channels = [
        _open(
            simulator,
            satellite,
            signal,
            None,
            taps=(half_spacing, 0, -half_spacing),
            secondary_chip=simulator.truth(satellite, signal.name).secondary_chip
            if has_secondary
            else None,
        )
        for satellite in satellites
    ]
    carriers = np.array([channel.carrier for channel in channels])
    doppler = np.array([channel.nco.carrier_freq for channel in channels])
    doppler_rate = np.zeros(len(channels))
    natural = _PLL_BANDWIDTH / 0.7845  # rad/s
    for _ in range(round(seconds / EPOCH)):
        dumps = simulator.step()
        ids = dumps.channel
        early, prompt, late = dumps.iq.T
        phase_error = np.angle(prompt**2) / (4 * np.pi)
        doppler_rate[ids] += natural**3 * EPOCH * phase_error
        doppler[ids] += (doppler_rate[ids] + 1.1 * natural**2 * phase_error) * EPOCH
        doppler[ids] = doppler[ids].clip(-1e6, 1e6)  # a lost loop may run away
        code_error = chips_per_imbalance * (abs(early) - abs(late)) / (abs(early) + abs(late))
        aided = signal.chip_rate * (1 + doppler[ids] / carriers[ids])
        simulator.set_ncos(
            ids,
            carrier_freq=doppler[ids] + 2.4 * natural * phase_error,
            code_freq=aided + 4 * _DLL_BANDWIDTH * code_error,
        )
    return channels


def _chips_per_imbalance(scenario: Scenario, signal: Signal, half_spacing: float) -> float:
    """The code error at which (early − late) / (early + late) would reach 1, if it were linear."""
    megahertz = scenario.receiver.bandwidth
    bandwidth = None if megahertz is None else megahertz * 1e6 / signal.chip_rate
    error = half_spacing / 10
    early, late = np.abs(
        sum(
            correlation_shape(signal.components[index].waveform, local, bandwidth)(
                [error - half_spacing, error + half_spacing]
            )
            for index, local in signal.replica().terms
        )
    )
    return float(error * (early + late) / (early - late))
