"""Trajectories from NMEA, GPX, KML and CSV files."""

from signalsim.motion.tracks.following import follow_track

__all__ = ["follow_track"]
