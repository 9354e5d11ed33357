"""Correlator results without samples: what a bank of tracking channels makes of given rays."""

from correlator_model.rays import Ray, RayBlock

__all__ = ["Ray", "RayBlock"]
