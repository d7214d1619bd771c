"""Correlograms of recorded spikes."""

from concurrent.futures import Executor
from typing import Any

import neo
import quantities as pq

from .._engine import Ints, Run, count_own_pairs, count_pairs
from .._inputs.grid import Binning
from .._inputs.recording import Population, Recording, end_to_end, read_recording
from .result import Correlograms
from .signals import to_signal
from .tally import Side, Tally, trial_exposure


def correlograms(
    spiketrains: Any,
    targets: Any = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    epochs: neo.Epoch | None = None,
    sampling_rate: pq.Quantity | None = None,
    include_self: bool = False,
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
        The references: a list of SpikeTrains, a Segment or a Group. Or trials, which are summed:
        a Block, a list of Segments or an elephant ``Trials``. Units are matched across trials by
        id, and a unit that a trial lacks was silent there.
    targets
        The targets, in the same forms. By default, the references.
    bin_size
        Any positive width.
    max_lag
        The centre of the last bin, a multiple of `bin_size`.
    epochs
        Count only within these half-open intervals. Each is counted on its own, overlapping ones
        too, and no pair spans two.
    sampling_rate
        Move times and epoch borders to the nearest sample first. Only times that were rounded
        after sampling, or stored as float32, need it.
    include_self
        Also count each spike's pairing with itself, at lag 0 of its unit's autocorrelogram.
        A target is a reference's unit if it is the same object.
    n_jobs
        Threads; by default, every core that this process may use. With an `executor`, the number
        of its workers to keep busy.
    executor
        Any :class:`concurrent.futures.Executor`, to count there.
    progress
        Whether to show a bar. By default one appears in a terminal or notebook once a run is long.

    Examples
    --------
    >>> a = neo.SpikeTrain([10.0], units="ms", t_stop=20)
    >>> b = neo.SpikeTrain([9.0, 11.6, 12.0], units="ms", t_stop=20)
    >>> correlograms([a, b], bin_size=1 * pq.ms, max_lag=2 * pq.ms).counts[0, 1]
    array([0, 1, 0, 0, 2])
    """
    run = Run(n_jobs, executor, progress)
    binning = Binning.of(bin_size, max_lag, sampling_rate)
    recording = read_recording(spiketrains, targets, epochs, binning.grid)
    return Correlograms(count_recording(recording, binning, include_self, run))


def autocorrelograms(
    spiketrains: Any,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    epochs: neo.Epoch | None = None,
    sampling_rate: pq.Quantity | None = None,
    include_self: bool = False,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> neo.AnalogSignal:
    """Count each unit's pairs with itself, as a signal of shape (lags, units).

    This is the diagonal of :func:`correlograms`, which explains the arguments, without the cost
    of the other pairs.
    """
    run = Run(n_jobs, executor, progress)
    binning = Binning.of(bin_size, max_lag, sampling_rate)
    recording = read_recording(spiketrains, None, epochs, binning.grid)
    (events,) = end_to_end([recording.references], binning.bins.reach)
    counts = count_own_pairs(events, binning.bins, run).counts
    if not include_self:
        counts[:, 0, binning.bins.n // 2] -= events.sizes
    tally = make_tally(counts, recording, binning, include_self)
    return to_signal(tally, "counts", "autocorrelograms", layout="auto")


def count_recording(recording: Recording, binning: Binning, include_self: bool, run: Run) -> Tally:
    events = end_to_end(recording.sides, binning.bins.reach)
    counts = count_pairs(events[0], events[-1], binning.bins, run).counts
    if not include_self:
        counts[:, :, binning.bins.n // 2] -= recording.self_pairs()
    return make_tally(counts, recording, binning, include_self)


def make_tally(counts: Ints, recording: Recording, binning: Binning, include_self: bool) -> Tally:
    def side(units: Population) -> Side:
        n_spikes = units.n_spikes
        return Side(units.ids, units.serials, n_spikes, n_spikes.astype(float), units.covered)

    durations = recording.stops - recording.starts
    exposure = trial_exposure(durations, binning.bin_seconds, binning.bins.n // 2)
    sides = side(recording.references), side(recording.targets)
    return Tally(counts, *sides, binning.bin_size, exposure, bool(include_self))
