"""The form in which the jackknife hands spikes to the user's function."""

from typing import Any, NoReturn

from .spikes import Spikes


class ResampledSpikes:
    """Spikes that were read once, and from which the jackknife leaves out one block at a time."""

    def __init__(self, spikes: Spikes, resampling: Any) -> None:
        self.is_nested = spikes.resampling is not None
        self._spikes = spikes.changed(resampling=resampling)

    def _refuse(self, *_: Any) -> NoReturn:
        raise TypeError(
            "Under jackknife, the function must pass its spikes on whole, to correlograms() or "
            "another function of neo_corrdet. Select the units before you call jackknife, or "
            "select from the result."
        )

    __len__ = __iter__ = __getitem__ = __array__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"Under jackknife, the spikes are in a private form that has no {name!r}. Pass them on "
            "whole, to correlograms() or another function of neo_corrdet."
        )

    def __repr__(self) -> str:
        return f"<the spikes of {len(self._spikes.units)} units, under jackknife>"


def from_resampled(source: ResampledSpikes, argument: str) -> Spikes:
    return source._spikes
