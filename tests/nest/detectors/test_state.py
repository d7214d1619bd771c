import pickle

import numpy as np
import pytest
import quantities as pq

from neo_corrdet import CorrdetWarning, CorrelationDetector, CorrelomatrixDetector
from neo_corrdet._nest.detectors import state
from tests.helpers import ms, s, train


@pytest.fixture(params=["pair", "matrix"])
def detector(request):
    made = CorrelationDetector() if request.param == "pair" else CorrelomatrixDetector(N_channels=2)
    return made.record([train([1.0, 9.0]), train([2.0, 10.0])], [2, 3])


def test_defaults_follow_the_resolution_and_the_bin():
    assert CorrelationDetector(resolution=1 * ms).get(["delta_tau", "tau_max", "Tstop"]) == {
        "delta_tau": 5 * ms,
        "tau_max": 50 * ms,
        "Tstop": None,
    }
    assert CorrelationDetector(delta_tau=0.0002 * s).lags[-1] == 2 * ms
    assert CorrelomatrixDetector(N_channels=3).covariance.shape == (3, 3, 11)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"delta_tau": 1 * ms}, ValueError, "odd multiple.* is 10 steps. Use 0.9 ms or 1.1 ms"),
        ({"delta_tau": 0.25 * ms}, ValueError, "Use 0.1 ms or 0.3 ms"),
        ({"delta_tau": 0 * ms}, ValueError, "positive"),
        ({"delta_tau": 0.5}, TypeError, r"delta_tau=0.5 \* pq.ms"),
        ({"delta_tau": 1 * pq.mV}, ValueError, "must be a time"),
        ({"tau_max": 1.2 * ms}, ValueError, "multiple of delta_tau.*1.0 ms or 1.5 ms"),
        ({"tau_max": -1 * ms}, ValueError, "positive or zero"),
        ({"start": 1.04 * ms}, ValueError, "multiple of the resolution"),
        ({"origin": 0.25 * ms}, ValueError, "multiple of the resolution"),
        ({"start": 2 * ms, "stop": 1 * ms}, ValueError, "not be before start"),
        ({"Tstart": 2 * ms, "Tstop": 1 * ms}, ValueError, "not be before Tstart"),
        ({"Tstart": np.nan * ms}, ValueError, "finite"),
        ({"N_channels": 0}, ValueError, "at least 1"),
        ({"N_channels": 1.5}, TypeError, "integer"),
        ({"N_channels": 10**6}, MemoryError, "88,000.0 GB"),
    ],
)
def test_bad_parameters(keywords, error, message):
    with pytest.raises(error, match=message):
        CorrelomatrixDetector(**keywords)


@pytest.mark.parametrize("name", ["delta_tau", "tau_max", "Tstart", "Tstop"])
def test_what_clears(detector, name):
    detector.set(**{name: 0.5 * ms})
    assert detector.get(name) == 0.5 * ms
    assert not detector.n_events.any()
    assert not detector.to_neo(weighted=True).magnitude.any()
    detector.record([train([0.5]), train([])])  # earlier spikes are welcome again
    assert detector.n_events.tolist() == [1, 0]


def test_moving_the_device_window_keeps_the_results(detector):
    detector.set({"origin": 20 * ms}, start=1 * ms, stop=3 * ms)
    detector.record([train([5.0, 21.0, 21.1, 23.0, 23.1]), train([])])
    assert detector.n_events.tolist() == [4, 2]


def test_reset_and_the_detectors_own_settings():
    pair = CorrelationDetector().record([train([1.0])] * 2)
    with pytest.raises(ValueError, match=r"only be set to \[0, 0\]"):
        pair.set(n_events=[1, 0])
    pair.set(n_events=[0, 0])
    assert not pair.count_histogram.any()
    matrix = CorrelomatrixDetector().record([train([1.0])])
    matrix.reset()
    assert not matrix.count_covariance.any()
    matrix.set(N_channels=4)
    assert matrix.count_covariance.shape == (4, 4, 11)
    with pytest.raises(TypeError, match="cannot set 'n_events'"):
        matrix.set(n_events=[0] * 4)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda d: d.record([train([9.9, 12.0]), train([11.0])]), "earlier than one already"),
        (lambda d: d.record([train([11.0])]), "2 channels, but got 1"),
        (lambda d: d.record([train([11.0])] * 2, 1 * pq.pA), "same kind of unit"),
        (lambda d: d.record([train([11.0])] * 2, 1e200), "overflow"),
        (lambda d: d.record([train([11.0])] * 2, n_jobs=0), "n_jobs"),
        (lambda d: d.set(Tstart=1 * ms, tau_max=0.7 * ms), "multiple"),
    ],
)
def test_an_error_leaves_the_detector_as_it_was(detector, action, message):
    before = pickle.dumps(detector)
    with pytest.raises(ValueError, match=message):
        action(detector)
    assert pickle.dumps(detector) == before


def test_ctrl_c_after_counting_leaves_the_detector_as_it_was(detector, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    before = pickle.dumps(detector)
    monkeypatch.setattr(state.State, "after_observing", interrupt)
    with pytest.raises(KeyboardInterrupt):
        detector.record([train([11.0])] * 2)
    assert pickle.dumps(detector) == before


def test_results_do_not_reach_into_the_detector(detector):
    before = pickle.dumps(detector)
    detector.get("n_events")[:] = 0
    detector.to_neo().magnitude[:] = 0
    detector.to_neo(weighted=True).annotations["pair_counts"][:] = 0
    ccg = detector.to_correlograms()
    for array in (detector.n_events, ccg.counts, ccg.reference_spike_counts, ccg.target_ids):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert pickle.dumps(detector) == before


def test_a_spike_that_two_time_slices_share_gets_a_warning():
    whole = train([1.0, 5.0, 8.0], 10)
    detector = CorrelomatrixDetector().record([whole.time_slice(0 * ms, 5 * ms)])
    with pytest.warns(CorrdetWarning, match="time_slice"):
        detector.record([whole.time_slice(5 * ms, 10 * ms)])


def test_an_origin_without_a_start_bounds_nothing_and_says_so():
    with pytest.warns(CorrdetWarning, match=r"start=0 \* pq.ms"):
        detector = CorrelomatrixDetector(origin=2 * ms).record([train([1.0, 3.0])])
    assert detector.n_events.tolist() == [2]


def test_parameters_are_attributes_as_on_a_nest_node(detector):
    detector.tau_max = 1 * ms
    assert (detector.tau_max, detector.lags[-1], detector.n_events.sum()) == (1 * ms, 1 * ms, 0)
    assert pickle.loads(pickle.dumps(detector)).tau_max == 1 * ms
