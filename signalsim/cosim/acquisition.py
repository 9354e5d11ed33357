"""A code and Doppler search, by its statistics. docs/acquisition.md states the model."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from correlator_model import RayBlock, Tuning
from correlator_model.randomness import stream_key
from correlator_model.rays import EPOCH, Floats, epoch_seconds
from signalsim.cosim.acquisition_noise import Complexes, GridNoise
from signalsim.cosim.acquisition_results import Peak
from signalsim.cosim.operations import Name, Whole, operation
from signalsim.cosim.session import Session
from signalsim.cosim.targets import find_target
from signalsim.errors import InputError
from signalsim.propagation.jamming import noise_rise

MAX_BINS = 1024
MAX_DWELL_MS = 10_000
MAX_CODE_CELLS = 2**22

_REACH = 2.0  # chips from a ray within which cells are worked out one by one
_LONGEST_WAIT = 20  # ms for a code period to begin


@dataclass(frozen=True)
class _Grid:
    first_code_phase: float  # chips
    code_step: float
    cells: int
    dopplers: Floats  # Hz
    coherent_ms: int
    looks: int


class _Arrival(NamedTuple):
    """One ray, before its correlation shape."""

    code_phases: Floats  # [look]: chips, taken back to the epoch of the search
    sums: Complexes  # [term, look, bin], in units of the noise's rms magnitude


@operation()
def acquire(
    session: Session,
    satellite: Name,
    signal: Name,
    component: Name | None = None,
    replica: Name | None = None,
    doppler: Annotated[float, Field(ge=-1e7, le=1e7)] = 0.0,
    doppler_span: Annotated[float, Field(ge=0, le=1e7)] = 10e3,
    doppler_step: Annotated[float, Field(ge=0.01, le=1e6)] | None = None,
    first_code_phase: Annotated[float, Field(ge=-1e13, le=1e13)] = 0.0,
    code_span: Annotated[float, Field(gt=0)] | None = None,
    code_step: Annotated[float, Field(ge=0.05, le=100)] | None = None,
    coherent_ms: Annotated[int, Field(ge=1, le=1000)] | None = None,
    noncoherent: Annotated[int, Field(ge=1, le=1000)] = 1,
    false_alarm: Annotated[float, Field(ge=1e-15, lt=1)] = 1e-3,
    peaks: Annotated[int, Field(ge=1, le=100)] = 3,
    epoch: Whole | None = None,
) -> dict[str, Any]:
    from scipy.special import gammainccinv

    target = find_target(satellite, signal, component, replica)
    if not session.attachment:  # firmware searches blindly
        session.warn_unless_selected(target)
    tuning = session.tuning(target, (0.0,))
    epoch = session.epoch if epoch is None else epoch
    coherent_ms = coherent_ms or target.default_integration_ms
    doppler_step = doppler_step or 500 / coherent_ms
    code_step = code_step or max(round(tuning.peak_half_width * 48) / 96, 0.05)
    steps = min(code_span or math.inf, tuning.code_length) / code_step
    cells = max(math.ceil(round(steps, 6)), 1)
    bins = round(doppler_span / doppler_step) + 1
    _check_size(session, tuning, epoch, cells, bins, coherent_ms * noncoherent)
    dopplers = doppler + doppler_step * (np.arange(bins) - (bins - 1) / 2)
    grid = _Grid(first_code_phase, code_step, cells, dopplers, coherent_ms, noncoherent)

    shapes = tuple(term.noise_shape for term in tuning.terms)
    noise = GridNoise(shapes, code_step, doppler_step * coherent_ms * EPOCH, noncoherent)
    extent = f"{doppler:.3f} {first_code_phase:.6f} {cells} {bins} {coherent_ms} {noncoherent}"
    key = stream_key(session.sky.noise_seed, "search", str(target), tuning.label, epoch, extent)
    arrivals = _arrivals(session, tuning, grid, epoch, noise.variance)
    found = _peaks(tuning, grid, arrivals, noise if session.options.noise else None, key, peaks)
    per_cell = -math.expm1(math.log1p(-false_alarm) / (cells * bins))
    return {
        "epoch": epoch,
        "peaks": [peak._asdict() for peak in found],
        "threshold": float(gammainccinv(noncoherent, per_cell)) / noncoherent,
        "cells": cells * bins,
    }


def _check_size(
    session: Session, tuning: Tuning, epoch: int, cells: int, bins: int, dwell_ms: int
) -> None:
    limits = (
        (bins, MAX_BINS, "Doppler bins", "Narrow doppler_span, or search in parts."),
        (cells, MAX_CODE_CELLS, "code cells", "Narrow code_span, or search in parts."),
        (dwell_ms, MAX_DWELL_MS, "ms of signal", "Lower coherent_ms or noncoherent."),
        (dwell_ms * bins, 10**6, "bins times ms", "Narrow doppler_span, or search in parts."),
    )
    for size, most, what, remedy in limits:
        if size > most:
            raise InputError(f"a search takes at most {most} {what}, not {size}", remedy=remedy)
    if (last := epoch + dwell_ms + _wait_ms(tuning)) > session.last_epoch:
        raise InputError(
            f"the search needs signal up to epoch {last}, but the last is {session.last_epoch}",
            remedy="Search earlier, or lengthen the trajectory.",
        )


def _wait_ms(tuning: Tuning) -> int:
    return min(tuning.period_ms, _LONGEST_WAIT)


def _arrivals(
    session: Session, tuning: Tuning, grid: _Grid, epoch: int, variance: float
) -> list[_Arrival]:
    last = epoch + grid.coherent_ms * grid.looks + _wait_ms(tuning)
    block = session.bank.block.block
    if not block.first_epoch <= epoch <= last <= block.last_epoch:
        block = session.supply.rays(epoch, last, [tuning.detail.satellite])
    rays = [row for row, ray in enumerate(block.rays) if ray.source == tuning.source]
    arrivals = (_arrival(session, tuning, grid, epoch, block, row) for row in rays)
    return [
        each._replace(sums=each.sums / math.sqrt(variance)) for each in arrivals if each.sums.any()
    ]


def _arrival(
    session: Session, tuning: Tuning, grid: _Grid, epoch: int, block: RayBlock, row: int
) -> _Arrival:
    """Sums start with the ray's next code period, as they do in the cell that matches it."""
    start = block.at(epoch_seconds(epoch))
    delay_ms, rate = 1000 * start.code_delay[row, 0], start.code_delay_rate[row, 0]
    now_ms = session.sky.start.milliseconds + epoch
    first_ms = now_ms + math.ceil(-delay_ms)
    first_ms += -first_ms % _wait_ms(tuning)
    pieces = np.arange(grid.looks * grid.coherent_ms).reshape(grid.looks, -1)
    elapsed = (first_ms - now_ms + delay_ms + pieces + 0.5) * EPOCH / (1 - rate)
    readings = epoch_seconds(epoch) + elapsed.ravel()
    values = block.at(readings)
    delay, _, phase, doppler, gain = (value[row].reshape(pieces.shape) for value in values)

    # The noise of a look is its unit of power, so jammers show as a weaker signal.
    sky, carrier = session.sky, block.rays[row].carrier
    rise, _ = noise_rise(sky.scenario, sky.jammers, readings, carrier, tuning.detail.signal)
    gain = gain / np.sqrt(rise.reshape(pieces.shape).mean(axis=1, keepdims=True))

    # A look's phase is that of its middle, which makes the bins' noise correlation real.
    from_middle = elapsed[0] - elapsed[0].mean()
    wipe_off = np.exp(-2j * np.pi * from_middle[:, None] * grid.dopplers)
    roll_off = np.sinc((doppler.mean(axis=1)[:, None] - grid.dopplers) * EPOCH)
    signal = gain * np.exp(2j * np.pi * phase) * math.sqrt(EPOCH / grid.coherent_ms)
    symbols = session.supply.symbols(block.rays[row], first_ms, pieces.size)
    signs = symbols[[term.component for term in tuning.terms]].reshape(-1, *pieces.shape)

    # The search follows the code at the rate that it had to begin with.
    lag_ms = 1000 * (delay - rate * elapsed).mean(axis=1)
    code_phases = (now_ms % tuning.period_ms - lag_ms) * tuning.chips_per_piece
    return _Arrival(code_phases, (signs * signal) @ wipe_off * roll_off)


def _peaks(
    tuning: Tuning,
    grid: _Grid,
    arrivals: list[_Arrival],
    noise: GridNoise | None,
    key: int,
    count: int,
) -> list[Peak]:
    near, bins = _cells_near(tuning, grid, arrivals), len(grid.dopplers)
    found: list[tuple[int, int, float]] = []
    if len(near):
        field = _signal_field(tuning, grid, arrivals, near)
        if noise:
            field += noise.field(key ^ 2, near, bins)
        power = np.mean(np.abs(field) ** 2, axis=0)
        rows, columns = np.nonzero(_tops_neighbours(power, near))
        found += zip(near[rows] % grid.cells, columns, power[rows, columns], strict=True)
    far = np.delete(np.arange(grid.cells), near % grid.cells)
    if noise and len(far):
        strongest = islice(noise.strongest_peaks(key, len(far), bins), count)
        found += [(far[cell], bin_, power) for cell, bin_, power in strongest]
    return [
        Peak(
            float((grid.first_code_phase + cell * grid.code_step) % tuning.code_length),
            float(grid.dopplers[bin_]),
            float(power),
        )
        for cell, bin_, power in sorted(found, key=lambda peak: -peak[2])[:count] or [(0, 0, 0.0)]
    ]


def _cells_near(tuning: Tuning, grid: _Grid, arrivals: list[_Arrival]) -> NDArray[np.int64]:
    """Rising. On a grid that closes on itself, neighbours across the seam stay neighbours."""
    phases = grid.first_code_phase + grid.code_step * np.arange(grid.cells)
    is_near = np.zeros(grid.cells, bool)
    for arrival in arrivals:
        reach = _REACH + np.ptp(arrival.code_phases) / 2
        is_near |= np.abs(tuning.wrap(phases - arrival.code_phases.mean())) <= reach
    near = np.flatnonzero(is_near)
    if grid.cells * grid.code_step >= tuning.code_length:
        near[near >= grid.cells - np.argmin(is_near[::-1])] -= grid.cells
    if len(near) > 2048 or len(near) * len(grid.dopplers) * grid.looks > 10**7:
        remedy = "Use a wider code_step, fewer bins or a shorter search."
        raise InputError("the signal covers too many cells of this search", remedy=remedy)
    return np.sort(near)


def _signal_field(
    tuning: Tuning, grid: _Grid, arrivals: list[_Arrival], cells: NDArray[np.int64]
) -> Complexes:
    phases = grid.first_code_phase + grid.code_step * (cells % grid.cells)
    field = np.zeros((grid.looks, len(cells), len(grid.dopplers)), complex)
    for arrival in arrivals:
        errors = tuning.wrap(arrival.code_phases[:, None] - phases)
        for term, sums in zip(tuning.terms, arrival.sums, strict=True):
            field += term.shape(errors)[:, :, None] * sums[:, None, :]
    return field


def _tops_neighbours(power: Floats, cells: NDArray[np.int64]) -> NDArray[np.bool_]:
    padded = np.pad(power, ((0, 0), (1, 1)))
    widest = np.maximum.reduce([padded[:, :-2], power, padded[:, 2:]])
    adjacent = (np.diff(cells) == 1)[:, None]
    is_top: NDArray[np.bool_] = (power >= widest) & (power > 0)
    is_top[1:] &= power[1:] > widest[:-1] * adjacent
    is_top[:-1] &= power[:-1] >= widest[1:] * adjacent
    return is_top
