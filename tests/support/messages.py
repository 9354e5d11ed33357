"""Scenarios and frames for the tests of navigation messages."""

import math
import warnings

import numpy as np

from signalsim import Scenario, SignalSimWarning
from signalsim.constants import DAY, SPEED_OF_LIGHT, WEEK
from signalsim.messages import Broadcast
from signalsim.navdata import KeplerEphemeris, Orbits, StateEphemeris
from signalsim.navdata.dynamics import ELEMENTS, evaluate
from signalsim.signals import CATALOGUE, find_signal
from signalsim.systems import SYSTEMS
from signalsim.timescales import GpsTime

# A satellite of the nominal sky and a signal for every form of every message with an ephemeris.
SENDERS = {
    "LNAV": ("G05", "L1CA"),
    "QZSS LNAV": ("J02", "L1CA"),
    "CNAV on L2C": ("G05", "L2C"),
    "CNAV on L5": ("G05", "L5"),
    "QZSS CNAV": ("J07", "L5"),
    "CNAV-2": ("G05", "L1C"),
    "QZSS CNAV-2": ("J02", "L1C"),
    "I/NAV on E1": ("E11", "E1"),
    "I/NAV on E5b": ("E11", "E5b"),
    "F/NAV": ("E11", "E5a"),
    "D1": ("C20", "B1I"),
    "D2": ("C59", "B3I"),
    "B-CNAV1": ("C20", "B1C"),
    "B-CNAV2": ("C38", "B2a"),
    "B-CNAV3": ("C20", "B2b"),
    "GNAV": ("R07", "G1"),
}


def gps_time(week, second):
    return {"type": "GPS", "week": week, "second": second}


def every_signal_scenario(start, duration=60, **sections):
    selection = [
        {"system": SYSTEMS[signal.system].name, "signal": signal.name, "enable": True}
        for signal in CATALOGUE
    ]
    trajectory = {
        "initPosition": {"latitude": 20, "longitude": 110},
        "trajectoryList": [{"type": "Const", "duration": duration}],
    }
    return Scenario.from_dict(
        {"initTime": start, "trajectory": trajectory, "output": {"systemSelect": selection}}
        | sections
    )


class Air:
    """The orbits of a scenario with every signal, and the frames that they send."""

    def __init__(self, start, duration=60, **sections):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SignalSimWarning)  # real files have gaps
            self.scenario = every_signal_scenario(start, duration, **sections)
            self.orbits = Orbits.for_scenario(self.scenario, duration)
        self.start = self.orbits.start
        self.broadcast = Broadcast(self.orbits)

    def frame(self, satellite, signal, time=None):
        return self.broadcast.frame(satellite, find_signal(satellite, signal), time or self.start)

    def frames(self, satellite, signal, duration, first=0):
        """The frames on air for `duration` seconds, from `first` seconds after the start."""
        time_ms = self.start.milliseconds + 1000 * first
        end_ms = time_ms + 1000 * duration
        while time_ms < end_ms:
            frame = self.frame(satellite, signal, GpsTime.from_milliseconds(time_ms))
            time_ms = frame.end_ms
            yield frame


# What a receiver makes of the fields, by the rules and reference values of each ICD.

_REFERENCE_AXES = {"G": 26_559_710, "J": 42_164_200, 1: 42_162_200, 2: 42_162_200, 3: 27_906_100}
_GAMMA_E5A, _GAMMA_E5B = (1575.42 / 1176.45) ** 2, (1575.42 / 1207.14) ** 2
GROUP_DELAYS = {
    "L1CA": lambda f: f["tgd"] - f["isc_l1ca"],
    "L1C": lambda f: f["tgd"] - f["isc_l1cp"],
    "L2C": lambda f: f["tgd"] - f["isc_l2c"],
    "L5": lambda f: f["tgd"] - f["isc_l5q"],
    "E1": lambda f: f["bgd_e1e5b"],
    "E5a": lambda f: f["bgd_e1e5a"] * _GAMMA_E5A,
    "E5b": lambda f: f["bgd_e1e5b"] * _GAMMA_E5B,
    "B1I": lambda f: f["tgd1"],
    "B2I": lambda f: f["tgd2"],
    "B3I": lambda f: 0,
    "B1C": lambda f: f["tgd_b1cp"],
    "B2a": lambda f: f["tgd_b2ap"],
    "B2b": lambda f: f["tgd_b2bi"],
    "G1": lambda f: 0,
    "G2": lambda f: f["delta_tau_n"],
}


def nearest(time, second, system):
    """The GPS second nearest to `time` that has this second of the system's week."""
    ahead = second - time.week_and_second(system)[1]
    return round(time.seconds + time.fraction + (ahead + WEEK / 2) % WEEK - WEEK / 2)


def received_ephemeris(fields, satellite, message, now, leap_seconds):
    system = satellite[0]
    if system == "R":
        ahead = (fields["tb"] - now.glonass(leap_seconds)[2] + DAY / 2) % DAY - DAY / 2
        vectors = {
            name: tuple(fields[prefix + axis] for axis in "xyz")
            for name, prefix in (("position", ""), ("velocity", "v"), ("acceleration", "a"))
        }
        clock = {"af0": -fields["tau_n"], "af1": fields["gamma_n"]}
        time = round(now.seconds + ahead)
        return StateEphemeris(satellite=satellite, message=message, time=time, **vectors, **clock)
    values = {name: fields[name] for name in (*ELEMENTS, "af0", "af1", "af2") if name in fields}
    if "delta_a" in fields:
        axis = _REFERENCE_AXES[fields.get("sat_type", system)] + fields["delta_a"]
        values["sqrt_a"] = math.sqrt(axis)
    if "delta_omega_dot" in fields:
        values["omega_dot"] = fields["delta_omega_dot"] - 2.6e-9 * math.pi
    return KeplerEphemeris(
        satellite=satellite,
        message=message,
        time=nearest(now, fields["toe"], system),
        clock_time=nearest(now, fields.get("toc", fields["toe"]), system),
        tilted=message == "D2",
        **values,
    )


def range_errors(air, satellite, signal):
    """How far, in m, the orbit and the clock that a signal sends are from those of its ranges."""
    frames = list(air.frames(satellite, signal, 60))
    fields = {name: value for frame in frames for name, value in frame.fields.items()}
    now = air.start + 30
    if signal == "L1CA":  # this term is sent only in CNAV; it is zero unless a CNAV record is used
        fields["isc_l1ca"] = air.orbits.broadcast(satellite, "CNAV", now).delays["isc_l1ca"]
    record = received_ephemeris(fields, satellite, frames[0].message, now, air.orbits.leap_seconds)
    seconds = np.array([0.0, 30.0, 60.0])
    (position,), (clock,) = evaluate([record], seconds[None] + (air.start - GpsTime(record.time)))
    truth = air.orbits.states([satellite], seconds)
    delay, _ = air.orbits.group_delay([satellite], find_signal(satellite, signal), seconds)
    clock_error = clock - GROUP_DELAYS[signal](fields) - (truth.clock_bias - delay)[0]
    orbit_error = np.linalg.norm(position - truth.position[0], axis=-1)
    return orbit_error.max(), SPEED_OF_LIGHT * np.abs(clock_error).max()
