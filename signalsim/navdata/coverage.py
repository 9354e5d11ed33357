"""Checks before a run that its orbits last as long as it does."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from signalsim.constants import DAY
from signalsim.errors import InputError, warn
from signalsim.navdata.formats.sp3_reader import PreciseStates
from signalsim.navdata.tables import NavigationData
from signalsim.navdata.timelines import Interval, Timeline, uncovered
from signalsim.scenario import Scenario
from signalsim.systems import SYSTEMS
from signalsim.timescales import GpsTime

ALMANAC_VALIDITY = 180 * DAY  # s on either side of its reference time

_LISTED = 6  # gaps that one warning spells out
_EXTRAPOLATE = 'add "extrapolate": true beside the file\'s name to carry its orbits to any date'


def check_coverage(
    scenario: Scenario,
    duration: float,
    systems: Collection[str],
    timelines: Mapping[str, Timeline],
    data: NavigationData,
) -> tuple[str, ...]:
    """The satellites that have an orbit at some time in the run. Gaps are reported."""
    first = scenario.start.seconds + scenario.start.fraction
    run = (first, first + duration)
    gaps = {satellite: timeline.gaps(*run) for satellite, timeline in timelines.items()}
    present = tuple(satellite for satellite in gaps if gaps[satellite] != [run])
    if not any(not missing for missing in gaps.values()):
        covered = (span[:2] for satellite in present for span in timelines[satellite].spans(*run))
        if empty := uncovered(covered, *run):
            raise _empty_sky(scenario, systems, empty[0], data)

    with_orbits = {satellite[0] for satellite in present}
    for system in systems:
        if system not in with_orbits:
            warn(
                f"{SYSTEMS[system].name} is selected, but the navigation files hold no orbits of "
                f"it {_describe(run)}. It is left out."
            )
    satellites_by_gap: dict[Interval, list[str]] = defaultdict(list)
    for satellite, missing in gaps.items():
        if satellite[0] in with_orbits and satellite not in scenario.masked_out:
            for gap in missing:
                satellites_by_gap[gap].append(satellite)
    if satellites_by_gap:
        _warn_of_gaps(satellites_by_gap, run)
    return present


def check_precise_coverage(
    scenario: Scenario, satellites: Collection[str], covered: Collection[str], states: PreciseStates
) -> None:
    if not covered:
        times = [time for epochs in states.values() for time in epochs]
        held = f"epochs run {_describe((min(times), max(times)))}" if times else "epochs are empty"
        raise scenario.error(
            "orbits.truth",
            f"the SP3 data cover none of the selected satellites for the whole run: their {held}",
            "Move the run into that span, or list the files of the neighbouring days too.",
        )
    if missing := [satellite for satellite in satellites if satellite not in covered]:
        warn(
            f"the SP3 data lack positions or clocks of {' '.join(missing)} during the run, "
            "so their broadcast orbits are taken as true."
        )


def _warn_of_gaps(satellites_by_gap: Mapping[Interval, list[str]], run: Interval) -> None:
    parts = [
        f"{' '.join(satellites)} {'for the whole run' if gap == run else _describe(gap)}"
        for gap, satellites in sorted(satellites_by_gap.items(), key=lambda item: item[0] != run)
    ]
    if len(parts) > _LISTED:
        parts[_LISTED:] = [f"and {len(parts) - _LISTED} more gaps"]
    warn(f"satellites are left out while they have no valid ephemeris: {'; '.join(parts)}.")


def _empty_sky(
    scenario: Scenario, systems: Collection[str], gap: Interval, data: NavigationData
) -> InputError:
    names = " or ".join(SYSTEMS[system].name for system in systems)
    files = ", ".join(path.name for path in scenario.navigation_files)
    keys = {"ephemeris": scenario.ephemeris, "almanac": scenario.almanac}
    key = next((key for key, entries in keys.items() if entries), "navigationData")
    times = sorted(time for table in data.tables for time in table.times.tolist())
    times = times or sorted(almanac.time for almanac in data.almanacs)
    if not times:
        remedy = 'Name a file of that system, or change "output.systemSelect".'
        return scenario.error(key, f"there are no usable {names} orbits in {files}", remedy)
    # Many files have a few strays, days away from the rest.
    strays = len(times) // 100
    span = f"the reference times in {files} run {_describe((times[strays], times[-1 - strays]))}"
    if not any(len(table.times) for table in data.tables):
        span += f", and an almanac serves for {ALMANAC_VALIDITY // DAY} days on either side"
    return scenario.error(
        key,
        f"no {names} satellite has an orbit {_describe(gap)}: {span}",
        f"Move the run into that span, name another file, or {_EXTRAPOLATE}.",
    )


def _describe(interval: Interval) -> str:
    first, last = (GpsTime(0) + time for time in interval)
    return f"from {first.gps_calendar()} to {last}"
