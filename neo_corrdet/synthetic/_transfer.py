"""How much of their input's correlation two neurons pass on."""

from __future__ import annotations

import dataclasses
import inspect
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from .._inputs import quantity
from .._warn import warn
from ._neurons import Membrane, Noise, integrate, lif
from ._processes import Seed


@dataclasses.dataclass(frozen=True, eq=False)
class CorrelationTransfer:
    """The result of :func:`correlation_transfer`, with a value per input correlation.

    Attributes
    ----------
    input_correlation
        The correlation c of the two neurons' drive.
    output_correlation
        Their spike counts' Pearson correlation, averaged over trials.
    standard_error
        That of the average; NaN for a single trial.
    rate
        The neurons' mean rate.
    """

    input_correlation: NDArray[np.float64]
    output_correlation: NDArray[np.float64]
    standard_error: NDArray[np.float64]
    rate: pq.Quantity

    @property
    def slope(self) -> float:
        """The least-squares slope of a line through the origin.

        The curve bends upwards, so this is the susceptibility only if all c are small.
        """
        c = self.input_correlation
        return float(c @ self.output_correlation / (c @ c)) if c.any() else np.nan


def correlation_transfer(
    correlations: ArrayLike,
    *,
    mu: pq.Quantity,
    sigma: pq.Quantity,
    t_stop: pq.Quantity,
    dt: pq.Quantity,
    bin_size: pq.Quantity,
    n_trials: int,
    seed: Seed = None,
    **neuron: Any,
) -> CorrelationTransfer:
    """Measure the output correlation of two :func:`lif` neurons under :func:`correlated_noise`.

    Each of the input `correlations` gets `n_trials` independent trials. A trial's output is the
    Pearson correlation of the two neurons' spike counts in whole bins of `bin_size`, a multiple of
    `dt`. Trials in which a neuron's count never varies are left out, with a warning.

    Parameters
    ----------
    correlations
        The input correlations to try.
    mu, sigma
        The mean and the size of the drive's noise, as voltages.
    t_stop
        The duration of a trial.
    dt
        The simulation's time step.
    seed
        An int or a Generator.
    bin_size
        The length of the bins in which spikes are counted.
    n_trials
        The trials per correlation.
    neuron
        Keywords for :func:`lif`.

    Returns
    -------
    CorrelationTransfer
        The output correlations, for ``plot_transfer``.

    References
    ----------
    de la Rocha, Doiron, Shea-Brown, Josic & Reyes (2007). Nature 448, 802–806.
    """
    inputs = np.array([quantity.fraction(c, "each correlation") for c in np.ravel(correlations)])
    # Fill in lif's defaults, and refuse the keywords that it would.
    parameters = inspect.signature(lif).bind(None, **neuron)
    parameters.apply_defaults()
    own = {name: x for name, x in parameters.kwargs.items() if name != "g_L"}  # the drive is in mV
    noise = Noise.of(mu, sigma, t_stop, dt, own["tau_m"])
    membrane = Membrane.of(noise.dt, **own)
    bin_seconds = quantity.positive(bin_size, "s", "bin_size")
    width = quantity.multiple(bin_seconds, noise.dt, "bin_size", "dt")
    if not 0 < width <= noise.n_steps // 2:
        raise ValueError(f"t_stop ({t_stop}) must hold at least two bins of {bin_size}.")
    rng = np.random.default_rng(seed)
    n_bins = noise.n_steps // width
    outputs: Any = np.ma.masked_all((len(inputs), quantity.count(n_trials, "n_trials")))
    n_spikes = np.zeros(len(inputs))
    for point, trial in np.ndindex(outputs.shape):
        spikes = integrate(noise.draw(inputs[point], 2, rng), membrane)
        n_spikes[point] += np.count_nonzero(spikes)
        counts = [
            np.bincount(np.flatnonzero(x) // width, minlength=n_bins)[:n_bins] for x in spikes
        ]
        if np.ptp(counts, axis=1).all():
            outputs[point, trial] = np.asarray(np.corrcoef(counts))[0, 1]
    n_left_out = np.ma.count_masked(outputs)
    if n_left_out:
        warn(
            f"In {n_left_out} of {outputs.size} trials a neuron was silent or its count constant. "
            "They are left out; raise mu, sigma or t_stop."
        )
    error = np.ma.sqrt(outputs.var(axis=1) / (outputs.count(axis=1) - 1))
    rate = n_spikes / (2 * n_trials * noise.n_steps * noise.dt) * pq.Hz
    mean = outputs.mean(axis=1)
    return CorrelationTransfer(inputs, mean.filled(np.nan), error.filled(np.nan), rate)
