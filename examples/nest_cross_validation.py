"""Do NEST's correlation_detector and its spike_recorder agree? Needs nest-simulator."""

import nest
import quantities as pq

from neo_corrdet import compare_with_nest, correlation_detector, spiketrains_from_events
from neo_corrdet.plotting import plot_correlogram

nest.verbosity = nest.VerbosityLevel.ERROR
neurons = nest.Create("iaf_psc_delta", 200, params={"V_m": nest.random.uniform(-70, -56)})
pools = neurons[:160], neurons[160:]
noise = nest.Create("poisson_generator", params={"rate": 3000.0})
detector, recorder = nest.Create("correlation_detector"), nest.Create("spike_recorder")
nest.Connect(noise, neurons, syn_spec={"weight": 0.5, "delay": 1.5})
nest.Connect(neurons, recorder, syn_spec={"delay": 1.5})
for port, (pool, weight) in enumerate(zip(pools, (0.3, -1.5), strict=True)):
    rule = {"rule": "pairwise_bernoulli", "p": 0.1}
    nest.Connect(pool, neurons, rule, {"weight": weight, "delay": 1.5})
    nest.Connect(pool, detector, syn_spec={"receptor_type": port, "delay": 1.5})
nest.Simulate(3000.0)

times, senders = recorder.events["times"] * pq.ms, recorder.events["senders"]
sources = spiketrains_from_events(times, senders, pools={"E": pools[0], "I": pools[1]})
comparison = compare_with_nest(
    detector,
    sources,
    resolution=nest.resolution * pq.ms,
    min_delay=nest.min_delay * pq.ms,
    t_sim=nest.biological_time * pq.ms,
)
print(comparison)

ours = correlation_detector(*sources, stop=2998.5 * pq.ms)  # NEST has not seen the last slice
band = {"band": (comparison.lower, comparison.upper), "band_label": "what NEST's delivery allows"}
ax = plot_correlogram(ours, **band)
ax.patches[0].set(label="neo_corrdet")
ax.patches[1].set(alpha=0.8, zorder=1.5)
ax.plot(comparison.lags, detector.count_histogram, "ko", label="NEST")
ax.set_xlabel("lag (ms): time of I − time of E")
ax.legend(loc="lower center", framealpha=1)
ax.figure.set_size_inches(6.4, 3.4)
ax.figure.savefig("nest_cross_validation.png", dpi=110)
