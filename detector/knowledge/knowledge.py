"""Limits and labels, as they bear on what is told. They change no score and no alarm."""

import dataclasses
import math
from dataclasses import field

import numpy as np

from detector.arrays import Floats
from detector.compiled import State, compiled, derived, state, subroutine
from detector.knowledge.course import Course
from detector.knowledge.limits import Limits
from detector.knowledge.observation import Observation
from detector.knowledge.rule import Rule
from detector.knowledge.signature import Label, Pattern, Signature
from detector.knowledge.significance import Significance
from detector.novelty import Novelty, Symptom
from detector.verdicts import Event

RECENT, MOST_LABELS = 20, 100  # signatures that are kept


@state
class Knowledge(State):
    """`limits` are by column. Trouble has gone on for `age` samples.

    After a sample, `breach` is the rule that must be told, or −1. While any rule `holds`, the
    incident stays open and nothing becomes the new normal. An `excused` sample is not told.
    """

    limits: list[Limits]
    signatures: list[Signature] = field(default_factory=list)
    course: Course | None = None
    significance: Significance | None = None
    rules: tuple[Rule, ...] = ()
    age: int = 0
    holds: bool = False
    patterns: tuple[Pattern, ...] = derived()
    seen: Observation = derived()
    breach: int = derived(-1)
    excused: bool = derived(False)
    has_symptoms: bool = derived(False)
    off_delay: int = derived(1)

    def __post_init__(self) -> None:
        self.seen = Observation(width=len(self.limits))
        self._review()

    @property
    def least_changes(self) -> Floats:
        """Rows of each column's least rise and least fall that matter."""
        return np.array([[each.rise for each in self.limits], [each.fall for each in self.limits]])

    def configure(self, off_delay: int) -> None:
        self.off_delay = off_delay

    def set_limits(self, limits: list[Limits]) -> None:
        if limits != self.limits:
            self.limits = limits
            rise, fall = least = self.least_changes
            self.significance = Significance.of(rise, fall) if least.any() else None
            self.__post_init__()

    @compiled
    def is_needed(self) -> bool:
        return len(self.rules) + len(self.patterns) > 0 or self.course is not None

    @subroutine
    def observe(self, novelty: Novelty | None, severity: float, quiet: bool) -> None:
        """Once the sample has been `seen`."""
        self.age = self.age + 1 if severity > 1 or (self.age and not quiet) else 0
        self.breach, self.holds, self.excused = -1, False, False
        course = self.course
        for i in range(len(self.rules)):
            rule = self.rules[i]
            rule.advance(self.seen, novelty, self.off_delay)
            self.holds |= rule.holds()
            if rule.incident and course is not None:  # only a limit is news in an open incident
                rule.tell(True)
            if rule.is_news() and self.breach < 0:
                self.breach = i
        for i in range(len(self.patterns) if severity > 1 and not self.holds else 0):
            self.excused |= self.patterns[i].covers(self.seen, self.age)
        if course is not None:
            self.has_symptoms = course.record(self.seen, novelty, severity > 1)

    def tell(
        self, notice: Event, names: list[str], band: Floats, novelty: Novelty | None, repeats: float
    ) -> None:
        """A person has been told of the sample just `seen`."""
        is_new = self.course is None
        course = self.course = self.course or Course.start(notice, band)
        course.tell(notice, names, repeats)
        if is_new:
            self.has_symptoms = course.record(self.seen, novelty, True)
        if self.breach >= 0:
            self.rules[self.breach].tell(True)

    def note_symptoms(self, novelty: Novelty) -> None:
        if self.course:
            self.course.note(novelty)
        self.has_symptoms = False

    def close(self) -> None:
        """The incident has ended. Any rule that still holds is told anew."""
        if self.course:
            self._keep(self.course)
        self.course = None
        for rule in self.rules:
            rule.tell(False)
            if rule.spent and (signature := self._signature(rule.incident)):
                signature.tell()
        self._review()

    def label(self, incident: int, label: Label | None) -> None:
        """None takes a label back. Raises `ValueError`, and has then changed nothing."""
        if self.course and self.course.incident == incident:
            self._keep(self.course)
        if (signature := self._signature(incident)) is None:
            raise ValueError(f"it is too old: only a stream's last {RECENT} can be labelled")
        if label == "normal" and signature.measure == "limit":
            raise ValueError("it was raised by a limit, which only the config can change")
        if label == "normal" and signature.measure == "label" and self._has_faults(incident):
            raise ValueError("it is like one that is labelled a fault: take that label back first")
        if label and not signature.label and len(self.labels()) >= MOST_LABELS:
            raise ValueError(f"a stream can have {MOST_LABELS} labels: take one back first")
        signature.relabel(label)
        self._review()

    def labels(self) -> dict[int, Label]:
        return {each.incident: each.label for each in self.signatures if each.label}

    def describe_breach(self, names: list[str]) -> tuple[int, str, str]:
        """The column, the measure's name, and a sentence."""
        rule = self.rules[self.breach]
        name, reading = names[rule.column], self.seen.reading[rule.column]
        if (signature := self._signature(rule.incident)) is None:
            side, limit = ("above", rule.low) if rule.high == math.inf else ("below", rule.high)
            return (
                rule.column,
                "limit",
                f"{name} is {reading:.10g}, {side} its limit of {limit:.10g}",
            )
        what = "no longer labelled normal" if signature.withdrawn else "labelled a fault"
        return rule.column, "label", f"{name} is {reading:.5g}, as in an incident that is {what}"

    def _has_faults(self, other_than: int) -> bool:
        return any(n != other_than and label == "fault" for n, label in self.labels().items())

    def _signature(self, incident: int) -> Signature | None:
        return next((each for each in self.signatures if each.incident == incident), None)

    def _keep(self, course: Course) -> None:
        signature = course.signature(self.off_delay)
        if before := self._signature(course.incident):
            self.signatures.remove(before)
            signature = dataclasses.replace(signature, label=before.label)
        self.signatures.append(signature)
        for old in [s for s in self.signatures[:-RECENT] if not (s.label or s.withdrawn)]:
            self.signatures.remove(old)

    def _review(self) -> None:
        """Make the rules and the patterns from the limits and the labels."""
        rules = []
        for k, each in enumerate(self.limits):
            if each.high < math.inf:
                rules.append(Rule(symptom=Symptom("reading", k, low=each.high)))
            if each.low > -math.inf:
                rules.append(Rule(symptom=Symptom("reading", k, high=each.low)))
        for s in self.signatures:
            going_on = self.course is not None and self.course.incident == s.incident
            rules += [
                Rule(symptom=x, incident=s.incident, hold=s.hold, once=s.withdrawn, active=going_on)
                for x in s.symptoms
                if s.label == "fault" or s.withdrawn
            ]
        self.rules = tuple(rule.continuing(self.rules) for rule in rules)
        self.breach, self.holds = -1, any(rule.holds() for rule in self.rules)
        normal = (s for s in self.signatures if s.label == "normal")
        self.patterns = tuple(Pattern.of(s, len(self.limits)) for s in normal)
