"""Track the GPS L5 pilot, find its secondary code, and read the data component beside it.

Until the secondary code is known it flips the pilot like data, so the loop starts as a Costas
loop on 1 ms dumps. Once it is wiped off, dumps can be long and the whole phase circle is usable.
"""

import math

import numpy as np

import signalsim

SCENARIO = {
    "initTime": {"type": "GPS", "week": 2300, "second": 345600},
    "trajectory": {
        "initPosition": {"type": "LLA", "latitude": 48.1, "longitude": 11.6, "altitude": 520},
        "trajectoryList": [{"type": "Const", "duration": 4}],
    },
    "output": {"systemSelect": [{"system": "GPS", "signal": "L5", "enable": True}]},
    "power": {"initPower": {"unit": "dBHz", "value": 42}},
}
SIGNAL = "L5"
SYMBOL_MS = 10
PLL_BANDWIDTH = 12.0  # Hz
DLL_BANDWIDTH = 1.0  # Hz


class Loop:
    """A second-order PLL that aids a first-order DLL, on taps half a chip early and late."""

    def __init__(self, channel: signalsim.Channel) -> None:
        self.channel = channel
        self.doppler = channel.nco.carrier_freq

    def update(self, iq: np.ndarray, seconds: float, *, sign_is_known: bool) -> None:
        early, prompt, late = iq
        if not sign_is_known and prompt.real < 0:
            prompt = -prompt
        phase_error = math.atan2(prompt.imag, prompt.real) / math.tau  # cycles
        code_error = 0.5 * (abs(early) - abs(late)) / (abs(early) + abs(late))  # chips

        natural = PLL_BANDWIDTH / 0.53  # rad/s
        self.doppler += natural**2 * seconds * phase_error
        aided_rate = self.channel.chip_rate * (1 + self.doppler / self.channel.carrier)
        self.channel.set_nco(
            carrier_freq=self.doppler + math.sqrt(2) * natural * phase_error,
            code_freq=aided_rate + 4 * DLL_BANDWIDTH * code_error,
        )


def find_secondary_chip(prompts: list[float], code: np.ndarray) -> tuple[int, bool]:
    """The chip that follows the last prompt, and whether the carrier is half a cycle off."""
    signs = 1 - 2 * code.astype(int)
    ages = np.arange(-len(prompts), 0)
    scores = [np.dot(prompts, signs[(chip + ages) % len(code)]) for chip in range(len(code))]
    chip = int(np.argmax(np.abs(scores)))
    return chip, scores[chip] < 0


def main(seed: int = 1) -> None:
    with signalsim.Simulator(signalsim.Scenario.from_dict(SCENARIO), seed=seed) as sim:
        satellite = sim.visible()[0]
        pilot = sim.hand_over(satellite, SIGNAL, code_error=0.2, doppler_error=8)
        loop = Loop(pilot)

        prompts = []
        while len(prompts) < 1000:
            for iq in sim.step().iq:
                loop.update(iq, 1e-3, sign_is_known=False)
                prompts.append(iq[1].real)

        code = signalsim.secondary_code(satellite, SIGNAL, "pilot")
        chip, is_inverted = find_secondary_chip(prompts[-10 * len(code) :], code)
        true_chip = sim.truth(satellite, SIGNAL).secondary_chip
        print(f"{satellite}: found secondary chip {chip}; the truth is {true_chip}")
        pilot.wipe_secondary(chip)
        pilot.jump(cycles=0.5 if is_inverted else 0)
        pilot.set_integration(SYMBOL_MS)

        # Both secondary codes start together, and that of the data spans one symbol.
        data = sim.open_channel(
            satellite,
            SIGNAL,
            taps=(0,),
            component="data",
            integration_ms=SYMBOL_MS,
            secondary_chip=chip % SYMBOL_MS,
            share_nco_with=pilot,
        )
        # The channel's first whole code period is the next one, with chip + 1.
        data.shift_dumps(-(chip + 1) % SYMBOL_MS)

        symbols = errors = 0
        while sim.epoch < sim.last_epoch:
            dumps = sim.step()
            for channel, iq in zip(dumps.channel, dumps.iq, strict=True):
                if channel == pilot.id:
                    loop.update(iq, SYMBOL_MS / 1000, sign_is_known=True)
                    continue
                # The shared carrier follows the pilot, and the data leads that by 90 degrees.
                sent = sim.truth(satellite, SIGNAL, "data", epoch=sim.epoch - SYMBOL_MS // 2)
                symbols += 1
                errors += np.sign(iq[0].imag) != sent.symbol
        print(f"{symbols} symbols read, {errors} wrong")
        sim.print_errors()


if __name__ == "__main__":
    main()
