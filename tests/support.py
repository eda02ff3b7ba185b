"""What tests need from outside the repository. Outsiders skip with a reason; CI never skips."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def require(condition, reason):
    if not condition:
        (pytest.fail if os.environ.get("MCMCPHY_NO_SKIPS") else pytest.skip)(reason)


def shared(relative):
    """A file of the reference data, which sit beside the checkout."""
    path = ROOT.parent / "shared" / relative
    require(path.exists(), f"needs the reference data in ../shared/{relative}")
    return path


def program(name):
    path = shutil.which(name)
    require(path, f"needs the program {name}")
    return path
