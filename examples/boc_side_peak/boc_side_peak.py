"""A BOC loop that locks on a side peak of Galileo E1, and recovers by bump jumping.

The BOC(1,1) correlation has a peak half a chip to each side of the true one, and a DLL sits on
either as contentedly: the range is then about 150 m wrong. Two more taps, half a chip early and
late, show it, because one of them is stronger than the prompt.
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
    "output": {"systemSelect": [{"system": "Galileo", "signal": "E1", "enable": True}]},
    "power": {"initPower": {"unit": "dBHz", "value": 45}},
}
TAPS = (0.5, 0.1, 0.0, -0.1, -0.5)  # very early, early, prompt, late, very late
CODE_CHIPS = 4092
DUMP = 4e-3  # s
PLL_BANDWIDTH = 15.0  # Hz
DLL_BANDWIDTH = 2.0  # Hz
VOTES_TO_JUMP = 10
BUMP_JUMPING_FROM = 2000  # ms; late, so that the false lock can be seen


class Loop:
    """A Costas loop that aids a first-order DLL."""

    def __init__(self, channel: signalsim.Channel) -> None:
        self.channel = channel
        self.doppler = channel.nco.carrier_freq
        self.votes = 0  # positive for a peak on the early side

    def update(self, iq: np.ndarray) -> None:
        _, early, prompt, late, _ = iq
        phase_error = math.atan(prompt.imag / prompt.real) / math.tau  # cycles
        # The main peak falls by 3 a chip, so it is 0.7 high at these taps.
        code_error = 0.7 / 3 * (abs(early) - abs(late)) / (abs(early) + abs(late))  # chips

        natural = PLL_BANDWIDTH / 0.53  # rad/s
        self.doppler += natural**2 * DUMP * phase_error
        aided_rate = self.channel.chip_rate * (1 + self.doppler / self.channel.carrier)
        self.channel.set_nco(
            carrier_freq=self.doppler + math.sqrt(2) * natural * phase_error,
            code_freq=aided_rate + 4 * DLL_BANDWIDTH * code_error,
        )

    def bump_jump(self, iq: np.ndarray) -> float:
        """Move to a neighbouring peak that keeps beating the prompt; returns the chips moved."""
        very_early, _, prompt, _, very_late = np.abs(iq)
        if max(very_early, very_late) > prompt:
            self.votes += 1 if very_early > very_late else -1
        else:
            self.votes -= int(np.sign(self.votes))
        if abs(self.votes) < VOTES_TO_JUMP:
            return 0.0
        chips, self.votes = math.copysign(0.5, self.votes), 0
        # Neighbouring peaks have opposite signs.
        self.channel.jump(chips=chips, cycles=0.5)
        return chips


def main(seed: int = 1) -> None:
    with signalsim.Simulator(signalsim.Scenario.from_dict(SCENARIO), seed=seed) as sim:
        satellite = next(name for name in sim.visible() if name.startswith("E"))
        channel = sim.hand_over(satellite, "E1", TAPS, replica="boc11", code_error=0.45)
        loop = Loop(channel)
        while sim.epoch < sim.last_epoch:
            for iq in sim.step().iq:
                loop.update(iq)
                if sim.epoch > BUMP_JUMPING_FROM and (chips := loop.bump_jump(iq)):
                    print(f"{sim.epoch:4} ms: jumped by {chips:+} chips")
            if sim.epoch % 500 == 0:
                error = sim.truth(satellite, "E1").code_phase - channel.nco.code_phase
                print(
                    f"{sim.epoch:4} ms: code error {math.remainder(error, CODE_CHIPS):+.3f} chips"
                )


if __name__ == "__main__":
    main()
