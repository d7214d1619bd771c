"""Shapes that fit a synapse's template, but that no synapse can cause.

A synapse leaves the lags before its start alone, and its peak falls again. A sorter acts on both
sides of lag zero, and at once. The limits were chosen on the real recordings of docs/validation.md.
All arrays have a row per pair.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._engine import Floats, Ints
from .._shapes.lags import CentralLags
from .._shapes.sorting import EMPTY, NEAR, WAVEFORM, Artefact, rests_on_piles
from .effect import STEEP, Effects, between, steps

# What was seen, and then what is likely to have caused it.
REASONS = {
    Artefact.DUPLICATE: "most spikes of one unit coincide with the other's, as in duplicate units",
    Artefact.DOUBLE_COUNT: (
        "a sharp peak at a lag too short for a synapse, as from a sorter's double counts or from "
        "exact synchrony"
    ),
    Artefact.DEAD_TIME: (
        "a gap or a narrow peak at lag zero adjoins the effect, as from a sorter's dead time"
    ),
    Artefact.PILE: (
        "one pile of spikes at a single moment can make most of the peak, as when a sorter fits a "
        "template again and again to noise"
    ),
    Artefact.MIRRORED: (
        "the effect is mirrored on the other side of a gap at lag zero, as in one neuron that was "
        "split in two"
    ),
    Artefact.SPLIT: (
        "most of the target's spikes follow the reference, as when a neuron's bursts were split in "
        "two"
    ),
    Artefact.UNCLEAR: "the counts do not depart from their baseline in the way that was fitted",
    Artefact.SIDE_LOBE: (
        "there is a larger peak or trough nearer to lag zero, as for a side lobe of a rhythm or a "
        "burst"
    ),
}

_VISIBLE = 2.0  # Chance gives this many standard deviations in one pair of 40,
_DISTINCT = 3.0  # and this many in one of 700.
_LATE = 4.0  # One period of the fastest ripples and bursts, in ms.
_AFTER = 10.0  # The ms after a peak that show the level to which it returns.
_MAIN_LOBE = 3.0  # Two synapses of one pair seldom differ in height by this factor.
_ALIKE = 0.5  # A lobe of this share of the effect is nearer to it than to the baseline.
_COMPARABLE = 0.25  # A departure of this share of the effect is of the same order.
_FLANK = 0.5  # Lost and misplaced spikes can add or take this share of the baseline beside a gap.


class _Departure(NamedTuple):
    """The distance of some counts from their baseline."""

    share: Floats  # Of the baseline.
    z: Floats  # The Poisson deviance residual, which suits small counts too.

    @classmethod
    def of(cls, observed: Floats, expected: Floats, sign: Ints | int) -> "_Departure":
        observed, expected = np.maximum(observed, 0) + 0.125, np.maximum(expected, 0) + 0.125
        z = np.sign(observed - expected) * np.sqrt(2 * np.abs(special.kl_div(observed, expected)))
        return cls(sign * (observed - expected) / (expected + 0.375), sign * z)


class _FittedEffects:
    """The correlograms around their fitted effects, in merged bins."""

    def __init__(
        self, counts: NDArray, baseline: Floats, effects: Effects, signs: Ints, lags: CentralLags
    ) -> None:
        self.lags = lags
        self.effects = effects
        self.signs = signs
        self.fine_counts = counts
        self.fine_baseline = baseline
        self.counts = lags.merge(counts).astype(float)
        self.baseline = lags.merge(baseline).astype(float)
        self.rest = self.counts - self.baseline
        self.is_peak = signs > 0
        self.latency = effects.peak * lags.fine_ms
        self.is_inside = between(lags.lags, effects.first, effects.last)
        from_peak = (lags.lags - self.latency[:, None]) / lags.ms
        self.around_peak = self.is_inside * np.exp(-0.5 * from_peak**2)
        self.own = self.departure(self.around_peak, signs)
        self.own_baseline = _mean(self.baseline, self.is_inside)
        self.height = (signs[:, None] * self.rest * self.is_inside).max(axis=1)
        self.top = self.level(self.around_peak)
        self.has_central_trough, self.has_central_peak = self._centre()

    def departure(self, weights: NDArray, sign: Ints | int) -> _Departure:
        observed, expected = ((x * weights).sum(axis=1) for x in (self.counts, self.baseline))
        return _Departure.of(observed, expected, sign)

    def level(self, weights: NDArray) -> Floats:
        """Return the weighted mean count, for bins of equal exposure."""
        return _mean(self.counts / np.maximum(self.lags.exposure, 1e-9), weights)

    def _centre(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Return whether lag zero has a trough that ends before the effect; and a narrow peak."""
        lags = self.lags
        widths = lags.fine_lags[(lags.fine_lags >= 0) & (lags.fine_lags <= WAVEFORM)]
        centres = (np.abs(lags.fine_lags)[:, None] <= widths).astype(float)
        observed, expected = (
            np.einsum("ik,kw->iw", x, centres) for x in (self.fine_counts, self.fine_baseline)
        )
        z = _Departure.of(observed, expected, 1).z
        # The valley between a burst's echoes is no trough, since it stays at the level of chance.
        chance = np.median(self.fine_counts, axis=1, keepdims=True) * (lags.fine_exposure @ centres)
        is_low = observed < np.maximum(chance - _DISTINCT * np.sqrt(chance), EMPTY * expected)
        is_trough = (z < -_DISTINCT) & is_low & (widths <= self.effects.first[:, None])

        # A broad peak is synchrony, and inhibition may well follow it. A sorter's is narrow.
        before, centre = self.counts[:, lags.n_side - 1], self.counts[:, lags.n_side]
        is_narrow = centre - before > _DISTINCT * np.sqrt(centre + before)
        return is_trough.any(axis=1), (z[:, 0] > _DISTINCT) & is_narrow

    def starts_too_early(self) -> NDArray[np.bool_]:
        """Return whether a peak falls from a lag too short for a synapse, if the bins show it."""
        lags = self.lags
        rest = self.fine_counts - self.fine_baseline
        is_near = (lags.fine_lags > lags.ms / 2 - lags.fine_ms / 2) & (lags.fine_lags <= WAVEFORM)
        before = rest[:, is_near & lags.is_too_short].sum(axis=1)
        after = rest[:, is_near & ~lags.is_too_short].sum(axis=1)
        return self.is_peak & (self.effects.first < lags.ms) & (before > 0) & (before > after)

    def is_flank_of_a_gap(self) -> NDArray[np.bool_]:
        """Return whether a peak is a low one beside a gap at lag zero, or ends a wide gap."""
        lags = self.lags
        is_low = (self.latency <= WAVEFORM) & (self.height < _FLANK * self.own_baseline)
        is_opposite = (lags.lags < 0) & (-lags.lags <= self.latency[:, None] - lags.ms / 2)
        gap = self.departure(is_opposite, -1)
        ends_a_gap = (gap.share > _FLANK) & (gap.z > _DISTINCT)
        has_gap = self.departure(lags.lags == 0, -1).z > _DISTINCT
        # A hill at positive lags lifts the baseline at zero, but leaves no dip there.
        has_gap &= self.level(lags.lags == 0) < self.level((lags.lags < 0) & (lags.lags > -_AFTER))
        return self.is_peak & has_gap & (is_low | ends_a_gap)

    def is_part_of_a_gap(self) -> NDArray[np.bool_]:
        """Return whether a trough is deepest beside a central artefact, or begins before 0."""
        lags = self.lags
        is_at_once = self.level(lags.lags == lags.ms) <= self.top
        is_at_once &= self.has_central_trough | self.has_central_peak
        before = self.departure((lags.lags <= 0) & (lags.lags > -NEAR), -1)
        began_before = (before.share > _FLANK) & (before.z > _DISTINCT)
        return ~self.is_peak & (is_at_once | (began_before & (self.effects.first < lags.ms)))

    def is_mirrored(self) -> NDArray[np.bool_]:
        """Return whether the effect recurs at the opposite lag, beyond a trough at lag zero."""
        mirror = self.departure(self.around_peak[:, ::-1], self.signs)
        recurs = (mirror.share > _COMPARABLE * self.own.share) & (mirror.z > _DISTINCT)
        recurs |= (mirror.share > _ALIKE * self.own.share) & (mirror.z > _VISIBLE)
        return recurs & self.has_central_trough

    def is_split(self, target_spikes: Ints) -> NDArray[np.bool_]:
        """Return whether the peak has most of the target's spikes, and lag zero has a gap.

        One neuron is refractory on both sides of lag zero. A synapse leaves those lags alone.
        """
        lags = self.lags.lags
        gap = _mean(self.counts, (lags > -NEAR) & (lags <= 0))
        is_early = (lags > 0) & (lags <= self.latency[:, None] + NEAR)
        has_most = (self.rest * is_early).sum(axis=1) > target_spikes / 2
        return has_most & (gap < _FLANK * np.median(self.counts, axis=1) + 1)

    def is_weak(self) -> NDArray[np.bool_]:
        """Return whether the raw counts lack the effect that was fitted to the whitened ones."""
        return (self.departure(self.is_inside, self.signs).z < _VISIBLE) | (self.own.z <= 0)

    def stays_up(self) -> NDArray[np.bool_]:
        """Return whether a peak does not fall again even briefly, as at a trough's edge."""
        after = self.level(between(self.lags.lags, self.effects.last, self.effects.last + _AFTER))
        rise = self.top * self.own.share / (1 + np.abs(self.own.share))
        drops = (self.is_inside & (steps(self.counts, self.lags) < -STEEP)).any(axis=1)
        return self.is_peak & ~drops & (self.top - after < _COMPARABLE * rise)

    def is_side_lobe(self) -> NDArray[np.bool_]:
        lags = self.lags
        # An early synapse may well stand beside synchrony, or beside one in the other direction.
        is_nearer = np.abs(lags.lags) < self.effects.first[:, None]
        is_nearer &= (lags.lags > 0) | (self.latency[:, None] > _LATE)
        is_nearer &= (lags.lags != 0) | (self.rest > 0)  # A gap at lag zero is no lobe.
        rise = self.counts - self.own_baseline[:, None]
        lobes = is_nearer * (np.abs(rise) - _VISIBLE * np.sqrt(self.baseline))
        main_lobe = lobes.max(axis=1)

        # A rhythm has a peak on each side of its main lobe, which then need only be the larger.
        opposite = 2 * lags.lags[lobes.argmax(axis=1)] - self.latency
        is_opposite = np.abs(lags.lags - opposite[:, None]) <= lags.ms
        is_rhythm = self.is_peak & ((rise * is_opposite).max(axis=1) > _ALIKE * self.height)
        is_smaller = main_lobe > np.where(is_rhythm, 1, _MAIN_LOBE) * self.height
        return is_smaller | (~self.is_peak & (main_lobe > self.own_baseline))


def _mean(values: NDArray, weights: NDArray) -> Floats:
    """Return each row's weighted mean; 0 if it has no weight."""
    return (values * weights).sum(axis=1) / np.maximum(weights.sum(axis=-1), 1e-9)


class Units(NamedTuple):
    """What the rules know of each pair's two units."""

    target_spikes: Ints
    piles: tuple[Ints, Ints]  # The reference's largest, and the target's.
    are_neighbours: NDArray[np.bool_]  # Only then can a sorter have confused them.


def artefacts_of_effects(
    counts: NDArray,
    baseline: Floats,
    effects: Effects,
    signs: Ints,
    units: Units,
    lags: CentralLags,
) -> NDArray[np.int8]:
    """Return the first `Artefact` that each fitted effect looks like."""
    fitted = _FittedEffects(counts, baseline, effects, signs, lags)
    excess = (fitted.rest * fitted.is_inside).sum(axis=1)
    near = units.are_neighbours
    found = {
        Artefact.DOUBLE_COUNT: near & fitted.starts_too_early(),
        Artefact.DEAD_TIME: near & (fitted.is_flank_of_a_gap() | fitted.is_part_of_a_gap()),
        Artefact.PILE: fitted.is_peak & rests_on_piles(excess, *units.piles),
        Artefact.MIRRORED: near & fitted.is_mirrored(),
        Artefact.SPLIT: near & fitted.is_split(units.target_spikes),
        Artefact.UNCLEAR: fitted.is_weak() | fitted.stays_up(),
        Artefact.SIDE_LOBE: fitted.is_side_lobe(),
    }
    return np.select(list(found.values()), list(found)).astype(np.int8)
