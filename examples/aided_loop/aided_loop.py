"""Inertial aiding keeps a narrow PLL locked through turns that break it otherwise.

Each satellite is tracked twice by the same third-order loop. For one of the two, a strapdown
navigator on an industrial MEMS unit feeds forward the change in Doppler that the vehicle causes, so
the loop has only the navigator's errors to follow. The plot is written to aided_loop.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

import signalsim

Floats = NDArray[np.float64]

PLL_BANDWIDTH = 8.0  # Hz
DLL_BANDWIDTH = 0.5  # Hz
ALIGNMENT_ERROR = np.radians([0.2, -0.2, 0.5])  # roll, pitch and yaw
GRAVITY = np.array([0, 0, 9.8])  # m/s², north, east and down
CARRIER, CHIP_RATE = 1575.42e6, 1.023e6  # Hz
WAVELENGTH = 299_792_458 / CARRIER  # m
EPOCH = 0.001  # s
SETTLING_TIME = 2  # s


class Strapdown:
    """Over a flat, still Earth: what that leaves out is slow, and the loop follows it."""

    def __init__(self, roll_pitch_yaw: Floats) -> None:
        self.body_to_level = Rotation.from_euler("xyz", roll_pitch_yaw).as_matrix()

    def velocity_change(self, angle: Floats, velocity: Floats) -> Floats:
        """North, east and down, from one epoch's increments."""
        x, y, z = angle
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        at_middle = self.body_to_level + self.body_to_level @ cross / 2
        self.body_to_level = self.body_to_level + at_middle @ cross
        change: Floats = at_middle @ velocity + GRAVITY * EPOCH
        return change


class Loops:
    """A Costas PLL and a carrier-aided DLL for each channel, on dumps of 1 ms."""

    def __init__(self, channels: list[signalsim.Channel]) -> None:
        self.ids = np.array([channel.id for channel in channels])
        self.doppler = np.array([channel.nco.carrier_freq for channel in channels])  # Hz
        self.doppler_rate = np.zeros(len(channels))  # Hz/s

    def update(self, sim: signalsim.Simulator, dumps: signalsim.Dumps, aiding: Floats) -> None:
        """`aiding` is each channel's change in Doppler during the epoch, in Hz."""
        rows = np.searchsorted(self.ids, dumps.channel)
        early, prompt, late = dumps.iq.T
        phase_error, code_error = np.zeros((2, len(self.ids)))
        phase_error[rows] = np.arctan(prompt.imag / prompt.real) / (2 * np.pi)
        code_error[rows] = (abs(early) - abs(late)) / (abs(early) + abs(late)) / 2

        natural = PLL_BANDWIDTH / 0.7845  # rad/s
        self.doppler_rate += natural**3 * phase_error * EPOCH
        self.doppler += (self.doppler_rate + 1.1 * natural**2 * phase_error) * EPOCH + aiding
        carrier_freq = self.doppler + 2.4 * natural * phase_error
        code_freq = CHIP_RATE * (1 + carrier_freq / CARRIER) + 4 * DLL_BANDWIDTH * code_error
        sim.set_ncos(self.ids, carrier_freq, code_freq)


def lines_of_sight(sim: signalsim.Simulator, satellites: list[str]) -> Floats:
    """Unit vectors in north, east and down. A receiver has them from its ephemerides."""
    angles = sim.look_angles()
    azimuth, elevation = np.array([angles[satellite] for satellite in satellites]).T
    level = np.cos(elevation)
    return np.column_stack((level * np.cos(azimuth), level * np.sin(azimuth), -np.sin(elevation)))


def fly(scenario: signalsim.Scenario) -> dict[str, list[signalsim.Metrics]]:
    # The truth serves once, as the alignment before take-off would.
    navigator = Strapdown(
        signalsim.reference_trajectory(scenario, [0]).attitude[0] + ALIGNMENT_ERROR
    )
    with signalsim.Simulator(scenario, seed=1) as sim:
        satellites = sim.visible()
        unaided = [sim.hand_over(satellite, "L1CA", (0.5, 0, -0.5)) for satellite in satellites]
        aided = [sim.hand_over(satellite, "L1CA", (0.5, 0, -0.5)) for satellite in satellites]
        loops = Loops(unaided + aided)
        aiding = np.zeros(len(loops.ids))
        while sim.epoch < sim.last_epoch:
            if sim.epoch % 1000 == 0:
                sight = lines_of_sight(sim, satellites)
            dumps = sim.step()
            aiding[len(unaided) :] = sight @ navigator.velocity_change(*sim.imu()) / WAVELENGTH
            loops.update(sim, dumps, aiding)
        return {
            "unaided": [channel.metrics for channel in unaided],
            "aided": [channel.metrics for channel in aided],
        }


def held_lock(metrics: signalsim.Metrics) -> bool:
    mishaps = metrics.events_of("slip", "loss-of-lock", "loss-of-phase-lock")
    return metrics.phase_locked and all(event.epoch * EPOCH < SETTLING_TIME for event in mishaps)


def plot(scenario: signalsim.Scenario, results: dict[str, list[signalsim.Metrics]]) -> None:
    _, (top, middle, bottom) = plt.subplots(3, sharex=True, figsize=(7, 7), layout="constrained")
    truth = signalsim.reference_trajectory(scenario, results["aided"][0].history()["time"])
    top.plot(truth.seconds, np.degrees(np.unwrap(truth.attitude[:, 2])), color="black")
    top.set(ylabel="Heading (degrees)", title=f"A PLL of {PLL_BANDWIDTH:g} Hz in turns at 6 g")
    for colour, (name, channels) in zip(("C3", "C0"), results.items(), strict=True):
        for index, history in enumerate(metrics.history() for metrics in channels):
            style = {"color": colour, "linewidth": 0.8, "label": None if index else name}
            middle.plot(history["time"], history["frequency"], **style)
            bottom.plot(history["time"], 360 * history["phase_rms"], **style)
    middle.set(ylabel="Frequency error (Hz)")
    middle.legend()
    bottom.set(xlabel="Time (s)", ylabel="RMS phase error (degrees)", ylim=(0, None))
    plt.savefig("aided_loop.png", dpi=120)


def main() -> None:
    scenario = signalsim.Scenario.load(Path(__file__).with_name("slalom.json"))
    results = fly(scenario)
    print("loop     satellites  held lock  worst RMS phase error/deg")
    for name, channels in results.items():
        worst = 360 * max(metrics.rms(SETTLING_TIME).phase for metrics in channels)
        print(f"{name:8} {len(channels):10} {sum(map(held_lock, channels)):10} {worst:26.1f}")
    plot(scenario, results)


if __name__ == "__main__":
    main()
