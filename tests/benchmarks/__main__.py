"""Measure neo_corrdet: python -m tests.benchmarks [section ...]. Needs Linux and `.[benchmark]`."""

import importlib.metadata
import os
import re
import sys
import warnings
from pathlib import Path

os.environ["PYNEST_QUIET"] = "1"

from . import (
    accuracy,
    checks,
    conclusions,
    connections,
    defaults,
    drop_ins,
    errors,
    everyday,
    frequency_and_time,
    growth,
    reading,
    scale,
    spans,
    speed,
    tables,
)

SECTIONS = {
    "peers": speed.peers,
    "limit": speed.limit,
    "trials": speed.trials,
    "everyday": everyday.everyday,
    "checks": checks.cost,
    "false_alarms": checks.false_alarms,
    "spans": spans.spans,
    "lazy": everyday.lazy,
    "reading": reading.reading,
    "conclusions": conclusions.conclusions,
    "elephant": drop_ins.elephant,
    "small_calls": drop_ins.small_calls,
    "tiling": drop_ins.tiling,
    "nest": drop_ins.nest,
    "spin": drop_ins.spin,
    "others": speed.others,
    "scale": scale.scale,
    "growth": growth.growth,
    "latency": scale.latency,
    "accuracy": accuracy.accuracy,
    "shuffling": accuracy.shuffling,
    "what_fools_the_tests": accuracy.what_fools_the_tests,
    "levels": defaults.levels,
    "power": defaults.power,
    "unequal_trials": defaults.unequal_trials,
    "small_shuffles": defaults.small_shuffles,
    "hard_coverage": defaults.hard_coverage,
    "coverage": errors.coverage,
    "coverage_limits": errors.coverage_limits,
    "equal_conditions": errors.equal_conditions,
    "transmission_bias": errors.transmission_bias,
    "jackknife_cost": errors.jackknife_cost,
    "surrogate_levels": tables.surrogate_levels,
    "surrogate_cost": tables.surrogate_cost,
    "tables": tables.tables,
    "spectra_accuracy": frequency_and_time.spectra_accuracy,
    "spectra_speed": frequency_and_time.spectra_speed,
    "time_course": frequency_and_time.time_course,
    "plasticity": frequency_and_time.plasticity,
    "real_recordings": connections.real_recordings,
    "known_pairs": connections.known_pairs,
    "reverse_synapses": connections.reverse_synapses,
    "known_networks": connections.known_networks,
    "unseen_networks": connections.unseen_networks,
    "false_connections": connections.false_connections,
    "hidden_parents": connections.hidden_parents,
    "stability": connections.stability,
    "screening": connections.screening,
    "connection_speed": connections.connection_speed,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"Unknown section {unknown.pop()}. Choose from {', '.join(SECTIONS)}.")
    warnings.simplefilter("ignore")
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{processor[1] if processor else 'unknown processor'}, {os.cpu_count()} cores")
    packages = "numba numpy neo elephant nest-simulator spikeinterface phylib pynapple"
    packages += " aind-ephys-utils spikelab"
    print(", ".join(f"{x} {importlib.metadata.version(x)}" for x in packages.split()))
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n== {name}")
        SECTIONS[name]()
