"""What a search for connections returns."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Floats, Ints
from ..._home import public_in
from ..._inputs import quantity
from ..._optional import optional
from ..._result.correlograms import Correlograms
from ..._result.histograms import UnitTable, in_bin_sizes
from ..._result.text_table import N_ROWS, as_text
from ..._types import DataFrame
from ..._warn import listing
from .pairs import Pairs, spike_pairs
from .transmission import measure_excess, per_spike, require_autos, window_bins


@public_in("neo_corrdet.statistics")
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
    """

    reference: Any
    target: Any
    sign: int
    latency: pq.Quantity
    p_value: float
    transmission: float


class Evidence(NamedTuple):
    """The lag range of an effect, and its baseline, for measuring and plotting it.

    It is not the evidence of `evidence.py`. Pickled connections hold this name, so it stays.
    """

    first: float  # ms; the lags between these two hold the effect
    last: float
    baseline: Floats | None = None  # counts per lag, unless it is the adaptive method's


class Finding(NamedTuple):
    """A connection as a method reports it, with its units by position."""

    row: int
    column: int
    sign: int
    peak: int  # in bins from zero
    p_value: float
    counts: NDArray  # per lag
    evidence: Evidence


class _Details(NamedTuple):
    """The facts about a connection that its record does not hold."""

    probability: float
    transmission_error: float
    first_lag_ms: float  # The centres of the first and the last bin that were summed.
    last_lag_ms: float
    evidence: Evidence


_MORE_COLUMNS = "probability", "first_lag_ms", "last_lag_ms", "transmission_error"


@public_in("neo_corrdet.statistics")
class Connections(list[Connection]):
    """The list of :class:`Connection` that a search returns, with the smallest p-value first.

    The constructor is private. Changing the list changes no attribute.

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
    ) -> None:
        super().__init__()
        self.matrix = np.zeros(_probabilities.shape, np.int8)
        self.probabilities = _probabilities
        self.expected_by_chance = _by_chance
        self.set_aside = _set_aside
        self._details: dict[Hashable, _Details] = {}
        metadata = _pairs.metadata
        self._bin_ms = 1000 * metadata.bin_seconds
        if not _findings:
            return
        rows, columns = np.array([(x.row, x.column) for x in _findings]).T
        windows = [
            metadata.bins_between(x.evidence.first / 1e3, x.evidence.last / 1e3) for x in _findings
        ]
        first, last = np.array([(window.start, window.stop - 1) for window in windows]).T
        counts = np.array([x.counts for x in _findings])
        autos = _pairs.autos[0][rows]
        excess = measure_excess(
            metadata, counts, autos, metadata.references.spikes[rows], first, last
        )
        n_spikes = np.maximum(metadata.spikes_with_target()[rows, columns], 1)

        references, targets = metadata.references.id.tolist(), metadata.targets.id.tolist()
        p_values = np.array([x.p_value for x in _findings])
        for k in np.lexsort((columns, rows, -np.abs(excess.pairs), p_values)):
            row, column, sign, peak, p_value, _, evidence = _findings[k]
            pair = (references[row], targets[column])
            latency = in_bin_sizes(peak, metadata.bin_size)
            self.append(
                Connection(*pair, sign, latency, p_value, float(excess.pairs[k] / n_spikes[k]))
            )
            self.matrix[row, column] = sign
            self._details[_key(self[-1])] = _Details(
                probability=float(_probabilities[row, column]),
                transmission_error=float(excess.error[k] / n_spikes[k]),
                first_lag_ms=round(float(first[k] * self._bin_ms), 9),
                last_lag_ms=round(float(last[k] * self._bin_ms), 9),
                evidence=evidence,
            )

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
        histograms = spike_pairs(ccg, "transmission_in")
        if not self:
            return np.empty(0)
        rows = _positions(histograms.references, [x.reference for x in self], "references")
        columns = _positions(histograms.targets, [x.target for x in self], "targets")
        if unknown := [x[:2] for x in self if _key(x) not in self._details]:
            raise ValueError(
                f"The lags of {listing(unknown)} are unknown, since this search did not find them. "
                "Call transmission_in on each search's own result."
            )
        # The outer edges of the bins that were summed mean the same for any other bins.
        lags = [(x.first_lag_ms, x.last_lag_ms) for x in (self._details[_key(x)] for x in self)]
        edges = (np.array(lags) + np.array([-0.5, 0.5]) * self._bin_ms) / 1e3
        first, last = np.array(
            [(x[0], x[-1]) for x in (window_bins(histograms, *x) for x in edges)]
        ).T
        references = histograms.references.take(rows)
        counts, autos = histograms.counts[rows, columns], require_autos(histograms, rows)
        excess = measure_excess(histograms, counts, autos, references.spikes, first, last)
        return per_spike(
            excess.pairs, histograms.spikes_with_target()[rows, columns], references.id
        )

    def to_dataframe(self) -> DataFrame:
        """Return a pandas table with a row per connection.

        Returns
        -------
        pandas.DataFrame
            The fields of :class:`Connection`, with the latency as ``latency_ms``; ``probability``;
            ``first_lag_ms`` and ``last_lag_ms``, over which the transmission was measured; and
            ``transmission_error``, its standard error if the target fires as a Poisson process.
        """
        return optional("pandas", "to_dataframe").DataFrame(self._table(self))

    def _table(self, some: Sequence[Connection]) -> dict[str, list]:
        table = {name: [getattr(x, name) for x in some] for name in Connection._fields}
        table["latency"] = [
            round(quantity.scalar(x, "s", "latency") * 1e3, 9) for x in table["latency"]
        ]
        details = [self._details.get(_key(x)) for x in some]
        table |= {name: [getattr(x, name, np.nan) for x in details] for name in _MORE_COLUMNS}
        return {"latency_ms" if name == "latency" else name: x for name, x in table.items()}

    def __repr__(self) -> str:
        table = self._table(self[:N_ROWS])
        del table["first_lag_ms"], table["last_lag_ms"]  # The rest fits on a line.
        n_pairs = sum(isinstance(key, tuple) for key in self.set_aside)
        return (
            f"<Connections: {len(self)} found, {self.expected_by_chance:.2g} expected by chance; "
            f"{len(self.set_aside) - n_pairs} units and {n_pairs} pairs in set_aside>"
        ) + as_text(table, range(min(len(self), N_ROWS)), len(self))


def _key(connection: Connection) -> Hashable:
    """Return what tells two connections apart, even if their units have the same ids."""
    return *connection[:3], connection.p_value, repr(connection.transmission)


def _positions(side: UnitTable, ids: list[Any], role: str) -> Ints:
    try:
        indices = {key: side.find(key) for key in set(ids)}
    except KeyError as error:
        raise ValueError(
            f"ccg does not have the connections' {role}. {error.args[0]} Count the same units, "
            "with the same ids."
        ) from None
    return np.array([indices[key] for key in ids])


def evidence_for(connection: Connection, among: Sequence[Connection]) -> Evidence | None:
    """Return a connection's lags and baseline, or None if `among` is a plain list."""
    details = among._details if isinstance(among, Connections) else {}
    return details[_key(connection)].evidence if _key(connection) in details else None
