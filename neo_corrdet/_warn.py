"""Warnings that point at the user's line."""

import contextlib
import contextvars
import inspect
import os
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_RAISED: contextvars.ContextVar[set[str] | None] = contextvars.ContextVar("raised", default=None)
_IS_MUTED = contextvars.ContextVar("is_muted", default=False)
_KIND = 24  # Two messages are of one kind if they begin with so many equal characters.


class CorrdetWarning(UserWarning):
    """The base class of all warnings from this package."""


class ObservedTimeWarning(CorrdetWarning):
    """The time that counts as observed may differ from the time in which units were recorded."""


class ClockWarning(CorrdetWarning):
    """The sampling grid or the precision of the spike times does not suit the bins."""


def warn(message: str, category: type[CorrdetWarning] = CorrdetWarning) -> None:
    if _IS_MUTED.get():
        return
    if (raised := _RAISED.get()) is not None:
        if message[:_KIND] in raised:
            return
        raised.add(message[:_KIND])
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def once_each() -> Iterator[None]:
    """Raise only the first warning of each kind, while one call repeats its work on many parts."""
    raised = _RAISED.get()
    token = _RAISED.set(set() if raised is None else raised)
    try:
        yield
    finally:
        _RAISED.reset(token)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Raise none of our warnings in this thread. The program's filters stay as they are."""
    token = _IS_MUTED.set(True)
    try:
        yield
    finally:
        _IS_MUTED.reset(token)


def listing(items: Sequence[Any], most: int = 8) -> str:
    """Return the first few items, for a message."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def pair_listing(references: Any, targets: Any, which: Any) -> str:
    """Return the first few pairs of these ids in a mask, each without its mirror image."""
    rows, columns = which.nonzero()
    pairs = zip(references[rows[:64]].tolist(), targets[columns[:64]].tolist(), strict=True)
    names = list({frozenset(x): f"{min(x, key=str)} and {max(x, key=str)}" for x in pairs}.values())
    return ", ".join(names[:4]) + (" and others" if len(names) > 4 else "")
