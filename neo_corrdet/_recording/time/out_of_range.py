"""Notice epochs and exclusions that do not fit the spikes, as those in a wrong unit do not."""

import numpy as np

from ..._engine import Floats
from ..._inputs import interval_sets
from ..._inputs.epochs import Epochs
from ..._warn import ObservedTimeWarning, warn
from .analysis_intervals import AnalysisIntervals
from .observation import Observation


def warn_if_out_of_range(
    epochs: Epochs | None,
    exclude: Epochs | None,
    intervals: AnalysisIntervals,
    observation: Observation,
    n_spikes: int,
) -> None:
    """Warn of epochs and exclusions that miss the data.

    Nothing may have been excluded from the `intervals` yet.
    """
    extent = np.array([observation.extents[:, 0].min(), observation.extents[:, 1].max()])
    if epochs is not None:
        _warn_of_missed(epochs, intervals, extent)
        if observation.has_open_ends and intervals.n and n_spikes:
            _warn_of_silent(epochs, extent)
    if exclude is not None and len(exclude.bounds) and n_spikes:
        rows, _ = interval_sets.meeting(exclude.bounds, np.vstack([extent, intervals.bounds]))
        if not len(rows):
            warn(
                f"All of exclude lies outside the spike trains ({extent[0]:g} to {extent[1]:g} s), "
                "so nothing is left out. Check times and units.",
                ObservedTimeWarning,
            )


def _warn_of_missed(epochs: Epochs, intervals: AnalysisIntervals, extent: Floats) -> None:
    """Warn of epochs that have no analysis interval. `extent` is that of the trains."""
    used = np.isin(range(len(epochs.bounds)), intervals.epoch)
    if not used.any():
        warn(
            f"No epoch overlaps the spike trains, so nothing is counted in the {len(used)} epochs. "
            "Check times and units.",
            ObservedTimeWarning,
        )
    elif not used.all():
        start, stop = epochs.bounds[np.argmin(used)]
        warn(
            f"{np.count_nonzero(~used)} of {len(used)} epochs lie outside the time in which the "
            f"spike trains were observed ({extent[0]:g} to {extent[1]:g} s), and count nothing. "
            f"The first runs from {start:g} to {stop:g} s. Check times and units.",
            ObservedTimeWarning,
        )


def _warn_of_silent(epochs: Epochs, extent: Floats) -> None:
    """Warn if most epochs lie outside all spikes.

    Trains without a span are observed in any epoch, so only their spikes show a wrong unit.
    """
    n_epochs = len(epochs.bounds)
    inside, _ = interval_sets.meeting(epochs.bounds, extent[None])
    if 2 * len(inside) < n_epochs:
        what = f"{n_epochs - len(inside)} of {n_epochs} epochs lie"
        if not len(inside):
            what = f"No epoch overlaps the spikes: {what}"
        warn(
            f"{what} outside the spikes' times ({extent[0]:g} to {extent[1]:g} s). The trains have "
            "no t_stop, so they count as observed and silent there. Check times and units.",
            ObservedTimeWarning,
        )
