"""A recorded run as one HTML page that needs nothing beside it."""

from signalsim.analysis.reports.page import write_report

__all__ = ["write_report"]
