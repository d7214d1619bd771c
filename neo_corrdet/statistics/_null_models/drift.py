"""Whether rates drift so much over the trials that a shuffle must keep to neighbouring ones."""

import numpy as np

from ..._engine import Floats, Ints
from ..._recording.recording import Raster, Recording, for_both

_CLEAR = 2.5  # standard deviations of a unit's serial correlation
_HARMLESS = 0.2  # standard deviations by which drift may lift a bin's count


def drifts(recording: Recording, runs: list[Ints]) -> bool:
    """Return whether some two units do. Each run has a row of analysis intervals per trial."""
    seconds = recording.intervals.duration

    def slow_part(raster: Raster) -> Floats:
        """Return the root of each unit's spikes times the relative variance of its slow rate."""
        counts = raster.events.sizes.reshape(raster.covered.shape)
        squares, steps, levels = np.zeros((3, len(counts)))
        for run in runs:
            rates = counts[:, run].sum(axis=2) / seconds[run].sum(axis=1)
            squares += len(run) * rates.var(axis=1)
            steps += (np.diff(rates) ** 2).sum(axis=1) / 2
            levels += len(run) * rates.mean(axis=1) ** 2
        slow = squares - steps  # Its mean is 0 for exchangeable trials (von Neumann 1941).
        is_clear = slow * np.sqrt(sum(len(run) - 2 for run in runs)) > _CLEAR * squares
        return np.sqrt(np.where(is_clear, slow, 0) / np.where(levels, levels, 1) * raster.n_spikes)

    products = np.outer(*for_both(slow_part, recording.references, recording.targets))
    lift = products[~recording.same_unit].max(initial=0)
    return bool(lift * np.sqrt(recording.axis.bin_seconds / seconds.sum()) > _HARMLESS)
