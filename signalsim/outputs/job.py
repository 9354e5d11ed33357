"""What a writer is asked to do."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from signalsim.propagation import Sky
from signalsim.scenario import Scenario

Progress = Callable[[float], None]


@dataclass
class Job:
    scenario: Scenario
    destination: str  # a path; for samples also "-" or a ZeroMQ endpoint
    seed: int | None = None  # in place of the scenario's
    threads: int | None = None  # all cores if None
    tag: bool = False  # whether samples get a PocketSDR tag file
    progress: Progress = lambda _: None  # takes the share done
    navigation_path: Path | None = None  # where the run's navigation file goes, if anywhere

    @property
    def path(self) -> Path:
        return Path(self.destination)

    @cached_property
    def sky(self) -> Sky:
        return Sky(self.scenario, self.seed)


def size_in_words(size: float) -> str:
    """Bytes as "950 B" or "1.2 GB"."""
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
