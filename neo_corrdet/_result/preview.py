"""Let a notebook show a signal's values, where neo would show only its annotations.

neo tells its objects apart by their class, so a subclass will not do. But it asks each object which
attributes to show. That choice is not stored: a slice, or a signal from a file, looks as usual.
"""

import weakref
from typing import Self

import neo
import numpy as np

_LABEL = "values by lag"  # no identifier, so that no library takes it for the signal's data
_MOST_VALUES = 250  # more are cut to their first and last


class _Preview:
    """The signal's values as they are now. It does not keep the signal alive."""

    def __init__(self, signal: neo.AnalogSignal) -> None:
        self._signal = weakref.ref(signal)

    def __deepcopy__(self, copies: dict) -> Self:
        signal = self._signal()
        return type(self)(copies.get(id(signal), signal))

    def __repr__(self) -> str:
        by_channel = np.asarray(self._signal()).T.squeeze()
        return np.array2string(by_channel, precision=4, threshold=_MOST_VALUES)


def show_values(signal: neo.AnalogSignal) -> None:
    setattr(signal, _LABEL, _Preview(signal))
    signal._repr_pretty_attrs_keys_ = ("name", "description", _LABEL)
