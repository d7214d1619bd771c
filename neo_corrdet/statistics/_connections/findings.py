"""What a search for connections returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Floats
from ..._home import public_in
from ..._inputs import quantity
from ..._optional import optional
from ..._result.histograms import Histograms, in_bin_sizes
from .._table import N_ROWS, as_text

if TYPE_CHECKING:
    from pandas import DataFrame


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
        Target spikes above the baseline at the effect's lags, per spike of the reference while the
        target was observed.
    """

    reference: Any
    target: Any
    sign: int
    latency: pq.Quantity
    p_value: float
    transmission: float


class Evidence(NamedTuple):
    """What a plot of a connection shows beside the counts."""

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
    excess: float  # pairs above the baseline
    evidence: Evidence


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
        aside, and NaN throughout for the convolution method, which has none.
    expected_by_chance
        How many false reports to expect at most, if no pair were connected. With
        `min_probability`, how many of the reports to expect to be false.
    set_aside
        A dict of what was not judged, with the reason in words. A key is a unit's id, or the ids of
        a pair as (reference, target).
    """

    matrix: NDArray[np.int8]
    probabilities: NDArray[np.float32]
    expected_by_chance: float
    set_aside: dict[Any, str]

    def __init__(
        self,
        _findings: Sequence[Finding],
        _frame: Histograms,
        _by_chance: float,
        _probabilities: NDArray[np.float32],
        _set_aside: dict[Any, str],
    ) -> None:
        super().__init__()
        self.matrix = np.zeros(_probabilities.shape, np.int8)
        self.probabilities = _probabilities
        self.expected_by_chance = _by_chance
        self.set_aside = _set_aside
        self._details: dict[tuple[Any, Any], tuple[float, Evidence]] = {}
        references, targets = _frame.references.id.tolist(), _frame.targets.id.tolist()
        n_spikes = _frame.spikes_with_target()
        width = _frame.bin_size
        for row, column, sign, peak, p_value, excess, evidence in sorted(
            _findings, key=lambda x: (x.p_value, -abs(x.excess), x.row, x.column)
        ):
            pair = (references[row], targets[column])
            latency = in_bin_sizes(peak, width)
            transmission = float(excess / max(n_spikes[row, column], 1))
            self.append(Connection(*pair, sign, latency, p_value, transmission))
            self.matrix[row, column] = sign
            self._details[pair] = float(_probabilities[row, column]), evidence

    def to_dataframe(self) -> DataFrame:
        """Return a pandas table with a row per connection.

        Returns
        -------
        pandas.DataFrame
            The fields of :class:`Connection`, the latency as ``latency_ms``, and ``probability``.
        """
        return optional("pandas", "to_dataframe").DataFrame(self._table(self))

    def _table(self, some: Sequence[Connection]) -> dict[str, list]:
        table = {name: [getattr(x, name) for x in some] for name in Connection._fields}
        table["latency"] = [
            round(quantity.scalar(x, "s", "latency") * 1e3, 9) for x in table["latency"]
        ]
        table["probability"] = [self._details.get(x[:2], [np.nan])[0] for x in some]
        return {"latency_ms" if name == "latency" else name: x for name, x in table.items()}

    def __repr__(self) -> str:
        n_pairs = sum(isinstance(key, tuple) for key in self.set_aside)
        return (
            f"<Connections: {len(self)} found, {self.expected_by_chance:.2g} expected by chance; "
            f"{len(self.set_aside) - n_pairs} units and {n_pairs} pairs in set_aside>"
        ) + as_text(self._table(self[:N_ROWS]), range(min(len(self), N_ROWS)), len(self))


def evidence_for(connection: Connection, among: Sequence[Connection]) -> Evidence | None:
    """None if `among` is a plain list, such as a slice of what was found."""
    details = among._details if isinstance(among, Connections) else {}
    return details[connection[:2]][1] if connection[:2] in details else None
