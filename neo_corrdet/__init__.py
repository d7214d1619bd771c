"""Exact, fast spike-train correlograms for neo and elephant, with NEST's correlation detectors."""

import lazy_loader as _lazy_loader

# A name is loaded at its first use, so that importing does not wait for numba.
__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)

# A star import leaves the modules out, since plotting needs an extra.
_NOT_STARRED = {"plotting", "spike_train_correlation", "statistics", "synthetic", "__version__"}
__all__ = [name for name in _names if name not in _NOT_STARRED]
