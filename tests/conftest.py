"""Fixtures for what lies outside the repository. A user's run skips without it; CI fails."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

IN_CI = os.environ.get("CI") == "true"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def missing(reason):
    (pytest.fail if IN_CI else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        missing(f"the reference data are not in {folder}")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds an outside program by name."""
    return lambda name: shutil.which(name) or missing(f"{name} is not installed")
