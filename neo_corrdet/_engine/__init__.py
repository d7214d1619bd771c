"""Count pairs of integer times by lag. Arrays go in and arrays come out: no neo, no units."""

from .count import count_own_pairs, count_pairs
from .events import MAX_TICK, Bins, Events, Floats, Ints, edge_bins, lag_bins, remove_self_pairs
from .run import Run
from .totals import Totals
