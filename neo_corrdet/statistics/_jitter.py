"""The jitter test."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq
from numpy.typing import NDArray

from .._analysis.correlograms import count_recording
from .._analysis.result import Correlograms
from .._engine import Floats, Ints, Run
from .._inputs import units
from .._inputs.grid import Binning
from .._inputs.recording import read_recording
from ._dispersion import warn_if_rough
from ._intervals import Intervals
from ._quantiles import Quantiles

_ALTERNATIVES = ("two-sided", "greater", "less")


class Bands(NamedTuple):
    """Acceptance bands in counts. Each is (lower, upper), shaped like the correlograms."""

    pointwise: tuple[NDArray[np.float64], NDArray[np.float64]]
    """Under the null hypothesis, a bin lies outside with probability alpha or less."""
    simultaneous: tuple[NDArray[np.float64], NDArray[np.float64]]
    """A pair leaves this band, at any lag, just if its ``p_global`` is alpha or less."""


class JitterTest:
    """What :func:`jitter_test` found; the constructor is private."""

    correlograms: Correlograms
    """The data's correlograms, with their lags and ids."""
    observed: NDArray[np.int64]
    """Their counts, with shape (references, targets, lags)."""
    expected: NDArray[np.float64]
    """The exact mean of the surrogates' counts."""
    p_values: NDArray[np.float64]
    """Per pair and lag, (1 + surrogates as far from the expectation) / (1 + surrogates)."""
    p_global: NDArray[np.float64]
    """Per pair, the same for the largest (count - expected) / sqrt(max(expected, 1)) of a lag."""

    def __init__(self, _ccg: Correlograms, _expected: Floats, _alternative: str) -> None:
        self.correlograms, self.observed, self.expected = _ccg, _ccg.counts, _expected
        self._alternative = _alternative
        self._scale = np.sqrt(np.maximum(_expected, 1.0))  # a lone pair in an empty bin is no peak
        self._quantiles = Quantiles(_expected)

    def _deviation(self, counts: Ints) -> Floats:
        deviation = (counts - self.expected) / self._scale
        if self._alternative == "two-sided":
            return np.abs(deviation)
        return deviation if self._alternative == "greater" else -deviation

    def _run(self, intervals: Intervals, n: int, rng: np.random.Generator, run: Run) -> None:
        # Counts equally far above and below the expectation tie, whatever its rounding.
        threshold = self._deviation(self.observed) - 1e-9
        hits, self._maxima = (
            np.zeros(threshold.shape, np.int64),
            np.empty((n, *threshold.shape[:2])),
        )
        with run.bar(n, "Jittering") as advance:
            for maximum in self._maxima:
                counts = intervals.surrogate_counts(rng, Run(run.n_jobs, run.executor, False))
                deviation = self._deviation(counts)
                hits += deviation >= threshold
                deviation.max(axis=2, out=maximum)
                self._quantiles.add(counts)
                advance(1)
        self.p_values = (1 + hits) / (1 + n)
        self.p_global = (1 + (self._maxima >= threshold.max(axis=2)).sum(axis=0)) / (1 + n)
        self._maxima.sort(axis=0)

    def bands(self, alpha: float = 0.05) -> Bands:
        """Return the pointwise and the simultaneous acceptance band at the level `alpha`.

        The pointwise band has the surrogates' quantiles, alpha / 2 on each side of a two-sided
        test. They are exact where the surrogates stay within 32 counts of the expectation, and
        else interpolated in a histogram of 64 levels. A side that is not tested is infinite.
        """
        n, n_sides = len(self._maxima), 1 + (self._alternative == "two-sided")
        n_beyond = units.fraction(alpha, "alpha", open_ends=True) * (n + 1) + 1e-9
        if n_beyond < n_sides:
            raise ValueError(
                f"{n} surrogates are too few for bands at alpha={alpha}. "
                f"Use at least {int(np.ceil(n_sides / alpha)) - 1}."
            )
        rank = int(n_beyond / n_sides)
        margin = (self._maxima[n - int(n_beyond), :, :, None] + 1e-9) * self._scale
        pointwise = [self._quantiles.at_rank(rank), self._quantiles.at_rank(n + 1 - rank)]
        simultaneous = [self.expected - margin, self.expected + margin]
        if n_sides == 1:
            side, bound = (0, -np.inf) if self._alternative == "greater" else (1, np.inf)
            pointwise[side] = simultaneous[side] = np.full(self.expected.shape, bound)
        return Bands((pointwise[0], pointwise[1]), (simultaneous[0], simultaneous[1]))

    def __repr__(self) -> str:
        return (
            f"<JitterTest: {len(self._maxima)} surrogates, {self._alternative}; "
            f"{np.count_nonzero(self.p_global <= 0.05)} of {self.p_global.size} pairs have "
            "p_global ≤ 0.05>"
        )


def jitter_test(
    spiketrains: Any,
    targets: Any = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    jitter_window: pq.Quantity,
    n_surrogates: int = 1000,
    alternative: str = "two-sided",
    seed: int | np.random.Generator | None = None,
    epochs: neo.Epoch | None = None,
    sampling_rate: pq.Quantity | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> JitterTest:
    """Test for correlation on time scales below `jitter_window`, by interval jitter.

    Each trial is tiled with fixed windows from its start. The null hypothesis is that, given
    each unit's number of spikes in each window, the spikes lie uniformly and independently within
    them. Rates may covary on slower scales. Each surrogate redraws the spikes of both units so.

    Parameters
    ----------
    jitter_window
        The windows' length.
    n_surrogates
        The smallest p-value is 1 / (1 + n_surrogates). p-values are not corrected for the number
        of pairs.
    alternative
        ``"two-sided"``; ``"greater"`` for peaks only; or ``"less"`` for troughs only.
    seed
        An int or a Generator.
    sampling_rate
        Surrogate spikes then lie on samples too. Give it if a bin is only a few samples wide.
    spiketrains, targets, bin_size, max_lag, epochs, n_jobs, executor, progress
        As in :func:`~neo_corrdet.correlograms`.
    """
    run, n = Run(n_jobs, executor, progress), units.count(n_surrogates, "n_surrogates")
    if alternative not in _ALTERNATIVES:
        raise ValueError(f"alternative must be one of {_ALTERNATIVES}, not {alternative!r}.")
    binning = Binning.of(bin_size, max_lag, sampling_rate)
    window = units.positive(jitter_window, "s", "jitter_window")
    if window < binning.bin_seconds * (1 - 1e-9):
        raise ValueError(f"jitter_window ({jitter_window}) must be at least bin_size ({bin_size}).")
    if sampling_rate is not None:
        step = binning.grid.step
        units.multiple(binning.bin_seconds, step, "For a jitter test, bin_size", "a sample")
        window = step * units.multiple(window, step, "jitter_window", "a sample")
    recording = read_recording(spiketrains, targets, epochs, binning.grid)
    recording.finite_durations()
    intervals = Intervals(recording, binning, window)
    ccg = Correlograms(count_recording(recording, binning, False, run))
    result = JitterTest(ccg, intervals.expected_counts(run), alternative)
    others = intervals.self_pairs == 0
    warn_if_rough(result.observed[others], result.expected[others])
    result._run(intervals, n, np.random.default_rng(seed), run)
    return result
