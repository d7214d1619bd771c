"""spikeinterface's sortings, at the times that spikeinterface gives their spikes.

A sorting has no public way to give its recording, nor one from an NWB file to give its time vector.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._engine import Floats, Ints
from .._warn import ClockWarning, warn
from .spikes import Spikes, Train, Unit

_PAUSE = 1e-3  # seconds; a step in a time vector that is this much too long was not observed
_BLOCK = 2**22  # samples of a time vector, which may be on disk


def from_analyzer(analyzer: Any, argument: str) -> Spikes:
    return from_sorting(analyzer.sorting, argument, analyzer)


def from_sorting(sorting: Any, argument: str, analyzer: Any = None) -> Spikes:
    """Read a sorting, with each segment as a trial.

    An `analyzer` may know the recording, if the sorting does not.
    """
    if not hasattr(sorting, "get_start_time"):
        raise ImportError(f"{argument} needs spikeinterface 0.105 or later. Upgrade it.")
    recording = _recording_of(sorting, analyzer)
    # What knows each segment's start. A sorting that has a recording asks that itself.
    clock = sorting if sorting.has_recording() or recording is None else recording
    # A recording may have a calibrated rate, where the sorter wrote the nominal one.
    rate = float((sorting if recording is None else recording).get_sampling_frequency())
    units = [Unit(key, []) for key in np.asarray(sorting.get_unit_ids()).tolist()]
    n_trials = sorting.get_num_segments()
    is_regular = True
    for trial in range(n_trials):
        start = float(clock.get_start_time(trial))
        stamps = _time_vector(clock, trial)
        has_own_times = recording is None  # as a sorting from an NWB file has
        if stamps is not None and _runs_backwards(stamps, argument):
            stamps = None
            has_own_times = False
        if stamps is None:
            sized = sorting if sorting.has_recording() else analyzer
            length = math.nan if sized is None else sized.get_num_samples(trial) / rate
            observed = np.array([[start, start + length]])
        else:
            is_regular = False
            observed = _between_pauses(stamps, 1 / rate)
        for unit in units:
            if has_own_times:
                times = sorting.get_unit_spike_train(unit.id, trial, return_times=True)
            else:
                samples = sorting.get_unit_spike_train(unit.id, trial).astype(np.int64)
                times = start + samples / rate if stamps is None else _at(stamps, samples, rate)
            name = f"{argument}[{unit.id!r}]"
            train = Train(np.asarray(times, float), name, segment=trial, key=unit.id)
            unit.trains.append(train.observed_during(observed))
    return Spikes(units, n_trials, sampling_rate=rate if is_regular else None)


def _recording_of(sorting: Any, analyzer: Any) -> Any:
    """Return the recording that turns samples into times, or None."""
    if sorting.has_recording():
        return sorting._recording
    if analyzer is not None and (analyzer.has_recording() or analyzer.has_temporary_recording()):
        return analyzer.recording
    return None


def _at(stamps: Floats, samples: Ints, rate: float) -> Floats:
    inside = np.clip(samples, 0, len(stamps) - 1)  # a sorter may put a spike just beyond an end
    return stamps[inside] + (samples - inside) / rate


def _time_vector(clock: Any, trial: int) -> Floats | None:
    if clock.has_time_vector(trial):
        return np.asarray(clock.get_times(trial))
    # A sorting from an NWB file has no public way to ask, and no recording.
    if getattr(clock, "has_recording", lambda: True)():
        return None
    stamps = getattr(clock.segments[trial], "_time_vector", None)
    return (
        None if stamps is None else np.asarray(stamps) + (clock.get_start_time(trial) - stamps[0])
    )


def _steps(stamps: Floats) -> Iterator[Floats]:
    return (np.diff(stamps[i : i + _BLOCK + 1]) for i in range(0, len(stamps), _BLOCK))


def _runs_backwards(stamps: Floats, argument: str) -> bool:
    """Return True, and warn, if the time stamps ever decrease."""
    if all(steps.min(initial=0) > -_PAUSE for steps in _steps(stamps)):
        return False
    warn(
        f"The time vector of {argument} runs backwards, as when sessions are joined. It is "
        "ignored, and a spike's time is its sample over the sampling rate. Give epochs in those "
        "times, or set a rising time vector with recording.set_times().",
        ClockWarning,
    )
    return True


def _between_pauses(stamps: Floats, period: float) -> Floats:
    is_pause = np.concatenate([steps > period + _PAUSE for steps in _steps(stamps)])
    pauses = np.flatnonzero(is_pause)
    firsts = np.append(0, pauses + 1)
    lasts = np.append(pauses, -1)
    return np.column_stack([stamps[firsts], stamps[lasts] + period])
