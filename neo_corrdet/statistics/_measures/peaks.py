"""Each pair's highest peak."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from ..._result.baseline import read_baseline
from ..._result.correlograms import Correlograms, unpack
from ..._result.histograms import in_bin_sizes
from ..._result.normalize import (
    normalized,
    null_expectation,
    warn_of_gaps,
)
from ..._result.plot_data import plot_data_of
from ..._types import DataFrame


class _PeakArrays(NamedTuple):
    lag: pq.Quantity
    height: pq.Quantity
    area: NDArray[np.float64]


class Peaks(_PeakArrays):
    """Each pair's highest peak, from :func:`peaks`, as arrays of (references, targets).

    Attributes
    ----------
    lag : pq.Quantity
        The centre of the bin that is furthest above the baseline; NaN if none is above.
    height : pq.Quantity
        That bin's value, in the correlograms' normalisation.
    area : NDArray[np.float64]
        The pairs above the baseline, in the unbroken run of bins above it around the peak.
    """

    _ids: tuple[NDArray, NDArray] | None = None  # No field, so that three values unpack.

    def to_dataframe(self) -> DataFrame:
        """Return a table with a row for each ordered pair, autocorrelograms included.

        Returns
        -------
        pandas.DataFrame
            The columns are the ids ``reference`` and ``target``, then ``lag_ms``, ``height`` in the
            unit of the attribute, and ``area``.
        """
        if self._ids is None:
            raise ValueError("These Peaks do not know their units' ids. Get them from peaks(ccg).")
        reference_ids, target_ids = self._ids
        rows, columns = np.indices(self.area.shape).reshape(2, -1)
        table = {
            "reference": reference_ids[rows],
            "target": target_ids[columns],
            "lag_ms": self.lag.rescale("ms").magnitude.ravel(),
            "height": self.height.magnitude.ravel(),
            "area": self.area.ravel(),
        }
        import pandas

        return pandas.DataFrame(table)


def peaks(ccg: Correlograms, baseline: ArrayLike | Correlograms | None = None) -> Peaks:
    """Find each pair's highest peak. This describes it; :func:`jitter_test` tests it.

    Parameters
    ----------
    ccg
        Correlograms, in any normalisation.
    baseline
        Counts, or a result such as a :func:`shift_predictor`, which is matched by id and scaled to
        the exposure. By default it is a corrected result's own predictor, or else what independent,
        stationary trains would give, r_reference · r_target · bin_size · O(lag).

    Returns
    -------
    Peaks
        Each pair's lag, height and area.
    """
    histograms = unpack(ccg)
    counts = histograms.unweighted()._replace(normalization="counts")
    if baseline is None:
        warn_of_gaps(counts, "density")
        excess = counts.counts - null_expectation(counts)
    else:
        excess = counts.corrected - read_baseline(baseline, plot_data_of(counts))
    top = np.nan_to_num(excess, nan=-np.inf).argmax(axis=2, keepdims=True)
    is_above = excess > 0
    runs = np.cumsum(~is_above, axis=2)  # constant along each run above the baseline
    is_in_peak = is_above & (runs == np.take_along_axis(runs, top, axis=2))
    area = np.sum(excess, axis=2, where=is_in_peak)

    values = normalized(histograms)
    at_top = np.take_along_axis(values.magnitude, top, axis=2)
    height = np.where(area > 0, at_top[:, :, 0], np.nan)
    lag = np.where(area > 0, top[:, :, 0] - histograms.n_side, np.nan)
    found = Peaks(in_bin_sizes(lag, histograms.bin_size), height * values.units, area)
    found._ids = histograms.references.id, histograms.targets.id
    return found
