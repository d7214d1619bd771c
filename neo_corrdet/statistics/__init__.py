"""From counts to conclusions: how correlated, is that peak real, does one drive the other?"""

from ._connections import Connection, Connections, connection_baseline, find_connections
from ._jitter import Bands, JitterTest, jitter_test
from ._measures import Peaks, count_correlation, integrated_correlation, peaks
from ._predictor import jitter_predictor, shift_predictor

__all__ = [
    "Bands",
    "Connection",
    "Connections",
    "JitterTest",
    "Peaks",
    "connection_baseline",
    "count_correlation",
    "find_connections",
    "integrated_correlation",
    "jitter_predictor",
    "jitter_test",
    "peaks",
    "shift_predictor",
]
