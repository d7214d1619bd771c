"""The adaptive test: synaptic shapes against a baseline whose smoothness suits each pair.

Pairs are numbered row by row, and go through in blocks of a fixed size. So memory stays small, and
the number of threads changes nothing.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._engine import Floats, Ints, Run
from ..._engine.run import in_order, threads
from ..._result.histograms import Histograms
from .._dispersion import warn_if_rough
from . import effect, fit, pooling
from .findings import Finding
from .lags import CentralLags, mean_count
from .shapes import make_shapes

Result = TypeVar("Result")

_BLOCK = 2048  # pairs
_SAMPLE = 2500  # pairs, from which the recording's baselines and null are learnt
_HINT = 2.5  # a pair in which no synapse scores this at a glance is not fitted
_LIKELY = 3.0  # a synapse that scores this is kept out of the baseline


class Candidates(NamedTuple):
    pairs: Ints
    z: NDArray  # (pairs, synapses)


class AdaptiveTest:
    """The test of one set of correlograms, calibrated on a sample of its pairs."""

    def __init__(self, histograms: Histograms, tested: range, run: Run) -> None:
        self.histograms, self.tested, self.run = histograms, tested, run
        self.same_unit = histograms.same_unit.ravel()
        self.bins = CentralLags(histograms, tested)
        self.shapes = make_shapes(self.bins.n_side, 1000 * self.bins.seconds, self.bins.tested)
        self.sample = self._draw_sample()
        unbiased = fit.Model.with_shares(self.shapes)
        parts = fit.split(self._data(self.sample), unbiased, _LIKELY)
        shares = pooling.kind_shares(unbiased.costs(parts.baseline + parts.noise))
        self.model = fit.Model.with_shares(self.shapes, shares)

    def baseline(self) -> Floats:
        """The baselines of all pairs, shaped like the counts."""
        result = np.empty((self.same_unit.size, self.histograms.counts.shape[2]))
        blocks = _blocks(np.arange(len(result)))
        for pairs, baselines in zip(blocks, self._map(self._baselines, blocks), strict=True):
            result[pairs] = baselines
        return result.reshape(self.histograms.counts.shape)

    def find(self, level: float, threshold: Callable[[Floats], float]) -> list[Finding]:
        """The pairs that pass the `threshold` of their p-values, which is at most `level`."""
        self._warn_if_rough()
        spread = pooling.null_spread(self._z(self.sample))
        # A combined p-value is never below the smallest of its parts.
        least_z = min(-special.ndtri(level), pooling.clear_z(self.shapes.n_tested))
        blocks = _blocks(np.flatnonzero(~self.same_unit))
        parts = list(self._map(lambda pairs: self._candidates(pairs, spread, least_z), blocks))
        pairs, z = np.concatenate([x.pairs for x in parts]), np.concatenate([x.z for x in parts])
        references = pairs // self.histograms.counts.shape[1]
        p_values, synapses = pooling.combine(z, references)

        passed = np.flatnonzero(p_values <= threshold(p_values))
        baselines = itertools.chain.from_iterable(
            self._map(self._baselines, _blocks(pairs[passed]))
        )
        findings = []
        for i, baseline in zip(passed, baselines, strict=True):
            sign = 1 if z[i, synapses[i]] > 0 else -1
            extent = self.shapes.extents[synapses[i]]
            if not self._is_side_effect(pairs[i], extent, sign):
                findings.append(self._finding(pairs[i], extent, sign, p_values[i], baseline))
        return findings

    def _map(self, function: Callable[[Ints], Result], blocks: list[Ints]) -> Iterator[Result]:
        with threads(self.run.n_workers) as (pool, _):
            yield from in_order(pool, function, zip(blocks), ahead=2 * self.run.n_workers)

    def _counts(self, pairs: Ints) -> Ints:
        rows, columns = np.divmod(pairs, self.histograms.counts.shape[1])
        counts = self.histograms.counts[rows, columns]
        if self.histograms.include_self:
            own = self.same_unit[pairs]
            counts[own, self.histograms.n_side] -= self.histograms.references.spikes[rows[own]]
        return counts

    def _data(self, pairs: Ints) -> NDArray:
        """What `_fit` works on."""
        return self._to_cosines(*self.bins.roots(self._counts(pairs)))

    def _to_cosines(self, roots: Floats, flat: Floats) -> NDArray:
        return (roots - flat).astype(np.float32) @ self.shapes.cosines

    def _draw_sample(self) -> Ints:
        """Pairs from all over the matrix, with enough counts to show what is typical."""
        totals = self.histograms.counts[:, :, self.bins.span].sum(axis=2).ravel()
        pairs = np.flatnonzero((totals >= self.bins.n_side) & ~self.same_unit)
        if len(pairs) <= _SAMPLE:
            return pairs
        # Steps of the golden ratio fall in step with no number of columns.
        places = np.arange(_SAMPLE) * (np.sqrt(5) - 1) / 2 % 1
        return np.unique(pairs[(places * len(pairs)).astype(int)])

    def _warn_if_rough(self) -> None:
        counts = self._counts(self.sample[:: len(self.sample) // 500 + 1])
        warn_if_rough(counts, self.bins.running_mean(counts))

    def _z(self, pairs: Ints) -> NDArray:
        """(pairs, tested synapses): the scores, before the empirical null."""
        roots, flat = self.bins.roots(self._counts(pairs))
        near = self.bins.n_side + np.arange(-max(self.bins.tested), self.bins.tested.stop)
        fitted = fit.fit(self._to_cosines(roots, flat), self.model)
        z = fitted.z * _trough_factor(fitted.height / roots[:, near].mean(axis=1)[:, None])
        # The foot of a late peak would pass for an early one, and the lags before it for a trough.
        z[np.abs(z).argmax(axis=1) >= self.shapes.n_tested] = 0
        return z[:, : self.shapes.n_tested]

    def _candidates(self, pairs: Ints, spread: pooling.Spread, least_z: float) -> Candidates:
        hints = np.abs(fit.glance(self._data(pairs), self.shapes)).max(axis=1)
        pairs = pairs[hints >= _HINT]
        z = spread.standardize(self._z(pairs))
        kept = np.abs(z).max(axis=1) >= least_z
        return Candidates(pairs[kept], z[kept])

    def _baselines(self, pairs: Ints) -> Floats:
        counts = self._counts(pairs)
        roots, flat = self.bins.roots(counts)
        parts = fit.split(self._to_cosines(roots, flat), self.model, _LIKELY)
        background = parts.baseline + parts.rival
        return self.bins.to_fine_bins(mean_count(flat + background @ self.shapes.cosines.T), counts)

    def _is_side_effect(self, pair: int, extent: range, sign: int) -> bool:
        roots, flat = self.bins.roots(self._counts(np.array([pair])))
        return effect.is_side_effect((roots - flat)[0], extent, sign, self.bins.seconds)

    def _finding(
        self, pair: int, extent: range, sign: int, p_value: float, baseline: Floats
    ) -> Finding:
        row, column = divmod(pair, self.histograms.counts.shape[1])
        counts = self.histograms.counts[row, column]
        extent = effect.widen(self.bins.fine_lags(extent), sign, counts, baseline)
        peak = effect.strongest_lag(extent, self.tested, sign, counts, baseline)
        return Finding(row, column, sign, peak, extent, float(p_value), baseline)


def _blocks(pairs: Ints) -> list[Ints]:
    return np.split(pairs, range(_BLOCK, len(pairs), _BLOCK))


def _trough_factor(relative_height: NDArray) -> NDArray:
    """Roots overstate deep troughs. This turns their z into that of Poisson's likelihood ratio."""
    depth = np.clip(-relative_height.astype(float), 1e-3, 1 - 1e-3)
    share = (1 - depth) ** 2  # of the baseline's counts
    return np.sqrt(2 * (share * np.log(share) - share + 1)) / (2 * depth)
