"""Judging loops against the truth: plots, reports, sweeps and the pytest plugin."""
