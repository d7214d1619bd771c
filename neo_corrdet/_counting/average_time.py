"""The shared time of an average's pairs of neurons, if they were not all observed throughout.

A pool's neurons with the same observed time are one *subpool*. Sums over pairs of neurons follow
from those over pairs of subpools, less each neuron's with itself.
"""

import numpy as np
from scipy import sparse

from .._engine import Floats, Ints
from .._engine.limits import require_memory
from .._recording.neurons.identity import equal_pairs
from .._recording.recording import Raster, Recording, for_both
from .._recording.time.observation import FEWER_UNITS
from .._recording.time.pieces import Cut, Pieces, Side, groups_of
from .._result.histograms import Histograms
from .._result.pair_table import PairTable


class _Subpools:
    def __init__(self, raster: Raster, cut: Cut) -> None:
        assert raster.membership is not None
        self.membership = membership = raster.membership
        keys = (
            membership.unit * len(cut.is_observed) + groups_of(cut.is_observed)[1][membership.row]
        )
        _, firsts, self.of_entry, self.sizes = np.unique(keys, True, True, True)
        self.pool = membership.unit[firsts]
        self.n_pools = len(raster.ids)
        self.side: Side = cut.side(
            raster.by_label(self.of_entry, len(firsts)), membership.row[firsts]
        )
        entries = raster.events.packed().weights_or_ones().astype(np.int64)
        self.spikes = np.bincount(entries, minlength=len(keys)).astype(float)  # By entry.

    def summed(self, values: Floats) -> Floats:
        """Sum the first axis over each pool's subpools."""
        cells = self.pool, np.arange(len(self.pool))
        summing = sparse.csr_array((np.ones(len(self.pool)), cells), (self.n_pools, len(self.pool)))
        return (summing @ values.reshape(len(self.pool), -1)).reshape(-1, *values.shape[1:])


def average_in_shared_time(histograms: Histograms, recording: Recording, cut: Cut) -> Histograms:
    """Return the average with the mean exposure and spikes of its pairs of neurons."""
    only_autos = histograms.only_autos
    own, other = for_both(lambda x: _Subpools(x, cut), recording.references, recording.targets)
    pieces = Pieces(cut, own.side, other.side)
    axis = recording.axis
    n_columns = 1 if only_autos else len(other.sizes)
    require_memory((len(own.sizes), n_columns, axis.bins.n), 32, FEWER_UNITS)
    exposure = PairTable(*pieces.exposure(axis, only_autos=only_autos)).at()
    n_pairs, spikes, products = _autos(own) if only_autos else _pairs(own, other, pieces)

    def by_pool(values: np.ndarray) -> Floats:
        values = own.summed(values)
        return values if only_autos else other.summed(values.swapaxes(0, 1)).swapaxes(0, 1)

    seconds = exposure[:, :, axis.n_side]
    n_in_all = np.maximum(by_pool(n_pairs), 1)
    mean_exposure = by_pool(exposure * n_pairs[:, :, None]) / n_in_all[:, :, None]
    mean_spikes = by_pool(spikes) / n_in_all
    chance = by_pool(products / np.where(seconds, seconds, np.inf)) / n_in_all
    divisor = np.where(mean_spikes, mean_spikes, np.inf)
    crossing = None if only_autos else pieces.crossing(axis.bins)
    rows, columns = map(np.arange, n_in_all.shape)
    return histograms._replace(
        pair_exposure=PairTable(rows, columns, mean_exposure),
        with_target=mean_spikes,
        with_reference=chance * mean_exposure[:, :, axis.n_side] / divisor,
        crossing=None if crossing is None else by_pool(crossing).astype(np.int64),
    )


def _pairs(own: _Subpools, other: _Subpools, pieces: Pieces) -> tuple[Floats, Floats, Floats]:
    """Return each two subpools' pairs of neurons, and their spikes and products of spikes."""
    of_references, of_targets = pieces.spikes()
    sums = (
        np.outer(own.sizes, other.sizes).astype(float),
        of_references * other.sizes,
        of_references * of_targets,
    )
    i, j = equal_pairs(own.membership.neuron, other.membership.neuron)
    spikes = np.minimum(own.spikes[i], other.spikes[j])  # One may be a time slice of the other.
    for power, total in enumerate(sums):
        np.subtract.at(total, (own.of_entry[i], other.of_entry[j]), spikes**power)
    return sums


def _autos(own: _Subpools) -> tuple[Floats, Floats, Floats]:
    """Return the same for each neuron with itself, where n spikes make n (n - 1) pairs."""

    def total(values: Floats | Ints) -> Floats:
        return np.bincount(own.of_entry, values, len(own.sizes)).astype(float)[:, None]

    return own.sizes[:, None].astype(float), total(own.spikes), total(own.spikes * (own.spikes - 1))
