"""Replaying a recording for what a report shows."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from correlator_model import Dumps
from correlator_model.rays import Floats
from signalsim.analysis.figures import Prompts
from signalsim.analysis.recordings import Recording
from signalsim.analysis.replaying import Replay, open_session, play
from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.cosim.session import Session

_MOST_PROMPTS = 3000  # of one channel
_MOST_OPENINGS = 2048  # whose prompts are held at once
_SKY_LOOKS = 30

ChannelKey = tuple[int, int]  # id, and the epoch of opening


@dataclass
class Findings:
    replay: Replay
    models: str
    prompts: dict[ChannelKey, Prompts]
    sky_tracks: dict[str, Floats]


@dataclass
class _Sample:
    """Evenly spaced prompts of one channel, thinned as they come."""

    kept: list[tuple[int, complex]] = field(default_factory=list)
    seen: int = 0
    stride: int = 1

    def thin(self) -> None:
        self.kept, self.stride = self.kept[::2], 2 * self.stride

    def prompts(self) -> Prompts:
        epochs, iq = zip(*self.kept, strict=True)
        return Prompts(np.array(epochs) / EPOCHS_PER_SECOND, np.array(iq))


def gather(recording: Recording) -> Findings:
    samples: dict[ChannelKey, _Sample] = defaultdict(_Sample)
    with closing(open_session(recording)) as session:
        replay = play(recording, session, on_dumps=lambda dumps: _collect(dumps, session, samples))
        prompts = {key: sample.prompts() for key, sample in samples.items() if sample.kept}
        return Findings(replay, session.sky.description, prompts, _sky_tracks(session))


def _collect(dumps: Dumps, session: Session, samples: dict[ChannelKey, _Sample]) -> None:
    for row, channel in enumerate(dumps.channel.tolist()):
        slot = session.bank.slots.get(channel)
        if not (slot and slot.watch and len(slot.tuning.taps) <= dumps.iq.shape[1]):
            continue
        sample = samples[channel, slot.watch.kernel.state.first_epoch]
        if sample.seen % sample.stride == 0:
            taps = slot.tuning.taps
            prompt = dumps.iq[row, taps.index(min(taps, key=abs))]
            sample.kept.append((int(dumps.epoch[row]), complex(prompt)))
            if len(sample.kept) > _MOST_PROMPTS:
                sample.thin()
        sample.seen += 1
    if len(samples) > _MOST_OPENINGS:
        _forget_unreported(session, samples)


def _forget_unreported(session: Session, samples: dict[ChannelKey, _Sample]) -> None:
    """A search opens channels by the thousand, and they leave no metrics."""
    reported = {(channel.channel, channel.first_epoch) for channel in session.metrics()}
    for key in samples.keys() - reported:
        del samples[key]


def _sky_tracks(session: Session) -> dict[str, Floats]:
    tracks = defaultdict(list)
    # Poses that were fed in are remembered only for a while.
    first = session.epoch if session.vehicle.live else 0
    looks = min((session.epoch - first) // (30 * EPOCHS_PER_SECOND) + 2, _SKY_LOOKS)
    for epoch in np.linspace(first, session.epoch, looks, dtype=int).tolist():
        for satellite, angles in session.sky.look_angles(epoch).items():
            tracks[satellite].append(angles)
    return {satellite: np.array(track) for satellite, track in tracks.items()}
