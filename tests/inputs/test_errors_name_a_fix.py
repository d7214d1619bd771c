"""Each message about an input gives advice. Followed to the letter, that leads to the right result.

Every input here stands for the same two units, whose one pair lies at a lag of 2 ms.
"""

import neo
import numpy as np
import pytest
from elephant.conversion import BinnedSpikeTrain
from elephant.trials import TrialsFromLists

from neo_corrdet import (
    CorrdetWarning,
    CorrelomatrixDetector,
    correlograms,
    correlograms_by_epoch,
    read_nest,
    spiketrains_from_events,
    statistics,
)
from tests.helpers import Hz, block, ms, pq, s, train
from tests.inputs.sources import nwb_file, ts_group, units_table

pd, nap, pynwb = map(pytest.importorskip, ("pandas", "pynapple", "pynwb"))

A, B = np.array([1.0, 2.5, 3.0]), np.array([1.002, 3.5])
TIMES, SENDERS = np.r_[A, B], np.array([0, 0, 0, 1, 1])
BINS = {"bin_size": 1 * ms, "max_lag": 3 * ms}
ROWS = pd.DataFrame({"time": TIMES, "unit": SENDERS})
TRIALS = pd.DataFrame({"on": [0.5], "off": [3.9], "cue": ["x"]})
TABLE = TRIALS.rename(columns={"on": "start_time", "off": "stop_time"})
SPANS = TABLE[["start_time", "stop_time"]].apply(pd.to_timedelta, unit="s")


def both(first=None, second=None, t_stop=4):
    return [train(A, t_stop, s, **first or {}), train(B, t_stop, s, **second or {})]


def count(spikes=None, targets=None, **options):
    return correlograms(both() if spikes is None else spikes, targets, **BINS | options)


def by_label(labels, epochs=TABLE):
    return sum(correlograms_by_epoch(both(), epochs=epochs, labels=labels, **BINS).values())


def split(times=TIMES * s, senders=SENDERS, **options):
    return count(spiketrains_from_events(times, senders, **options))


def silent(*labels):
    return [train([], 4, s, **x) for x in labels]


def with_bare_t_stop(t_stop):
    trains = both()
    trains[0].t_stop = t_stop
    return trains


def with_corrected_intervals():
    table = units_table({0: A, 1: B}, [[[2.0, 4.0]]] * 2)
    frame = table.to_dataframe().assign(obs_intervals=[[[0.0, 4.0]]] * 2)
    return count(frame, exclude=table.parent.invalid_times)


def groups(in_segments):
    trains = [*both({"id": 0}, {"id": 1}), *silent({"id": 0}, {"id": 1})]
    block([trains[:2], trains[2:] if in_segments else trains[2:3]])
    return neo.Group(trains)


def sides_in_segments(one_block):
    trials = [both({"id": 0}, {"id": 1}), silent({"id": 0}, {"id": 1})]
    segments = block(trials).segments
    for segment in [] if one_block else segments:
        segment.block = None
    trains = [x for trial in trials for x in trial]
    return count(neo.Group(trains), neo.Group([*trains[2:], *trains[:2]]))


NAN = np.r_[A, np.nan] * s
LATE = [(1.7e9 + x) * s for x in (A, B)]
NARROW = [pq.Quantity(np.float32(3600 + x), s) for x in (A, B)]
ONE, TWO = {"id": 1}, {"id": 2}

# The advice, a call that gets it, and that call once the advice is followed.
ADVICE = [
    (r"times \* pq.s", lambda: count([A, B]), lambda: count([A * s, B * s])),
    (r"from_events\(times \* pq.s, units", lambda: count(TIMES), split),
    (
        r'events\["times"\] \* pq.ms',
        lambda: count({"senders": SENDERS, "times": 1000 * TIMES}),
        lambda: split(1000 * TIMES * ms, SENDERS),
    ),
    ("it was made from", lambda: count(BinnedSpikeTrain(both(), 1 * ms)), lambda: count(both())),
    ("needs the spikes", lambda: statistics.count_correlation(count(), 1 * s), count),
    ("a list or a dict", lambda: count(np.ones((2, 3)) * s), lambda: count({0: A * s, 1: B * s})),
    (
        r"to_numpy\(\) \* pq.s",
        lambda: count([pd.Series(A) * s]),
        lambda: count([pd.Series(A).to_numpy() * s, B * s]),
    ),
    (
        r"times.to_numpy\(\) \* pq.s",
        lambda: split(ROWS.time * s),
        lambda: split(ROWS.time.to_numpy() * s),
    ),
    (
        r"times.t \* pq.s",
        lambda: split(ts_group({0: A}).to_tsd()),
        lambda: split((x := ts_group({0: A, 1: B}).to_tsd()).t * s, x.values),
    ),
    (
        r"float\(x.rescale\(pq.s\)\)",
        lambda: split(list(TIMES * s)),
        lambda: split([float(x.rescale(s)) for x in list(TIMES * s)] * s),
    ),
    (
        r"spiketrains_from_events\(table",
        lambda: count(ROWS),
        lambda: split(ROWS["time"].to_numpy() * s, ROWS["unit"]),
    ),
    (
        "their whole table",
        lambda: count(units_table({0: A})[:]["spike_times"]),
        lambda: count(units_table({0: A, 1: B})[:]),
    ),
    (
        "a value of a dict",
        lambda: count([ts_group({0: A})]),
        lambda: count({0: ts_group({0: A}), 1: ts_group({1: B})}),
    ),
    ("with spikes", lambda: count(nwb_file()), lambda: count(units_table({0: A, 1: B}).parent)),
    ("to_dataframe", lambda: count(units_table({0: A}, [[[2.0, 4.0]]])), with_corrected_intervals),
    (
        "Segments of all",
        lambda: count([block([both()])]),
        lambda: count([*block([both()]).segments]),
    ),
    (
        "pass {name: trains}",
        lambda: count([both()]),
        lambda: count({"a": both()[:1], "b": both()[1:]}),
    ),
    ("TrialsFromLists", lambda: count([both()]), lambda: count(TrialsFromLists([both()]))),
    ("even if it is empty", lambda: count([]), lambda: count([*both(), [] * s])),
    ("another time unit", lambda: count([A * pq.mV]), lambda: count([A * s, B * 1000 * ms])),
    ("floats or integers", lambda: count([pq.Quantity(A + 0j, s)]), lambda: count([A * s, B * s])),
    ("by its unit", lambda: count(with_bare_t_stop(4.0)), lambda: count(with_bare_t_stop(4.0 * s))),
    (
        r"isfinite\(train.magnitude",
        lambda: count([NAN]),
        lambda: count([NAN[np.isfinite(NAN.magnitude)], B * s]),
    ),
    (
        r"isfinite\(times\)",
        lambda: split(NAN, [0] * 4),
        lambda: split(np.r_[NAN[np.isfinite(NAN)].magnitude, B] * s),
    ),
    (
        "subtract the recording's start",
        lambda: count([(A + 1e12) * s]),
        lambda: count([A * s, B * s]),
    ),
    (
        "Count with sampling_rate",
        lambda: count(LATE),
        lambda: count(LATE, sampling_rate=30_000 * Hz),
    ),
    (
        "Count with sampling_rate",
        lambda: count(NARROW),
        lambda: count(NARROW, sampling_rate=1000 * Hz),
    ),
    (
        "Check its unit",
        lambda: count(sampling_rate=30 * Hz),
        lambda: count(sampling_rate=30 * pq.kHz),
    ),
    (r"bin_size=1 \* pq.ms", lambda: count(bin_size=1), lambda: count(bin_size=1 * ms)),
    ("Use 3.0 ms or 4.0 ms", lambda: count(max_lag=3.5 * ms), lambda: count(max_lag=3.0 * ms)),
    (
        "range",
        lambda: split(pools=[[0], [1]]),
        lambda: split(pools={"ex": range(1), "in": range(1, 2)}),
    ),
    (
        "all its ids",
        lambda: split(pools={"a": [-1, 2]}),
        lambda: split(pools={"a": range(-1, 1), "b": range(1, 3)}),
    ),
    (
        "annotate",
        lambda: count(block([both(), silent({})])),
        lambda: count(block([both(ONE, TWO), silent(TWO)])),
    ),
    (
        "labels agree",
        lambda: count(
            block([both(ONE | {"unit_id": 5}, TWO | {"unit_id": 6}), silent(ONE | {"unit_id": 6})])
        ),
        lambda: count(
            block([both(ONE | {"unit_id": 5}, TWO | {"unit_id": 6}), silent(ONE | {"unit_id": 5})])
        ),
    ),
    ("to its Segment", lambda: count(groups(False)), lambda: count(groups(True))),
    ("in one Block", lambda: sides_in_segments(False), lambda: sides_in_segments(True)),
    (
        "the same trials",
        lambda: count(block([silent({})] * 2), both()),
        lambda: count(*[block([both(), silent({}, {})])] * 2),
    ),
    (
        "include_self=True",
        lambda: count(dict(zip("ab", both(), strict=True)), dict(zip("cd", both(), strict=True))),
        lambda: count(
            dict(zip("ab", both(), strict=True)),
            dict(zip("cd", both(), strict=True)),
            include_self=True,
        ),
    ),
    (
        "column_stack",
        lambda: count(epochs=[(0.5, 3.9)]),
        lambda: count(epochs=np.column_stack([[0.5], [3.9]]) * s),
    ),
    ("Rename its columns", lambda: count(epochs=TRIALS), lambda: count(epochs=TABLE)),
    (
        r"stop\]\].to_numpy\(\) times",
        lambda: count(exclude=TRIALS),
        lambda: count(epochs=TRIALS[["on", "off"]].to_numpy() * s),
    ),
    (
        "total_seconds",
        lambda: count(epochs=SPANS),
        lambda: count(epochs=SPANS.apply(lambda x: x.dt.total_seconds())),
    ),
    (
        "only the others",
        lambda: count(epochs=[[0, 4], [3, 2]] * s),
        lambda: count(epochs=[[0, 4]] * s),
    ),
    (
        "Check times and units",
        lambda: count(epochs=[[500, 3900]] * s),
        lambda: count(epochs=[[500, 3900]] * ms),
    ),
    (
        "Check times and units",
        lambda: count(exclude=[[500, 900]] * s),
        lambda: count(exclude=[[500, 900]] * ms),
    ),
    (
        r"samples / 30_000 \* pq.s",
        lambda: count([np.cumsum(np.arange(500, 700)) * s, B * s]),
        lambda: count([np.rint(x * 30_000) / 30_000 * s for x in (A, B)]),
    ),
    ("Name one of these", lambda: by_label("kind"), lambda: by_label("cue")),
    ("Give one each", lambda: by_label(["x", "y"]), lambda: by_label(["x"])),
    ("or a tuple", lambda: by_label([[1, 2]]), lambda: by_label([(1, 2)])),
    (r"use correlograms\(\)", lambda: by_label(None, None), count),
    (
        "or pass epochs",
        lambda: count(both(t_stop=np.inf)).normalize("rate"),
        lambda: count(both(t_stop=np.inf), epochs=TABLE).normalize("rate"),
    ),
    (
        "or epochs=",
        lambda: statistics.shift_predictor(both(), **BINS),
        lambda: count() - statistics.shift_predictor(both(), **BINS, epochs=[[0, 2], [2, 4]] * s),
    ),
]


@pytest.mark.parametrize(("advice", "wrong", "right"), ADVICE, ids=[x[0] for x in ADVICE])
def test_following_the_advice(advice, wrong, right):
    with pytest.raises((TypeError, ValueError, UserWarning), match=advice):
        wrong()
    assert right().counts[0, 1].tolist() == [0, 0, 0, 0, 0, 1, 0]


def test_a_path_and_a_closed_file(tmp_path):
    (tmp_path / "a.gdf").write_text(
        "".join(f"{i} {t * 1e3:.3f}\n" for t, i in ROWS.itertuples(False))
    )
    file = units_table({0: A, 1: B}).parent
    file.add_trial(0.5, 3.9)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    for path in (tmp_path / "a.gdf", str(tmp_path / "a.nwb")):
        with pytest.raises(TypeError, match=r"read_nest\(path\).*NWBHDF5IO\(path\).read\(\)"):
            count(path)
    assert count(read_nest(tmp_path / "a.gdf")).counts[0, 1, 5] == 1
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        file = io.read()
        assert count(file, epochs=file.trials).counts[0, 1, 5] == 1
    for closed in ({"spikes": file}, {"spikes": file.units}, {"epochs": file.trials}):
        with pytest.raises(ValueError, match=r"has been closed\. Make this call inside"):
            count(**closed)


def test_pools_may_be_called_senders_and_times():
    ccg = correlograms({"senders": [A * s], "times": [B * s]}, **BINS)
    assert ccg.counts[0, 1].tolist() == [0, 0, 0, 0, 0, 1, 0]


def test_cutting_a_stream_as_advised_counts_a_spike_on_the_border_once():
    spikes = train([1.0, 2.0, 3.0], 4)
    borders = (0 * ms, 2 * ms), (2 * ms, 4 * ms)
    detector = CorrelomatrixDetector(1).record([spikes.time_slice(*borders[0])])
    with pytest.warns(CorrdetWarning, match="cut with") as caught:
        detector.record([spikes.time_slice(*borders[1])])
    advice = str(caught[0].message).partition("cut with ")[2].rstrip(".")
    detector = CorrelomatrixDetector(1)
    for start, stop in borders:
        detector.record([eval(advice, {"train": spikes, "start": start, "stop": stop})])
    assert detector.n_events.tolist() == [3]


@pytest.mark.parametrize("form", [np.asarray, pd.Series, lambda x: x * s])
@pytest.mark.parametrize("call", [split, lambda times: count([times, B * s])])
def test_the_advice_about_timedeltas_keeps_their_unit(form, call):
    times = form(np.round(TIMES * 1e6).astype("timedelta64[us]"))
    with pytest.raises(TypeError, match="has a unit of its own") as error:
        call(times)
    advice = str(error.value).partition("so write ")[2].rstrip(".")
    repaired = eval(advice, {"np": np, "pq": pq, "times": times})
    assert np.array_equal(call(repaired).counts, call(TIMES * s).counts)


def test_a_timedelta_may_be_multiplied_only_by_its_own_unit():
    times = np.round(TIMES * 1e3).astype("timedelta64[ms]")
    assert split(times * ms).counts[0, 1].tolist() == [0, 0, 0, 0, 0, 1, 0]
    with pytest.raises(TypeError, match=r"bin_size is a timedelta64.ms. that would be read as s"):
        count(bin_size=np.timedelta64(1, "ms") * s)


def test_the_advice_about_segments_that_are_populations():
    segments = block([[x] for x in both({"channel_id": 1}, {"channel_id": 2})]).segments
    with pytest.raises(ValueError, match="populations, as from PyNN") as error:
        count(list(segments))
    advice = str(error.value).partition("pass ")[2].partition(", or ")[0]
    for spikes in (eval(advice, {"segments": segments}), dict(zip("EI", segments, strict=True))):
        assert count(spikes).counts[0, 1].tolist() == [0, 0, 0, 0, 0, 1, 0]


@pytest.mark.parametrize(("bin_size", "max_lag"), [(1e300, 0), (1e-3, 1e308), (1e-320, 1)])
def test_lags_that_would_overflow_are_too_long(bin_size, max_lag):
    with pytest.raises(ValueError, match=r"too long\. Check the units"):
        count(bin_size=bin_size * s, max_lag=max_lag * s)
