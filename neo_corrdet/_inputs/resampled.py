"""The form in which the jackknife and the surrogate test hand spikes to the user's function."""

from typing import Any, NoReturn

from .spikes import Spikes


class ResampledSpikes:
    """Spikes that were read once, and from which `resampling` may leave out a block."""

    def __init__(self, spikes: Spikes, resampling: Any) -> None:
        self.is_nested = spikes.resampling is not None
        self._spikes = spikes.changed(resampling=resampling)

    def _refuse(self, *_: Any) -> NoReturn:
        raise TypeError(
            "Under jackknife or surrogate_test, the function must pass its spikes on whole, to "
            "correlograms() or another function of neo_corrdet. Select the units beforehand, or "
            "select from the result."
        )

    __len__ = __iter__ = __getitem__ = __array__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"Under jackknife or surrogate_test, the spikes are in a private form that has no "
            f"{name!r}. Pass them on whole, to correlograms() or another function of neo_corrdet."
        )

    def __repr__(self) -> str:
        return f"<the spikes of {len(self._spikes.units)} units>"


def from_resampled(source: ResampledSpikes, argument: str) -> Spikes:
    return source._spikes
