"""What a search for connections returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._engine import Floats
from ..._home import public_in
from ..._optional import optional
from ..._result.histograms import Histograms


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
        The pair's p-value, corrected for the lags, shapes and signs that were tried.
    transmission
        Target spikes above the baseline at the effect's lags, per reference spike.
    """

    reference: Any
    target: Any
    sign: int
    latency: pq.Quantity
    p_value: float
    transmission: float


class Finding(NamedTuple):
    """A connection as a method reports it: units by position, and lags in bins from zero."""

    row: int
    column: int
    sign: int
    peak: int
    extent: range
    p_value: float
    baseline: Floats


class Evidence(NamedTuple):
    """What a plot of a connection shows beside the counts."""

    baseline: Floats  # counts per lag
    first_lag: pq.Quantity  # the centres of the effect's first and last bin
    last_lag: pq.Quantity


@public_in("neo_corrdet.statistics")
class Connections(list[Connection]):
    """The list of :class:`Connection` that :func:`find_connections` returns.

    The constructor is private. Changing the list changes neither attribute.

    Attributes
    ----------
    matrix
        The signs, with a row per reference and a column per target; 0 where nothing was found.
    expected_by_chance
        How many reports, at most, to expect at this threshold if no pair were connected.
    """

    matrix: NDArray[np.int8]
    expected_by_chance: float

    def __init__(
        self, _findings: Sequence[Finding], _histograms: Histograms, _by_chance: float
    ) -> None:
        super().__init__()
        self.matrix = np.zeros(_histograms.counts.shape[:2], np.int8)
        self.expected_by_chance = _by_chance
        self._evidence: dict[tuple[Any, Any], Evidence] = {}
        for finding in sorted(_findings, key=lambda x: x.p_value):
            connection = _to_connection(finding, _histograms)
            self.append(connection)
            self.matrix[finding.row, finding.column] = finding.sign
            self._evidence[connection.reference, connection.target] = Evidence(
                finding.baseline,
                first_lag=min(finding.extent) * _histograms.bin_size,
                last_lag=max(finding.extent) * _histograms.bin_size,
            )

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row per connection, and the latency as `latency_ms`."""
        pandas = optional("pandas", "to_dataframe")
        rows = [x._replace(latency=x.latency.rescale(pq.ms).item()) for x in self]
        table = pandas.DataFrame(rows, columns=Connection._fields)
        return table.rename(columns={"latency": "latency_ms"})


def _to_connection(finding: Finding, histograms: Histograms) -> Connection:
    bins = histograms.n_side + np.array(finding.extent)
    excess = histograms.counts[finding.row, finding.column, bins] - finding.baseline[bins]
    return Connection(
        reference=histograms.references.id[finding.row].item(),
        target=histograms.targets.id[finding.column].item(),
        sign=finding.sign,
        latency=finding.peak * histograms.bin_size,
        p_value=finding.p_value,
        transmission=float(excess.sum() / histograms.references.spikes[finding.row]),
    )


def evidence_for(connection: Connection, among: Sequence[Connection]) -> Evidence | None:
    """None if `among` is a plain list, such as a slice of what was found."""
    if not isinstance(among, Connections):
        return None
    return among._evidence.get((connection.reference, connection.target))
