"""What the columns of a spike file mean, and whether they are spikes at all."""

import re

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Ints
from ..._inputs.from_events import Rows
from ..._warn import ClockWarning, warn
from .header import NotSpikesError
from .table import Table

_ADD_HEADER = "If it does hold spikes, the sender first, add the header 'sender time_ms'."
_FEWEST_SAMPLES = 5  # With fewer per neuron, a file is not taken for a meter's.
_NEST_DIGIT = 1e-3  # ms; the last one that NEST prints by default
_WHOLE = 1e-9  # a ratio this near to a whole number is one, but for floating-point error

# Printing moves a number by up to half of its last digit. These add a margin to that.
_OFFSET_ROUNDING = 0.51
_TIME_ROUNDING = 0.500001

_LARGEST_OFFSET = 1 - 1e-4  # In steps. It keeps a time off the step before it.


def read_rows(table: Table, resolution: float | None) -> Rows:
    """Read a file's senders and times. `resolution` and the times are in ms."""
    columns = table.columns
    senders = columns["sender"]
    if "time_ms" not in columns:
        times = _from_steps(table, columns["time_step"], columns["time_offset"], resolution)
        return Rows(senders, times)
    times = columns["time_ms"]
    if not table.header.line:
        _check_that_these_are_spikes(table, senders, times)
        if table.decimals(times) is None:  # NEST's ms always have some
            return Rows(senders, _from_steps(table, times, np.zeros(len(times)), resolution))
    if resolution is not None and len(times):
        times = _onto_steps(table, times, resolution)
    return Rows(senders, times)


def _check_that_these_are_spikes(table: Table, senders: Ints, times: Floats) -> None:
    """Refuse a NEST 2 voltmeter's file, which has two columns and no header too."""
    if table.is_gdf:
        found = "all times are negative, as a voltmeter's values are"
        if not len(times) or times.max() >= 0:
            return
    elif not len(times):
        found = "no row"
    elif times.min() < 0:
        found = "negative times, like a voltmeter's values"
    elif not (times % 1).any():
        found = "all numbers are whole, as in a table of node ids"
    elif re.search("(volt|multi)meter", table.path.name.lower()):
        found = "the file is named after a voltmeter or multimeter"
    elif _look_sampled(senders, times):
        found = "each sender has equally many values, which do not rise, as in a voltmeter's file"
    else:
        return
    raise NotSpikesError(f"{table.at(0)}: there is no header and {found}. {_ADD_HEADER}")


def _look_sampled(senders: Ints, values: Floats) -> bool:
    """Return whether the values are a meter's samples.

    A meter has equally many values of each neuron, and a neuron's spike times only rise.
    """
    own = values[senders == senders[0]]
    if len(own) < _FEWEST_SAMPLES or (np.diff(own) > 0).all():
        return False
    _, n_rows = np.unique(senders, return_counts=True)
    return bool((n_rows == len(own)).all())


def _from_steps(table: Table, steps: NDArray, offsets: Floats, h: float | None) -> Floats:
    if not len(steps):
        return np.empty(0)
    if h is None:
        may_be_ms = "time_ms" in table.columns
        caveat = " (or whole ms: then the resolution is 1 * pq.ms)" if may_be_ms else ""
        raise ValueError(
            f"{table.at(0)}: the times are in steps{caveat}, and the file does not say how long a "
            "step is. Pass the simulation's, for example resolution=0.1 * pq.ms."
        )
    digit = 10.0 ** -max(table.decimals(offsets) or 0, 1)
    misfits = (offsets < 0) | (offsets > h + _OFFSET_ROUNDING * max(digit, _NEST_DIGIT))
    if misfits.any():
        row = int(np.argmax(misfits))
        raise ValueError(
            f"{table.at(row)}: the offset {offsets[row]} ms does not fit in a step of {h:g} ms. "
            "Pass the resolution that the simulation had."
        )
    # The step is exact and the offset is rounded, perhaps up to a whole step.
    return steps * h - np.minimum(offsets, h * _LARGEST_OFFSET)


def _onto_steps(table: Table, times: Floats, h: float) -> Floats:
    """Move each time onto a step that lies within the rounding of its last decimal."""
    decimals = table.decimals(times) or 0
    digit = 10.0**-decimals
    digits_per_step = h * 10.0**decimals
    if digits_per_step < 1 - _WHOLE:
        warn(
            f"{table.path} has times with {decimals} decimals, which cannot tell steps of {h:g} ms "
            "apart, so spikes may be on the wrong step. Record with a higher precision, or with "
            "time_in_steps=True.",
            ClockWarning,
        )
    elif abs(digits_per_step - round(digits_per_step)) < _WHOLE:  # steps are printed exactly
        return times
    nearest = np.rint(times / h) * h
    return np.where(np.abs(times - nearest) <= digit * _TIME_ROUNDING, nearest, times)
