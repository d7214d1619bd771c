"""From a method's scores on all pairs to those that are reported."""

from typing import Any, NamedTuple

import numpy as np

from ..._engine import Floats, Ints, Run
from ..._inputs import quantity
from ..._result.histograms import Histograms
from .._shapes.lags import CentralLags
from .._shapes.sorting import Artefact
from .adaptive import Candidates, classify_pairs
from .artefacts import REASONS
from .convolution import find_by_convolution, hollow_baseline
from .effect import smooth_baseline
from .findings import Connections, Finding, measured
from .pairs import Pairs

_DEFAULT_ALPHA = 0.001

_TOO_SHORT = "max_lag, or its epochs or trials, are too short to tell a synapse from a baseline"


class Threshold(NamedTuple):
    kind: str  # "alpha", "fdr" or "min_probability"
    level: float

    @classmethod
    def of(cls, alpha: Any, fdr: Any, min_probability: Any) -> "Threshold":
        if fdr is not None and min_probability is not None:
            raise ValueError("fdr and min_probability each set the threshold. Pass one of them.")
        given = {"alpha": alpha, "fdr": fdr, "min_probability": min_probability}
        checked = [
            cls(name, quantity.fraction(level, name, open_ends=True))
            for name, level in given.items()
            if level is not None or name == "alpha"
        ]
        return checked[-1]

    def largest_p_value(self, p_values: Floats, n_pairs: int) -> float:
        """Return the largest p-value that passes; for an fdr, by Benjamini and Hochberg (1995).

        p-values above the level may be left out.
        """
        if self.kind != "fdr":
            return self.level
        from scipy.stats import false_discovery_control  # It is slow to import.

        passes = false_discovery_control(p_values) * n_pairs <= self.level * len(p_values)
        return self.level * np.count_nonzero(passes) / max(n_pairs, 1)


def search_adaptively(
    pairs: Pairs, lags: CentralLags, threshold: Threshold, run: Run
) -> Connections:
    metadata = pairs.metadata
    set_aside = _silent_units(metadata)
    ids = metadata.references.id.tolist(), metadata.targets.id.tolist()
    if not lags.are_enough:
        set_aside = dict.fromkeys(ids[0] + ids[1], _TOO_SHORT) | set_aside
        return Connections(
            [], pairs, 0.0, np.zeros(metadata.counts.shape[:2], np.float32), set_aside
        )
    found, p_values, posteriors, probabilities, reasons = classify_pairs(pairs, lags, run)
    is_clean = found.artefact == 0
    if threshold.kind == "min_probability":
        passes = posteriors >= threshold.level
        by_chance = float((1 - posteriors[passes & is_clean]).sum())
    else:
        largest = threshold.largest_p_value(p_values[is_clean], pairs.n_tested)
        passes = p_values <= largest
        by_chance = largest * pairs.n_tested

    # A notch in the flank of synchrony fits a trough, though it stays above the level around it.
    if len(reported := np.flatnonzero(passes & is_clean)):
        _, _, excess = measured(_findings(found, p_values, reported), pairs)
        found.artefact[reported[found.sign[reported] * excess.pairs < 0]] = Artefact.UNCLEAR

    # A connection that stands clear of double counts or a dead time has been tested after all.
    indices = found.row[passes], found.column[passes]
    artefacts = found.artefact[passes]
    reasons[indices] = np.where(
        (artefacts > 0) & (reasons[indices] > 0), reasons[indices], artefacts
    )
    probabilities[reasons > 0] = 0
    for row, column in np.argwhere(reasons).tolist():
        set_aside[ids[0][row], ids[1][column]] = REASONS[Artefact(reasons[row, column])]
    findings = _findings(found, p_values, np.flatnonzero(passes & (found.artefact == 0)))
    return Connections(findings, pairs, by_chance, probabilities, set_aside)


def _findings(found: Candidates, p_values: Floats, which: Ints) -> list[Finding]:
    return [
        Finding(
            row=found.row[k],
            column=found.column[k],
            sign=int(found.sign[k]),
            peak=int(found.peak[k]),
            p_value=float(p_values[k]),
            counts=found.counts[k],
            first=found.first[k],
            last=found.last[k],
        )
        for k in which
    ]


def adaptive_baselines(pairs: Pairs, lags: CentralLags, run: Run) -> Floats:
    """Return all baselines, without the lags of each effect that is likely or reported."""
    first, last = np.full((2, *pairs.metadata.counts.shape[:2]), np.inf)
    if lags.are_enough:
        found, p_values, posteriors, _, _ = classify_pairs(pairs, lags, run)
        is_likely = (p_values <= _DEFAULT_ALPHA) | (posteriors >= 0.5)
        indices = found.row[is_likely], found.column[is_likely]
        first[indices], last[indices] = found.first[is_likely], found.last[is_likely]
    baselines = np.empty(pairs.metadata.counts.shape)
    for row, counts in enumerate(pairs.metadata.counts):
        baselines[row] = smooth_baseline(counts, lags, first[row], last[row])
    return baselines


def baseline_around(pair: Histograms, first: float, last: float, among: Any) -> Floats:
    """Return one pair's baseline without these lags in ms, by the method that found `among`."""
    if isinstance(among, Connections) and among._kernel:
        return hollow_baseline(pair.counts, pair, *among._kernel)[0, 0]
    lags = CentralLags(pair)
    return smooth_baseline(pair.counts[0], lags, np.array([first]), np.array([last]))[0]


def search_by_convolution(
    pairs: Pairs, tested: range, threshold: Threshold, kernel: tuple, run: Run
) -> Connections:
    if threshold.kind == "min_probability":
        raise ValueError('method="convolution" gives no probabilities. Use alpha or fdr with it.')
    metadata = pairs.metadata
    findings = []
    for rows, columns in pairs.indices():
        part = metadata._replace(
            counts=pairs.submatrix(rows, columns).counts(run),
            references=metadata.references.take(rows),
            targets=metadata.targets.take(columns),
        )
        found = find_by_convolution(part, tested, threshold.level, *kernel)
        findings += [x._replace(row=rows[x.row], column=columns[x.column]) for x in found]
    largest = threshold.largest_p_value(np.array([x.p_value for x in findings]), pairs.n_tested)
    unknown = np.full(metadata.counts.shape[:2], np.nan, np.float32)
    findings = [x for x in findings if x.p_value <= largest]
    by_chance = largest * pairs.n_tested
    return Connections(findings, pairs, by_chance, unknown, _silent_units(metadata), kernel)


def _silent_units(metadata: Histograms) -> dict[Any, str]:
    silent = [
        side.id[side.spikes == 0].tolist() for side in (metadata.references, metadata.targets)
    ]
    return dict.fromkeys(silent[0] + silent[1], "it has no spikes")
