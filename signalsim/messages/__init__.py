"""Navigation messages, from orbit records to channel symbols."""

from signalsim.messages.broadcast import Broadcast, Frame
from signalsim.messages.public import NavigationMessages

__all__ = ["Broadcast", "Frame", "NavigationMessages"]
