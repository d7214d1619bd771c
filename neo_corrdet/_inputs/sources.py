"""The one way in: whatever holds spikes becomes `Spikes`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import neo
import numpy as np
from neo.core.basesignal import BaseSignal

from . import interval_sets, libraries, sortings
from .foreign import class_names, loaded_class
from .ids import find_units
from .resampled import from_resampled
from .spikes import Spikes, Train, Unit
from .trains import is_train, not_a_train, read_train, read_trains
from .uniform import read_uniform


def read_spikes(source: Any, argument: str, *, lists_are_pools: bool = False) -> Spikes:
    """Read any source of spikes.

    `argument` is its name in messages. A list within a list is a pool only for a detector.
    """
    if isinstance(source, Spikes):
        return source
    if is_train(source):
        return Spikes(find_units([[read_train(source, argument)]], argument))
    kinds = class_names(source)
    for kind in kinds:
        if kind in ADAPTERS:
            return ADAPTERS[kind](source, argument)
    if isinstance(source, Mapping):
        return _from_mapping(source, argument)
    is_array = isinstance(source, np.ndarray | str) or "pandas.Series" in kinds
    if (is_array and getattr(source, "dtype", None) != "O") or not isinstance(source, Iterable):
        raise not_a_train(source, argument)
    items = list(source)
    if lists_are_pools and not all(map(is_train, items)):
        channels = _from_mapping(dict(enumerate(items)), argument)
        without_ids = [unit._replace(id=None) for unit in channels.units]
        return channels.with_units(without_ids)
    if items and all(isinstance(item, neo.Segment) for item in items):
        if len({segment.annotations.get("sorter_folder") for segment in items} - {None}) > 1:
            raise ValueError(
                f"{argument} lists several sorters' folders, whose clusters are numbered apart. If "
                'they are probes, read them together: read_phy({"a": folder, "b": other}). If they '
                "are trials with the same clusters, put the Segments in a neo.Block."
            )
        return _from_trials([segment.spiketrains for segment in items], argument)
    if items and all(isinstance(item, neo.Group) for item in items):
        return _from_groups(items, argument)
    return _from_list(items, argument)


def _from_list(items: Any, argument: str) -> Spikes:
    return Spikes(find_units([read_trains(items, argument)], argument))


def _from_trials(trials: list[Any], argument: str) -> Spikes:
    if len(trials) < 2:
        return _from_list(trials[0] if trials else [], argument)

    def read() -> list[Unit]:
        return find_units(
            [read_trains(x, argument, number) for number, x in enumerate(trials)], argument
        )

    return read_uniform(trials, argument, read) or Spikes(read(), len(trials))


def _from_block(block: neo.Block, argument: str) -> Spikes:
    return _from_trials([segment.spiketrains for segment in block.segments], argument)


def _from_elephant_lists(trials: Any, argument: str) -> Spikes:
    """Read elephant's lists of trials, whose own accessors would drop lazy trains.

    A trial may hold signals and events too.
    """
    others = (BaseSignal, neo.Event, neo.Epoch)

    def holds_spikes(item: Any) -> bool:
        return not issubclass(loaded_class(item), others)

    return _from_trials([list(filter(holds_spikes, x)) for x in trials.list_of_trials], argument)


def _from_elephant_trials(trials: Any, argument: str) -> Spikes:
    lists = map(trials.get_spiketrains_from_trial_as_list, range(trials.n_trials))
    return _from_trials(list(lists), argument)


def _from_mapping(mapping: Mapping, argument: str) -> Spikes:
    """Read a dict. Each value is a train, or any other source, all of whose trains are pooled."""
    if "senders" in mapping and "times" in mapping and _are_numbers(mapping["senders"]):
        raise TypeError(
            f"{argument} is a table of events, as NEST's spike_recorder gives, and has no trains. "
            'Pass spiketrains_from_events(events["times"] * pq.ms, events["senders"]).'
        )
    units = []
    parts = {}
    for key, value in mapping.items():
        inner = f"{argument}[{key!r}]"
        if is_train(value):
            unit = Unit(key, [read_train(value, inner)._replace(key=key)])
            part = Spikes([unit])
        elif isinstance(value, list) and all(map(is_train, value)):  # a pool needs no ids
            unit = Unit(key, read_trains(value, inner), pooled=True)
            part = Spikes([unit])
        else:
            part = read_spikes(value, inner)
            unit = _pool(key, part)
        units.append(unit)
        if part.trains:
            parts[inner] = part
    if units and all(map(_is_one_neurons_trials, units)) and any(x.overlaps for x in units):
        return _as_trials(units, argument)
    return in_common(parts).with_units(units)


def _are_numbers(value: Any) -> bool:
    """Return whether this is a column of numbers, and not a train or a pool of trains."""
    is_column = isinstance(value, list | tuple) or hasattr(value, "dtype")
    return is_column and not is_train(value) and not any(map(is_train, value[:1]))


def _is_one_neurons_trials(unit: Unit) -> bool:
    """Return whether a list has one id throughout, and each train in another Segment of a Block.

    Segments without a Block count too. Those of several Blocks may be a simulation per neuron.
    """
    if not unit.pooled or unit.neurons is not None:
        return False
    segments = [train.neo_segment for train in unit.trains]
    if any(x is None for x in segments) or len(set(map(id, segments))) < len(segments):
        return False
    ids = {train.own_id for train in unit.trains}
    blocks = {id(segment.block) for segment in segments}
    return len(ids) <= 1 and None not in ids and len(blocks) <= 1


def _as_trials(pools: list[Unit], argument: str) -> Spikes:
    """Turn each pool into one neuron, with its trains' Segments as trials."""
    fullest_first = sorted(pools, key=lambda pool: -len(pool.trains))
    segments = _segments_of([x.source for pool in fullest_first for x in pool.trains], argument)
    numbers = {id(segment): number for number, segment in enumerate(segments)}
    units = []
    for pool in pools:
        trains = [train._replace(segment=numbers[id(train.neo_segment)]) for train in pool.trains]
        units.append(Unit(pool.id, sorted(trains, key=lambda train: train.segment)))
    return Spikes(units, len(segments), segments=segments)


def _pool(key: Any, spikes: Spikes) -> Unit:
    if spikes.n_segments == 1:
        return Unit(key, spikes.trains, pooled=True)
    numbers: dict[tuple[int, int], int] = {}
    neurons = [
        numbers.setdefault((position, neuron), len(numbers))
        for position, unit in enumerate(spikes.units)
        for neuron in unit.neuron_of_trains
    ]
    order = np.argsort([train.segment for train in spikes.trains], kind="stable")
    trains = [spikes.trains[i] for i in order]
    return Unit(key, trains, pooled=True, neurons=[neurons[i] for i in order])


def in_common(parts: dict[str, Spikes]) -> Spikes:
    """Return what these sources share: their segments, sampling rate and excluded time."""
    if not parts:
        return Spikes([])
    (first_argument, first), *others = parts.items()
    segments = first.segments
    for argument, part in others:
        if part.n_segments != first.n_segments:
            raise ValueError(
                f"{first_argument} has {first.n_segments} trials and {argument} has "
                f"{part.n_segments}. Give both for the same trials."
            )
        if segments and part.segments and list(map(id, segments)) != list(map(id, part.segments)):
            raise ValueError(
                f"The trains of {first_argument} and of {argument} are not in the same Segments, "
                "in the same order. Put the Segments in one Block."
            )
        segments = segments or part.segments
    one_clock = all(part.sampling_rate == first.sampling_rate for _, part in others)
    rate = first.sampling_rate if one_clock else None
    excluded = interval_sets.union(*(part.excluded for part in parts.values()))
    resampling = next(filter(None, (part.resampling for part in parts.values())), None)
    return Spikes([], first.n_segments, rate, segments, excluded, resampling)


def _from_groups(outermost: list[neo.Group], argument: str) -> Spikes:
    """Read Groups.

    Trains in different Segments are trials, and a Group with one in each is one unit.
    """
    groups = [inner for group in outermost for inner in group.walk()]
    items = list({id(x): x for group in groups for x in group.spiketrains}.values())
    segments = _segments_of(items, argument)
    if len(segments) < 2:
        return _from_list(items, argument)
    numbers = {id(segment): number for number, segment in enumerate(segments)}
    trains = {
        id(item): read_train(item, f"{argument}[{i}]", numbers[id(item.segment)])
        for i, item in enumerate(items)
    }
    units = [
        _unit_of_group(group, [trains[id(item)] for item in group.spiketrains])
        for group in groups
        if len(group.spiketrains)
    ]
    # The Groups are no units if one has two trains in a trial, or if two share a train.
    n_cells = sum(len({train.segment for train in unit.trains}) for unit in units)
    if not n_cells == len(items) == sum(len(unit.trains) for unit in units):
        trials: list[list[Train]] = [[] for _ in segments]
        for train in trains.values():
            trials[train.segment].append(train)
        units = find_units(trials, argument)
    return Spikes(units, len(segments), segments=segments)


def _unit_of_group(group: neo.Group, trains: list[Train]) -> Unit:
    ids = {train.own_id for train in trains}
    key = ids.pop() if len(ids) == 1 else None
    return Unit(group.name if key is None else key, sorted(trains, key=lambda x: x.segment))


def _segments_of(items: list[Any], argument: str) -> list[neo.Segment]:
    """Return the Segments of these trains; or, if there are several, all those of their Block."""
    segments = list({id(x.segment): x.segment for x in items if x.segment is not None}.values())
    if len(segments) < 2:
        return segments
    if any(item.segment is None for item in items):
        raise ValueError(
            f"The trains of {argument} lie in several Segments, which are trials, and some in "
            "none. Add each train to its Segment or, for one trial, pass a list of the trains."
        )
    block = segments[0].block
    if block is not None and set(map(id, segments)) <= set(map(id, block.segments)):
        return list(block.segments)
    return segments


# By the package and name of a class, or of one of its bases.
ADAPTERS: dict[str, Callable[[Any, str], Spikes]] = {
    "neo_corrdet.ResampledSpikes": from_resampled,
    "neo.Block": _from_block,
    "neo.Segment": lambda segment, argument: _from_list(segment.spiketrains, argument),
    "neo.SpikeTrainList": _from_list,
    "neo.Group": lambda group, argument: _from_groups([group], argument),
    "elephant.TrialsFromBlock": lambda trials, argument: _from_block(trials.block, argument),
    "elephant.TrialsFromLists": _from_elephant_lists,
    "elephant.Trials": _from_elephant_trials,
    "spikeinterface.BaseSorting": sortings.from_sorting,
    "spikeinterface.SortingAnalyzer": sortings.from_analyzer,
    "pynapple.TsGroup": libraries.from_ts_group,
    "pynwb.Units": libraries.from_units_table,
    "pynwb.NWBFile": libraries.from_nwb_file,
    "pandas.DataFrame": libraries.from_units_table,
}
