"""The table of trials. This is the only place that decides what a trial is.

A trial is one epoch within one segment. A segment is what the input itself calls a trial, such as a
neo.Segment; a continuous recording has one. Gaps may split a trial into several analysis intervals.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..._engine import Floats, Ints
from ..._inputs import interval_sets
from ..._inputs.epochs import Epochs
from ..._inputs.interval_sets import ROUNDING
from ..._warn import listing, warn
from .analysis_intervals import AnalysisIntervals
from .observation import Observation


class Trials(NamedTuple):
    """A row per trial, in order of time."""

    segment: Ints
    epoch: Ints  # This is 0 without epochs.
    onset: Floats  # The trial's spikes are aligned to this time, in seconds.
    label: Ints  # The position of its label in `labels`, or 0 if none were given.
    condition: Ints  # Trials are exchangeable if they share their label and any recurring epoch.
    labels: list[Any] | None
    unused_labels: list[Any]  # These recur in a neo.Epoch, but others there do not.
    are_ambiguous: bool  # The trials may be the epochs, or the observed intervals within them.

    def exchangeable(self, intervals: AnalysisIntervals) -> list[Ints]:
        """Return the analysis intervals of each condition, which must have at least two trials."""
        intervals.require_finite()
        if self.are_ambiguous:
            raise ValueError(
                "Most epochs hold several observed intervals, so either may be the trials. Pass "
                "labels with an entry for each trial, which may all be the same: one per epoch if "
                "those are trials with gaps, or else one per observed interval."
            )
        used = np.flatnonzero(intervals.duration > ROUNDING)  # An epoch may only touch a segment.
        trials = np.unique(intervals.trial[used])
        sizes = np.bincount(self.condition[trials])
        alone = trials[sizes[self.condition[trials]] == 1]
        if len(alone) or not len(trials):
            raise self._too_few(trials, alone)
        self.warn_of_unused_labels()
        return self.comparable(intervals)

    def comparable(self, intervals: AnalysisIntervals, fewest: int = 2) -> list[Ints]:
        """Return the analysis intervals of each condition that has at least so many trials."""
        used = np.flatnonzero(intervals.duration > ROUNDING)
        sizes = np.bincount(self.condition[np.unique(intervals.trial[used])], minlength=1)
        conditions = self.condition[intervals.trial[used]]
        return [used[conditions == condition] for condition in np.flatnonzero(sizes >= fewest)]

    def _too_few(self, trials: Ints, alone: Ints) -> ValueError:
        n_per_epoch = np.unique(self.epoch[trials], return_counts=True)[1]
        some_epochs_recur = 1 in n_per_epoch and n_per_epoch.max() > 1
        if self.labels is None or len(trials) < 2 or some_epochs_recur:
            return ValueError(
                "This needs at least two trials. Pass a Block, an elephant Trials, or epochs=. If "
                "you pass trials and epochs, give either one epoch per trial, or epochs that all "
                "trials share."
            )
        names = [self.labels[number] for number in np.unique(self.label[alone])]
        return ValueError(
            "Each label needs at least two trials, but these labels have a single trial: "
            f"{listing(names)}. Leave those trials out, or give them another's label."
        )

    def warn_of_unused_labels(self) -> None:
        if len(self.unused_labels) > 1:
            warn(
                f"The epochs' labels {listing(self.unused_labels)} recur, but others do not. So "
                "all trials are taken as alike, and units that prefer the same condition look "
                "correlated. If the labels are conditions, leave out the single trials. If they "
                "are not, pass labels with the same one for each."
            )


def find_trials(
    intervals: AnalysisIntervals,
    observation: Observation,
    epochs: Epochs | None,
    labels: list[Any] | None,
) -> tuple[Trials, AnalysisIntervals]:
    """Return the table, and the analysis intervals in order of their trials.

    Nothing may have been excluded from the `intervals` yet, so that an exclusion moves no onset.
    """
    bounds = interval_sets.ALWAYS[None] if epochs is None else epochs.bounds
    parts, n_parts, are_ambiguous = _parts(intervals, observation, epochs, labels)
    keys = parts * len(bounds) + intervals.epoch
    _, first_intervals, trial = np.unique(keys, return_index=True, return_inverse=True)
    segment = intervals.segment[first_intervals]
    epoch = intervals.epoch[first_intervals]
    spans = interval_sets.hulls(intervals.bounds, trial, len(first_intervals))
    is_real = spans[:, 1] - spans[:, 0] > ROUNDING
    epochs_recur = len(np.unique(epoch[is_real])) < is_real.sum()

    # Labels are numbered alphabetically, and so in a way that the epochs' order cannot change.
    names = None if labels is None else sorted(dict.fromkeys(labels), key=repr)
    label = np.zeros_like(epoch)
    if labels is not None and names is not None:
        numbers = {name: number for number, name in enumerate(names)}
        name_epochs = _name_epochs(len(labels), epochs, n_parts, epochs_recur)
        entry = epoch if name_epochs else parts[first_intervals]
        label = np.array([numbers[name] for name in labels], np.int64)[entry]

    place_in_time = observation.place_in_time[segment]
    order = np.lexsort((label, bounds[epoch, 1], bounds[epoch, 0], spans[:, 0], place_in_time))
    condition = label * len(bounds) + epoch if epochs_recur else label
    own_labels = Counter(epochs.labels if epochs is not None and labels is None else [])
    table = Trials(
        segment=segment[order],
        epoch=epoch[order],
        onset=_onsets(spans, epoch, is_real, bounds[:, 0])[order],
        label=label[order],
        condition=_in_order_of_appearance(condition[order]),
        labels=names,
        unused_labels=[name for name, n in own_labels.items() if n > 1],
        are_ambiguous=are_ambiguous,
    )
    intervals = intervals._replace(trial=np.argsort(order)[trial])
    return table, intervals.take(np.argsort(intervals.trial, kind="stable"))


def _parts(
    intervals: AnalysisIntervals,
    observation: Observation,
    epochs: Epochs | None,
    labels: list[Any] | None,
) -> tuple[Ints, int, bool]:
    """Return each interval's part of the recording, the number of parts, and if that is a guess.

    The parts are the segments. A single recording's observed intervals are its parts if there are
    no epochs to compare, or if each has a label. A recording that was restricted to its trials is
    such.
    """
    if observation.n_segments > 1:
        return intervals.segment, observation.n_segments, False
    starts = observation.by_any[0][:, 0]
    observed = np.searchsorted(starts[1:] - ROUNDING, intervals.start, side="right")
    n_observed = max(len(starts), 1)
    n_epochs = 0 if epochs is None else len(epochs.bounds)
    if n_epochs < 2 or len(labels or ()) == n_observed != n_epochs:
        return observed, n_observed, False
    n_held = np.bincount(intervals.epoch[intervals.duration > ROUNDING])
    most_hold_several = 2 * np.count_nonzero(n_held > 1) > np.count_nonzero(n_held)
    return intervals.segment, 1, bool(most_hold_several) and labels is None


def _name_epochs(n_labels: int, epochs: Epochs | None, n_parts: int, epochs_recur: bool) -> bool:
    """Return True if the labels go with the epochs, and False if they go with the segments."""
    n_epochs = None if epochs is None else len(epochs.bounds)
    if n_labels == n_epochs:
        if n_labels == n_parts and epochs_recur:
            warn(
                f"There are {n_parts} epochs and as many trials, and labels is taken to name the "
                "epochs. If it names the trials, pass one epoch at a time."
            )
        return True
    if n_labels != n_parts or (n_labels == 1 and n_epochs is not None):
        wanted = f"{n_parts} trials"
        if n_epochs is not None:
            wanted = f"{n_epochs} epochs" + (f" in {wanted}" if n_parts > 1 else "")
        raise ValueError(
            f"labels has {n_labels} entries for {wanted}. Give one each; or, to name columns, pass "
            "epochs as a table."
        )
    return False


def _onsets(spans: Floats, epoch: Ints, is_real: np.ndarray, epoch_starts: Floats) -> Floats:
    """Return each trial's onset. That is its epoch's start, with two exceptions.

    A trial's own start is its onset if the epoch has none, or holds trials that follow each other.
    """
    is_origin = np.isfinite(epoch_starts)
    n_trials = np.bincount(epoch[is_real], minlength=len(epoch_starts))
    for shared in np.flatnonzero(is_origin & (n_trials > 1)):
        starts, stops = spans[is_real & (epoch == shared)].T
        middle = np.median(starts + stops) / 2
        n_overlapping = np.count_nonzero((starts < middle - ROUNDING) & (stops > middle + ROUNDING))
        is_origin[shared] = 2 * n_overlapping > len(starts)
    return np.where(is_origin[epoch], epoch_starts[epoch], spans[:, 0])


def _in_order_of_appearance(keys: Ints) -> Ints:
    """Renumber the keys from 0, in the order in which they first appear."""
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[inverse]
