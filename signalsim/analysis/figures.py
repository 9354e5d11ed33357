"""One channel beside theory, and the sky, as pictures for reports and failed tests."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from correlator_model.rays import Floats
from signalsim.analysis.theory import OUTAGE_CN0, Theory, jitter_at
from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.cosim import Metrics

MEASURED, THEORY, ALARM = "#1f5fa8", "#222222", "#c8321e"

_AVERAGING = 0.5  # s, for RMS errors
_ERRORS = (("code", 1, "chips"), ("phase", 360, "degrees"), ("frequency", 1, "Hz"))
_EVENT_COLOURS = {
    "phase-lock": "#2a9d3f",
    "slip": "#e08a00",
    "loss-of-phase-lock": ALARM,
    "loss-of-lock": "#6b1408",
    "false-lock": "#8040b0",
}


class Prompts(NamedTuple):
    seconds: Floats
    iq: NDArray[np.complex128]


def plot_channel(
    channel: Metrics,
    theory: Theory | None = None,
    *,
    prompts: Prompts | None = None,
    title: str | None = None,
    fault_epoch: int | None = None,
) -> Figure:
    rows = [["code", "code_rms"], ["phase", "phase_rms"], ["frequency", "cn0"]]
    if prompts is not None:
        rows = [[*row, "iq"] for row in rows]
    figure = Figure(figsize=(12, 5.6))
    spacing = {"left": 0.085, "right": 0.985, "bottom": 0.09, "top": 0.88, "wspace": 0.38}
    panels: dict[str, Axes] = figure.subplot_mosaic(rows, gridspec_kw=spacing)  # type: ignore[arg-type]
    if prompts is not None:
        _draw_prompts(panels.pop("iq"), prompts)
    _draw_errors(panels, channel, theory)
    for name, panel in panels.items():
        _mark_events(panel, channel, fault_epoch)
        panel.grid(alpha=0.25)
        last_epoch = max(channel.last_epoch, channel.first_epoch + 1)
        panel.set_xlim(channel.first_epoch / EPOCHS_PER_SECOND, last_epoch / EPOCHS_PER_SECOND)
        panel.tick_params(labelbottom=name in rows[-1])
        panel.set_xlabel("time (s)" if name in rows[-1] else "")
    legend: dict[str, Any] = {}
    for panel in panels.values():
        handles, labels = panel.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0.075, 0.955), "ncols": 8}
    figure.legend(legend.values(), legend, frameon=False, **place)
    if title:
        figure.suptitle(title, x=0.085, y=0.99, ha="left", fontsize=11, parse_math=False)
    return figure


def plot_sky(tracks: Mapping[str, Floats], tracked: set[str]) -> Figure:
    """`tracks` hold [time, (azimuth, elevation)] in radians."""
    figure = Figure(figsize=(4.6, 4.6), layout="constrained")
    panel: Any = figure.add_subplot(projection="polar")
    panel.set_theta_zero_location("N")
    panel.set_theta_direction(-1)
    for satellite, track in tracks.items():
        azimuth, zenith_angle = np.unwrap(track[:, 0]), 90 - np.degrees(track[:, 1])
        colour = MEASURED if satellite in tracked else "#999999"
        panel.plot(azimuth, zenith_angle, color=colour, marker="o", markevery=[-1])
        end = (azimuth[-1], zenith_angle[-1])
        panel.annotate(satellite, end, (5, 4), textcoords="offset points", color=colour)
    lowest = min((track[:, 1].min() for track in tracks.values()), default=0)
    panel.set_ylim(0, 90 - min(math.degrees(lowest), 0))
    panel.set_yticks([30, 60], ["60°", "30°"], color="#777777")
    panel.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    return figure


def use_plain_log_scale(panel: Axes) -> None:
    panel.set_yscale("log", nonpositive="mask")
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    low, high = panel.get_ylim()
    panel.yaxis.set_major_formatter(plain)
    panel.yaxis.set_minor_formatter(NullFormatter())
    if high < 300 * low:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 4 * low else "all"))


def _draw_errors(panels: dict[str, Axes], channel: Metrics, theory: Theory | None) -> None:
    history = channel.history()
    time, cn0 = history["time"], np.where(history["cn0"] >= OUTAGE_CN0, history["cn0"], np.nan)
    for name, factor, unit in _ERRORS:
        panels[name].plot(time, factor * history[name], color=MEASURED, linewidth=0.7)
        panels[name].set_ylabel(f"{name} error\n({unit})")
        if panel := panels.get(f"{name}_rms"):
            rms = factor * _averaged_rms(time, history[f"{name}_rms"])
            panel.plot(time, rms, color=MEASURED, label="measured")
            if theory and np.isfinite(expected := factor * jitter_at(theory, name, cn0)).any():
                panel.plot(time, expected, "--", color=THEORY, label="theory")
            panel.set_ylabel(f"{name} RMS\n({unit})")
            if (rms > 0).any():
                use_plain_log_scale(panel)
    panels["cn0"].plot(time, cn0, color=MEASURED)
    panels["cn0"].set_ylabel("true C/N0\n(dB-Hz)")
    if np.isfinite(cn0).any():
        panels["cn0"].set_ylim(np.nanmin(cn0) - 2, np.nanmax(cn0) + 2)


def _averaged_rms(time: Floats, rms: Floats) -> Floats:
    if len(time) < 3:
        return rms
    window = np.ones(min(max(round(_AVERAGING / np.median(np.diff(time))), 1), len(time)))
    sums, counts = (np.convolve(each, window, "same") for each in (rms**2, np.ones(len(rms))))
    return np.sqrt(sums / counts)


def _mark_events(panel: Axes, channel: Metrics, fault_epoch: int | None) -> None:
    style: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "linewidth": 1}
    for kind, colour in _EVENT_COLOURS.items():
        if times := [event.epoch / EPOCHS_PER_SECOND for event in channel.events_of(kind)]:
            label = kind.replace("-", " ")
            panel.vlines(times, 0, 1, colors=colour, alpha=0.7, label=label, zorder=1, **style)
    if fault_epoch is not None:
        seconds = fault_epoch / EPOCHS_PER_SECOND
        panel.axvline(seconds, color=ALARM, alpha=0.2, linewidth=7, label="the fault")


def _draw_prompts(panel: Axes, prompts: Prompts) -> None:
    iq = prompts.iq[np.isfinite(prompts.iq)]
    seconds = prompts.seconds[np.isfinite(prompts.iq)]
    dots = panel.scatter(iq.real, iq.imag, s=5, c=seconds, linewidths=0)
    reach = 1.1 * float(np.abs(iq).max(initial=0)) or 1.0
    panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1, xlabel="prompt I")
    panel.set_ylabel("prompt Q", labelpad=0)
    panel.grid(alpha=0.25)
    panel.figure.colorbar(dots, ax=panel, location="bottom", label="time (s)")
