"""Plots of correlograms. Each takes `ax` and returns the axes. They need the extra ``plot``."""

try:
    import matplotlib as _matplotlib
except ImportError as error:
    raise ImportError(
        'neo_corrdet.plotting needs matplotlib. In the checkout, run: pip install ".[plot]" '
        "(or anywhere: pip install matplotlib)"
    ) from error

from ._activity import plot_activity
from ._estimate import plot_estimate
from ._images import plot_matrix
from ._pairs import plot_correlogram, plot_test
from ._panels import plot_connections, plot_grid
from ._spectra import plot_spectra
from ._time_course import plot_time_course
from ._transfer import plot_transfer

__all__ = [
    "plot_activity",
    "plot_connections",
    "plot_correlogram",
    "plot_estimate",
    "plot_grid",
    "plot_matrix",
    "plot_spectra",
    "plot_test",
    "plot_time_course",
    "plot_transfer",
]
