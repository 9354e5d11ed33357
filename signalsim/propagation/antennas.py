"""Several receivers and antennas under one sky, as one scenario for each antenna."""

from typing import Any

from signalsim.errors import InputError, suggest
from signalsim.motion import build_trajectory
from signalsim.scenario import Scenario, checked_scenario


def split_by_antenna(scenario: Scenario) -> dict[str, Scenario]:
    """A scenario for each antenna of each receiver, by names such as "base" or "rover-left".

    Run with one seed, they share orbits, satellite clocks, the atmosphere and spoofers. Antennas
    of one receiver also share its clock. Noise and fading are each antenna's own.
    """
    if not checked_scenario(scenario).other_receivers and len(scenario.receiver.antennas) < 2:
        return {antenna_name(scenario): scenario}
    whole = scenario.to_dict()
    # A spoofer keeps aiming at the first receiver, whoever else hears it.
    aims = {
        f"spoofers[{index}].target": whole["trajectory"]
        for index, spoofer in enumerate(scenario.spoofers)
        if spoofer.target is None
    }
    changes: list[dict[str, Any]] = [{"receiver": whole.get("receiver", {})}]
    for index, receiver in enumerate(whole.get("otherReceivers", ())):
        trajectory = _lasting(scenario, index, receiver.pop("trajectory"))
        multipath = receiver.pop("multipath", {})
        changes.append(
            {"receiver": receiver, "trajectory": trajectory, "multipath": multipath} | aims
        )

    parts = (
        scenario.with_values(
            change
            | {"receiver": change["receiver"] | {"antennas": [antenna]}, "otherReceivers": []}
        )
        for change in changes
        for antenna in change["receiver"].get("antennas") or [{}]
    )
    named = [(antenna_name(part), part) for part in parts]
    if len({name.casefold() for name, _ in named}) < len(named):
        remedy = 'Give the first receiver a "name".'
        raise scenario.error("receiver", "an antenna has the name of a receiver", remedy)
    return dict(named)


def at_antenna(scenario: Scenario, name: str) -> Scenario:
    """The part of `split_by_antenna` that a user has named."""
    parts = split_by_antenna(scenario)
    if name not in parts:
        remedy = suggest(str(name), parts) if any(parts) else "The scenario names none."
        raise InputError(f"there is no antenna {name!r:.60}", remedy=remedy)
    return parts[name]


def antenna_name(scenario: Scenario) -> str:
    """Empty if neither the receiver nor its antenna has a name."""
    return "-".join(filter(None, (scenario.receiver.name, scenario.receiver.antenna.name)))


def _lasting(scenario: Scenario, index: int, trajectory: dict[str, Any]) -> dict[str, Any]:
    section = scenario.other_receivers[index].trajectory
    if build_trajectory(scenario, section, f"otherReceivers[{index}].trajectory").duration:
        return trajectory
    segment = {"type": "Const", "duration": build_trajectory(scenario).duration}
    return trajectory | {"trajectoryList": [segment]}
