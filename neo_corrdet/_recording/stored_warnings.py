"""What the checks of observed time and of the sampling grid saw, and the words for it.

Raw counts are right whatever these checks find. So the findings travel with a result as data, and
whatever computes a rate or a null expectation from it raises them as warnings.
"""

import dataclasses
from collections.abc import Iterable
from typing import Any, ClassVar, Literal

from .._inputs import quantity
from .._warn import ClockWarning, CorrdetWarning, ObservedTimeWarning, listing, warn

_BIAS = "If they were not recorded then, rates are too low and independent units look correlated"
_OTHER_READING = "If they were really silent, nothing needs doing."
_PICTURE = "plotting.plot_activity shows when each unit fired."


@dataclasses.dataclass(frozen=True)
class StoredWarning:
    """The base class. Fields hold what JSON can, and are part of the file format."""

    kind: ClassVar[str]
    category: ClassVar[type[CorrdetWarning]]

    def message(self) -> str:
        raise NotImplementedError

    def concerns(self, ids: Iterable[Any]) -> bool:
        """Return whether it holds for a selection of units with these ids."""
        return True

    def warn(self) -> None:
        warn(self.message(), self.category)


@dataclasses.dataclass(frozen=True)
class _Silence(StoredWarning):
    category = ObservedTimeWarning

    start: float  # seconds
    stop: float
    share: float  # of the observed time
    n_expected: float  # The units' mean rate would put this many spikes there.

    def _words(self, seen: str, advice: str) -> str:
        return (
            f"{seen}. That is {100 * self.share:.0f} % of the time that counts as observed, and "
            f"their rate would put {self.n_expected:,.0f} spikes there. {_BIAS}: {advice}. "
            f"{_OTHER_READING} {_PICTURE}"
        )

    @property
    def _exclude(self) -> str:
        return f"pass exclude=[[{self.start}, {self.stop}]] * pq.s, with whatever you exclude now"


@dataclasses.dataclass(frozen=True)
class Silence(_Silence):
    """A stretch from `start` to `stop` in which no unit fires."""

    kind = "silence"

    # An exclusion is advised only if it holds no spike at all. A new t_start or t_stop is an
    # alternative to it.
    fix: Literal["exclude", "t_start", "t_stop", "trials", "detector"]
    trials: tuple[int, ...] = ()  # The first and the last segment, if it helps to name them.

    def message(self) -> str:
        where = f"from {self.start} to {self.stop} s"
        if len(set(self.trials)) == 1:
            where += f" in trial {self.trials[0]}"
        elif self.trials:
            first, last = self.trials
            where = f"from {self.start:g} s in trial {first} to {self.stop:g} s in trial {last}"
        advice = {
            "exclude": self._exclude,
            "t_start": f"{self._exclude}, or load the spikes with t_start={self.stop} * pq.s",
            "t_stop": f"{self._exclude}, or load the spikes with t_stop={self.start} * pq.s",
            "trials": "leave out the trials or epochs that lie there, or correct their spans",
            "detector": "correct the trains' t_start and t_stop, or set Tstart and Tstop",
        }
        return self._words(f"No unit has a spike {where}", advice[self.fix])


@dataclasses.dataclass(frozen=True)
class SilenceInEveryTrial(_Silence):
    """A stretch from `start` to `stop` after the onset, in which no unit fires in any trial."""

    kind = "silence in every trial"

    def message(self) -> str:
        return self._words(
            f"No unit has a spike from {self.start:g} to {self.stop:g} s after any trial's onset",
            "choose epochs that leave that part of each trial out",
        )


@dataclasses.dataclass(frozen=True)
class SilenceOfSomeUnits(_Silence):
    """A stretch from `start` to `stop` in which some units do not fire, while others do."""

    kind = "silence of some units"

    ids: tuple[str, ...]  # A unit may have one id as a reference, and another as a target.
    n_silent: int
    n_units: int  # All that were checked.
    trials: tuple[int, ...] = ()

    def message(self) -> str:
        first, last = [f" in trial {trial}" for trial in self.trials] or ["", ""]
        return self._words(
            f"{self.n_silent} of {self.n_units} units ({listing(self.ids)}) have no spike from "
            f"{self.start:g} s{first} to {self.stop:g} s{last}",
            "give their trains the t_start and t_stop of the time in which they were",
        )

    def concerns(self, ids: Iterable[Any]) -> bool:
        return not set(self.ids).isdisjoint(map(str, ids))


@dataclasses.dataclass(frozen=True)
class RegularPauses(StoredWarning):
    """Pauses of all units that look like the gaps between trials."""

    kind = "regular pauses"
    category = ObservedTimeWarning

    n_pauses: int
    seconds: float  # Their median length.
    share: float  # of the observed time

    def message(self) -> str:
        return (
            f"No unit has a spike in {self.n_pauses} regular pauses of about {self.seconds:.3g} s, "
            f"which are {100 * self.share:.0f} % of the time that counts as observed. They look "
            f"like the gaps between trials. {_BIAS}: pass the trials as epochs. {_OTHER_READING} "
            f"{_PICTURE}"
        )


@dataclasses.dataclass(frozen=True)
class _OfSomeUnits(StoredWarning):
    category = ObservedTimeWarning

    ids: tuple[str, ...]

    def concerns(self, ids: Iterable[Any]) -> bool:
        return not set(self.ids).isdisjoint(map(str, ids))


@dataclasses.dataclass(frozen=True)
class LackingUnits(_OfSomeUnits):
    """Units that many segments have no train of, although they fire fast in the others."""

    kind = "lacking units"

    def message(self) -> str:
        return (
            f"Units {listing(self.ids)} have no train in some trials, though they fire fast in the "
            f"others. They count as silent there. {_BIAS}: give each an empty train there whose "
            "t_stop equals its t_start. If they were really silent, give each an empty train with "
            "the trial's span."
        )


@dataclasses.dataclass(frozen=True)
class UnequalSessions(_OfSomeUnits):
    """Units whose rates differ between results that were added."""

    kind = "unequal sessions"

    level: float  # The furthest from 1 that the "relative" value of independent units then lies.

    def message(self) -> str:
        return (
            f"Units {listing(self.ids)} fire at different rates in the results that were added. "
            "The sum counts that as correlation, so that independent units get a 'relative' value "
            f"of up to {self.level:.2f}. If the rates' change is part of what you study, nothing "
            "needs doing. If not, normalise each result and average the values, or subtract the "
            "sum of their predictors."
        )


@dataclasses.dataclass(frozen=True)
class TooFewDigits(StoredWarning):
    """A grid of the late spikes that is too coarse for the bins."""

    kind = "too few digits"
    category = ClockWarning

    step: float  # The seconds between the times that spikes can have.
    bin_size: float  # seconds

    def message(self) -> str:
        return (
            f"The intervals between late spikes are multiples of {quantity.ms(self.step)}, as when "
            "times are saved with too few digits. That is too coarse for bins of "
            f"{quantity.ms(self.bin_size)}, so independent units get peaks. Export the times again "
            f"in full, or use a multiple of that step, such as bin_size={self._whole * 1e3:.10g} * "
            "pq.ms."
        )

    @property
    def _whole(self) -> float:
        return max(round(self.bin_size / self.step), 1) * self.step


@dataclasses.dataclass(frozen=True)
class Text(StoredWarning):
    """A warning that another release stored as words."""

    kind = "text"

    text: str

    def message(self) -> str:
        return self.text

    def warn(self) -> None:
        is_about_time = "counts as observed" in self.text
        message = f"{self.text} Another release saved this warning, so count again to confirm it."
        warn(message, ObservedTimeWarning if is_about_time else ClockWarning)


KINDS: dict[str, type[StoredWarning]] = {
    cls.kind: cls
    for cls in (
        Silence,
        SilenceInEveryTrial,
        SilenceOfSomeUnits,
        RegularPauses,
        LackingUnits,
        UnequalSessions,
        TooFewDigits,
        Text,
    )
}
