"""Warnings that point at the user's line."""

import inspect
import os
import warnings
from collections.abc import Sequence
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep


class CorrdetWarning(UserWarning):
    """The base class of all warnings from this package."""


class ObservedTimeWarning(CorrdetWarning):
    """The time that counts as observed may differ from the time in which units were recorded."""


class ClockWarning(CorrdetWarning):
    """The sampling grid or the precision of the spike times does not suit the bins."""


def warn(message: str, category: type[CorrdetWarning] = CorrdetWarning) -> None:
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Sequence[Any], most: int = 8) -> str:
    """Return the first few items, for a message."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
