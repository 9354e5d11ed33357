"""Navigation messages, from orbit records to channel symbols."""

from signalsim.messages.broadcast import Broadcast, Frame

__all__ = ["Broadcast", "Frame"]
