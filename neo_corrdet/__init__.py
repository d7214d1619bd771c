"""Exact, fast spike-train correlograms for neo and elephant, with NEST's correlation detectors."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from ._analysis.correlograms import autocorrelograms, correlograms, correlograms_by_epoch
    from ._analysis.result import Correlograms
    from ._detectors.matrix import CorrelomatrixDetector, correlomatrix_detector
    from ._detectors.pair import CorrelationDetector, correlation_detector
    from ._detectors.spin import CorrelospinmatrixDetector, correlospinmatrix_detector
    from ._nest.compare import NestComparison, compare_with_nest
    from ._nest.read import read_nest, spiketrains_from_events

__version__ = "0.2.0"

__all__ = [
    "CorrelationDetector",
    "Correlograms",
    "CorrelomatrixDetector",
    "CorrelospinmatrixDetector",
    "NestComparison",
    "autocorrelograms",
    "compare_with_nest",
    "correlation_detector",
    "correlograms",
    "correlograms_by_epoch",
    "correlomatrix_detector",
    "correlospinmatrix_detector",
    "read_nest",
    "spiketrains_from_events",
]

# Each name is loaded at its first use, so that importing the package does not wait for numba.
_HOMES = {
    "._analysis.correlograms": ("autocorrelograms", "correlograms", "correlograms_by_epoch"),
    "._analysis.result": ("Correlograms",),
    "._detectors.matrix": ("CorrelomatrixDetector", "correlomatrix_detector"),
    "._detectors.pair": ("CorrelationDetector", "correlation_detector"),
    "._detectors.spin": ("CorrelospinmatrixDetector", "correlospinmatrix_detector"),
    "._nest.compare": ("NestComparison", "compare_with_nest"),
    "._nest.read": ("read_nest", "spiketrains_from_events"),
}
_MODULES = ("plotting", "spike_train_correlation", "statistics", "synthetic")


def __getattr__(name: str) -> _typing.Any:
    if name in _MODULES:
        return _importlib.import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_importlib.import_module(module, __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
