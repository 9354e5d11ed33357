"""Scenarios on the nominal constellations that send chosen signals."""

from signalsim import Scenario
from signalsim.systems import SYSTEMS


def scenario_with(signals, *, seconds=3, cn0=45, **sections):
    """At rest near Tokyo, which every system serves."""
    selection = [{"system": "GPS", "signal": "L1CA", "enable": False}] + [
        {"system": SYSTEMS[signal.system].name, "signal": signal.name, "enable": True}
        for signal in signals
    ]
    place = {"type": "LLA", "latitude": 35.7, "longitude": 139.7, "altitude": 40}
    return Scenario.from_dict(
        {
            "initTime": {"type": "GPS", "week": 2300, "second": 345_599},
            "trajectory": {
                "initPosition": place,
                "trajectoryList": [{"type": "Const", "duration": seconds}],
            },
            "output": {"systemSelect": selection},
            "power": {"initPower": {"unit": "dBHz", "value": cn0}},
            **sections,
        }
    )


def senders(simulator, signal):
    return [satellite for satellite in simulator.visible() if signal.sent_by(satellite)]


def signal_id(signal):
    return f"{signal.system}-{signal.name}"
