"""The shift predictor."""

from concurrent.futures import Executor
from typing import Any

import neo
import numpy as np
import quantities as pq

from .._analysis.correlograms import make_tally
from .._analysis.normalize import ENOUGH_COVERED
from .._analysis.result import Correlograms
from .._engine import MAX_TICK, Ints, Run, count_pairs
from .._inputs.grid import Binning
from .._inputs.recording import Recording, end_to_end, read_recording
from .._warn import warn


def shift_predictor(
    trials: Any,
    targets: Any = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    epochs: neo.Epoch | None = None,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Correlograms:
    """Count each trial's references against the next trial's targets, and the last's the first's.

    Times count from each trial's or epoch's start. What is locked to that start survives the
    shift, and interactions within a trial do not; so subtracting the predictor from
    :func:`~neo_corrdet.correlograms`, whose arguments these are, leaves the interactions. That
    assumes trials that are alike: gains or latencies that covary across trials remain as well.
    Two trials of different lengths are both cut to the shorter. An epoch that recurs in all trials
    is paired with its own recurrence.
    """
    run = Run(n_jobs, executor, progress)
    binning = Binning.of(bin_size, max_lag, sampling_rate)
    grid = binning.grid
    recording = read_recording(trials, targets, epochs, grid)
    durations = recording.finite_durations()
    # An epoch that only touches a trial is not a trial itself.
    windows = np.flatnonzero(durations > grid.tick * (grid.slack + 0.5))
    following = windows[_following(recording.epochs[windows])]
    shared = np.minimum(durations[windows], durations[following])
    if shared.sum() < ENOUGH_COVERED * durations.sum():
        warn(
            f"The trials differ in length, so the predictor covers {shared.sum():.6g} s of "
            f"{durations.sum():.6g} s. Compare normalised values, or pass epochs of one length."
        )
    sides, origins = [], []
    for side, order in ((recording.references, windows), (recording.targets, following)):
        n_units, start = len(side.ids), recording.starts[order]
        longer = durations[order] > shared + grid.tick * (grid.slack + 0.5)
        stop = np.where(longer, grid.ticks(start + shared) - grid.slack, MAX_TICK)
        events = side.events.channels(
            (np.arange(n_units)[:, None] * len(durations) + order).ravel()
        )
        sides.append(side._replace(events=events.between(-MAX_TICK, np.tile(stop, n_units))))
        origins.append(grid.ticks(start))
    references, others = end_to_end(sides, binning.bins.reach, origins)
    counts = count_pairs(references, others, binning.bins, run).counts
    shifted = Recording(sides[0], sides[1], 0 * shared, shared, recording.epochs[windows])
    return Correlograms(make_tally(counts, shifted, binning, include_self=False))


def _following(epochs: Ints) -> Ints:
    """Each window's partner: the next with its epoch or, if no epoch recurs, simply the next."""
    if len(np.unique(epochs)) == len(epochs):
        epochs = np.zeros_like(epochs)
    following = np.arange(len(epochs))
    for epoch in np.unique(epochs):
        following[epochs == epoch] = np.roll(following[epochs == epoch], -1)
    if not len(following) or (following == np.arange(len(epochs))).any():
        raise ValueError(
            "A shift predictor needs at least two trials. Pass a Block, an elephant Trials, or "
            "epochs=. With both, each epoch must lie in several trials, or each in just one."
        )
    return following
