"""Bring two results onto the same units, bins and exposure, to add or subtract them."""

import numpy as np
from numpy.typing import NDArray

from .._engine import Floats
from .._inputs import quantity
from .._recording.stored_warnings import UnequalSessions
from .._warn import listing, warn
from .histograms import Histograms, UnitTable
from .members import Members
from .normalize import chance_and_divisor, named_pairs

_SAME_EXPOSURE = 1e-9  # Of the largest. Trials' lengths differ by the rounding of their times.
_LEAST_BIAS = 0.05  # Of the chance level, as in the check for silences.
_CERTAIN = 5  # Two sessions' rates differ if their spikes do by this many standard deviations.
_TINY = 1e-12  # This stands in for a divisor of zero.


def added(first: Histograms, second: Histograms) -> Histograms:
    second = aligned(second, first, "The second result")
    for difference, differs in {
        "have include_self=True": first.include_self != second.include_self,
        "be corrected by a predictor": (first.predictor is None) != (second.predictor is None),
        "be averages": (first.members is None) != (second.members is None),
        "have the references among its targets": (first.same_unit != second.same_unit).any(),
    }.items():
        if differs:
            raise ValueError(f"To be added, both results must {difference}, or neither.")
    total = first._replace(
        counts=first.counts + second.counts,
        references=_added_sides(first.references, second.references),
        targets=_added_sides(first.targets, second.targets),
        exposure=first.exposure + second.exposure,
        warnings=tuple(dict.fromkeys(first.warnings + second.warnings)),
    )
    if first.members is not None:
        total = total._replace(members=_added_members(first, second))
    if first.pair_exposure or second.pair_exposure:
        shape = first.counts.shape[:2]
        weights = zip(first.shared_weights(), second.shared_weights(), strict=True)
        own, other = (np.broadcast_to(a + b, shape).copy() for a, b in weights)
        total = total._replace(
            pair_exposure=first.exposures.combined(second.exposures, np.add),
            with_target=own,
            with_reference=other,
            crossing=second.crossing
            if first.crossing is None
            else second.with_crossing(first.crossing),
        )
    elif first.with_target is not None or second.with_target is not None:  # From a version 3 file.
        total = total._replace(with_target=first.spikes_with_target() + second.spikes_with_target())
    if first.sums is not None and second.sums is not None:
        total = total._replace(sums=first.sums + second.sums)
    if first.predictor is not None and second.predictor is not None:
        total = total._replace(predictor=first.predictor + second.predictor)
    total = _with_mean_widths(total, first, second)
    return _with_check_of_rates(total, first, second)


def _with_mean_widths(total: Histograms, first: Histograms, second: Histograms) -> Histograms:
    """Return the sum with each bin's mean width over the exposure."""
    if all(x.widths is None and x.pair_widths is None for x in (first, second)):
        return total
    widths = first.width_table.combined(second.width_table, lambda *both: np.stack(both, axis=2))
    if np.array_equal(widths.values[:, :, 0], widths.values[:, :, 1]):
        return total
    exposures = first.exposures.combined(second.exposures, lambda *both: np.stack(both, axis=2))

    def mean(widths: Floats, exposures: Floats) -> Floats:
        weights = np.where(exposures.any(axis=2, keepdims=True), exposures, 1)
        return np.average(widths, axis=2, weights=weights)

    table = widths.combined(exposures, mean)
    if first.pair_widths or second.pair_widths or table.values.shape[:2] != (1, 1):
        return total._replace(widths=None, pair_widths=table)
    return total._replace(widths=table.values[0, 0])


def _with_check_of_rates(total: Histograms, first: Histograms, second: Histograms) -> Histograms:
    """Return the sum of two sessions, with a stored warning if their rates bias it."""
    if total.predictor is not None or total.sums is not None or total.counted != "pairs":
        return total
    if not (0 < first.duration < np.inf and 0 < second.duration < np.inf):
        return total
    share = first.shared_seconds / np.maximum(total.shared_seconds, _TINY)
    spread = np.maximum(share * (1 - share), _TINY)
    changes = []  # Each unit's rate in the first less that in the second, over its mean rate.
    sums = total.pair_sums()
    n_neurons = 1 if sums is None else np.sqrt(sums.pairs)
    for own, both in zip(first.shared_weights(), total.shared_weights(), strict=True):
        surplus = own - share * both
        is_real = surplus**2 * n_neurons > _CERTAIN**2 * spread * both
        changes.append(is_real * surplus / np.maximum(both, _TINY) / spread)
    is_distinct = ~total.same_unit | total.references.is_pool[:, None]
    bias = (spread * changes[0] * changes[1] * is_distinct).ravel()
    worst = np.argmax(np.abs(bias))
    if abs(bias[worst]) < _LEAST_BIAS:
        return total
    row, column = np.unravel_index(worst, is_distinct.shape)
    ids = str(total.references.id[row]), str(total.targets.id[column])
    others = (x for x in total.warnings if not isinstance(x, UnequalSessions))
    return total._replace(warnings=(*others, UnequalSessions(ids, 1 + float(bias[worst]))))


def _added_sides(first: UnitTable, second: UnitTable) -> UnitTable:
    return first._replace(
        spikes=first.spikes + second.spikes,
        weight=first.weight + second.weight,
        covered=first.covered + second.covered,
        pile=np.maximum(first.pile, second.pile),
    )


def _added_members(first: Histograms, second: Histograms) -> Members:
    """Add two averages' neurons, which are matched in order of id, or else by position."""
    assert first.members is not None
    assert second.members is not None
    own, theirs = (np.append(x.references.serial, x.targets.serial) for x in (first, second))
    renumbered = np.zeros(theirs.max() + 1, np.int64)
    renumbered[theirs] = own
    mine = first.members.take(np.isin(first.members.serial, own))
    other = second.members.take(np.isin(second.members.serial, theirs))
    order = np.argsort(renumbered[other.serial], kind="stable")
    if not np.array_equal(renumbered[other.serial][order], mine.serial):
        raise ValueError(
            "To be added, two averages must be over the same neurons, but their pools differ in "
            "size. For other neurons, take a mean of their values."
        )
    return mine._replace(spikes=mine.spikes + other.spikes[order])


def _require_same_pairs(other: Histograms, mine: Histograms, name: str) -> None:
    """Refuse to combine an average with whole pools' counts, if those share a neuron."""
    own, theirs = mine.pair_sums(), other.pair_sums()
    if own is not None and theirs is not None:
        if (own.pairs != theirs.pairs).any():
            raise ValueError(
                f"{name} is an average over other neurons. Use the same pools for both."
            )
        return
    for x in (mine, other):
        if x.members is not None and (
            x.only_autos or x.members.shared(x.references.serial, x.targets.serial).any()
        ):
            raise ValueError(
                f"{name} has no meaning here: one result is an average over distinct neurons, and "
                "the other also has each neuron's pairs with itself. Select pools that share no "
                "neuron from both, or subtract the average of surrogate trains."
            )


def subtracted(histograms: Histograms, raw: NDArray) -> Histograms:
    """Return the histograms with these raw values taken off, on top of any earlier predictor."""
    earlier = 0.0 if histograms.predictor is None else histograms.predictor
    return histograms._replace(predictor=raw + earlier)


def difference(mine: Histograms, other: Histograms) -> Histograms:
    """Subtract aligned results: as their values if both are normalised, and else as a predictor."""
    raw = at_exposure(other, mine, "The predictor")
    if "counts" not in (mine.normalization, other.normalization):
        own_chance, own_divisor = chance_and_divisor(mine)
        chance, divisor = chance_and_divisor(other._replace(normalization=mine.normalization))
        if chance is not None:
            raw = raw - chance * mine.bin_exposure()
        raw = raw * (own_divisor / divisor)
        if own_chance is not None:
            raw = raw + own_chance * mine.bin_exposure()
    return subtracted(mine, mine.with_crossing(raw) if mine.predictor is None else raw)


def at_exposure(other: Histograms, mine: Histograms, name: str) -> Floats:
    """Return the values that the aligned `other` would have in the shared time of `mine`."""
    _require_same_pairs(other, mine, name)
    if not mine.include_self:
        other = other.without_self_pairs()
    wanted, given = np.broadcast_arrays(mine.bin_exposure(), other.bin_exposure())
    rounding = _SAME_EXPOSURE * wanted.max(where=np.isfinite(wanted), initial=0)
    if np.allclose(wanted, given, rtol=0, atol=rounding):
        return other.in_shared_time
    if not (np.isfinite(wanted).all() and np.isfinite(given).all()):
        raise ValueError(f"{name} cannot be scaled to an infinite duration. Set t_stop or epochs.")
    unseen = (given == 0) & (wanted > 0)
    is_apart = np.broadcast_to(other.shared_seconds == 0, mine.counts.shape[:2])
    if unseen.any() and is_apart.any():
        warn(f"{name} has no shared time for the pairs {named_pairs(mine, is_apart)}: NaN.")
    elif unseen.any():
        n_lags = unseen.reshape(-1, unseen.shape[-1]).any(axis=0).sum()
        warn(f"{name} has no trial long enough for {n_lags} of the lags, which are NaN.")
    scale = np.divide(wanted, given, out=np.where(unseen, np.nan, 0.0), where=given > 0)
    return other.in_shared_time * scale


def aligned(
    other: Histograms, mine: Histograms, name: str, *, may_have_more: bool = False
) -> Histograms:
    """Return `other` with the units, matched by id, and the weights' unit of `mine`."""
    other = comparable(other, mine, name)
    rows = _positions(other.references, mine.references, name, "references", may_have_more)
    columns = _positions(other.targets, mine.targets, name, "targets", may_have_more)
    n_rows, n_columns, _ = other.counts.shape
    if np.array_equal(rows, range(n_rows)) and np.array_equal(columns, range(n_columns)):
        return other
    return other.take(rows, columns)


def comparable(other: Histograms, mine: Histograms, name: str) -> Histograms:
    """Return `other` in the weights' unit of `mine`, once it is sure that their bins agree."""
    if not np.isclose(other.bin_seconds, mine.bin_seconds, rtol=1e-9, atol=0):
        raise ValueError(
            f"{name} has bins of {other.bin_size}, not {mine.bin_size}. Use one bin_size for both."
        )
    if other.n_side != mine.n_side:
        raise ValueError(
            f"{name} has lags up to {other.n_side * other.bin_size}, not "
            f"{mine.n_side * mine.bin_size}. Use one max_lag for both."
        )
    if other.counted != mine.counted:
        raise ValueError(
            f"{name} counts {other.counted}, but the other counts {mine.counted}. Take both from "
            "the spin detector, or neither."
        )
    scale = quantity.factor(other.weight_unit, mine.weight_unit)
    if scale is None or (other.sums is None) != (mine.sums is None):
        raise ValueError(
            f"{name} has {_weights(other)}, but the other has {_weights(mine)}. "
            "Take both with the same kind of weights, or both without."
        )
    if scale == 1:
        return other
    return other.map_bins(lambda array: array * scale**2)._replace(
        counts=other.counts,
        with_target=None if other.with_target is None else other.with_target * scale,
        with_reference=None if other.with_reference is None else other.with_reference * scale,
        references=other.references._replace(weight=other.references.weight * scale),
        targets=other.targets._replace(weight=other.targets.weight * scale),
    )


def _weights(histograms: Histograms) -> str:
    if histograms.sums is None:
        return "no weights"
    return f"weights in {histograms.weight_unit.dimensionality}"


def _positions(
    theirs: UnitTable, mine: UnitTable, name: str, role: str, may_have_more: bool
) -> NDArray:
    """Return the position of each unit of `mine` among `theirs`."""
    own_ids, their_ids = mine.id.tolist(), theirs.id.tolist()
    lacks = _not_among(own_ids, set(their_ids))
    extra = _not_among(their_ids, set(own_ids))
    if lacks or (extra and not may_have_more):
        fix = "Take the shared ones from both, with select()."
        if any(ids == list(range(len(ids))) for ids in (own_ids, their_ids)):
            fix = (
                "The ids 0, 1, ... may be mere positions, as those of elephant's surrogates are. "
                "Count both from the same units with their ids, as in "
                "dict(zip(ccg.reference_ids, trains))."
            )
        raise ValueError(
            f"{name} has other {role}: it lacks the ids [{listing(lacks)}] and adds "
            f"[{listing(extra)}]. {fix}"
        )
    indices = {key: index for index, key in enumerate(their_ids)}
    if own_ids == their_ids:
        index = np.arange(len(own_ids))
    elif len(indices) == len(their_ids) and len(set(own_ids)) == len(own_ids):
        index = np.array([indices[key] for key in own_ids])
    else:
        raise ValueError(
            f"{name} has its {role} in another order, and their ids repeat. Give each unit an id "
            "of its own, for example by passing a dict."
        )
    moved = (mine.name != theirs.name[index]) & (mine.name != "") & np.isin(mine.name, theirs.name)
    if moved.any():
        raise ValueError(
            f"{name} has another id for the {role} named {listing(mine.name[moved].tolist())}. "
            "Count both with the names as ids: {train.name: train for train in trains}."
        )
    return index


def _not_among(ids: list, others: set) -> list:
    return [x for x in ids if x not in others]
