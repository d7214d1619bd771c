"""Every public function at ten times the units, duration, trials and lags.

Ten times the units are a hundred times the pairs. Anything else should cost ten times at most.
"""

import functools
import tempfile
import time
import types
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from elephant.conversion import BinnedSpikeTrain

import neo_corrdet as nc
from neo_corrdet import plotting, synthetic
from neo_corrdet import spike_train_correlation as drop_in
from neo_corrdet import statistics as st
from tests.helpers import Hz, ms, pq, s

from .measure import RATE, as_trains, best_time, samples

BASE = {"units": 12, "duration": 100, "trials": 40, "lags": 30}
JITTER = {"jitter_window": 25 * ms}


def job(folder, units, duration, trials, lags):
    """Trials are of unequal lengths, and share out the duration."""
    x, rng = types.SimpleNamespace(), np.random.default_rng(0)
    spikes = samples(units, 10, duration)
    x.trains = as_trains(spikes, duration)
    x.units = units
    x.duration = duration * s
    x.lags = lags
    x.n_trials = trials
    starts = np.arange(trials) * duration / trials
    epochs = np.column_stack([starts, starts + rng.uniform(0.6, 0.9, trials) * duration / trials])
    x.epochs, x.bins = {"epochs": epochs * s}, {"bin_size": 1 * ms, "max_lag": lags * ms}
    x.all, x.nest = x.bins | x.epochs, {"delta_tau": 0.5 * ms, "tau_max": lags * ms}
    x.ccg = nc.correlograms(x.trains, **x.all)
    x.by_epoch = nc.correlograms_by_epoch(x.trains[:2], **x.all)
    x.test = st.jitter_test(x.trains, **x.all, **JITTER, n_surrogates=None)
    x.binned = BinnedSpikeTrain(x.trains, bin_size=1 * ms)
    steps = [np.unique(own // 3) / 10 for own in spikes]
    x.pulses = [np.sort(np.append(own, own[::2])) * ms for own in steps]
    x.times = np.concatenate(spikes) / RATE * s
    x.senders = np.repeat(range(units), list(map(len, spikes)))
    x.path = Path(folder) / "spikes.gdf"
    np.savetxt(x.path, np.column_stack([x.senders, x.times.magnitude * 1e3]), "%d %.3f")
    x.noise = {"mu": 15 * pq.mV, "sigma": 10 * pq.mV, "t_stop": x.duration, "dt": 1 * ms}
    return x


def drawn(axes):
    np.ravel(axes)[0].figure.canvas.draw()
    plt.close("all")


CALLS = {
    "correlograms": lambda x: nc.correlograms(x.trains, **x.all),
    "autocorrelograms": lambda x: nc.autocorrelograms(x.trains, **x.all),
    "correlograms_by_epoch": lambda x: nc.correlograms_by_epoch(x.trains, **x.all),
    "correlograms, average": lambda x: nc.correlograms(
        {"a": x.trains[::2], "b": x.trains[1::2]}, **x.all, average=True
    ),
    "lazy_correlograms": lambda x: nc.lazy_correlograms(x.trains, **x.all).compute(),
    "normalize, to_neo": lambda x: x.ccg.normalize("rate").to_neo(),
    "save, load": lambda x: (
        x.ccg.save(x.path.with_suffix(".npz")),
        nc.Correlograms.load(x.path.with_suffix(".npz")),
    ),
    "correlation_detector": lambda x: nc.correlation_detector(
        x.trains[::2], x.trains[1::2], **x.nest
    ),
    "correlomatrix_detector": lambda x: nc.correlomatrix_detector(x.trains, **x.nest),
    "correlospinmatrix_detector": lambda x: nc.correlospinmatrix_detector(x.pulses, **x.nest),
    "read_nest": lambda x: nc.read_nest(x.path),
    "spiketrains_from_events": lambda x: nc.spiketrains_from_events(x.times, x.senders),
    "cross_correlation_histograms": lambda x: drop_in.cross_correlation_histograms(
        x.binned, window=[-x.lags, x.lags]
    ),
    "spike_time_tiling_coefficients": lambda x: drop_in.spike_time_tiling_coefficients(
        x.trains, dt=x.lags * ms, **x.epochs
    ),
    "count_correlation": lambda x: st.count_correlation(x.trains, 10 * ms, **x.epochs),
    "integrated_correlation": lambda x: st.integrated_correlation(x.ccg, x.lags * ms),
    "peaks": lambda x: st.peaks(x.ccg),
    "shift_predictor": lambda x: st.shift_predictor(x.trains, **x.all),
    "jitter_predictor": lambda x: st.jitter_predictor(x.trains, **x.all, **JITTER),
    "jitter_predictor, keep_psth": lambda x: st.jitter_predictor(
        x.trains, **x.all, **JITTER, keep_psth=True
    ),
    "jitter_test, closed form": lambda x: st.jitter_test(
        x.trains, **x.all, **JITTER, n_surrogates=None
    ),
    "jitter_test, 20 surrogates": lambda x: st.jitter_test(
        x.trains, **x.all, **JITTER, n_surrogates=20
    ),
    "shuffle_test, 20 surrogates": lambda x: st.shuffle_test(x.trains, **x.all, n_surrogates=20),
    "bands, to_dataframe": lambda x: (x.test.bands(), x.test.to_dataframe()),
    "find_connections": lambda x: st.find_connections(x.ccg),
    "screen_connections": lambda x: st.screen_connections(x.trains, **x.all),
    "connection_baseline": lambda x: st.connection_baseline(x.ccg),
    "find_connections, convolution": lambda x: st.find_connections(x.ccg, method="convolution"),
    "mip": lambda x: synthetic.mip(10 * Hz, 0.1, x.duration, n_spiketrains=x.units, seed=0),
    "sip": lambda x: synthetic.sip(10 * Hz, 1 * Hz, x.duration, n_spiketrains=x.units, seed=0),
    "correlated_noise, lif": lambda x: synthetic.lif(
        synthetic.correlated_noise(0.1, **x.noise, n_channels=x.units)
    ),
    "plot_matrix": lambda x: drawn(plotting.plot_matrix(x.ccg)),
    "plot_test": lambda x: drawn(plotting.plot_test(x.test, 0, 1)),
    "plot_time_course": lambda x: drawn(plotting.plot_time_course(x.by_epoch, 0, 1)),
}


def growth():
    times = {name: [] for name in CALLS}
    for larger in (None, *BASE):
        with tempfile.TemporaryDirectory() as folder:
            x = job(folder, **{key: n * (10 if key == larger else 1) for key, n in BASE.items()})
            for name, call in CALLS.items():
                start = time.perf_counter()
                call(x)
                once = time.perf_counter() - start
                is_slow = larger and once > 0.3
                times[name].append(once if is_slow else best_time(functools.partial(call, x), 0)[0])
    print(f"{BASE}, and the time's factor at ten times each")
    for name, (base, *others) in times.items():
        print(f"  {name:<32}{base * 1e3:8.1f} ms " + "".join(f"{x / base:7.1f}" for x in others))
