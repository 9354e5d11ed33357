"""Running GNSS-SDR on our samples, and reading what it found."""

import re
import subprocess

import numpy as np

from signalsim.geodesy import geodetic_to_ecef
from signalsim.motion import build_trajectory


def run_gnss_sdr(executable, samples, configuration=None):
    """What it prints. By default it uses the configuration that was written with the samples."""
    configuration = configuration or f"{samples.name}.conf"
    options = [f"--config_file={configuration}", f"--signal_source={samples.name}", "--log_dir=."]
    done = subprocess.run(
        [executable, *options],
        cwd=samples.parent,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
        check=True,
    )
    return done.stdout


def decoded_satellites(printed):
    """The PRNs from which a message passed its parity or CRC check."""
    return {int(prn) for prn in re.findall(r"New .* message received .* PRN [A-Z]?(\d+)", printed)}


def nmea_errors(path, scenario):
    """Metres from each GGA fix to where the receiver was at that time, as ECEF vectors."""
    fixes = [line.split(",") for line in path.read_text().splitlines() if line[3:6] == "GGA"]
    fixes = [fields for fields in fixes if fields[2]]
    start = scenario.start.utc()
    clock = np.array([[float(f[1][:2]), float(f[1][2:4]), float(f[1][4:])] for f in fixes])
    seconds = (clock - [start.hour, start.minute, start.second]) @ [3600, 60, 1] % 86_400
    latitude, longitude = (np.array([_radians(*f[at : at + 2]) for f in fixes]) for at in (2, 4))
    height = np.array([float(f[9]) + float(f[11]) for f in fixes])
    found = geodetic_to_ecef(latitude, longitude, height)
    return found - build_trajectory(scenario).state(seconds).position


def _radians(degrees_and_minutes, hemisphere):
    degrees, minutes = divmod(float(degrees_and_minutes), 100)
    return np.radians(degrees + minutes / 60) * (-1 if hemisphere in "SW" else 1)
