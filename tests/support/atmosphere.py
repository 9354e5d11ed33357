"""Scenarios, paths and map files for the tests of the atmosphere."""

import numpy as np

from signalsim.geodesy import geodetic_to_ecef, local_axes
from signalsim.navdata import Orbits
from signalsim.propagation.atmosphere import Atmosphere
from signalsim.propagation.atmosphere.paths import SlantPaths
from signalsim.scenario import Scenario


def scenario_with(duration=60, date=(2024, 1, 1), **sections):
    return Scenario.from_dict(
        {
            "initTime": dict(zip(("year", "month", "day", "hour"), date, strict=False)),
            "trajectory": {
                "initPosition": {"latitude": 48, "longitude": 11, "altitude": 500},
                "trajectoryList": [{"type": "Const", "duration": duration}],
            },
            **sections,
        }
    )


def atmosphere_with(seed=0, **delay):
    scenario = scenario_with(delay=delay)
    return Atmosphere(scenario, Orbits.for_scenario(scenario, 60), seed)


def paths_towards(
    elevation_deg=90, azimuth_deg=0, latitude_deg=48, longitude_deg=11, height=0, seconds=0
):
    """One transmitter, 20,000 km away; any argument may be an array over time."""
    angles = map(np.radians, (elevation_deg, azimuth_deg, latitude_deg, longitude_deg))
    elevation, azimuth, latitude, longitude, height, seconds = np.broadcast_arrays(
        *angles, height, np.atleast_1d(seconds).astype(float)
    )
    level = np.cos(elevation)
    local = np.stack((level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)), -1)
    receiver = geodetic_to_ecef(latitude, longitude, height)
    direction = np.einsum("kij,ki->kj", local_axes(latitude, longitude), local)
    return SlantPaths.between(seconds, receiver, (receiver + 2e7 * direction)[None])


def delays_on(atmosphere, paths, satellite="G01"):
    """With both ends at rest."""
    receiver, transmitter = paths.receiver, paths.transmitter
    return atmosphere.delays(
        [satellite], paths.seconds, receiver, 0 * receiver, transmitter, 0 * transmitter
    )


def ionex_text(tec, day=1, hours=(0, 2, 4)):
    """Maps of January 2024 on a coarse grid; `tec(hour, latitude, longitude)` is in TECU."""
    latitudes, longitudes = range(80, -81, -20), range(-180, 181, 20)
    records = [
        ("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE"),
        (f"{len(hours):6d}", "# OF MAPS IN FILE"),
        ("  6371.0", "BASE RADIUS"),
        ("   450.0 450.0   0.0", "HGT1 / HGT2 / DHGT"),
        ("    80.0 -80.0 -20.0", "LAT1 / LAT2 / DLAT"),
        ("  -180.0 180.0  20.0", "LON1 / LON2 / DLON"),
        ("    -1", "EXPONENT"),
        ("", "END OF HEADER"),
    ]
    for number, hour in enumerate(hours, 1):
        records.append((f"{number:6d}", "START OF TEC MAP"))
        records.append((f"  2024     1{day:6d}{hour:6d}     0     0", "EPOCH OF CURRENT MAP"))
        for latitude in latitudes:
            records.append((f"  {latitude:6.1f}-180.0 180.0  20.0 450.0", "LAT/LON1/LON2/DLON/H"))
            row = [f"{round(10 * tec(hour, latitude, each)):5d}" for each in longitudes]
            records += [("".join(row[:16]), ""), ("".join(row[16:]), "")]
        records.append((f"{number:6d}", "END OF TEC MAP"))
    records.append(("", "END OF FILE"))
    return "".join(f"{content:60}{label}\n" for content, label in records)


def gpt2w_text():
    """The same mild weather everywhere, on a 60° grid in the publisher's layout."""
    means = (101_325, 288, 7, -6.5), (1.25, 0.55, 3, 275)
    weather, mapping = (" ".join(f"{mean} 0 0 0 0" for mean in group) for group in means)
    rows = (
        f"{latitude:6.1f} {longitude:6.1f} {weather} 0 0 {mapping}\n"
        for latitude in (60, 0, -60)
        for longitude in range(30, 360, 60)
    )
    return "%  lat    lon   p:a0    A1   B1   A2   B2  T:a0\n" + "".join(rows)
