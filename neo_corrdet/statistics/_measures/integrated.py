"""The correlation that a correlogram holds within a window."""

from __future__ import annotations

import numpy as np
import quantities as pq

from ..._inputs import quantity
from ..._result.correlograms import Correlograms, refuse_average, unpack
from ..._result.normalize import (
    named_pairs,
    null_expectation,
    raise_stored_warnings,
)
from ..._result.pair_matrix import PairAxes, PairMatrix, with_axes
from ..._warn import ClockWarning, listing, warn


def integrated_correlation(ccg: Correlograms, window: pq.Quantity) -> PairMatrix:
    """Return r_CCG, the correlation that the correlograms hold within ±`window`.

    Let A_ij be the pairs above chance in the bins whose centres are within ±window, with each
    spike's pairing with itself included. Then r_ij = A_ij / sqrt(A_ii A_jj). Chance is the
    predictor of a corrected result, and otherwise that of stationary trains. `ccg` must hold every
    unit's autocorrelogram.

    Once the window covers all peaks, this is the count correlation in long bins, and a wider window
    only adds noise. Over whole trials, corrected by ``shift_predictor(all_shifts=True)``, it equals
    the trials' count correlation.

    Parameters
    ----------
    ccg
        The correlograms of all pairs of some units.
    window
        The largest lag that is summed.

    Returns
    -------
    PairMatrix
        The coefficients, of shape (references, targets).

    References
    ----------
    Bair, Zohary & Newsome (2001). Journal of Neuroscience 21, 1676–1697.
    """
    histograms = unpack(ccg).unweighted()
    refuse_average(histograms, "integrated_correlation")
    seconds = quantity.positive(window, "s", "window", or_zero=True)
    n_side = histograms.bins_between(0, seconds)[-1]
    if n_side > histograms.n_side:
        raise ValueError(f"window ({window}) is beyond the last lag. Count with a larger max_lag.")
    same = histograms.same_unit
    if not (same.any(axis=0).all() and same.any(axis=1).all()):
        raise ValueError(
            "integrated_correlation needs each unit's autocorrelogram. Count without targets, "
            "or use the matrix detector."
        )
    inner = histograms.within(n_side).without_self_pairs()
    if inner.predictor is None and not np.isfinite(inner.duration):
        raise ValueError("Chance needs a finite t_start and t_stop. Set them, or pass epochs.")
    if n_empty := np.count_nonzero(inner.relative_widths == 0):
        warn(
            f"The window has {n_empty} bins that lie between two samples, and so add nothing. Bins "
            "of whole samples give the same coefficients.",
            ClockWarning,
        )
    raise_stored_warnings(inner)
    area = inner.counts.sum(axis=2) - null_expectation(inner).sum(axis=2)
    area += same * inner.spikes_with_target()

    # Each reference's and each target's area with itself.
    rows = area[np.arange(len(area)), same.argmax(axis=1)]
    columns = area[same.argmax(axis=0), np.arange(area.shape[1])]
    if not (rows > 0).all():
        ids = listing(inner.references.id[~(rows > 0)].tolist())
        warn(f"Units {ids} are silent or have no positive area in their autocorrelogram: NaN.")
    rows = np.where(rows > 0, rows, np.nan)
    columns = np.where(columns > 0, columns, np.nan)
    own_areas = np.outer(rows, columns)
    if inner.pair_exposure is not None:  # Each unit's own area goes with its spikes.
        spikes = np.maximum(np.outer(inner.references.spikes, inner.targets.spikes), 1)
        own_areas *= np.multiply(*inner.shared_weights()) / spikes
        if (is_apart := own_areas == 0).any():
            warn(f"The pairs {named_pairs(inner, is_apart)} share no time in which both fire: NaN.")
            own_areas[is_apart] = np.nan
    return with_axes(
        area / np.sqrt(own_areas), PairAxes(inner.references, inner.targets, kind="r_CCG")
    )
