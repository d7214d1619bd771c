"""Shapes near lag zero that spike sorting is known to cause. All arrays have a row per pair.

The limits were chosen on the W-maze and Kilosort recordings of docs/validation.md.
"""

import enum
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._engine import Floats, Ints
from ..._result.histograms import Histograms
from .lags import CentralLags


class Artefact(enum.IntEnum):
    """The reasons why a pair's correlogram is not taken for a synapse's."""

    NONE = 0
    DUPLICATE = enum.auto()
    DOUBLE_COUNT = enum.auto()
    DEAD_TIME = enum.auto()
    PILE = enum.auto()
    MIRRORED = enum.auto()
    SPLIT = enum.auto()
    UNCLEAR = enum.auto()
    SIDE_LOBE = enum.auto()


# What a test's table calls those that can be seen without fitting a synapse.
_NAMES = np.array(
    ["", "duplicate units", "double counts", "the sorter's dead time", "piled spikes"]
)

WAVEFORM = 3.0  # Within this many ms of another spike, a sorter can lose or misplace one.
NEAR = 2.0  # This many ms hold a sharp peak and its flanks.
_DEEP = 0.25  # Inhibition that reaches lag zero takes less than this share of the counts.
EMPTY = 0.1  # A gap counts as empty below this share of the level beside it.

_CERTAIN = 4.0  # Chance gives this many standard deviations in one pair of 30,000.
_DISTINCT = 3.5  # It gives this many in one of 200 pairs, at any of the lags near zero.
_SHARED = 0.03  # Two neurons hardly share more of their spikes within a millisecond.
_SHARP = 1.5  # Double counts exceed the flanks by this multiple of them,
_FEWEST_SHARED = 15  # They also exceed that by this many pairs.
_SHOULDER = 0.1  # The largest flank-to-peak ratio of a double count. Real synchrony is wider.
_TRIPLET = 3  # Chance gives a fast unit such a pile, so it counts only beside a larger one.
_ROUNDING = 1e-6  # ms


def sorting_artefacts(
    counts: NDArray, fewer_spikes: NDArray, lags: CentralLags
) -> NDArray[np.int8]:
    """Return each pair's `Artefact` at the lags that are too short for a synapse."""
    distance = np.abs(lags.fine_lags)
    is_near = ~lags.is_too_short & (distance <= max(NEAR, lags.fine_ms) + _ROUNDING)
    lower_side, _ = _by_side(counts, is_near, lags)
    expected = np.outer(lower_side, lags.fine_exposure[lags.is_too_short])
    # A dead time beside the peak must not cancel it.
    excess = np.maximum(counts[:, lags.is_too_short] - expected, 0).sum(axis=1)
    is_sharp = excess > _SHARP * expected.sum(axis=1) + _FEWEST_SHARED
    share = np.where(is_sharp, excess, 0) / np.maximum(fewer_spikes, 1)

    is_gap = (distance > 0) & (distance <= 1 + _ROUNDING)  # Lag 0 may hold double counts too.
    level = _level(counts, (distance > WAVEFORM) & (distance < 3 * WAVEFORM), lags)
    is_dead = counts[:, is_gap].sum(axis=1) + 0.5 < EMPTY * level
    found = {
        Artefact.DUPLICATE: share > 0.5,
        Artefact.DOUBLE_COUNT: share > _SHARED,
        Artefact.DEAD_TIME: is_dead & lags.fine_exposure[is_gap].any(),
    }
    return np.select(list(found.values()), list(found)).astype(np.int8)


def rests_on_piles(excess: Floats, references: Ints, targets: Ints) -> NDArray[np.bool_]:
    """Return whether the units' largest piles can make most of these excess pairs of spikes."""
    has_pile = np.maximum(references, targets) > _TRIPLET
    return has_pile & (excess > 0) & (excess < 2 * references * targets)


def artefact_names(
    histograms: Histograms,
    expected: Floats,
    rows: Ints,
    columns: Ints,
    lags_ms: Floats,
    excess: Floats,
) -> NDArray[np.str_]:
    """Return the sorting artefact, if any, that explains each pair's excess at this lag."""
    found = _shapes_at_zero(histograms, expected, rows, columns)
    distance = np.abs(lags_ms)
    is_elsewhere = np.where(excess > 0, distance > 1 + _ROUNDING, distance > WAVEFORM + _ROUNDING)
    found[is_elsewhere & (found != Artefact.DUPLICATE)] = Artefact.NONE
    piles = histograms.references.pile[rows], histograms.targets.pile[columns]
    found[(found == Artefact.NONE) & rests_on_piles(excess, *piles)] = Artefact.PILE
    return _NAMES[found]


def _shapes_at_zero(histograms: Histograms, expected: Floats, rows: Ints, columns: Ints) -> Ints:
    n_needed = math.ceil(3 * WAVEFORM / 1000 / histograms.bin_seconds)
    histograms = histograms.within(min(n_needed, histograms.n_side)).with_equal_widths()
    lags = CentralLags(histograms)
    if lags.fine_ms > NEAR + _ROUNDING or lags.fine_lags[-1] <= NEAR + _ROUNDING:
        return np.zeros(len(rows), np.int64)
    counts = histograms.counts[rows, columns]
    spikes = histograms.references.spikes[rows], histograms.targets.spikes[columns]
    plain = sorting_artefacts(counts, np.minimum(*spikes), lags)
    found = np.where(plain, plain, _faint_artefacts(counts, lags))
    gaps = np.flatnonzero(found == Artefact.DEAD_TIME)
    middle = expected.shape[2] // 2
    chance = expected[
        rows[gaps], columns[gaps], middle - histograms.n_side : middle + histograms.n_side + 1
    ]
    found[gaps[_has_one_sided_peak(lags.merge(counts[gaps]), lags.merge(chance))]] = Artefact.NONE
    return found


def _has_one_sided_peak(counts: NDArray, expected: NDArray) -> NDArray[np.bool_]:
    """Return whether 1 or 2 ms have a clear excess that is not mirrored, as a gap's rim is."""
    found = np.zeros(len(counts), bool)
    for n_bins in (1, 2):
        excess, chance = (
            sliding_window_view(x, n_bins, axis=1).sum(axis=2)
            for x in (counts - expected, expected)
        )
        is_clear = excess > _DISTINCT * np.sqrt(np.maximum(chance, 1))
        found |= (is_clear & (excess > 2 * excess[:, ::-1])).any(axis=1)
    return found


def _faint_artefacts(counts: NDArray, lags: CentralLags) -> Ints:
    """Find a narrow peak or trough at lag zero that is faint, but that a test would report."""
    distance = np.abs(lags.fine_lags)
    is_near = distance <= NEAR + _ROUNDING
    lower, higher = _by_side(counts, ~is_near & (distance < 3 * WAVEFORM), lags)
    _, shoulder = _by_side(counts, is_near & ~lags.is_too_short, lags)
    centre = _level(counts, lags.is_too_short, lags)
    noise = np.sqrt((higher + 1) / lags.fine_exposure[lags.is_too_short].sum())
    is_peak = centre - higher > _CERTAIN * noise
    is_peak &= shoulder - higher < _SHOULDER * (centre - higher)
    is_trough = lower - centre > np.maximum(_CERTAIN * noise, _DEEP * lower)
    return np.select([is_peak, is_trough], [Artefact.DOUBLE_COUNT, Artefact.DEAD_TIME])


def _by_side(counts: NDArray, is_inside: NDArray, lags: CentralLags) -> tuple[Floats, Floats]:
    """Return the levels at negative and at positive lags: first the lower, and then the higher."""
    before = _level(counts, is_inside & (lags.fine_lags < 0), lags)
    after = _level(counts, is_inside & (lags.fine_lags > 0), lags)
    return np.minimum(before, after), np.maximum(before, after)


def _level(counts: NDArray, is_inside: NDArray[np.bool_], lags: CentralLags) -> Floats:
    """Return the mean count per bin of usual width; NaN if these bins can hold no lag."""
    return counts[:, is_inside].sum(axis=1) / (lags.fine_exposure[is_inside].sum() or np.nan)
