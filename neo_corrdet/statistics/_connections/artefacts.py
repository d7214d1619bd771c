"""What looks like a synapse and is none. All arrays have a row per pair."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Ints
from ..._result.histograms import Histograms
from .effect import Effects, between
from .lags import CentralLags

# By number; 0 is none.
REASONS = (
    "",
    "duplicate units: most spikes of one coincide with the other's",
    "double counts: a sharp peak at a lag too short for a synapse",
    "the sorter's dead time: a gap around lag zero, or the peak at its end",
    "a gap or a peak at lag zero that is mirrored to both sides, as in one neuron split in two",
    "most of the target's spikes follow the reference, as in one neuron's bursts split in two",
    "the counts do not depart from their baseline in the way that was fitted",
    "a side lobe of a rhythm or a burst: there is a larger peak or trough nearer to lag zero",
)
DUPLICATE, DOUBLE_COUNT, DEAD_TIME, MIRRORED, SPLIT, UNCLEAR, SIDE_LOBE = range(1, len(REASONS))

_VISIBLE = 2.0  # standard deviations; chance does as much in one pair of 40
_DISTINCT = 3.0  # likewise, in one of 700
_CERTAIN = 4.0  # likewise, in one of 30,000
_WAVEFORM = 3.0  # ms. Within a spike's length of another, a sorter can lose or misplace it.
_NEAR = 2.0  # ms that hold a sharp peak, and its neighbours
_LATE = 4.0  # ms; one period of the fastest ripples and bursts
_MAIN_LOBE = 3.0  # times the effect; two synapses of a pair seldom differ so much
_ALIKE = 0.5  # of the effect: a lobe that is nearer to it than to the baseline repeats it
_RIM = 0.5  # of the baseline: what lost and misplaced spikes can add or take beside a notch
_SHARED = 0.03  # of a unit's spikes. Neurons hardly share more within a millisecond.
_SHARP = 1.5  # times chance, by which double counts exceed it
_FEWEST_SHARED = 15  # pairs, by which they exceed that
_SHOULDER = 0.1  # of a peak at lag zero. Synchrony of half a millisecond has more beside it.
_DEEP = 0.25  # of the counts; inhibition that reaches lag zero takes less
_EMPTY = 0.1  # of the counts that a dead time leaves
_FIRST_BIN = 1.25  # merged bins; a trough whose deepest point is within this is in the first
_ROUNDING = 1e-6  # ms


def marks(counts: NDArray, fewer_spikes: NDArray, lags: CentralLags) -> NDArray[np.int8]:
    """What marks each pair has at the lags that are too short for a synapse."""
    distance = np.abs(lags.fine_lags)
    is_near = ~lags.is_too_short & (distance <= max(_NEAR, lags.fine_ms) + _ROUNDING)
    lower_side, _ = _by_side(counts, is_near, lags)
    expected = lower_side * lags.is_too_short.sum()
    excess = counts[:, lags.is_too_short].sum(axis=1) - expected
    is_sharp = excess > _SHARP * expected + _FEWEST_SHARED
    share = is_sharp * excess / np.maximum(fewer_spikes, 1)

    is_gap = (distance > 0) & (distance <= 1 + _ROUNDING)  # lag 0 may hold double counts too
    level = _mean(counts, (distance > _WAVEFORM) & (distance < 3 * _WAVEFORM))
    is_dead = is_gap.any() & (counts[:, is_gap].sum(axis=1) + 0.5 < _EMPTY * level)
    marks = {DUPLICATE: share > 0.5, DOUBLE_COUNT: share > _SHARED, DEAD_TIME: is_dead}
    return np.select(list(marks.values()), list(marks)).astype(np.int8)


def names_of_marks(histograms: Histograms, rows: Ints, columns: Ints) -> NDArray[np.str_]:
    """For these pairs of a result, their marks in a few words, the faint ones too."""
    lags = CentralLags(histograms)
    if lags.fine_ms > _NEAR + _ROUNDING or lags.fine_lags[-1] <= _NEAR + _ROUNDING:
        return np.full(len(rows), "")
    counts = histograms.counts[rows, columns]
    spikes = histograms.references.spikes[rows], histograms.targets.spikes[columns]
    plain = marks(counts, np.minimum(*spikes), lags)
    names = np.array([reason.partition(":")[0] for reason in REASONS])
    return names[np.where(plain, plain, _faint_marks(counts, lags))]


def _faint_marks(counts: NDArray, lags: CentralLags) -> Ints:
    """A needle or a notch at lag zero. Few spikes make one, but enough for a test to report it."""
    distance = np.abs(lags.fine_lags)
    is_near = distance <= _NEAR + _ROUNDING
    lower, higher = _by_side(counts, ~is_near & (distance < 3 * _WAVEFORM), lags)
    _, shoulder = _by_side(counts, is_near & ~lags.is_too_short, lags)
    centre = _mean(counts, lags.is_too_short)
    noise = np.sqrt((higher + 1) / lags.is_too_short.sum())
    is_needle = centre - higher > _CERTAIN * noise
    is_needle &= shoulder - higher < _SHOULDER * (centre - higher)
    is_notch = lower - centre > np.maximum(_CERTAIN * noise, _DEEP * lower)
    return np.select([is_needle, is_notch], [DOUBLE_COUNT, DEAD_TIME])


def _by_side(counts: NDArray, is_inside: NDArray, lags: CentralLags) -> tuple[Floats, Floats]:
    """The mean counts at negative and at positive lags: first the lower, and then the higher."""
    before = _mean(counts, is_inside & (lags.fine_lags < 0))
    after = _mean(counts, is_inside & (lags.fine_lags > 0))
    return np.minimum(before, after), np.maximum(before, after)


def _mean(counts: NDArray, is_inside: NDArray[np.bool_]) -> Floats:
    return counts[:, is_inside].sum(axis=1) / max(is_inside.sum(), 1)


class Departure(NamedTuple):
    """Of some counts from their baseline."""

    share: Floats  # of the baseline
    z: Floats  # in standard deviations


def doubts(
    counts: NDArray,
    baseline: Floats,
    effects: Effects,
    signs: Ints,
    target_spikes: Ints,
    lags: CentralLags,
) -> NDArray[np.int8]:
    """Why each effect is no synapse, if there is a reason."""
    level = lags.merge(baseline)
    rest = lags.merge(counts) - level
    latency = effects.peak * lags.fine_ms
    from_peak = lags.lags - latency[:, None]
    is_inside = between(lags.lags, effects.first, effects.last)
    is_peak = signs > 0

    def departure(weights: NDArray, sign: Ints | int) -> Departure:
        excess = sign * (rest * weights).sum(axis=1)
        expected = (level * weights).sum(axis=1) + 0.5
        return Departure(excess / expected, excess / np.sqrt(expected))

    around_peak = is_inside * np.exp(-0.5 * (from_peak / lags.ms) ** 2)
    own = departure(around_peak, signs)
    own_level = (level * is_inside).sum(axis=1) / is_inside.sum(axis=1)
    height = (signs[:, None] * rest * is_inside).max(axis=1)

    # A sorter acts on both sides of lag zero, and so do spikes that two units share.
    mirror = departure(around_peak[:, ::-1], signs)
    is_mirrored = (mirror.share > _ALIKE * own.share) & (mirror.z > _VISIBLE)
    notch = departure(lags.lags == 0, -1)
    has_notch = notch.z > _DISTINCT
    has_spike = (-notch.share > 2 * own.share) & (-notch.z > _DISTINCT)

    # A trough is the notch's own flank only in the first bin; a peak may be further out.
    is_on_rim = latency <= np.where(is_peak, _WAVEFORM, _FIRST_BIN * lags.ms)
    is_low = height < _RIM * own_level
    gap = departure((lags.lags < 0) & (-lags.lags <= latency[:, None] - lags.ms / 2), -1)
    ends_a_gap = is_peak & (gap.share > _RIM) & (gap.z > _DISTINCT)

    # An early synapse may well stand beside synchrony, or one in the other direction.
    is_nearer = np.abs(lags.lags) < effects.first[:, None]
    is_nearer &= (lags.lags > 0) | (latency[:, None] > _LATE)
    is_nearer &= (lags.lags != 0) | (rest > 0)  # a notch is no lobe
    rise = rest + level - own_level[:, None]
    lobes = is_nearer * (np.abs(rise) - _VISIBLE * np.sqrt(level))
    main_lobe = lobes.max(axis=1)
    # A rhythm has a peak on each side of its main lobe, which then need only be the larger.
    opposite = 2 * lags.lags[lobes.argmax(axis=1)] - latency
    is_opposite = np.abs(lags.lags - opposite[:, None]) <= lags.ms
    is_rhythm = is_peak & ((rise * is_opposite).max(axis=1) > _ALIKE * height)
    is_side_lobe = main_lobe > np.where(is_rhythm, 1, _MAIN_LOBE) * height

    followers = (rest * (lags.lags > 0) * (from_peak <= _NEAR)).sum(axis=1)
    reasons = {
        DOUBLE_COUNT: is_peak & _starts_too_early(counts - baseline, effects, lags),
        DEAD_TIME: has_notch & ((is_on_rim & is_low) | ends_a_gap),
        MIRRORED: (has_notch | has_spike) & is_mirrored,
        SPLIT: followers > target_spikes / 2,
        UNCLEAR: (departure(is_inside, signs).z < _VISIBLE) | (own.z <= 0),
        SIDE_LOBE: is_side_lobe | (~is_peak & (main_lobe > own_level)),
    }
    return np.select(list(reasons.values()), list(reasons)).astype(np.int8)


def _starts_too_early(rest: Floats, effects: Effects, lags: CentralLags) -> NDArray[np.bool_]:
    """Whether a peak falls from a lag too short for a synapse, where the bins are fine enough."""
    is_first_bin = lags.fine_lags > lags.ms / 2 - lags.fine_ms / 2
    before = rest[:, is_first_bin & lags.is_too_short].sum(axis=1)
    after = rest[:, is_first_bin & ~lags.is_too_short & (lags.fine_lags <= _WAVEFORM)].sum(axis=1)
    return (effects.first < lags.ms) & (before > 0) & (before > after)
