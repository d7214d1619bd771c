"""What a search for connections returns."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, SupportsIndex, overload

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Ints
from ..._inputs import quantity
from ..._result.correlograms import Correlograms
from ..._result.histograms import Histograms, UnitTable, in_bin_sizes
from ..._result.pair_matrix import axes_of_connections, with_axes
from ..._result.text_table import N_ROWS, as_text
from ..._types import DataFrame
from ..._warn import listing
from .pairs import Pairs, spike_pairs
from .transmission import (
    Excess,
    measure_excess,
    per_spike,
    require_autos,
    window_bins,
    with_one_taper,
)


class Connection(NamedTuple):
    """A record from :func:`find_connections`.

    Attributes
    ----------
    reference
        The id of the presynaptic unit.
    target
        The id of the postsynaptic unit.
    sign
        +1 for excitation, -1 for inhibition.
    latency
        The centre of the tested bin in which the effect is strongest.
    p_value
        The pair's p-value, which allows for the lags, shapes and signs that were tried.
    transmission
        The spike transmission probability over the effect's lags; see :func:`transmission`. It is
        per spike of the reference while the target was observed.
    probability
        The posterior probability of a synapse; None for the convolution method.
    first_lag_ms, last_lag_ms
        The centres of the first and the last bin over which the transmission was measured.
    transmission_error
        The transmission's standard error, if the target fires as a Poisson process.
    bin_size_ms
        The width of those bins.
    """

    reference: Any
    target: Any
    sign: int
    latency: pq.Quantity
    p_value: float
    transmission: float
    probability: float | None = None
    first_lag_ms: float = np.nan
    last_lag_ms: float = np.nan
    transmission_error: float = np.nan
    bin_size_ms: float = 1.0


class Finding(NamedTuple):
    """A connection as a method reports it, with its units by position."""

    row: int
    column: int
    sign: int
    peak: int  # in bins from zero
    p_value: float
    counts: NDArray  # per lag
    first: float  # The lags between these two, in ms, hold the effect.
    last: float


def measured(findings: Sequence[Finding], pairs: Pairs) -> tuple[Ints, Ints, Excess]:
    """Return each effect's first and last bin, and the pairs of spikes that it adds."""
    metadata = pairs.metadata
    rows = np.array([x.row for x in findings])
    windows = [metadata.bins_between(x.first / 1e3, x.last / 1e3) for x in findings]
    first, last = np.array([(window.start, window.stop - 1) for window in windows]).T
    counts = np.array([x.counts for x in findings])
    references = pairs.autos[0][rows], metadata.references.spikes[rows]
    return first, last, measure_excess(metadata, counts, *references, first, last)


class Connections(list[Connection]):
    """The list of :class:`Connection` that a search returns, with the smallest p-value first.

    The constructor is private. A slice is a ``Connections`` too. Neither that nor changing the list
    changes an attribute.

    Attributes
    ----------
    matrix
        The signs, with a row per reference and a column per target; 0 where nothing was found.
    probabilities
        In that shape, each pair's posterior probability of a synapse. It is 0 for what was set
        aside, and NaN throughout for the convolution method, which has none. They count
        sharp input from unrecorded neurons as synapses: where that was strong, only a third of the
        pairs at 0.99 or more had a synapse.
    expected_by_chance
        How many false reports to expect at most, if no pair were connected. With
        `min_probability`, how many of the reports to expect to be false.
    set_aside
        A dict of the units and pairs that could not be tested, or were rejected as likely
        artefacts, with the reason in words. A key is a unit's id, or the ids of a pair as
        (reference, target).
    """

    matrix: NDArray[np.int8]
    probabilities: NDArray[np.float32]
    expected_by_chance: float
    set_aside: dict[Any, str]

    def __init__(
        self,
        _findings: Sequence[Finding],
        _pairs: Pairs,
        _by_chance: float,
        _probabilities: NDArray[np.float32],
        _set_aside: dict[Any, str],
        _kernel: tuple = (),
    ) -> None:
        super().__init__()
        self.matrix = np.zeros(_probabilities.shape, np.int8)
        self.probabilities = _probabilities
        self.expected_by_chance = _by_chance
        self.set_aside = _set_aside
        self._kernel = _kernel  # The convolution method's; empty for the adaptive one.
        metadata = _pairs.metadata
        bin_ms = 1000 * metadata.bin_seconds
        self._unit_ids = {*metadata.references.id.tolist(), *metadata.targets.id.tolist()}
        if not _findings:
            return
        rows, columns = np.array([(x.row, x.column) for x in _findings]).T
        first, last, excess = measured(_findings, _pairs)
        n_spikes = np.maximum(metadata.spikes_with_target()[rows, columns], 1)

        references, targets = metadata.references.id.tolist(), metadata.targets.id.tolist()
        p_values = np.array([x.p_value for x in _findings])
        for k in np.lexsort((columns, rows, -np.abs(excess.pairs), p_values)):
            row, column, sign, peak, p_value = _findings[k][:5]
            self.matrix[row, column] = sign
            self.append(
                Connection(
                    reference=references[row],
                    target=targets[column],
                    sign=sign,
                    latency=in_bin_sizes(peak, metadata.bin_size),
                    p_value=p_value,
                    transmission=float(excess.pairs[k] / n_spikes[k]),
                    probability=None if _kernel else float(_probabilities[row, column]),
                    first_lag_ms=round(float(first[k] * bin_ms), 9),
                    last_lag_ms=round(float(last[k] * bin_ms), 9),
                    transmission_error=float(excess.error[k] / n_spikes[k]),
                    bin_size_ms=bin_ms,
                )
            )

    @overload
    def __getitem__(self, index: SupportsIndex) -> Connection: ...

    @overload
    def __getitem__(self, index: slice) -> Connections: ...

    def __getitem__(self, index: SupportsIndex | slice) -> Connection | Connections:
        if not isinstance(index, slice):
            return super().__getitem__(index)
        some = copy.copy(self)
        some[:] = super().__getitem__(index)
        return some

    def transmission_in(self, ccg: Correlograms) -> NDArray[np.float64]:
        """Return each connection's transmission in other correlograms, over its own lags.

        Use this to compare conditions, or to measure on other data than were searched. A weak
        synapse that is measured only where it was found reads too high.

        Parameters
        ----------
        ccg
            Correlograms that hold these pairs, by id, and their references' autocorrelograms.

        Returns
        -------
        numpy.ndarray
            A value per connection, in the order of this list. See :func:`transmission`.
        """
        histograms = with_one_taper(spike_pairs(ccg, "transmission_in"))
        if not self:
            return np.empty(0)
        rows = positions_of(histograms.references, [x.reference for x in self], "references")
        columns = positions_of(histograms.targets, [x.target for x in self], "targets")
        first, last = windows_of(self, histograms)
        references = histograms.references.take(rows)
        counts, autos = histograms.counts[rows, columns], require_autos(histograms, rows)
        excess = measure_excess(histograms, counts, autos, references.spikes, first, last)
        n_spikes = histograms.spikes_with_target()[rows, columns]
        axes = axes_of_connections(references, histograms.targets.take(columns))
        return with_axes(per_spike(excess.pairs, n_spikes, references.id), axes)

    def to_dataframe(self) -> DataFrame:
        """Return a pandas table with a row per connection.

        Returns
        -------
        pandas.DataFrame
            The fields of :class:`Connection` but the bin size, with the latency as ``latency_ms``.
        """
        import pandas

        return pandas.DataFrame(self._table(self))

    def _table(self, some: Sequence[Connection]) -> dict[str, list]:
        table = {name: [getattr(x, name) for x in some] for name in Connection._fields}
        del table["bin_size_ms"]
        table["latency"] = [
            round(quantity.scalar(x, "s", "latency") * 1e3, 9) for x in table["latency"]
        ]
        table["probability"] = np.array(table["probability"], float).tolist()  # None becomes NaN.
        return {"latency_ms" if name == "latency" else name: x for name, x in table.items()}

    def __repr__(self) -> str:
        table = self._table(self[:N_ROWS])
        del table["first_lag_ms"], table["last_lag_ms"]  # The rest fits on a line.
        n_pairs = sum(key not in self._unit_ids for key in self.set_aside)
        return (
            f"<Connections: {len(self)} found, {self.expected_by_chance:.2g} expected by chance; "
            f"{len(self.set_aside) - n_pairs} units and {n_pairs} pairs in set_aside>"
        ) + as_text(table, range(min(len(self), N_ROWS)), len(self))


def positions_of(side: UnitTable, ids: list[Any], role: str) -> Ints:
    try:
        indices = {key: side.find(key) for key in set(ids)}
    except KeyError as error:
        raise ValueError(
            f"The connections' {role} are missing. {error.args[0]} Pass the same units, "
            "with the same ids."
        ) from None
    return np.array([indices[key] for key in ids])


def windows_of(connections: Sequence[Connection], histograms: Histograms) -> Ints:
    """Return the first and the last bin of each effect."""
    if unknown := [x[:2] for x in connections if np.isnan(x.first_lag_ms)]:
        raise ValueError(
            f"The lags of {listing(unknown)} are unknown, since no search found them. Give them a "
            "first_lag_ms and a last_lag_ms, or use transmission() with a window."
        )
    # The outer edges of the bins that were summed mean the same for any other bins.
    lags = [(x.first_lag_ms, x.last_lag_ms) for x in connections]
    edges = (lags + np.outer([x.bin_size_ms for x in connections], [-0.5, 0.5])) / 1e3
    return np.array([(x[0], x[-1]) for x in (window_bins(histograms, *x) for x in edges)]).T
