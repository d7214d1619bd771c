"""The test for a suspect silence in its three uses, and the advice that comes with it."""

import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from neo_corrdet import (
    ClockWarning,
    CorrdetWarning,
    Correlograms,
    CorrelomatrixDetector,
    ObservedTimeWarning,
    correlograms,
    correlograms_by_epoch,
    spiketrains_from_events,
)
from tests.helpers import Hz, block, ms, pasted, poisson, s, through_nix, train
from tests.recordings import RECORDINGS

BINS = {"bin_size": 5 * ms, "max_lag": 20 * ms}


def message_of(ccg):
    with pytest.warns(ObservedTimeWarning) as caught:
        ccg.normalize("density")
    (warning,) = caught
    assert "nothing needs doing" in str(warning.message)
    return str(warning.message)


def level(ccg):
    return ccg.normalize("relative").values[0, 1].mean()


def without(times, *silences):
    return times[~np.any([(times > a) & (times < b) for a, b in silences], axis=0)]


def test_the_classes_are_user_warnings():
    assert issubclass(ObservedTimeWarning, CorrdetWarning)
    assert issubclass(ClockWarning, CorrdetWarning)
    assert issubclass(CorrdetWarning, UserWarning)


@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.filterwarnings("ignore:Some units have the same spikes")
def test_no_real_recording_raises_an_alarm(name, data):
    spikes, options = RECORDINGS[name](data)
    signal = correlograms(spikes, **options, bin_size=1 * ms, max_lag=0 * ms)[0, 0]
    if name == "riehle, whole":  # It holds trials with gaps between them.
        assert "regular pauses" in signal.annotations["warnings"]
    else:
        assert "warnings" not in signal.annotations


@pytest.mark.parametrize(("other", "is_suspect"), [(0.49, True), (0.51, False)])
@pytest.mark.parametrize("by_detector", [False, True])
def test_a_silence_must_be_twenty_times_the_twentieth_longest(other, is_suspect, by_detector):
    silences = [(10, 20), *((start, start + other) for start in range(30, 87, 3))]
    times = without(np.arange(1, 100_000) / 1000, *silences)
    ccg = correlograms([train(times, 100, s)], **BINS)
    if by_detector:
        detector = CorrelomatrixDetector(1)
        for start in range(0, 100, 25):
            own = times[(times > start) & (times <= start + 25)]
            detector.record([train(own, start + 25, s, start)])
        ccg = detector.to_correlograms()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ccg.normalize("rate")
    assert any("has a spike from" in str(x.message) for x in caught) == is_suspect


def test_a_gap_in_every_trial():
    rng = np.random.default_rng(0)
    sweeps = 1 + 4.0 * np.arange(100)
    units = [(sweeps[:, None] + rng.uniform(0, 1.2, (100, 48))).ravel() * s for _ in range(2)]
    ccg = correlograms(units, **BINS, epochs=np.add.outer(sweeps, [-0.8, 1.2]) * s)
    start, stop = re.search(r"from (\S+) to (\S+) s after any", message_of(ccg)).groups()
    assert (float(start), float(stop)) == pytest.approx((0, 0.8), abs=0.005)
    mended = correlograms(units, **BINS, epochs=np.add.outer(sweeps, [0, 1.2]) * s)
    assert level(mended) == pytest.approx(1, abs=0.05)


def test_the_end_of_one_long_trial_is_little_of_the_observed_time():
    rng = np.random.default_rng(0)
    trials = [[poisson(rng, 50, 1)] for _ in range(99)]
    trials.append([train(rng.uniform(0, 1, 50), 4, s)])
    correlograms(block(trials), **BINS).normalize("rate")


@pytest.mark.parametrize(
    ("stops", "seen"),
    [
        ([50, 60, 100, 100, 100, 100], r"2 of 6 units \(0, 1\) have no spike from 59\.9\d* s to"),
        ([50, 60, 100, 100, 100, 100, 100], None),
        ([50, 100], None),
    ],
)
def test_a_third_of_the_units_and_at_least_two_must_share_a_silence(stops, seen):
    rng = np.random.default_rng(0)
    units = [train(rng.uniform(0, stop, 3000), 100, s) for stop in stops]
    ccg = correlograms(units, **BINS)
    if seen is None:
        ccg.normalize("rate")
        return
    assert re.search(seen, message_of(ccg))
    assert "pq.s" not in message_of(ccg)  # Any interval would remove the others' spikes.
    assert re.search(seen, message_of(correlograms(units[:4], units[1:], **BINS)))
    ccg[2:, 2:].normalize("rate")


def test_units_that_pause_at_different_times_raise_no_alarm():
    times = np.random.default_rng(0).uniform(0, 100, (3, 3000))
    units = [train(without(x, (30 * i, 30 * i + 32)), 100, s) for i, x in enumerate(times)]
    correlograms(units, **BINS).normalize("rate")


@pytest.mark.parametrize("key", ["t_start", "t_stop"])
def test_pasting_a_new_span_keeps_every_spike(key):
    rng = np.random.default_rng(0)
    times, ids = rng.uniform(30, 100, 9000) * s, rng.integers(0, 2, 9000)
    span = {"t_start": 0 * s} if key == "t_start" else {"t_start": 30 * s, "t_stop": 130 * s}
    ccg = correlograms(spiketrains_from_events(times, ids, **span), **BINS)
    span |= pasted(message_of(ccg), key)
    mended = correlograms(spiketrains_from_events(times, ids, **span), **BINS)
    assert mended.reference_spike_counts.sum() == 9000
    assert level(mended) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(30))
def test_a_pasted_exclusion_never_removes_a_spike(seed):
    """The layouts have trials on one clock or their own, unsorted epochs, and coarse samples."""
    rng = np.random.default_rng(seed)
    n_segments, spacing = rng.choice([1, 3]), rng.choice([0, 10, 20])
    silence = np.sort(rng.uniform(-2, 12, 2)) + np.array([-1, 2])
    segments = []
    for k in range(n_segments):
        times = rng.uniform(0, 10, (2, 3000))
        times = [without(x, silence) for x in times] if k == 0 else times
        segments.append([train(x + k * spacing, k * spacing + 10, s, k * spacing) for x in times])
    spikes = block(segments)
    options = BINS | {"sampling_rate": rng.choice([200, 1000]) * Hz if seed % 2 else None}
    epochs = rng.permutation(np.add.outer(np.arange(10), [0, 0.7])) * s if seed % 3 else None
    ccg = correlograms(spikes, **options, epochs=epochs)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ccg.normalize("density")
    text = " ".join(str(x.message) for x in caught)
    advice = pasted(text, "exclude") if "exclude=" in text else {}
    assert not (advice and n_segments > 1 and spacing == 0)
    whole, kept = (correlograms(spikes, **options, **x) for x in ({}, advice))
    assert np.array_equal(kept.reference_spike_counts, whole.reference_spike_counts)


def test_a_silent_condition_is_not_told_to_exclude_the_others():
    starts = np.arange(20) * 2.0
    times = np.random.default_rng(0).uniform(0, 40, (2, 8000))
    times = [without(x, *((t, t + 1) for t in starts[:10])) for x in times]
    units = [train(x, 40, s) for x in times]
    epochs = np.add.outer(np.arange(40), [0, 1]) * s
    results = correlograms_by_epoch(units, **BINS, epochs=epochs, labels=["a", "b"] * 20)
    assert "exclude=" not in message_of(results["a"])
    results["b"].normalize("rate")


def late_start():
    return correlograms([train(np.linspace(30, 100, 3000), 100, s)], **BINS)


def some_units():
    times = np.linspace(0, 100, 3000)
    return correlograms([train(x, 100, s) for x in (times, times / 2, times / 3)], **BINS)


@pytest.mark.parametrize("count", [late_start, some_units])
def test_what_was_seen_is_stored_as_data(count, tmp_path):
    ccg = count()
    ccg.save(tmp_path / "a.npz")
    (signal,) = through_nix([ccg.to_neo()], tmp_path / "a.nix")
    (stored,) = json.loads(signal.annotations["warnings"])
    assert stored["share"] == pytest.approx(0.3 if count is late_start else 0.5)
    twins = Correlograms.load(tmp_path / "a.npz"), Correlograms.from_neo(signal)
    for twin in (*twins, pickle.loads(pickle.dumps(ccg)), sum(twins)):
        assert message_of(twin) == message_of(ccg)


def test_a_warning_that_was_stored_as_text_is_raised():
    signal = late_start().to_neo()
    del signal.annotations["warnings"]
    signal.annotate(doubts="It counts as observed.\nThe spikes lie on a grid.")
    with pytest.warns(CorrdetWarning) as caught:
        pickle.loads(pickle.dumps(Correlograms.from_neo(signal))).normalize("rate")
    assert [x.category for x in caught] == [ObservedTimeWarning, ClockWarning]
    assert str(caught[1].message).startswith("The spikes lie on a grid.")


def test_a_file_of_release_0_4_opens_and_warns():
    ccg = Correlograms.load(Path(__file__).parents[1] / "result/released/doubts_of_0_4.npz")
    assert np.array_equal(ccg.counts, late_start().counts)
    with pytest.warns(ObservedTimeWarning, match="No unit has a spike from 0.0 to 29.9999 s"):
        ccg.normalize("rate")
