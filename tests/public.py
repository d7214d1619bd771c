"""The public interface, for tests that hold for all of it."""

import inspect

import neo_corrdet
from neo_corrdet import plotting, spike_train_correlation, statistics, synthetic

MODULES = neo_corrdet, plotting, spike_train_correlation, statistics, synthetic
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__]


def public_functions():
    """Our functions, methods, operators and properties, without elephant's."""
    found = list(PUBLIC)
    for cls in filter(inspect.isclass, PUBLIC):
        for name, member in inspect.getmembers(cls):
            if name.endswith("__") or not name.startswith("_"):
                found.append(_function_of(member))
    return [x for x in found if inspect.isfunction(x) and x.__module__.startswith("neo_corrdet")]


def _function_of(member):
    """That of a property, a cached property or a class method."""
    for attribute in ("fget", "func", "__func__"):
        member = getattr(member, attribute, member)
    return member
