"""From counts to conclusions: how correlated, is that peak real, does one drive the other?"""

from ._connections.by_interval import transmission_by_interval
from ._connections.find import connection_baseline, find_connections, screen_connections
from ._connections.findings import Connection, Connections
from ._connections.transmission import transmission
from ._errors.estimate import Estimate
from ._errors.jackknife import jackknife
from ._errors.surrogate_test import SurrogateTest, surrogate_test
from ._measures.common_noise import common_noise
from ._measures.count_correlation import count_correlation
from ._measures.integrated import integrated_correlation
from ._measures.peaks import Peaks, peaks
from ._null_models.outcome import Bands, JitterTest
from ._null_models.predictors import jitter_predictor, shift_predictor
from ._null_models.significance import jitter_test, shuffle_test
from ._spectra.result import Spectra
from ._spectra.spectra import spectra

__all__ = [
    "Bands",
    "Connection",
    "Connections",
    "Estimate",
    "JitterTest",
    "Peaks",
    "Spectra",
    "SurrogateTest",
    "common_noise",
    "connection_baseline",
    "count_correlation",
    "find_connections",
    "integrated_correlation",
    "jackknife",
    "jitter_predictor",
    "jitter_test",
    "peaks",
    "screen_connections",
    "shift_predictor",
    "shuffle_test",
    "spectra",
    "surrogate_test",
    "transmission",
    "transmission_by_interval",
]
