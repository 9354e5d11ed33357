"""A spoofer pulls a tracking loop away from the true signal.

The spoofer switches on with its code lined up on the true one, and then drags it off while its
carrier stays put. A loop goes with it if it is the stronger, and falls back if it is not. The
loop's error and its prompt amplitude are plotted for both cases in spoofer_pull.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import signalsim

Floats = NDArray[np.float64]

ADVANTAGES = (4.0, -4.0)  # dB above the true signal
SWITCH_ON, PULL_START, DURATION = 2, 4, 24  # s
PULL_RATE = 35.0  # m/s
CHIP = 293.052  # m
DUMP_TIME = 0.001  # s
PLL_NATURAL_FREQUENCY = 40.0  # rad/s
DLL_GAIN = 8.0  # 1/s, four times its bandwidth


def scenario_with(advantage: float) -> signalsim.Scenario:
    spoofer = {
        "position": {"latitude": 48.002, "longitude": 11, "altitude": 520},
        "aligned": True,
        "advantage": advantage,
        "start": SWITCH_ON,
        "pullStart": PULL_START,
        "pullRate": PULL_RATE,
        "pullCarrier": False,
    }
    return signalsim.Scenario.from_dict(
        {
            "initTime": {"year": 2024, "month": 1, "day": 1},
            "trajectory": {
                "initPosition": {"latitude": 48, "longitude": 11, "altitude": 500},
                "trajectoryList": [{"type": "Const", "duration": DURATION}],
            },
            "spoofers": [spoofer],
        }
    )


def track(advantage: float) -> Floats:
    """Rows of time (s), pseudorange error (m) and mean prompt amplitude."""
    with signalsim.Simulator(scenario_with(advantage), seed=1) as sim:
        satellite = sim.visible()[0]
        channel = sim.hand_over(satellite, "L1CA", (0.5, 0, -0.5))
        doppler = sim.truth(satellite, "L1CA").doppler
        rows, amplitudes = [], []
        while sim.epoch < sim.last_epoch:
            for early, prompt, late in sim.step().iq:
                phase_error = np.arctan(prompt.imag / prompt.real) / (2 * np.pi)
                code_error = (abs(early) - abs(late)) / (abs(early) + abs(late)) / 2
                doppler += PLL_NATURAL_FREQUENCY**2 * phase_error * DUMP_TIME
                channel.set_nco(
                    carrier_freq=doppler + 1.414 * PLL_NATURAL_FREQUENCY * phase_error,
                    code_freq=1.023e6 + doppler / 1540 + DLL_GAIN * code_error,
                )
                amplitudes.append(abs(prompt))
            if sim.epoch % 100 == 0:
                late_by = sim.truth(satellite, "L1CA").code_phase - channel.nco.code_phase
                error = ((late_by + 511.5) % 1023 - 511.5) * CHIP
                rows.append((sim.epoch / 1000, error, np.mean(amplitudes)))
                amplitudes.clear()
    return np.array(rows)


def main() -> None:
    _, (upper, lower) = plt.subplots(2, sharex=True, height_ratios=(2, 1))
    print("advantage/dB  final error/m  spoofer's offset/m")
    for advantage in ADVANTAGES:
        seconds, error, amplitude = track(advantage).T
        offset = PULL_RATE * np.maximum(seconds - PULL_START, 0)
        print(f"{advantage:12.0f} {error[-1]:14.1f} {offset[-1]:19.1f}")
        upper.plot(seconds, error, label=f"loop, spoofer at {advantage:+g} dB")
        lower.plot(seconds, amplitude)
    upper.plot(seconds, offset, "k--", linewidth=0.8, label="the spoofer's code")
    upper.set(ylabel="Pseudorange error (m)", title="A spoofer drags its code off the true one")
    upper.legend()
    lower.set(xlabel="Time (s)", ylabel="Prompt amplitude", ylim=(0, None))
    for axes in (upper, lower):
        axes.grid(alpha=0.3)
    plt.savefig("spoofer_pull.png", dpi=120)


if __name__ == "__main__":
    main()
