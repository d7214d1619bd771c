"""Correlograms of recorded spikes."""

from __future__ import annotations

import itertools
from concurrent.futures import Executor
from typing import Any

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import Events, Run, count_pairs
from .._inputs.epochs import read_epochs
from .._inputs.labels import label_epochs
from .._recording.reading import read_recording
from .._recording.recording import Recording
from .._recording.time.silence import checked
from .._result.correlograms import Correlograms
from .._result.normalize import check_kind, warn_of_gaps, with_normalization
from .._result.signals import to_signal
from .._types import Intervals, Normalization, SpikeSource
from .average import average_autos, average_pairs
from .copies import warn_of_copies
from .tally import as_histograms, count_autos, count_recording, without_counts


def correlograms(
    spiketrains: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    include_self: bool = False,
    average: bool = False,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Correlograms:
    """Count the spike pairs of all units, by target time minus reference time.

    With K = max_lag / bin_size, bin k of -K … K holds the lags in
    [(k - ½) bin_size, (k + ½) bin_size). So ``[i, j]`` mirrors ``[j, i]``, except for lags that
    fall exactly on an edge.

    Parameters
    ----------
    spiketrains
        The references: a list of trains, a Segment or a Group; a dict from ids to trains, or to
        lists of trains that are pooled; a spikeinterface ``Sorting`` or ``SortingAnalyzer``, a
        pynapple ``TsGroup``; an ``NWBFile``, its ``Units`` table or a DataFrame of that. A train is
        a SpikeTrain, an Event, a Quantity of times, or a pynapple ``Ts`` or ``Tsd``. Or trials,
        which are summed: a Block, a list of Segments or an elephant ``Trials``. Units are matched
        across trials by id, and a unit that a trial lacks was silent there.
    targets
        The targets, in the same forms. By default, the references.
    bin_size
        Any positive width.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.
    epochs
        Count only within these half-open intervals: a ``neo.Epoch`` or a list of them, an (n, 2)
        Quantity of starts and stops, a pynapple ``IntervalSet``, or a table with ``start_time``
        and ``stop_time`` in seconds. Each is counted on its own, overlapping ones too, and no
        pair spans two. pynapple's intervals include their ends.
    exclude
        Time that was not observed, such as artefacts, in the same forms. The intervals may overlap.
        Their spikes are left out, no pair spans one, and they add nothing to the duration.
    sampling_rate
        Move times to the nearest sample first; the clock's phase is found from the spikes. Times
        that were rounded after sampling or stored as float32 need it. A sorting brings its own.
    include_self
        Also count each spike's pairing with itself, at lag 0 of its unit's autocorrelogram.
        Trains are one unit if no ids tell them apart, and they have the same spikes where both
        were observed.
    average
        For pools, take only the pairs of distinct neurons. The counts are their sum, and the
        normalised values their mean. Silent neurons count too.
    n_jobs
        Threads; by default, every core that this process may use. With an `executor`, the number
        of its workers to keep busy.
    executor
        Any :class:`concurrent.futures.Executor`, to count there.
    progress
        Whether to show a bar. By default one appears in a terminal or notebook once a run is long.

    Returns
    -------
    Correlograms
        Its ``counts`` have the shape (references, targets, lags).

    See Also
    --------
    autocorrelograms : Only each unit with itself.
    correlograms_by_epoch : A result per condition.
    lazy_correlograms : For results that do not fit in memory.

    References
    ----------
    Perkel, Gerstein & Moore (1967). Biophysical Journal 7, 419–440.

    Examples
    --------
    >>> a = neo.SpikeTrain([10.0], units="ms", t_stop=20)
    >>> b = neo.SpikeTrain([9.0, 11.6, 12.0], units="ms", t_stop=20)
    >>> correlograms([a, b], bin_size=1 * pq.ms, max_lag=2 * pq.ms).counts[0, 1]
    array([0, 1, 0, 0, 2])
    """
    run = Run(n_jobs, executor, progress)
    _check_average(average, include_self)
    recording = read_recording(
        spiketrains,
        targets,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        by_neuron=average,
    )
    if average:
        return Correlograms(average_pairs(recording, run))
    return Correlograms(count_recording(recording, include_self, run))


def _check_average(average: bool, include_self: bool) -> None:
    if average and include_self:
        raise ValueError(
            "average=True pairs only distinct neurons, so include_self has no meaning. For each "
            "neuron with itself, use autocorrelograms(average=True)."
        )


def autocorrelograms(
    spiketrains: SpikeSource,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    epochs: Intervals | None = None,
    exclude: Intervals | None = None,
    sampling_rate: pq.Quantity | None = None,
    include_self: bool = False,
    average: bool = False,
    normalization: Normalization = "counts",
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> neo.AnalogSignal:
    """Count each unit's pairs with itself, as a signal of shape (lags, units).

    This is the diagonal of :func:`correlograms`, without the cost of the other pairs.

    Parameters
    ----------
    normalization
        A kind of :meth:`Correlograms.normalize`.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    bin_size
        The width of a bin.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.
    epochs
        The intervals to use, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    sampling_rate
        The rate of a clock, to whose nearest sample each time is moved first.
    include_self
        Also count each spike's pairing with itself, at lag 0.
    average
        For pools, average over their neurons' own autocorrelograms.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.

    Returns
    -------
    neo.AnalogSignal
        A row per lag and a channel per unit. Its ``times`` are the bins' left edges; add half of
        `bin_size` for their centres.
    """
    run = Run(n_jobs, executor, progress)
    check_kind(normalization, "normalization")
    recording = read_recording(
        spiketrains,
        None,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        bytes_per_bin=0,
        by_neuron=average,
    )
    autos = (average_autos if average else count_autos)(recording, include_self, run)
    signal = to_signal(with_normalization(autos, normalization), "autocorrelograms")
    warn_of_gaps(autos, normalization)
    return signal


def correlograms_by_epoch(
    spiketrains: SpikeSource,
    targets: SpikeSource | None = None,
    *,
    epochs: Intervals,
    labels: Any = None,
    exclude: Intervals | None = None,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    sampling_rate: pq.Quantity | None = None,
    include_self: bool = False,
    average: bool = False,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> dict[Any, Correlograms]:
    """Return :func:`correlograms` for each label of the `epochs`, reading the spikes once.

    That serves conditions, single trials and sliding windows. Epochs with one label are summed,
    and the labels come in order of first appearance.

    Parameters
    ----------
    labels
        An entry per epoch, or the name of a column of a table or of an ``IntervalSet``'s
        metadata. For several factors, give a list of names, a table or a matrix; each row is
        then a tuple. An epoch with a list of tags, as in NWB, counts under each. By default an
        epoch has its own label in the ``neo.Epoch``, or else its position.
    spiketrains
        The units: a list or a dict of trains, trials, a sorting, a ``TsGroup`` or an NWB file.
    targets
        Other units to pair them with, in the same forms. By default, the same ones.
    epochs
        The intervals to label, such as a ``neo.Epoch`` or an (n, 2) Quantity of starts and stops.
    exclude
        Intervals that were not observed, such as artefacts, in the forms of `epochs`.
    bin_size
        The width of a bin.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.
    sampling_rate
        The rate of a clock, to whose nearest sample each time is moved first.
    include_self
        Also count each spike's pairing with itself, at lag 0.
    average
        For pools, average over their pairs of distinct neurons.
    n_jobs
        The threads, or the executor's workers to keep busy. By default, one for each core.
    executor
        A :class:`concurrent.futures.Executor` to do the work, in place of threads.
    progress
        Whether to show a bar. By default, one appears once a run is long.

    Returns
    -------
    dict
        A :class:`Correlograms` for each label.

    See Also
    --------
    neo_corrdet.plotting.plot_time_course : Draw one pair across the labels.

    Examples
    --------
    >>> spikes = {"a": [1, 11, 21] * pq.ms, "b": [2, 10, 22] * pq.ms}
    >>> results = correlograms_by_epoch(
    ...     spikes, epochs=[[0, 9], [9, 19], [19, 29]] * pq.ms, labels=["on", "off", "on"],
    ...     bin_size=1 * pq.ms, max_lag=1 * pq.ms,
    ... )
    >>> {label: ccg.counts[0, 1].tolist() for label, ccg in results.items()}
    {'on': [0, 0, 2], 'off': [1, 0, 0]}
    """
    run = Run(n_jobs, executor, progress)
    _check_average(average, include_self)
    epochs = read_epochs(epochs)
    if epochs is None:
        raise TypeError("epochs is None. Pass some, or use correlograms() for the whole recording.")
    if labels is not None:
        epochs = label_epochs(epochs, labels)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(epochs.labels))}
    fix = f"That is for {len(numbers)} labels. Use fewer labels or units, or fewer bins."
    recording = read_recording(
        spiketrains,
        targets,
        bin_size=bin_size,
        max_lag=max_lag,
        epochs=epochs,
        exclude=exclude,
        sampling_rate=sampling_rate,
        bytes_per_bin=8 * len(numbers),
        fix=fix,
        by_neuron=average,
    )
    label_of = np.array([numbers[label] for label in epochs.labels], np.int64)
    group = label_of[recording.intervals.epoch]
    recording = recording.in_intervals(np.argsort(group, kind="stable"))
    borders = np.append(0, np.cumsum(np.bincount(group, minlength=len(numbers))))
    parts = (checked(recording.in_intervals(np.arange(*x))) for x in itertools.pairwise(borders))
    if average:
        averages = (Correlograms(average_pairs(part, run)) for part in parts)
        return dict(zip(numbers, averages, strict=True))

    shape = len(numbers), *recording.same_unit.shape, recording.axis.bins.n
    events = recording.end_to_end()
    by_label = _count_groups(recording, *events, borders, run).reshape(shape)
    if not include_self:
        at_zero = by_label[..., recording.axis.n_side].sum(axis=0)
        warn_of_copies(at_zero, without_counts(recording, False), *events, recording.axis)
    results = {}
    for label, part, counts in zip(numbers, parts, by_label, strict=True):
        if not include_self:
            part.remove_self_pairs(counts)
        results[label] = Correlograms(as_histograms(counts, part, include_self))
    return results


def _count_groups(
    recording: Recording, references: Events, targets: Events, borders: NDArray, run: Run
) -> NDArray:
    """Return the counts between each two `borders`, as (groups × references, targets, lags).

    Each reference gets a row per group, so that one pass over the spikes fills them all.
    """
    by_interval = recording.references.events.sizes.reshape(recording.references.covered.shape)
    passed = np.pad(np.cumsum(by_interval, axis=1), ((0, 0), (1, 0)))
    cuts = references.begin + passed[:, borders].T
    rows = Events(references.times, cuts[:-1].ravel(), cuts[1:].ravel())
    return count_pairs(rows, targets, recording.axis.bins, run).counts
