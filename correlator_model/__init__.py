"""Correlator results without samples: what a bank of tracking channels makes of given rays."""

from correlator_model.bank import ChannelBank, Dumps, Nco
from correlator_model.rays import Ray, RayBlock
from correlator_model.tuning import Term, Tuning

__all__ = ["ChannelBank", "Dumps", "Nco", "Ray", "RayBlock", "Term", "Tuning"]
