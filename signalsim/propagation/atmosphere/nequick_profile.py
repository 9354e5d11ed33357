"""NeQuick-G's electron density.

Follows "Ionospheric Correction Algorithm for Galileo Single Frequency Users" (European Union),
in its units: km, MHz, degrees where so named, and densities in 10¹¹ electrons/m³. nequick.npz
holds its constants: the monthly CCIR maps (ITU-R) and the grid of modified dip latitude.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from signalsim.geodesy import Floats
from signalsim.propagation.atmosphere.paths import smooth_step

_E_PEAK_KM = 120.0
_E_BELOW_KM = 5.0
_DENSITY_PER_SQUARED_MHZ = 0.124
# The F1 layer exists where foE exceeds 2 MHz. The specification switches it on at once, which
# would step the delay by a centimetre; here it grows over about a minute.
_F1_ONSET_MHZ = (1.995, 2.005)


class Sun(NamedTuple):
    """What drives the model at K instants; each is [K, 1]."""

    month: np.ndarray  # 1 to 12
    universal_time_h: Floats
    ionisation: Floats  # Az, in solar flux units


class _Layer(NamedTuple):
    amplitude: Floats
    peak_km: Floats
    below_km: Floats  # thickness under the peak
    above_km: Floats


def electron_density(sun: Sun, latitude: Floats, longitude: Floats, height_km: Floats) -> Floats:
    """At places [K, N], which lie above 50 km."""
    sunspots = np.sqrt(167_273 + (sun.ionisation - 63.7) * 1123.6) - 408.99
    e_frequency = _e_frequency(sun, latitude, longitude)
    f2_frequency, propagation_factor = _f2_maps(sun, sunspots, latitude, longitude)
    f2 = _f2_layer(sun, sunspots, e_frequency, f2_frequency, propagation_factor)
    f1, e = _lower_layers(f2, e_frequency, f2_frequency)
    return np.where(
        height_km > f2.peak_km, _topside(f2, height_km), _bottomside(f2, f1, e, height_km)
    )


def modified_dip_deg(latitude: Floats, longitude: Floats) -> Floats:
    """By cubic interpolation in a grid of 5° by 10°, which has one more node on every side."""
    grid = _constants()["modified_dip_deg"]
    row, column = (np.degrees(latitude) + 90) / 5, (np.degrees(longitude) + 180) % 360 / 10
    south, west = np.clip(row.astype(int), 0, 35), np.minimum(column.astype(int), 35)
    corner, eastward = south * grid.shape[1] + west, _cubic_weights(column - west)
    dip = np.zeros_like(latitude)
    for i, northward in enumerate(_cubic_weights(row - south)):
        nodes = grid[i:].ravel()
        dip += northward * sum(weight * nodes[j:][corner] for j, weight in enumerate(eastward))
    return dip


@cache
def _constants() -> dict[str, Floats]:
    with (files(__package__) / "nequick.npz").open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def _cubic_weights(x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Lagrange's, for nodes at −1, 0, 1 and 2."""
    inner, outer = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    return inner * (2 - x), outer * (x - 1), -outer * x, inner * (x + 1)


def _e_frequency(sun: Sun, latitude: Floats, longitude: Floats) -> Floats:
    day = 30.5 * sun.month - 15 + (18 - sun.universal_time_h) / 24
    anomaly = np.radians(0.9856 * day - 3.289)
    centre_deg = 1.916 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    declination = np.arcsin(0.39782 * np.sin(anomaly + np.radians(centre_deg + 282.634)))
    hour_angle = np.pi / 12 * (sun.universal_time_h - 12) + longitude
    cosine = np.sin(latitude) * np.sin(declination)
    cosine += np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    zenith_deg = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    at_night_deg = 90 - 0.24 * np.exp(20 - 0.2 * zenith_deg)
    zenith_deg = _join(at_night_deg, zenith_deg, 12 * (zenith_deg - 86.23292796211615))
    season = np.array([-1, -1, 0, 0, 1, 1, 1, 1, 0, 0, -1, -1])[sun.month - 1]
    summer = season * np.tanh(0.15 * np.degrees(latitude))
    sunlight = np.sqrt(sun.ionisation) * np.cos(np.radians(zenith_deg)) ** 0.6
    frequency: Floats = np.sqrt((1.112 - 0.019 * summer) ** 2 * sunlight + 0.49)
    return frequency


def _f2_maps(sun: Sun, sunspots: Floats, latitude: Floats, longitude: Floats) -> list[Floats]:
    """foF2 and M(3000)F2.

    Their coefficients are [month, 0 or 100 sunspots, daily wave, longitude wave, power of the
    dip's sine]; waves of the day go 1, sin, cos, ..., and those of longitude 1, cos, sin, ....
    """
    daily = _waves(np.exp(1j * np.pi / 12 * (sun.universal_time_h - 12)), 6)[:, :, 0]
    daily[:, 1:] = daily[:, 1:].reshape(len(daily), -1, 2)[..., ::-1].reshape(len(daily), -1)
    activity = np.concatenate((1 - sunspots / 100, sunspots / 100), axis=1)
    around = _waves(np.cos(latitude) * np.exp(1j * longitude), 8)
    powers = _powers(np.sin(np.radians(modified_dip_deg(latitude, longitude))), 11)
    maps = []
    for name in ("f2_frequency", "propagation_factor"):
        monthly = _constants()[name][sun.month[:, 0] - 1]
        days, longitudes, dips = monthly.shape[2:]
        now = np.einsum("ksd,ksdlp->klp", activity[..., None] * daily[:, None, :days], monthly)
        maps.append(((now @ powers[:, :dips]) * around[:, :longitudes]).sum(axis=1))
    return maps


def _powers(base: np.ndarray, highest: int) -> np.ndarray:
    """[K, 0 to highest, N]"""
    powers = np.ones((len(base), highest + 1, base.shape[1]), base.dtype)
    for power in range(highest):
        np.multiply(powers[:, power], base, out=powers[:, power + 1])
    return powers


def _waves(phasor: np.ndarray, highest: int) -> Floats:
    """[K, wave, N]: 1, then the real and the imaginary part of each power."""
    powers = _powers(phasor, highest)
    waves = np.empty((len(phasor), 2 * highest + 1, phasor.shape[1]))
    waves[:, 0], waves[:, 1::2], waves[:, 2::2] = 1, powers[:, 1:].real, powers[:, 1:].imag
    return waves


def _f2_layer(
    sun: Sun, sunspots: Floats, e_frequency: Floats, frequency: Floats, factor: Floats
) -> _Layer:
    factor = np.maximum(factor, 1)
    ratio = _soft_maximum(frequency / e_frequency, 1.75, 20)
    correction = 0.253 / (ratio - 1.215) - 0.012
    root = np.sqrt((0.0196 * factor**2 + 1) / (1.2967 * factor**2 - 1))
    peak_km = 1490 * factor * root / (factor + correction) - 176
    density = _DENSITY_PER_SQUARED_MHZ * frequency**2
    gradient = 0.01 * np.exp(-3.467 + 0.857 * np.log(frequency**2) + 2.02 * np.log(factor))
    below_km = 0.385 * density / gradient
    shape = np.where(
        (sun.month >= 4) & (sun.month <= 9),
        6.705 - 0.014 * sunspots - 0.008 * peak_km,
        -7.77 + 0.097 * (peak_km / below_km) ** 2 + 0.153 * density,
    )
    shape = _soft_maximum(shape, 2, 1)
    above_km = below_km * _join(8, shape, shape - 8)
    excess = (above_km - 150) / 100
    above_km /= (0.041163 * excess - 0.183981) * excess + 1.424472
    return _Layer(4 * density, peak_km, below_km, above_km)


def _lower_layers(f2: _Layer, e_frequency: Floats, f2_frequency: Floats) -> tuple[_Layer, _Layer]:
    """F1 and E, each with the amplitude that gives its peak density in the sum of all three."""
    f1_peak_km = (f2.peak_km + _E_PEAK_KM) / 2
    gap_km = f1_peak_km - _E_PEAK_KM
    f1_below_km, e_above_km = gap_km / 2, np.maximum(gap_km / 2, 7)
    f1_frequency = 1.4 * e_frequency
    f1_frequency *= _join(1, 0.85, 60 * (0.85 * f2_frequency - f1_frequency))
    f1_density = _DENSITY_PER_SQUARED_MHZ * f1_frequency**2
    f1_rest = f1_density - f2.amplitude * _epstein(gap_km / f2.below_km)
    e_density = _DENSITY_PER_SQUARED_MHZ * e_frequency**2
    e_rest = e_density - f2.amplitude * _epstein(2 * gap_km / f2.below_km)
    e_at_f1, f1_at_e = _epstein(gap_km / e_above_km), _epstein(gap_km / f1_below_km)
    e_amplitude = 4 * e_density
    for _ in range(5):
        f1_amplitude = _soft_maximum(4 * (f1_rest - e_amplitude * e_at_f1), 0.8 * f1_density, 1)
        e_amplitude = 4 * (e_rest - f1_amplitude * f1_at_e)
    day = smooth_step(e_frequency, *_F1_ONSET_MHZ)
    e_amplitude = day * e_amplitude + (1 - day) * 4 * e_rest
    e_amplitude = _join(e_amplitude, 0.05, 60 * (e_amplitude - 0.005))
    return (
        _Layer(day * f1_amplitude, f1_peak_km, f1_below_km, 0.3 * gap_km),
        _Layer(e_amplitude, np.array(_E_PEAK_KM), np.array(_E_BELOW_KM), e_above_km),
    )


def _bottomside(f2: _Layer, f1: _Layer, e: _Layer, height_km: Floats) -> Floats:
    lowest_km = np.maximum(height_km, 100)
    # Near the F2 peak the lower layers fade out.
    fading = np.exp(10 / (1 + np.abs(lowest_km - f2.peak_km)))
    density, slope = np.zeros_like(height_km), np.zeros_like(height_km)
    for layer, stretch in ((f2._replace(above_km=f2.below_km), 1), (f1, fading), (e, fading)):
        thickness_km = np.where(height_km > layer.peak_km, layer.above_km, layer.below_km)
        argument = (lowest_km - layer.peak_km) / thickness_km * stretch
        share = layer.amplitude * _epstein(argument)
        density += share
        slope -= share * np.tanh(argument / 2) / thickness_km
    # Under 100 km a Chapman layer continues the profile.
    depth = (height_km - lowest_km) / 10
    chapman: Floats = np.exp(1 - (1 - 10 * slope / density) * depth - np.exp(-depth))
    return density * chapman


def _topside(f2: _Layer, height_km: Floats) -> Floats:
    rise_km = np.maximum(height_km - f2.peak_km, 0)
    widening = 1 + 12.5 * rise_km / (100 * f2.above_km + 0.125 * rise_km)
    return f2.amplitude * _epstein(rise_km / (f2.above_km * widening))


def _epstein(argument: Floats) -> Floats:
    decay: Floats = np.exp(-np.minimum(np.abs(argument), 80))
    return decay / (1 + decay) ** 2


def _join(positive: Floats | float, negative: Floats | float, argument: Floats) -> Floats:
    """Passes smoothly from one value to the other as `argument` changes sign."""
    weight: Floats = np.exp(np.clip(argument, -80, 80))
    return (positive * weight + negative) / (weight + 1)


def _soft_maximum(value: Floats, floor: Floats | float, sharpness: float) -> Floats:
    return _join(value, floor, sharpness * (value - floor))
