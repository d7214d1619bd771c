"""Spike trains and model neurons whose correlation is known in advance."""

from ._neurons import correlated_noise, input_moments, lif
from ._processes import mip, mip_correlogram, sip, sip_correlogram
from ._transfer import CorrelationTransfer, correlation_transfer

__all__ = [
    "CorrelationTransfer",
    "correlated_noise",
    "correlation_transfer",
    "input_moments",
    "lif",
    "mip",
    "mip_correlogram",
    "sip",
    "sip_correlogram",
]
