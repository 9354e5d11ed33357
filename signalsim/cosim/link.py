"""What a `Simulator` needs of a run, whether that is in this process or served."""

from typing import Any, Protocol

from correlator_model import Dumps


class Link(Protocol):
    @property
    def epoch(self) -> int: ...

    @property
    def last_epoch(self) -> int: ...

    def call(self, name: str, arguments: dict[str, Any], writes: Any, /) -> Any: ...

    def step(self, epochs: int, writes: Any, /) -> Dumps: ...

    def close(self) -> None: ...
