"""What `spectra` returns."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray
from scipy import special

from ..._engine import Floats
from ..._inputs import quantity
from ..._optional import optional
from ..._result.histograms import UnitTable, read_only
from ..._result.pair_matrix import PairAxes, PairMatrix, with_axes
from ..._types import Dataset

_ALIKE = 1.15  # Pairs whose degrees of freedom differ by less than this factor get one threshold.


class Spectra:
    """Power and cross-spectra, from :func:`spectra`. The constructor is private.

    They are two-sided, so a Poisson train's power is its rate. For an average, `power` is the mean
    over a pool's neurons, and `cross` that over pairs of distinct neurons.

    Attributes
    ----------
    frequencies
        From 0 to ``max_frequency``, in Hz.
    ids
        The units' ids.
    cross
        Complex, in Hz, of shape (references, targets, frequencies).
    coherence
        In that shape, the squared magnitude of `cross` over both powers; from 0 to 1.
    """

    frequencies: pq.Quantity
    ids: NDArray
    cross: pq.Quantity
    coherence: PairMatrix

    def __init__(
        self,
        _axes: PairAxes,
        _power: Floats,
        _cross: NDArray,
        _coherence: Floats,
        _n_averaged: Floats,
    ) -> None:
        if not isinstance(_axes, PairAxes) or _axes.last is None:
            raise TypeError("The constructor of Spectra is private. Get one from spectra().")
        units: UnitTable = _axes.references
        self._axes = _axes
        self.frequencies = _axes.last[1] * pq.Hz
        self.ids = read_only(units.id)
        self._power = _power
        self.cross = pq.Quantity(_cross, pq.Hz)
        own = _axes._replace(kind="coherence", n_averaged=_n_averaged)
        self.coherence = with_axes(_coherence, own)

    @property
    def power(self) -> pq.Quantity:
        """In Hz, of shape (units, frequencies)."""
        # A Quantity that was stored would lose its axes in a pickle.
        axes = self._axes._replace(targets=None, kind="power")
        return with_axes(pq.Quantity(self._power, pq.Hz), axes)

    @functools.cached_property
    def phase(self) -> PairMatrix:
        """The angle of `cross` in radians, which is negative if the target is later."""
        return with_axes(np.angle(self.cross.magnitude), self._axes._replace(kind="phase"))

    def coherence_threshold(self, alpha: float = 0.05) -> float | NDArray[np.float64]:
        """Return the coherence that independent units exceed with a chance of `alpha`.

        That holds for each frequency on its own. At 0 Hz, where the spectrum is real, the chance is
        nearly twice as large.

        Parameters
        ----------
        alpha
            The level.

        Returns
        -------
        float or numpy.ndarray
            One number; or, for an average or if the pairs differ in their time or responses, an
            array of shape (references, targets, 1), which compares with `coherence`.
        """
        return threshold_of(self.coherence._axes, quantity.fraction(alpha, "alpha", open_ends=True))

    def to_xarray(self) -> Dataset:
        """Return an ``xarray.Dataset`` of `power`, `cross`, `coherence` and `phase`.

        Returns
        -------
        xarray.Dataset
            Its dimensions are ``reference``, ``target`` and ``frequency``.
        """
        pairs = "reference", "target", "frequency"
        hertz = {"units": "Hz"}
        return optional("xarray", "to_xarray").Dataset(
            {
                "power": (pairs[::2], self.power.magnitude, hertz),
                "cross": (pairs, self.cross.magnitude, hertz),
                "coherence": (pairs, np.asarray(self.coherence)),
                "phase": (pairs, np.asarray(self.phase), {"units": "rad"}),
            },
            {
                "reference": self.ids,
                "target": self.ids,
                "frequency": ("frequency", self.frequencies.magnitude, hertz),
            },
        )

    def __repr__(self) -> str:
        n_units, n_frequencies = self.power.shape
        highest = self.frequencies[-1].item()
        return f"<Spectra: {n_units} units × {n_frequencies} frequencies, up to {highest:g} Hz>"


def threshold_of(axes: PairAxes, alpha: float) -> Any:
    """Return the coherence that chance exceeds this often; None for other values."""
    if (n := axes.n_averaged) is None:
        return None
    distinct = n[axes.distinct_pairs()]
    distinct = distinct[np.isfinite(distinct)]
    if axes.is_average or (len(distinct) and distinct.max() > _ALIKE * distinct.min()):
        return special.betainccinv(*_shapes_by_chance(axes), alpha)
    usual = distinct.mean() if len(distinct) else n.flat[0]
    return float(1 - alpha ** (1 / max(usual - 1, 1e-9)))


def coherence_p_values(coherence: Floats, axes: PairAxes) -> Floats:
    """Return how often independent units are as coherent. The formula does not hold at 0 Hz."""
    first, second = _shapes_by_chance(axes)
    p_values = special.betainc(second, first, 1 - coherence)
    p_values[:, :, 0] = np.nan
    return p_values


def _shapes_by_chance(axes: PairAxes) -> tuple[Floats, Floats]:
    """Return the beta distribution of a coherence. Within a pool, the cross-spectrum is real."""
    assert axes.n_averaged is not None
    first = 1 - np.eye(len(axes.n_averaged))[:, :, None] / 2
    return first, first * np.maximum(axes.n_averaged[:, :, None] - 1, 1e-9)
