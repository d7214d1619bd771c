"""Turn binary neurons' spikes into pulses: two on one step switch up, a lone one switches down."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import MAX_TICK, Ints
from ..._engine.pulses import Pulses
from ..._engine.ticks import stable_order
from ..._inputs import quantity
from ..._inputs.spikes import Spikes, Unit
from ..._warn import listing, warn

_NEVER = -MAX_TICK  # This step comes before every spike.


class Neurons(NamedTuple):
    """Every neuron seen so far, with what its next transition needs to know."""

    numbers: dict[tuple[int, Any], int]  # by channel and id; the arrays are by this number
    last_step: Ints  # of its last spike, or _NEVER
    is_up: NDArray[np.bool_]
    up_since: Ints  # 0 before its first spike: a first down ends a pulse from step 0

    @classmethod
    def none(cls) -> "Neurons":
        return cls({}, np.zeros(0, np.int64), np.zeros(0, bool), np.zeros(0, np.int64))

    @property
    def channels(self) -> Ints:
        return np.array([channel for channel, _ in self.numbers], np.int64)

    def copy(self) -> "Neurons":
        return Neurons(self.numbers, self.last_step.copy(), self.is_up.copy(), self.up_since.copy())

    def named(self, numbers: Iterable[int]) -> str:
        names = [f"{key} of channel {channel}" for channel, key in self.numbers]
        return listing([names[number] for number in numbers], most=4)

    def including(self, spikes: Spikes) -> tuple["Neurons", Ints]:
        """Return a copy that also has these channels' neurons, and each spike's neuron."""
        numbers = dict(self.numbers)
        of_spikes = [np.empty(0, np.int64)]
        for channel, unit in enumerate(spikes.units):
            for train, key in zip(unit.trains, _keys(unit, channel, self.numbers), strict=True):
                if train.senders is None:
                    keys = [key]
                    index = np.zeros(len(train.times), np.int64)
                else:
                    senders, index = np.unique(train.senders, return_inverse=True)
                    keys = senders.tolist()
                own = [numbers.setdefault((channel, x), len(numbers)) for x in keys]
                of_spikes.append(np.array(own, np.int64)[index])
        more = (0, len(numbers) - len(self.numbers))  # to pad before, and after
        last_step = np.pad(self.last_step, more, constant_values=_NEVER)
        grown = Neurons(numbers, last_step, np.pad(self.is_up, more), np.pad(self.up_since, more))
        return grown, np.concatenate(of_spikes)


def _keys(unit: Unit, channel: int, known: dict[tuple[int, Any], int]) -> list[Any]:
    """Return keys that tell a channel's trains apart across calls: ids, or else positions."""
    if not unit.pooled:  # one neuron, perhaps over several segments
        return ["train 0" if unit.id is None else unit.id] * len(unit.trains)
    ids = [train.own_id if train.key is None else train.key for train in unit.trains]
    if None not in ids and len(set(ids)) == len(ids):
        return ids
    places = [f"train {place}" for place in range(len(ids))]
    earlier = [key for own, key in known if own == channel and str(key).startswith("train ")]
    if earlier and earlier != places:
        raise ValueError(
            f"channels[{channel}] has another number of trains than before, and no ids tell which "
            "neurons they are. Pass the same ones each time, or annotate each with its id."
        )
    return places


def find_pulses(steps: Ints, neuron: Ints, neurons: Neurons, h: float) -> Pulses:
    """Return the pulses that these spikes complete.

    The arrays of `neurons` are brought up to date.
    """
    steps, neuron, is_up = _transitions(steps, neuron, neurons, h)
    is_first = np.diff(neuron, prepend=-1) != 0
    was_up = np.where(is_first, neurons.is_up[neuron], np.roll(is_up, 1))
    is_new = is_first & (neurons.last_step[neuron] == _NEVER)
    switches = is_new | (is_up != was_up)
    if not switches.all():
        warn(
            "Some neurons switch down or up twice in a row "
            f"({neurons.named(np.unique(neuron[~switches]))}), and the repeats are ignored. A "
            "binary neuron sends two spikes on one step for an up and one for a down; record it "
            "with a spike_recorder. For ordinary spike trains, which have no ups, use "
            "correlomatrix_detector."
        )
    np.maximum.at(neurons.last_step, neuron, steps)

    steps = steps[switches]
    neuron = neuron[switches]
    is_up = is_up[switches]
    is_first = np.diff(neuron, prepend=-1) != 0
    since = np.where(is_first, neurons.up_since[neuron], np.roll(steps, 1))
    is_last = np.roll(is_first, -1)
    neurons.is_up[neuron[is_last]] = is_up[is_last]
    neurons.up_since[neuron[is_last]] = steps[is_last]
    return Pulses(neurons.channels[neuron], since, steps).take(~is_up & (since < steps))


def _transitions(
    steps: Ints, neuron: Ints, neurons: Neurons, h: float
) -> tuple[Ints, Ints, NDArray[np.bool_]]:
    """Return each transition's step, neuron and direction, by neuron and then by time."""
    order = stable_order(steps)
    order = order[stable_order(neuron[order])]
    steps = steps[order]
    neuron = neuron[order]
    starts = np.flatnonzero(np.diff(neuron, prepend=-1) | np.diff(steps, prepend=_NEVER))
    n_spikes = np.diff(starts, append=len(steps))
    steps = steps[starts]
    neuron = neuron[starts]
    if (n_spikes > 2).any():
        i = np.argmax(n_spikes > 2)
        raise ValueError(
            f"The neuron {neurons.named([neuron[i]])} has {n_spikes[i]} spikes on the step at "
            f"{quantity.ms(steps[i] * h)}, but a binary neuron sends at most two. Check the "
            "resolution, and pass a pool as a list with a train per neuron."
        )
    again = steps == neurons.last_step[neuron]
    if again.any():
        i = np.argmax(again)
        raise ValueError(
            f"The neuron {neurons.named([neuron[i]])} has spikes at {quantity.ms(steps[i] * h)} in "
            "this call and in the last, but one step's spikes are one transition. time_slice() "
            "includes both ends; cut with train[(train > start) & (train <= stop)]."
        )
    return steps, neuron, n_spikes == 2
