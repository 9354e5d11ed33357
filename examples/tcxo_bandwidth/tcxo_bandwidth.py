"""A TCXO limits how narrow a PLL can be.

Thermal jitter falls as the loop narrows, but a narrow loop no longer follows the receiver's own
oscillator. This runs loops of many bandwidths side by side, once with a TCXO and once with an OCXO,
and plots their phase errors beside linear theory in tcxo_bandwidth.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import signalsim

Floats = NDArray[np.float64]

BANDWIDTHS = np.array([4, 6, 9, 13, 20, 30, 45])  # Hz, one-sided noise bandwidths
NATURAL_FREQUENCIES = BANDWIDTHS / 0.7845  # rad/s, of the usual third-order loop
CLOCKS = {
    "TCXO": {"h0": 1e-21, "h-1": 1e-20, "h-2": 2e-20},
    "OCXO": {"h0": 2.51e-26, "h-1": 2.51e-23, "h-2": 2.51e-22},
}
CN0 = 40.0  # dB-Hz
CARRIER = 1575.42e6  # Hz
CHIPS_PER_CYCLE = 1 / 1540
DUMP_TIME = 0.001  # s
SETTLING_TIME, DURATION = 3, 30  # s


def scenario_with(clock: dict[str, float]) -> signalsim.Scenario:
    return signalsim.Scenario.from_dict(
        {
            "initTime": {"year": 2024, "month": 1, "day": 1},
            "trajectory": {
                "initPosition": {"latitude": 48, "longitude": 11, "altitude": 500},
                "trajectoryList": [{"type": "Const", "duration": DURATION}],
            },
            "power": {"initPower": {"unit": "dBHz", "value": CN0}},
            "receiver": {"clock": clock},
        }
    )


def measured_jitter_deg(clock: dict[str, float]) -> Floats:
    with signalsim.Simulator(scenario_with(clock), seed=1) as sim:
        satellite = sim.visible()[0]
        start = sim.truth(satellite, "L1CA")._asdict()
        on_truth = {key: start[key] for key in ("code_phase", "code_freq", "carrier_phase")}
        channels = [
            sim.open_channel(satellite, "L1CA", (0,), carrier_freq=start["doppler"], **on_truth)
            for _ in BANDWIDTHS
        ]
        natural = NATURAL_FREQUENCIES
        doppler, doppler_rate = np.full(len(channels), start["doppler"]), np.zeros(len(channels))
        errors = []
        while sim.epoch < sim.last_epoch:
            dumps = sim.step()
            # The loops share one code phase, so their dumps end together.
            if len(dumps.channel) == len(channels):
                error = np.arctan(dumps.iq[:, 0].imag / dumps.iq[:, 0].real) / (2 * np.pi)
                doppler_rate += natural**3 * error * DUMP_TIME
                doppler += (doppler_rate + 1.1 * natural**2 * error) * DUMP_TIME
                carrier = doppler + 2.4 * natural * error
                sim.set_ncos(dumps.channel, carrier, 1.023e6 + carrier * CHIPS_PER_CYCLE)
            if sim.epoch % 20 == 0 and sim.epoch > 1000 * SETTLING_TIME:
                truth = sim.truth(satellite, "L1CA").carrier_phase
                errors.append([truth - channel.nco.carrier_phase for channel in channels])
    # A Costas loop is as content half a cycle away.
    wrapped = (np.array(errors) + 0.25) % 0.5 - 0.25
    return 360 * np.sqrt(np.mean(wrapped**2, axis=0))


def predicted_jitter_deg(clock: dict[str, float]) -> Floats:
    """Thermal noise that the loop lets in, plus the oscillator's phase noise that it misses."""
    cn0 = 10 ** (CN0 / 10)
    thermal = BANDWIDTHS / cn0 * (1 + 1 / (2 * DUMP_TIME * cn0))
    frequency = np.geomspace(1e-3, 500, 2000)[:, None]
    noise = clock["h0"] + clock["h-1"] / frequency + clock["h-2"] / frequency**2
    s = 2j * np.pi * frequency / NATURAL_FREQUENCIES
    missed = (
        np.abs(s**3 / (s**3 + 2.4 * s**2 + 1.1 * s + 1)) ** 2 * noise * (CARRIER / frequency) ** 2
    )
    return np.degrees(np.sqrt(thermal + (missed * np.gradient(frequency, axis=0)).sum(axis=0)))


def main() -> None:
    _, axes = plt.subplots()
    print("clock  bandwidth/Hz  measured/deg  theory/deg")
    for name, clock in CLOCKS.items():
        measured, predicted = measured_jitter_deg(clock), predicted_jitter_deg(clock)
        for row in zip(BANDWIDTHS, measured, predicted, strict=True):
            print("{:5} {:13.0f} {:13.2f} {:11.2f}".format(name, *row))
        (line,) = axes.semilogx(BANDWIDTHS, predicted, label=f"{name}, theory")
        axes.plot(BANDWIDTHS, measured, "o", color=line.get_color(), label=f"{name}, measured")
    axes.set(xlabel="PLL noise bandwidth (Hz)", ylabel="RMS phase error (degrees)", ylim=(0, None))
    axes.set_title(f"Third-order PLL on GPS L1 C/A at {CN0:g} dB-Hz")
    axes.set_xticks(BANDWIDTHS, BANDWIDTHS)
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
    plt.savefig("tcxo_bandwidth.png", dpi=120)


if __name__ == "__main__":
    main()
