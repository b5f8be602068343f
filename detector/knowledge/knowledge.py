"""Limits and labels, as they bear on what is told. They change no score and no alarm."""

import math

import numpy as np

from detector.arrays import Floats, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.knowledge.limits import Limits
from detector.knowledge.signature import Label, Mark, Signature
from detector.knowledge.watch import Watch
from detector.measures import Stretch
from detector.novelty import Condition, Novelty, Symptom
from detector.verdicts import Event
from detector.wording import Caption, Finding

RECENT, MOST_LABELS = 20, 100  # signatures that are kept


@state
class Knowledge(State):
    """`limits` are by column, and so are the least `rise` and `fall` that matter.

    `watches` follow from the limits and the faults, and `normal` has the marks of what is normal.
    """

    limits: list[Limits]
    signatures: tuple[Signature, ...] = ()
    watches: tuple[Watch, ...] = ()
    normal: tuple[Mark, ...] = derived()
    rise: Vector = derived()
    fall: Vector = derived()

    def __post_init__(self) -> None:
        self._review()

    def set_limits(self, limits: list[Limits]) -> None:
        if limits != self.limits:
            self.limits = limits
            self._review()

    @compiled
    def observe(
        self,
        row: Floats,
        expected: Floats,
        time: float,
        stretch: Stretch,
        novelty: Novelty | None,
        off_delay: int,
        is_timed: bool,
        is_sample: bool,
    ) -> bool:
        """Says whether any watch is active. Unless `off_delay` `is_timed`, only samples count."""
        active = False
        for i in range(len(self.watches)):
            watch = self.watches[i]
            reading = row[watch.column]
            weight = 1.0 if novelty is None else novelty.weight(watch.column)
            if weight:
                error = reading - expected[watch.column]
                quiet = weight if is_timed else 1.0 * is_sample
                watch.advance(reading, error, time, stretch, novelty, weight, quiet)
            watch.lapse(off_delay)
            active |= watch.is_active()
        return active

    @subroutine
    def active_watch(self, column: int) -> int:
        """The place of the first, so of a limit before a label; or −1."""
        for i in range(len(self.watches)):
            if self.watches[i].column == column and self.watches[i].is_active():
                return i
        return -1

    @subroutine
    def is_waiting(self, column: int) -> bool:
        """Whether a watch's condition is met, and has yet to last."""
        for i in range(len(self.watches)):
            if self.watches[i].column == column and self.watches[i].run:
                return True
        return False

    @subroutine
    def is_normal(self, column: int, symptom: Symptom, age: float) -> bool:
        for i in range(len(self.normal)):
            if self.normal[i].column == column and self.normal[i].covers(symptom, age):
                return True
        return False

    def begin(self, raised: Event) -> None:
        """Keep the signature of a new incident."""
        new = Signature(incident=raised.incident or 0, sample=raised.sample, measure=raised.measure)
        *kept, _ = signatures = (*self.signatures, new)
        old = [each for each in kept[: 1 - RECENT] if not (each.label or each.withdrawn)]
        self.signatures = tuple(each for each in signatures if each not in old)

    def record(self, incident: int, mark: Mark, condition: Condition) -> None:
        """Of one of the incident's episodes."""
        if signature := self._signature(incident):
            signature.add(mark, condition)
            if signature.label:
                self._review()

    def repeats(self, column: int, symptom: Symptom, since: float) -> int:
        """The number of like incidents that were raised since that sample."""
        recent = (each.marks for each in self.signatures if each.sample >= since)
        return sum(any(m.column == column and m.is_like(symptom) for m in ms) for ms in recent)

    def tell(self, column: int) -> None:
        """A person knows of this channel's trouble, so of any that is no longer labelled normal."""
        active = (w.incident for w in self.watches if w.column == column and w.is_active())
        for signature in filter(None, map(self._signature, list(active))):
            if signature.withdrawn:
                signature.tell()
                self._review()

    def ignore(self, column: int) -> None:
        """Its watches begin anew, or one that is active would wait for readings that never come."""
        self.watches = tuple(watch for watch in self.watches if watch.column != column)
        self._review()

    def check_label(self, incident: int, label: Label | None) -> Signature:
        """Raises `ValueError` for one that can't be given."""
        if (signature := self._signature(incident)) is None:
            raise ValueError(f"it is too old: only a stream's last {RECENT} can be labelled")
        if label == "normal" and signature.measure == "limit":
            raise ValueError("it was raised by a limit, which only the config or `set` can change")
        faults = [n for n, other in self.labels().items() if n != incident and other == "fault"]
        if label == "normal" and signature.measure == "label" and faults:
            raise ValueError("it is like one that is labelled a fault: take that label back first")
        if label and not signature.label and len(self.labels()) >= MOST_LABELS:
            raise ValueError(f"a stream can have {MOST_LABELS} labels: take one back first")
        return signature

    def label(self, incident: int, label: Label | None, goes_on: bool) -> None:
        """None takes a label back."""
        self.check_label(incident, label).relabel(label)
        self._review()
        for watch in self.watches:
            if goes_on and watch.incident == incident:
                watch.activate()

    def labels(self) -> dict[int, Label]:
        return {each.incident: each.label for each in self.signatures if each.label}

    def describe(self, column: int, reading: str, said: Caption) -> tuple[str, Finding]:
        """The measure's name and the words, for a channel that has an active watch."""
        watch = self.watches[self.active_watch(column)]
        if (signature := self._signature(watch.incident)) is None:
            side, limit = ("above", watch.low) if watch.high == math.inf else ("below", watch.high)
            how = f"{side} its limit" if watch.run else "back within its limit"
            return "limit", Finding(f"is {reading}, {how} of {said.with_unit(f'{limit:.10g}')}")
        what = "no longer labelled normal" if signature.withdrawn else "labelled a fault"
        return "label", Finding(f"is {reading}, as in an incident that is {what}")

    def _signature(self, incident: int) -> Signature | None:
        return next((each for each in self.signatures if each.incident == incident), None)

    def _review(self) -> None:
        wanted = []
        for k, each in enumerate(self.limits):
            wanted += [(Condition("reading", k, low=each.high), 0)] * (each.high < math.inf)
            wanted += [(Condition("reading", k, high=each.low), 0)] * (each.low > -math.inf)
        for signature in self.signatures:
            if signature.label == "fault" or signature.withdrawn:
                wanted += [(condition, signature.incident) for condition in signature.leading]
        known = {(watch.condition, watch.incident): watch for watch in self.watches}
        self.watches = tuple(known.get((c, n)) or Watch(condition=c, incident=n) for c, n in wanted)
        self.normal = tuple(m for s in self.signatures if s.label == "normal" for m in s.marks)
        self.rise = np.array([each.rise for each in self.limits])
        self.fall = np.array([each.fall for each in self.limits])
