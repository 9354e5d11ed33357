"""The multipath error envelope of a wide and a narrow correlator.

One echo of half the amplitude slides slowly from no delay to 1.6 chips, once in phase with the
direct ray and once against it. The errors of two noise-free DLLs are plotted beside theory in
multipath_envelope.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import signalsim

Floats = NDArray[np.float64]

SPACINGS = np.array([1.0, 0.1])  # chips from early to late
AMPLITUDE = 0.5  # of the echo, relative to the direct ray
CHIP = 293.052  # m
SWEEP_RATE = 0.1  # chips/s
DURATION = 16  # s
DLL_GAIN = 300.0  # 1/s; without noise the loop can be fast enough to have no lag worth noting


def scenario_with(phase_deg: float) -> signalsim.Scenario:
    echo = {
        "system": "GPS",
        "delay": 0,
        "delayRate": SWEEP_RATE * CHIP,
        "attenuation": -20 * np.log10(AMPLITUDE),
        "phase": phase_deg,
    }
    return signalsim.Scenario.from_dict(
        {
            "initTime": {"year": 2024, "month": 1, "day": 1},
            "trajectory": {
                "initPosition": {"latitude": 48, "longitude": 11, "altitude": 500},
                "trajectoryList": [{"type": "Const", "duration": DURATION}],
            },
            "multipath": {"echoes": [echo]},
        }
    )


def measured_errors(phase_deg: float) -> tuple[Floats, Floats]:
    """The echo's delays, and by how much each DLL is late [delay, spacing]; in chips."""
    with signalsim.Simulator(scenario_with(phase_deg), noise=False) as sim:
        satellite = sim.visible()[0]
        channels = [sim.hand_over(satellite, "L1CA", (each / 2, -each / 2)) for each in SPACINGS]
        truth = sim.truth(satellite, "L1CA")
        delays, errors = [], []
        while sim.epoch < sim.last_epoch:
            dumps = sim.step()
            early, late = np.abs(dumps.iq).T
            behind = (early - late) / (early + late) / 2
            sim.set_ncos(dumps.channel, truth.doppler, truth.code_freq + DLL_GAIN * behind)
            if sim.epoch % 50 == 0:
                truth = sim.truth(satellite, "L1CA")
                delays.append(SWEEP_RATE * sim.epoch / 1000)
                errors.append([truth.code_phase - channel.nco.code_phase for channel in channels])
    return np.array(delays), (np.array(errors) + 511.5) % 1023 - 511.5


def predicted_errors(delays: Floats, amplitude: float, spacing: float) -> Floats:
    """For a triangular correlation; a negative amplitude is an echo in antiphase."""
    corners = [0, spacing / 2 * (1 + amplitude), 1 - spacing / 2 * (1 - amplitude), 1 + spacing / 2]
    return np.interp(delays, corners, np.array([0, 1, 1, 0]) * amplitude * spacing / 2)


def main() -> None:
    _, axes = plt.subplots()
    print("phase/deg  spacing/chips  largest error/m  farthest from theory/m")
    for phase_deg, amplitude in ((0, AMPLITUDE), (180, -AMPLITUDE)):
        delays, errors = measured_errors(phase_deg)
        for index, spacing in enumerate(SPACINGS):
            measured = errors[:, index] * CHIP
            predicted = predicted_errors(delays, amplitude, spacing) * CHIP
            largest, miss = measured[np.abs(measured).argmax()], np.abs(measured - predicted).max()
            print(f"{phase_deg:9} {spacing:14.1f} {largest:16.2f} {miss:23.2f}")
            label = None if phase_deg else f"spacing {spacing:g} chip"
            axes.plot(delays * CHIP, measured, color=f"C{index}", linewidth=3, label=label)
            (theory,) = axes.plot(delays * CHIP, predicted, "k--", linewidth=0.8)
    theory.set_label("theory")
    axes.set(xlabel="Delay of the echo (m)", ylabel="Pseudorange error (m)")
    axes.set_title("GPS L1 C/A with an echo 6 dB down, in phase and against it")
    axes.grid(alpha=0.3)
    axes.legend()
    plt.savefig("multipath_envelope.png", dpi=120)


if __name__ == "__main__":
    main()
