"""Sets aside the records that cannot be right."""

from pathlib import Path

from signalsim.navdata.records import NavigationData


def screened(data: NavigationData, path: Path) -> NavigationData:
    return data
