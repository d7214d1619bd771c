"""What a detector holds between calls, and whether new spikes fit with it."""

import dataclasses
import functools

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._engine import MAX_TICK, Events, Floats, Ints, Totals
from .._inputs import units
from .._warn import warn
from .exposure import Intervals
from .parameters import Parameters


@dataclasses.dataclass(frozen=True, eq=False)
class State:
    """All that a detector holds. It is replaced whole, so a failed call leaves no trace."""

    parameters: Parameters
    totals: Totals
    tail: Events  # the spikes that later ones can still pair with
    own_counts: Ints  # per channel: counted spikes, twice over, and same-step pairs
    own_sums: Floats  # the same with weights: of w, w² and w1 w2
    latest: int = -MAX_TICK
    seen: Intervals = ()
    ids: NDArray | None = None  # None until the first call of record
    weight_unit: pq.Quantity | None = None  # None until the first spike or weight

    @property
    def sums(self) -> Floats:
        """The weighted sums, which without weights are the counts."""
        return self.totals.sums if self.totals.weighted else self._counts_as_floats

    @functools.cached_property
    def _counts_as_floats(self) -> Floats:
        """Kept, so that covariance[i][j] in a loop is cheap."""
        return self.totals.counts.astype(float)


def check_order(state: State, events: Events, t_start: float) -> None:
    first, h = events.extent()[0], state.parameters.h
    if first < state.latest:
        raise ValueError(
            f"A spike at {units.ms(first * h)} is earlier than one already recorded, at "
            f"{units.ms(state.latest * h)}. Record in order of time, or call reset() first."
        )
    if first == state.latest and abs(t_start / h - first) < 1e-3 and state.seen:
        again = events.between(first, first + 1).sizes * state.tail.between(first, first + 1).sizes
        if again.any() and abs(state.seen[-1][1] / h - first) < 1e-3:
            warn(
                f"This call and the last both have a spike on their border, {units.ms(first * h)}, "
                "and both are counted. time_slice() includes both ends; to have each spike once, "
                "cut with train[(train > start) & (train <= stop)]."
            )


def check_origin(p: Parameters, events: Events) -> None:
    origin = p.seconds["origin"]
    if np.isinf(p.seconds["start"]) and events.between(1, round(origin / p.h) + 1).size:
        warn(
            f"Spikes up to the origin, {units.ms(origin)}, are counted, because start=None is no "
            "bound. NEST's default start is 0, which drops them: pass start=0 * pq.ms for that."
        )


def in_known_unit(
    events: Events, unit: pq.Quantity, known: pq.Quantity | None
) -> tuple[Events, pq.Quantity]:
    """The events with their weights in the unit of earlier calls."""
    if known is None:
        return events, unit
    scale = units.factor(unit, known)
    if scale is None:
        raise ValueError(
            f"These weights are {unit.dimensionality}, but the recorded ones are "
            f"{known.dimensionality}. Give all the same kind of unit, or call reset() first."
        )
    if scale != 1:
        events = events._replace(weights=events.weights_or_ones() * scale)
    return events, known
