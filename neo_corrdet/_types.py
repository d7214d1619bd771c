"""Names for what the public functions take.

A module that uses them begins with ``from __future__ import annotations``, so that help() shows
the name and not all that it stands for.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

from neo.core.baseneo import BaseNeo

if TYPE_CHECKING:
    from pandas import DataFrame as DataFrame
    from xarray import DataArray as DataArray
    from xarray import Dataset as Dataset
else:  # Both are slow to import, and typing.get_type_hints needs some value.
    DataArray = DataFrame = Dataset = Any


class Indexable(Protocol):
    """A Quantity, a table, elephant's Trials, or pynapple's Ts, TsGroup or IntervalSet."""

    def __getitem__(self, key: Any, /) -> Any: ...


class Sorting(Protocol):
    """spikeinterface's sorting, or its SortingAnalyzer."""

    @property
    def unit_ids(self) -> Any: ...


class NwbObject(Protocol):
    """pynwb's NWBFile, or a table in it."""

    def get_ancestor(self) -> Any: ...


# BaseNeo stands for a SpikeTrain, Event, Segment, Block, Group or Epoch, loaded or lazy.
SpikeSource: TypeAlias = BaseNeo | Iterable | Indexable | Sorting | NwbObject
Intervals: TypeAlias = BaseNeo | Sequence | Indexable
UnitId: TypeAlias = Hashable  # mostly a number or a name, but any key of a dict can be one

Normalization: TypeAlias = Literal[
    "counts", "density", "rate", "covariance", "relative", "geometric"
]
