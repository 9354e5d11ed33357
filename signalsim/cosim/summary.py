"""The table that ends a run: how each channel did against the truth."""

from collections.abc import Sequence

from signalsim.constants import EPOCHS_PER_SECOND
from signalsim.cosim.metrics import Metrics

_SETTLING = 1.0  # s after lock that are left out of the errors
_HEADING = (
    "channel  signal     C/N0  pull-in   code RMS  phase RMS  slips  losses  at the end\n"
    "                   dB-Hz        s      chips    degrees"
)


def summary_table(channels: Sequence[Metrics]) -> str:
    return "\n".join((_HEADING, *map(_row, channels))) if channels else "No channel was open."


def _row(channel: Metrics) -> str:
    phase_pull_in = channel.pull_in_time()
    pull_in = channel.pull_in_time(phase=False) if phase_pull_in is None else phase_pull_in
    start = 0.0
    if pull_in is not None:
        start = channel.first_epoch / EPOCHS_PER_SECOND + pull_in
        start += min(_SETTLING, (channel.last_epoch / EPOCHS_PER_SECOND - start) / 2)
    errors = channel.rms(start)
    losses = channel.events_of("loss-of-lock" if phase_pull_in is None else "loss-of-phase-lock")
    return (
        f"{channel.channel:7d}  {channel.satellite} {channel.signal:5} {channel.cn0():5.1f}"
        f"{'never' if pull_in is None else f'{pull_in:.1f}':>9}"
        f"{errors.code:11.4f}{360 * errors.phase:11.1f}"
        f"{len(channel.slips):7d}{len(losses):8d}  {channel.state}"
    )
