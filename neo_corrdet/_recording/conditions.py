"""Which trials are alike, so that they may be shifted, shuffled or pooled."""

from collections import Counter
from typing import Any

import numpy as np

from .._engine import Ints
from .._inputs.epochs import read_epochs, read_labels
from .._inputs.intervals import ROUNDING
from .._warn import listing, warn
from .recording import Recording
from .windows import Windows


def like_repeats(recording: Recording, epochs: Any, labels: Any) -> list[Ints]:
    """The windows in groups: by label, and by epoch if an epoch recurs in several trials.

    `epochs` and `labels` are as the user passed them.
    """
    windows = recording.windows
    windows.require_finite()
    # An epoch that only touches a trial is not a trial itself.
    used = np.flatnonzero(windows.duration > ROUNDING)
    groups = [used]
    if _epochs_recur(windows.take(used)):
        groups = _grouped(used, windows.epoch)
    if any(_n_repeats(windows, group) < 2 for group in groups):
        raise ValueError(
            "This needs at least two trials. Pass a Block, an elephant Trials, or epochs=. "
            "With both, each epoch must lie in several trials, or each in just one."
        )
    if labels is None:
        warn_of_unused_labels(epochs)
        return groups

    names, conditions = _conditions(recording, epochs, labels)
    groups = [part for group in groups for part in _grouped(group, conditions)]
    alone = {conditions[group[0]] for group in groups if _n_repeats(windows, group) < 2}
    if alone:
        raise ValueError(
            "Each label needs at least two trials, but these labels have a single trial: "
            f"{listing([names[number] for number in sorted(alone)])}. Leave those trials out, or "
            "give them another's label."
        )
    return groups


def warn_of_unused_labels(epochs: Any) -> None:
    """A neo.Epoch's labels may name conditions, which then are mixed."""
    read = read_epochs(epochs)
    if read is None:
        return
    repeated = [label for label, n in Counter(read.labels).items() if n > 1]
    if len(repeated) > 1:
        warn(
            f"The epochs carry the labels {listing(repeated)}, but all trials are taken as alike, "
            "so units that prefer the same condition look correlated. Pass labels=epochs.labels; "
            "or, to mix them, the same label for each."
        )


def _conditions(recording: Recording, epochs: Any, labels: Any) -> tuple[list[Any], Ints]:
    """The distinct labels, and each window's number among them. Several tags are one label."""
    tags = read_labels(labels, epochs)
    entries = [own[0] if len(own) == 1 else tuple(sorted(own)) for own in tags]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(entries))}
    by_entry = np.array([numbers[label] for label in entries], np.int64)
    return list(numbers), by_entry[_entry_of_windows(recording, epochs, len(entries))]


def _entry_of_windows(recording: Recording, epochs: Any, n_entries: int) -> Ints:
    """Labels go with the epochs; or with the trials, if it is their number that fits."""
    n_trials, trials = _trials(recording)
    read = read_epochs(epochs)
    if read is not None and n_entries == len(read.bounds):
        if n_entries == n_trials and _epochs_recur(recording.windows):
            warn(
                f"There are {n_trials} epochs and as many trials, and labels is taken to name the "
                "epochs. If it names the trials, pass one epoch at a time."
            )
        return recording.windows.epoch
    if n_entries == n_trials:
        return trials
    wanted = f"{n_trials} trials"
    if read is not None:
        wanted = f"{len(read.bounds)} epochs" + (f" in {wanted}" if n_trials > 1 else "")
    raise ValueError(f"labels has {n_entries} entries for {wanted}. Give one each.")


def _trials(recording: Recording) -> tuple[int, Ints]:
    """How many there are, and each window's. A single recording's are its observed intervals."""
    assert recording.observation is not None
    observed = recording.observation.by_any()
    if len(observed) > 1:
        return len(observed), recording.windows.trial
    starts = observed[0][:, 0]
    middles = recording.windows.bounds.mean(axis=1)
    return len(starts), np.searchsorted(starts[1:], middles)


def _epochs_recur(windows: Windows) -> bool:
    return len(np.unique(windows.epoch)) < len(np.unique(windows.repeat))


def _n_repeats(windows: Windows, group: Ints) -> int:
    return len(np.unique(windows.repeat[group]))


def _grouped(group: Ints, keys: Ints) -> list[Ints]:
    """The windows of a group, parted by their keys and in their order."""
    ordered = group[np.argsort(keys[group], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(keys[ordered])) + 1)
