"""`signalsim check`: validate a scenario, and say what a run of it holds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from signalsim.outputs import Job
    from signalsim.propagation import Sky
    from signalsim.scenario import Scenario

_MOST_LOOKS = 600


def command(scenario: Annotated[Path, typer.Argument(help="The scenario file.")]) -> None:
    """Validate a scenario, and list its duration, satellites, DOP and output size."""
    from signalsim.outputs import plan_jobs
    from signalsim.scenario import Scenario

    loaded = Scenario.load(scenario)
    typer.echo(summary(loaded, plan_jobs(loaded) if loaded.output.type else []))


def summary(scenario: Scenario, jobs: Sequence[Job]) -> str:
    from signalsim.outputs import output_size
    from signalsim.outputs.job import size_in_words
    from signalsim.propagation import Sky, split_by_antenna

    parts = split_by_antenna(scenario)
    skies = [job.sky for job in jobs] or [Sky(part) for part in parts.values()]
    rows = list(_facts(skies[0]))
    if len(parts) > 1:
        rows.append(("Antennas", ", ".join(name or "(no name)" for name in parts)))
    for job in jobs:
        kind = " ".join(filter(None, (scenario.output.type, scenario.output.chosen_format)))
        rows.append(
            ("Output", f"{job.destination}: {kind}, about {size_in_words(output_size(job))}")
        )
    if not jobs:
        rows.append(("Output", "none; the scenario serves for co-simulation"))
    return "\n".join((*(f"{label:10} {text}" for label, text in rows), "", *_satellites(skies[0])))


def _facts(sky: Sky) -> Iterator[tuple[str, str]]:
    import numpy as np

    from signalsim.geodesy import ecef_to_geodetic
    from signalsim.propagation.visibility import dilution_of_precision
    from signalsim.systems import SYSTEMS

    scenario, duration = sky.scenario, sky.trajectory.duration
    yield "Start", f"{sky.start.utc(sky.orbits.leap_seconds)} UTC, {sky.start}"
    yield "Duration", f"{round(duration, 3):.12g} s"
    latitude, longitude, height = ecef_to_geodetic(sky.track(np.zeros(1)).position[0])
    angles = f"latitude {math.degrees(latitude):.6f}, longitude {math.degrees(longitude):.6f}"
    yield "Position", f"{angles}, height {height:z.1f} m"
    yield (
        "Signals",
        ", ".join(f"{SYSTEMS[each.system].name} {each.name}" for each in scenario.signals),
    )
    files = ", ".join(path.name for path in scenario.navigation_files)
    yield "Orbits", files or "nominal constellations"
    yield "Models", sky.description

    senders = [name for name in sky.orbits.satellites if sky.signals_of(name)]
    seen = sky.survey(np.unique(np.linspace(0, duration, _MOST_LOOKS) // 1), senders)
    counts = seen.in_view.sum(axis=0)
    yield "Visible", f"{counts[0]} at the start, {counts.min()} to {counts.max()} during the run"
    dilution = dilution_of_precision(seen)
    names = ("GDOP", "PDOP", "HDOP", "VDOP")
    first = ", ".join(f"{name} {value:.1f}" for name, value in zip(names, dilution[0], strict=True))
    worst = dilution[:, 1].max()
    at_start = f"{first} at the start" if np.isfinite(dilution[0, 0]) else "no fix at the start"
    later = f"PDOP at most {worst:.1f}" if np.isfinite(worst) else "too few satellites at times"
    yield "DOP", f"{at_start}; {later}"


def _satellites(sky: Sky) -> Iterator[str]:
    import numpy as np

    from signalsim.propagation import source_of

    block = sky.rays(0, 0)
    values = block.at(0.0)
    first_ray = {source_of(ray)[0]: row for row, ray in reversed(list(enumerate(block.rays)))}
    yield "At the start  Azimuth  Elevation  Doppler (Hz)  C/N0 (dB-Hz)  Signals"
    for satellite, (azimuth, elevation) in sky.look_angles(0).items():
        if satellite in first_ray:
            row = first_ray[satellite]
            amplitude = abs(values.gain[row, 0])
            level = f"{20 * np.log10(amplitude):.1f}" if amplitude else "blocked"
            yield (
                f"{satellite:12}{math.degrees(azimuth):9.1f}{math.degrees(elevation):11.1f}"
                f"{values.doppler[row, 0]:14.1f}{level:>14}  "
                + " ".join(signal.name for signal in sky.signals_of(satellite))
            )
