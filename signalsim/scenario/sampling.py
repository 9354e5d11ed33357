"""The keys of `output` that shape IF samples."""

from typing import Literal, Self

from pydantic import Field, model_validator

from signalsim.scenario.base import OneOrMany, Section, SectionError
from signalsim.scenario.segments import LONGEST_DURATION

SampleFormatName = Literal[
    "IQ8",
    "IQ16",
    "IQ4",
    "IQ2",
    "IQ1",
    "IQ2B",
    "IQ12",
    "IQ12H",
    "CF32",
    "HackRF",
    "bladeRF",
    "USRP",
    "Pluto",
    "PocketSDR",
    "GNSS-SDR",
]
SidecarName = Literal["tag", "GNSS-SDR", "truth"]

MOST_BANDS = 16


class _BandKeys(Section):
    sample_freq: float | None = Field(None, ge=0.1, le=1000, description="MHz.")
    center_freq: float | None = Field(
        None, gt=0, le=10_000, description="MHz; the middle of the selected signals if absent."
    )
    if_freq: float | None = Field(
        None,
        ge=-1000,
        le=1000,
        description="MHz: where centerFreq lies in the samples; 0, or sampleFreq / 4 if real.",
    )
    real: bool = Field(False, description="Real samples, in place of I and Q.")
    invert_q: bool = Field(False, description="Store -Q, which mirrors the spectrum.")
    gain: float = Field(0.0, ge=-200, le=200, description="dB, on top of the format's own level.")


class BandSection(_BandKeys):
    """One of several bands. It takes from `output` whatever it does not say itself."""

    label: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9_+-]{1,32}$",
        description="Ends the band's file name; its number, from 1, if absent.",
    )
    format: SampleFormatName | None = None


class SamplingKeys(_BandKeys):
    """Mixed into the `output` section."""

    bands: OneOrMany[BandSection] = Field((), description="Sampled together, each to its own file.")
    noise: bool = Field(True, description="Whether IF samples hold thermal noise.")
    skip: float = Field(
        0.0, ge=0, le=LONGEST_DURATION, description="Seconds to leave out before the first sample."
    )
    duration: float | None = Field(
        None, gt=0, le=LONGEST_DURATION, description="Seconds of samples; to the end if absent."
    )
    real_time: bool = Field(False, description="Deliver samples no faster than they are taken.")
    sidecars: OneOrMany[SidecarName] = Field((), description="Files to write besides SigMF's.")

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if len(self.bands) > MOST_BANDS:
            remedy = f"Give {MOST_BANDS} at most."
            raise SectionError(f"there are {len(self.bands)} bands", remedy, at=["bands"])
        labels = [label.casefold() for label in self.band_labels]
        for index, label in enumerate(labels):
            if label in labels[:index]:
                remedy = "Give each band its own label."
                raise SectionError(f'two bands are labelled "{label}"', remedy, at=["bands", index])
        return self

    @property
    def band_labels(self) -> list[str]:
        return [band.label or str(number) for number, band in enumerate(self.bands, 1)]
