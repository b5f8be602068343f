"""What a detector says: about a sample, about a block of them, and about itself."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from calibration.request import Solver
from detector.arrays import Bools, Floats

State = Literal["warming", "provisional", "certified"]
STATES: tuple[State, ...] = ("warming", "provisional", "certified")
Outcome = Literal["recovered", "new normal", "labelled", "reset"]
Priority = Literal["warning", "critical"]
Reason = Literal["label", "direction", "least change", "routine", "budget"]
REASONS: tuple[Reason | None, ...] = (None, *get_args(Reason))


@dataclass(frozen=True, slots=True)
class Blame:
    """One channel's part in a score. The shares of a sample's channels add up to 1."""

    name: str
    value: float
    expected: float
    share: float


@dataclass(frozen=True, slots=True)
class Event:
    """A change that someone should hear of.

    `raised` and `cleared` open and close the incident numbered `incident`, and `worsened` tells of
    a further or much graver fault in it. `relearned` says that recent data is now the normal, and
    `uncertified` that the data no longer supports the promise. `note` says what happened, or why.
    `sample` counts the stream's samples from 0.

    `raised` has `repeat`, the number of like incidents that the memory holds. `cleared` repeats its
    `channels`, and has the `worst` value of the first and an `outcome`: `recovered` only if the
    readings are back. `priority` is that of the incident so far, and a rise in it is `worsened`.
    """

    event: Literal["raised", "worsened", "cleared", "relearned", "uncertified"]
    kind: str
    incident: int | None
    sample: int
    time: float | None
    q: float | None = None
    threshold: float | None = None
    score: float | None = None
    measure: str | None = None
    channels: tuple[Blame, ...] = ()
    note: str | None = None
    repeat: int | None = None
    outcome: Outcome | None = None
    worst: float | None = None
    priority: Priority | None = None


class Verdict(NamedTuple):
    """The judgement of one sample. `score` is above 1 exactly when `alarm` is true.

    `q`, `threshold` and `score` are None for a sample that was not judged, as in the warm-up.
    """

    state: State
    q: float | None
    threshold: float | None
    score: float | None
    alarm: bool
    events: tuple[Event, ...]


@dataclass(frozen=True, slots=True)
class Verdicts:
    """The judgements of a block, one entry a sample, with NaN where a `Verdict` has None."""

    state_codes: NDArray[np.uint8]
    q: Floats
    threshold: Floats
    score: Floats
    alarm: Bools
    expected: Floats
    events: tuple[Event, ...]
    reason_codes: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))

    @property
    def reason(self) -> NDArray[np.object_]:
        """For each sample, the rule that withholds trouble then, or None."""
        return np.array(REASONS, object)[self.reason_codes]

    @property
    def state(self) -> NDArray[np.str_]:
        """Each sample's state by name; `state_codes` has it as 0, 1 or 2."""
        return np.array(STATES)[self.state_codes]

    def __len__(self) -> int:
        return len(self.q)


@dataclass(frozen=True, slots=True)
class Status:
    """Where a stream stands, with the observed rate beside the promised one.

    `observed_rate` is the share of judged samples that alarmed, and `quiet_rate` that share outside
    incidents, which is what the promise is audited against. `certified_in` is the number of healthy
    samples still needed to certify. `period` is the usual time between samples, in seconds.
    `notes` name whatever weakens the promise or the model. `reason` is the rule that withholds the
    present trouble, if there is any, and `priority` is that of the open incident.
    """

    state: State
    active: bool
    samples: int
    judged: int
    alarms: int
    incidents: int
    rate: float | None
    observed_rate: float | None
    quiet_rate: float | None
    threshold: float | None
    solver: Solver | None
    calibrations: int
    certified_in: int | None
    period: float | None
    notes: tuple[str, ...]
    reason: Reason | None = None
    priority: Priority | None = None
