"""The files that describe a file of samples: SigMF 1.2 metadata, PocketSDR's tag, and truth."""

import csv
import json
import math
from dataclasses import dataclass
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import Any, TextIO

from signalsim.ifdata import Band, SampleTruth, Synthesizer, title, truth_at
from signalsim.timescales import GpsTime

EXTENSION_VERSION = "1.0.0"
TRUTH_VERSION = 1

_TRUTH_INSTANTS_AT_ONCE = 1000
_TRUTH_SECONDS_AT_ONCE = 10
# By (bits a value, real, Q inverted).
_POCKETSDR_FORMATS = {
    (8, True, False): "INT8",
    (8, False, True): "INT8X2",
    (8, False, False): "CS8",
    (16, False, False): "CS16",
}


@dataclass
class Recording:
    """A stretch of one band's samples, and where it is written."""

    synthesizer: Synthesizer
    samples: range
    path: Path | None  # None unless it is a regular file
    clipped: int = 0
    checked: int = 0

    @property
    def band(self) -> Band:
        return self.synthesizer.band

    @property
    def size(self) -> int:
        return self.band.format.size(len(self.samples))

    @property
    def start(self) -> GpsTime:
        """When the first sample is taken, on the receiver's clock."""
        seconds, fraction = divmod(self.samples.start / self.band.rate, 1)
        return self.synthesizer.sky.start + seconds + float(fraction)

    @property
    def clipped_share(self) -> float | None:
        return self.clipped / max(self.checked, 1) if self.band.format.saturates else None

    def beside(self, suffix: str) -> Path:
        assert self.path
        return self.path.with_name(self.path.name.removesuffix(".sigmf-data") + suffix)


def write_sigmf(recording: Recording, file: TextIO) -> None:
    band, layout, sky = recording.band, recording.band.format, recording.synthesizer.sky
    kind = "f" if layout.storage == "float" else "i"
    datatype = f"{'r' if layout.real else 'c'}{kind}{layout.width}{'_le' * (layout.width > 8)}"
    # SigMF has no words for packing or an inverted Q: a reader then has to know our extension.
    is_plain = not (layout.packed or layout.invert_q)
    utc = recording.start.utc(sky.orbits.leap_seconds)
    second = f"{math.floor(utc.second * 1e6 + 1e-3) / 1e6:09.6f}"
    signals = ", ".join(title(signal) for signal in band.signals(sky.scenario))
    header = {
        "core:version": "1.2.0",
        "core:datatype": "ru8" if layout.packed else datatype,
        "core:sample_rate": float(band.rate),
        "core:recorder": f"SignalSim {version('signalsim')}",
        "core:description": f"Simulated {signals}, as {band.format_name}",
        "core:extensions": [
            {"name": "signalsim", "version": EXTENSION_VERSION, "optional": is_plain}
        ],
        **{f"signalsim:{key}": value for key, value in _own_fields(recording).items()},
    }
    if recording.path and recording.path.suffix != ".sigmf-data":
        header["core:dataset"] = recording.path.name
    capture = {
        "core:sample_start": 0,
        "core:global_index": recording.samples.start,
        "core:frequency": float(band.mixer),
        "core:datetime": f"{utc.date()}T{utc.hour:02d}:{utc.minute:02d}:{second}Z",
    }
    json.dump({"global": header, "captures": [capture], "annotations": []}, file, indent=2)
    file.write("\n")


def _own_fields(recording: Recording) -> dict[str, Any]:
    band, layout, synthesizer = recording.band, recording.band.format, recording.synthesizer
    week, second = recording.start.week_and_second()
    order = "I above Q" if layout.i_high else "Q above I"
    packing = f"sign bit (1 negative) above magnitude, {order}, first sample in the lowest bits"
    return {
        "format": band.format_name,
        "bits": layout.bits,
        "packing": packing if layout.packed else "none",
        "real": layout.real,
        "q_inverted": layout.invert_q,
        "sample_count": len(recording.samples),
        "center_frequency": float(band.center),
        "intermediate_frequency": float(band.intermediate),
        "bandwidth": band.bandwidth,
        "gps_week": week,
        "gps_second": second,
        "seed": synthesizer.sky.seed,
        "noise_sigma": synthesizer.noise_sigma,
        "amplitude_at_0_dbhz": synthesizer.unit_amplitude,
        "clipped_share": recording.clipped_share,
        "models": synthesizer.sky.description,
    }


def pocketsdr_format(band: Band) -> str | None:
    return _POCKETSDR_FORMATS.get((band.format.width, band.format.real, band.format.invert_q))


def write_tag(recording: Recording, file: TextIO) -> None:
    band = recording.band
    start = recording.start.gps_calendar()
    clock = f"{start.hour:02d}:{start.minute:02d}:{min(start.second, 59.999):06.3f}"
    fields = {
        "PROG": "SignalSim",
        "TIME": f"{start.date():%Y/%m/%d} {clock}",
        # PocketSDR refuses a name that it does not know, which is better than misreading.
        "FMT": pocketsdr_format(band) or band.format_name,
        "F_S": f"{float(band.rate) / 1e6:.15g}",
        "F_LO": f"{float(band.mixer) / 1e6:.15g}",
        "IQ": 1 if band.format.real else 2,
        "BITS": band.format.bits,
    }
    file.writelines(f"{key:4} = {value}\n" for key, value in fields.items())


def write_truth(recording: Recording, file: TextIO) -> None:
    """One row for each ray at every `output.interval`. Samples count from the file's first."""
    sky, band, first = recording.synthesizer.sky, recording.band, recording.samples.start
    interval = sky.scenario.output.interval
    stride = max(Fraction(str(interval)) * band.rate, Fraction(1))
    instants = math.floor((len(recording.samples) - 1) / stride) + 1
    at_once = max(min(_TRUTH_INSTANTS_AT_ONCE, int(_TRUTH_SECONDS_AT_ONCE / interval)), 1)
    file.write(f"# SignalSim sample truth, version {TRUTH_VERSION}\n")
    rows = csv.writer(file, lineterminator="\n")
    rows.writerow(SampleTruth._fields)
    for begin in range(0, instants, at_once):
        numbers = range(begin, min(begin + at_once, instants))
        for truth in truth_at(sky, band, [first + math.ceil(n * stride) for n in numbers]):
            row = truth._replace(sample=truth.sample - first, symbol_edge=truth.symbol_edge - first)
            rows.writerow(f"{value:.6f}" if isinstance(value, float) else value for value in row)
