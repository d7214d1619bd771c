"""Short-term plasticity: a synapse's transmission by the interval before the reference's spike.

Class l of the reference's spikes has the correlogram C_l = baseline + sum_m A_lm * h_m with the
target. A_lm is the correlogram of two classes with the self pairs, and h_m is what one spike of
class m adds. Solving that for all classes together keeps a burst's first spike from being credited
to the second.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray
from scipy import fft

from ..._counting.tally import unit_table_of, without_counts
from ..._engine import Events, Floats, Ints, Run, count_pairs
from ..._inputs import quantity
from ..._recording.reading import read_recording
from ..._recording.recording import Recording
from ..._recording.submatrices import Submatrices
from ..._recording.time.pieces import cut_of
from ..._result.pair_matrix import axes_of_connections, with_axes
from ..._types import Intervals, SpikeSource
from .._shapes.lags import ENOUGH_EXPOSURE, relative_exposure
from .findings import Connection, positions_of, windows_of
from .transmission import FLANK, LEAST_POWER, LONGEST_ECHO, measure_excess


def transmission_by_interval(
    spiketrains: SpikeSource,
    connections: Iterable[Connection],
    intervals: pq.Quantity,
    *,
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
) -> NDArray[np.float64]:
    """Return each connection's transmission by the interval before the reference's spike.

    A synapse that depresses transmits less after short intervals, and one that facilitates more.
    A trial's first spike has no known interval, and is in no class. Do not split the train by hand:
    the echoes of its other spikes make a static synapse look depressing.

    Parameters
    ----------
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    connections
        What :func:`find_connections` found, or some of it. Each is measured over its own lags.
    intervals
        The classes' edges, which rise, as in ``[3, 10, 30, 100, np.inf] * pq.ms``. A class includes
        its lower edge.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    sampling_rate
        The rate of a clock, to whose nearest sample each time is moved first.
    n_jobs
        The threads; by default, one for each core.

    Returns
    -------
    numpy.ndarray
        The probabilities, of shape (connections, classes); NaN for a class without spikes.

    See Also
    --------
    jackknife : For error bars, and a table with the ids and each class's lower edge.
    """
    edges = quantity.magnitudes(intervals, "s", "intervals")
    if edges.ndim != 1 or len(edges) < 2 or not (edges[0] >= 0 and (edges[1:] > edges[:-1]).all()):
        raise ValueError(
            "intervals must be at least two edges that rise from 0 or more, as in "
            f"[3, 10, 30, 100] * pq.ms, but it is {intervals}."
        )
    connections = [connections] if isinstance(connections, Connection) else list(connections)
    if not all(isinstance(x, Connection) for x in connections):
        raise TypeError(
            "connections must be what find_connections() returns, or a list of its items."
        )
    bin_ms = min((x.bin_size_ms for x in connections), default=1.0)
    reach = np.nanmax([LONGEST_ECHO, *(x.last_lag_ms + FLANK for x in connections)])
    recording = read_recording(
        spiketrains,
        None,
        bin_size=bin_ms * pq.ms,
        max_lag=np.ceil(reach / bin_ms) * bin_ms * pq.ms,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        bytes_per_bin=0,
    )
    recording.raise_warnings()
    values = np.full((len(connections), len(edges) - 1), np.nan)
    if not len(values):
        return values
    units = unit_table_of(recording.references)
    rows = positions_of(units, [x.reference for x in connections], "references")
    columns = positions_of(units, [x.target for x in connections], "targets")
    windows = windows_of(connections, without_counts(recording, False))
    for part in Submatrices(recording, cut_of(recording)):
        is_here = np.isin(rows, part.rows) & np.isin(columns, part.columns)
        for row in np.unique(rows[is_here]):
            own = np.flatnonzero(is_here & (rows == row))
            pairs = part.recording._replace(
                references=part.recording.references.of_units(part.rows.searchsorted([row])),
                targets=part.recording.targets.of_units(part.columns.searchsorted(columns[own])),
            )
            values[own] = _of_one_reference(pairs, edges, windows[:, own], Run(n_jobs, None, False))
    axes = axes_of_connections(units.take(rows), units.take(columns))
    return with_axes(values, axes._replace(last=("shortest_interval_ms", 1e3 * edges[:-1])))


def _of_one_reference(recording: Recording, edges: Floats, windows: Ints, run: Run) -> Floats:
    """Return the transmissions as (targets, classes)."""
    axis = recording.axis
    reference, targets = recording.end_to_end()
    labels = _classes(recording, edges)
    times = reference.packed().times[np.argsort(labels, kind="stable")]
    classes = Events.from_sizes(times, np.bincount(labels, minlength=len(edges) + 2))
    metadata = without_counts(recording, False)
    widths = metadata.relative_widths
    seen = _shares_seen(recording, labels, classes.sizes)[:, None]

    def spectra(others: Events, self_pairs: Any) -> tuple[NDArray, Floats]:
        counts = count_pairs(classes, others, axis.bins, run).counts - self_pairs
        exposure = np.maximum((seen * widths).sum(axis=2, keepdims=True), ENOUGH_EXPOSURE)
        level = counts.sum(axis=2, keepdims=True) * widths / exposure
        excess = (counts - level * seen) / np.maximum(seen, ENOUGH_EXPOSURE)
        return fft.rfft(fft.ifftshift(excess, axes=2)).transpose(2, 0, 1), level

    roots = np.sqrt(np.maximum(classes.sizes, 1))[:, None]
    self_pairs = np.zeros((len(roots), len(roots), axis.bins.n))
    self_pairs[:, :, axis.n_side] = np.diag(classes.sizes)
    echoes = spectra(classes, self_pairs)[0] / (roots * roots.T) + np.eye(len(roots))
    powers, vectors = np.linalg.eigh((echoes + echoes.conj().swapaxes(1, 2)) / 2)
    inverse = vectors / np.maximum(powers, LEAST_POWER)[:, None] @ vectors.conj().swapaxes(1, 2)
    crossed, level = spectra(targets, 0)
    clean = fft.irfft((inverse @ (crossed / roots) * roots).T, axis.bins.n)
    clean = (fft.fftshift(clean, axes=2) + level.swapaxes(0, 1))[:, 1 : len(edges)]

    # The measurement takes the usual taper out again.
    counts = clean.reshape(-1, axis.bins.n) * relative_exposure(metadata) / widths
    first, last = np.repeat(windows, len(edges) - 1, axis=1)
    no_echoes = np.zeros(counts.shape), np.ones(len(counts), np.int64)
    with np.errstate(invalid="ignore"):  # The error, which is not used, may be a negative's root.
        excess = measure_excess(metadata, counts, *no_echoes, first, last).pairs
    n_spikes = classes.sizes[1 : len(edges)]
    return excess.reshape(clean.shape[:2]) / np.where(n_spikes, n_spikes, np.nan)


def _shares_seen(recording: Recording, labels: Ints, sizes: Ints) -> Floats:
    """Return the share of each class's spikes that have each lag within their own trial.

    A spike after a long interval lies late in a short trial, and so lacks more of the later lags.
    """
    axis, intervals = recording.axis, recording.intervals
    events = recording.references.events.packed()
    start, stop = np.repeat(intervals.bounds, events.sizes, axis=0).T
    seconds = events.times * axis.grid.tick
    n_lags = axis.n_side + 1
    sides = []
    for room in seconds - start, stop - seconds:
        last = np.clip(room / axis.bin_seconds, 0, axis.n_side).astype(int)
        n_ending = np.bincount(labels * n_lags + last, minlength=len(sizes) * n_lags)
        sides.append(n_ending.reshape(-1, n_lags)[:, ::-1].cumsum(axis=1))
    return np.hstack([sides[0][:, :-1], sides[1][:, ::-1]]) / np.maximum(sizes, 1)[:, None]


def _classes(recording: Recording, edges: Floats) -> Ints:
    """Return each spike's class: 0 below the edges, and the last for an interval's first spike."""
    events = recording.references.events.packed()
    grid = recording.axis.grid
    seconds = (np.diff(events.times, prepend=0) + grid.lag_tolerance + 0.5) * grid.tick
    labels = edges.searchsorted(seconds, "right")
    labels[events.begin[events.sizes > 0]] = len(edges) + 1
    return labels
