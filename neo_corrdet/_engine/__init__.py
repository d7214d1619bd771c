"""Count pairs of integer times by lag. Arrays go in and arrays come out: no neo, no units."""

from .count import count_own_pairs, count_pairs
from .events import MAX_TICK, Bins, Events, Floats, Ints
from .run import Run
from .totals import Totals

__all__ = [
    "MAX_TICK",
    "Bins",
    "Events",
    "Floats",
    "Ints",
    "Run",
    "Totals",
    "count_own_pairs",
    "count_pairs",
]
