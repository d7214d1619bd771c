"""From a function's arguments to its `Recording`."""

from typing import Any

import numpy as np
import quantities as pq

from .._engine import Events, Floats, Ints
from .._engine.limits import SMALLER, require_memory
from .._inputs.epochs import Epochs, read_epochs
from .._inputs.sortings import warn_of_other_starts
from .._inputs.sources import in_common, read_spikes
from .._inputs.spikes import Spikes, number_trains
from .._warn import warn
from .clock import put_on_grid
from .grid import LagAxis
from .misfits import warn_of_misfits
from .observation import Observation
from .pools import Roster, list_neurons
from .recording import FEWER_EPOCHS, Raster, Recording
from .windows import ENOUGH_COVERED, Cutter, Windows


def read_recording(
    spiketrains: Any,
    targets: Any,
    bin_size: Any,
    max_lag: Any,
    epochs: Any,
    exclude: Any,
    sampling_rate: Any,
    *,
    bytes_per_bin: int = 8,
    fix: str = SMALLER,
    shared_time_only: bool = False,
    by_neuron: bool = False,
) -> Recording:
    """The arguments are those of `correlograms`.

    The job is refused at once, with this `fix`, if `bytes_per_bin` for all pairs cannot fit.
    """
    epochs, exclude = read_epochs(epochs), read_epochs(exclude, "exclude")
    sides, common = _read_sides(spiketrains, targets)
    if sampling_rate is None and common.sampling_rate is not None:
        sampling_rate = pq.Quantity(common.sampling_rate, pq.Hz)
    axis, sizes = LagAxis.of(bin_size, max_lag, sampling_rate), [len(x.units) for x in sides]
    require_memory((sizes[0], sizes[-1], axis.bins.n), bytes_per_bin, fix)
    require_memory((sum(sizes), axis.bins.n), 32)
    numbers = number_trains(sides)
    listed = list(map(list_neurons, sides, numbers)) if by_neuron else [(None, None)] * len(sides)
    axis, phases, events = put_on_grid(sides, axis, [entries for _, entries in listed])
    observation = Observation(sides, has_epochs=epochs is not None)
    cutter = Cutter(axis.grid, phases)

    def without_excluded(windows: Windows) -> Windows:
        windows = cutter.without(windows, Epochs(common.excluded, []))
        return windows if exclude is None else cutter.without(windows, exclude)

    windows = cutter.within(cutter.whole(observation.by_any()), epochs)
    warn_of_misfits(epochs, exclude, windows, observation, sum(x.size for x in events))
    windows = without_excluded(windows)
    if shared_time_only:
        shared = cutter.within(cutter.whole(observation.by_all(), with_strays=False), epochs)
        whole, windows = windows.duration.sum(), without_excluded(shared)
        if windows.duration.sum() < ENOUGH_COVERED * whole:
            warn(
                f"The trains' spans differ. Only the time they share, {windows.duration.sum():g} s "
                f"of {whole:g} s, is used."
            )
    require_memory((sum(sizes), windows.n), 96, FEWER_EPOCHS, "units by epochs")
    covered = observation.seconds(windows.trial, windows.start, windows.stop)
    rasters: list[Raster] = []
    known: dict | None = None if len(sides) == 1 else {}
    for side, by_cell, own, seconds, (roster, _) in zip(
        sides, events, numbers, np.split(covered, sizes[:-1]), listed, strict=True
    ):
        channels = np.arange(len(side.units))[:, None] * side.n_trials + windows.trial
        raster = _raster(side, by_cell.channels(channels.ravel()), seconds, own, known, roster)
        rasters.append(raster.between(windows.first_tick, windows.stop_tick))
    return Recording(
        rasters[0], rasters[-1], windows.moved(-phases[windows.trial]), axis, observation
    )


def _read_sides(spiketrains: Any, targets: Any) -> tuple[list[Spikes], Spikes]:
    """The references and any targets; and what they have in common, as Spikes without units."""
    sides = {"spiketrains": read_spikes(spiketrains, "spiketrains")}
    if targets is not None:
        sides["targets"] = read_spikes(targets, "targets")
        warn_of_other_starts(*sides.values())
    for place, spikes in sides.items():
        if not spikes.units:
            raise ValueError(
                f"{place} holds no spike trains. Pass at least one, even if it is empty."
            )
    return list(sides.values()), Spikes([], **in_common(sides))


def _raster(
    spikes: Spikes,
    events: Events,
    covered: Floats,
    trains: Ints,
    known: dict | None,
    roster: Roster | None,
) -> Raster:
    """`known` numbers the units of both sides: a target is a reference's if its trains are."""
    serials, owners = np.arange(len(spikes.units)), spikes.cells // spikes.n_trials
    if known is not None:
        by_unit = np.split(trains, np.searchsorted(owners, serials[1:]))
        serials = np.array([known.setdefault(np.sort(x).tobytes(), len(known)) for x in by_unit])
    return Raster(
        events, covered, spikes.ids, spikes.names, serials, trains, owners, spikes.is_pool, roster
    )
