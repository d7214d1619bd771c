"""The marks of spike sorting, which are no synapses. All arrays have a row per pair."""

import numpy as np
from numpy.typing import NDArray

from ..._engine import Floats, Ints
from .effect import Effects
from .lags import SHORTEST_LATENCY, CentralLags

# By number; 0 is none.
REASONS = (
    "",
    "duplicate units: most spikes of one coincide with the other's",
    "double counts: a sharp peak at a lag too short for a synapse",
    "the sorter's dead time: a gap around lag zero, or the peak at its end",
    "a gap or a peak at lag zero that is mirrored to both sides, as in one neuron split in two",
    "most of the target's spikes follow the reference, as in one neuron's bursts split in two",
    "the counts do not depart from their baseline in the way that was fitted",
)
DUPLICATE, DOUBLE_COUNT, DEAD_TIME, MIRRORED, SPLIT, UNCLEAR = range(1, len(REASONS))
_DISTINCT = 3.0  # standard deviations


def marks(counts: NDArray, fewer_spikes: NDArray, lags: CentralLags) -> NDArray[np.int8]:
    """What marks each pair has at the lags that are too short for a synapse."""
    distance = np.abs(lags.fine_lags)
    is_inner = distance < SHORTEST_LATENCY - 1e-6
    ring = ~is_inner & (distance <= max(2.0, lags.fine_ms) + 1e-6)
    sides = [counts[:, ring & (sign * lags.fine_lags > 0)].sum(axis=1) for sign in (1, -1)]
    expected = np.minimum(*sides) * (2 * is_inner.sum() / max(ring.sum(), 1))
    excess = counts[:, is_inner].sum(axis=1) - expected
    share = np.where(excess > 1.5 * expected + 15, excess / np.maximum(fewer_spikes, 1), 0)
    is_far = (distance > 3) & (distance < 10)
    level = counts[:, is_far].sum(axis=1) / max(is_far.sum(), 1)
    is_dead = counts[:, (distance > 0) & (distance < 1.1)].sum(axis=1) < 0.1 * level - 0.5
    marks = [share > 0.5, share > 0.03, is_dead & (lags.fine_ms < 1.1)]
    return np.select(marks, [DUPLICATE, DOUBLE_COUNT, DEAD_TIME]).astype(np.int8)


def doubts(
    counts: NDArray,
    baseline: Floats,
    effects: Effects,
    signs: Ints,
    target_spikes: Ints,
    lags: CentralLags,
) -> NDArray[np.int8]:
    """Why each effect is no synapse, if there is a reason."""
    centre, rest = len(lags.fine_lags) // 2, counts - baseline

    def departure(is_inside: NDArray) -> tuple[Floats, Floats]:
        """In the effect's direction: relative to the baseline, and in standard deviations."""
        excess, level = signs * (rest * is_inside).sum(axis=1), (baseline * is_inside).sum(axis=1)
        return excess / (level + 0.5), excess / np.sqrt(level + 0.5)

    latency = effects.peak[:, None] * lags.fine_ms
    is_near = (np.abs(lags.fine_lags - latency) < 1.01) & (
        lags.fine_lags >= effects.first[:, None] - 1e-6
    )
    own, own_z = departure(is_near)
    mirror, mirror_z = departure(is_near[:, ::-1])
    middle, middle_z = departure(np.abs(lags.fine_lags) < max(0.51, lags.fine_ms / 2))
    is_mirrored = (mirror_z > 2) & ((mirror > 0.7 * own) | (own_z - mirror_z < _DISTINCT))
    is_gap = (signs * middle < -0.5) & (np.abs(middle_z) > _DISTINCT)
    is_spike = (signs * middle > 2 * np.abs(own)) & (np.abs(middle_z) > _DISTINCT)

    # A peak that falls from a lag too short for a synapse, where the bins are fine enough to tell.
    start = int(np.ceil(SHORTEST_LATENCY / lags.fine_ms - 1e-6))
    before, after = rest[:, centre + start - 1], rest[:, centre + start :][:, : 2 * start]
    is_early = (effects.peak <= start) & (before > after.sum(axis=1) / 2) & (start > 1)
    # Spikes that a dead time hides pile up where it ends. Its length shows at the negative lags.
    dead, dead_z = departure(
        (-lags.fine_lags > SHORTEST_LATENCY - 1e-6) & (-lags.fine_lags < latency - 0.49)
    )
    is_odd = (np.abs(middle) > 0.4) & (np.abs(middle_z) > _DISTINCT)
    piles_up = is_odd & (dead < -0.5) & (dead_z < -_DISTINCT) & (signs > 0)
    is_dead = is_gap & (is_mirrored | (latency[:, 0] < 1.6)) & (signs < 0)
    reasons = {
        DOUBLE_COUNT: (signs > 0) & is_early,
        DEAD_TIME: piles_up | is_dead,
        MIRRORED: (is_gap | is_spike) & is_mirrored,
        SPLIT: (rest * (np.abs(lags.fine_lags - latency) < 2.01)).sum(axis=1) > target_spikes / 2,
        UNCLEAR: (signs * effects.excess <= 0) | (own_z < 0),
    }
    return np.select(list(reasons.values()), list(reasons)).astype(np.int8)
