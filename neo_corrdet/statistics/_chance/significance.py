"""The jitter test."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from ..._counting.tally import count_recording
from ..._engine import Floats, Run
from ..._home import public_in
from ..._inputs import quantity
from ..._inputs.recording import read_recording
from ..._result.correlograms import Correlograms, unpack
from ..._warn import warn
from .._dispersion import warn_if_rough
from .closed_form import ClosedForm
from .deviation import ALTERNATIVES
from .jitter import Jitter
from .surrogates import Surrogates


@public_in("neo_corrdet.statistics")
class Bands(NamedTuple):
    """Acceptance bands in counts. Each is (lower, upper), shaped like the correlograms.

    Attributes
    ----------
    pointwise
        Under the null hypothesis, a bin lies outside with probability alpha or less.
    simultaneous
        A pair leaves this band, at any lag, just if its ``p_global`` is alpha or less.
    """

    pointwise: tuple[NDArray[np.float64], NDArray[np.float64]]
    simultaneous: tuple[NDArray[np.float64], NDArray[np.float64]]


@public_in("neo_corrdet.statistics")
class JitterTest:
    """What :func:`jitter_test` found; the constructor is private.

    Attributes
    ----------
    correlograms
        The data's correlograms, with their lags and ids.
    observed
        Their counts, with shape (references, targets, lags).
    expected
        The exact mean of the surrogates' counts.
    p_values
        Per pair and lag, the chance of a count as far from the expectation.
    p_global
        Per pair, the same for the largest (count - expected) / sqrt(max(expected, 1)) of a lag.
    """

    correlograms: Correlograms
    observed: NDArray[np.int64]
    expected: NDArray[np.float64]
    p_values: NDArray[np.float64]
    p_global: NDArray[np.float64]

    def __init__(
        self,
        _ccg: Correlograms,
        _expected: Floats,
        _null: ClosedForm | Surrogates,
        _alternative: str,
    ) -> None:
        self.correlograms, self.observed, self.expected = _ccg, _ccg.counts, _expected
        self.p_values, self.p_global = _null.p_values, _null.p_global
        self._null, self._alternative = _null, _alternative

    def bands(self, alpha: float = 0.05) -> Bands:
        """Return the pointwise and the simultaneous acceptance band at the level `alpha`.

        The pointwise band has the null distribution's quantiles, alpha / 2 on each side of a
        two-sided test. Those of surrogates are exact where all stay within 24 counts of the
        expectation, and else interpolated in a histogram of 48 levels. A side that is not tested
        is infinite.
        """
        alpha = quantity.fraction(alpha, "alpha", open_ends=True)
        tails = ALTERNATIVES[self._alternative]
        lower, upper = self._null.quantiles(alpha / 2 if all(tails) else alpha)
        scale = np.sqrt(np.maximum(self.expected, 1))
        margin = self._null.critical_deviation(alpha)[:, :, None] * scale
        lowest, highest = self.expected - margin, self.expected + margin
        if not tails.lower:
            lower = lowest = np.full(self.expected.shape, -np.inf)
        if not tails.upper:
            upper = highest = np.full(self.expected.shape, np.inf)
        return Bands((lower, upper), (lowest, highest))

    def __repr__(self) -> str:
        p = self.p_global[~unpack(self.correlograms).same_unit]
        return (
            f"<JitterTest: {self._null.description}, {self._alternative}; "
            f"{np.count_nonzero(p <= 0.05)} of {p.size} pairs have p_global ≤ 0.05>"
        )


def jitter_test(
    spiketrains: Any,
    targets: Any = None,
    *,
    bin_size: pq.Quantity,
    max_lag: pq.Quantity,
    jitter_window: pq.Quantity,
    n_surrogates: int | None = 1000,
    alternative: str = "two-sided",
    seed: int | np.random.Generator | None = None,
    epochs: Any = None,
    exclude: Any = None,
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
        The windows' length. On a sample clock it is taken to whole samples.
    n_surrogates
        A p-value is (1 + surrogates as extreme) / (1 + surrogates), and is not corrected for the
        number of pairs. ``None`` draws no surrogates: p-values and bands come in closed form, at
        the cost of a few counts, and p-values can be small enough for any correction. The
        expectation stays exact. The variance is exact but for bursts, which enter by each unit's
        average; a count's distribution is the binomial or negative binomial one with that mean
        and variance; and ``p_global`` takes the lags as independent.
    alternative
        ``"two-sided"``; ``"greater"`` for peaks only; or ``"less"`` for troughs only.
    seed
        An int or a Generator.
    sampling_rate
        Surrogate spikes then lie on samples too. Give it if a bin is only a few samples wide.
    spiketrains, targets, bin_size, max_lag, epochs, exclude, n_jobs, executor, progress
        As in :func:`~neo_corrdet.correlograms`.
    """
    run = Run(n_jobs, executor, progress)
    n = None if n_surrogates is None else quantity.count(n_surrogates, "n_surrogates")
    if alternative not in ALTERNATIVES:
        raise ValueError(f"alternative must be one of {tuple(ALTERNATIVES)}, not {alternative!r}.")
    recording = read_recording(
        spiketrains, targets, bin_size, max_lag, epochs, exclude, sampling_rate
    )
    intervals, tails = Jitter(recording, jitter_window), ALTERNATIVES[alternative]
    if recording.windows.overlap():
        warn(
            "Some epochs overlap, so their shared pairs count as independent evidence, and the "
            "p-values are too small. Pass epochs that do not overlap, or test each on its own."
        )
    ccg = Correlograms(count_recording(recording, False, run))
    null: ClosedForm | Surrogates
    if n is None:
        mean, variance = intervals.mean_and_variance(run)
        null = ClosedForm(ccg.counts, mean, variance, tails, run)
    else:
        mean = intervals.mean(run)
        null = Surrogates(ccg.counts, mean, intervals, tails, n, np.random.default_rng(seed), run)
    rows, columns = np.nonzero(~recording.same_unit)
    some = slice(None, None, len(rows) // 2000 + 1)  # enough to tell
    warn_if_rough(ccg.counts[rows[some], columns[some]], mean[rows[some], columns[some]])
    return JitterTest(ccg, mean, null, alternative)
