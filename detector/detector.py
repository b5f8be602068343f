"""The detector of one stream."""

import dataclasses
import functools
import math
import operator
import struct
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import datetime
from typing import Any, Self

import numpy as np

from calibration.request import Answer, Request
from detector import pipeline, snapshot
from detector.arrays import Floats
from detector.compiled import KERNEL, packed
from detector.knowledge import Label, Limits
from detector.pipeline import Block, Stream
from detector.plant import Model
from detector.prepare import (
    Cells,
    Keys,
    Order,
    are_words,
    as_floats,
    as_row,
    as_rows,
    as_time,
    as_times,
    coded,
)
from detector.settings import Settings, settings_from
from detector.verdicts import REASONS, STATES, Blame, Event, Reason, Status, Verdict, Verdicts
from detector.wording import Caption

_WARMING = Verdict("warming", None, None, None, False, ())
_Array = np.ndarray  # Python caches no look-up in a module with a `__getattr__`
_new_verdict = tuple.__new__  # a third of the time of calling the class
_unpack_figures = struct.Struct("3d").unpack


class Detector:
    """Scores each sample, and then learns from it.

    Residuals come from the estimator of `model`, from the feed itself with `residuals=True`, or
    else from a model learned in the warm-up. Other keywords are the fields of `Settings`.

    >>> rng = np.random.default_rng(0)
    >>> detector = Detector(channels=["flow", "pressure"], rate=0.01)
    >>> healthy = detector.process_many(rng.laplace(size=(2000, 2)))
    >>> verdict = detector.process({"flow": 0.3, "pressure": 40.0})
    >>> verdict.alarm, verdict.events[0].event, verdict.events[0].channels[0].name
    (True, 'raised', 'pressure')
    """

    _checks_input = True  # for keys that are no channel, times that fall, and silence
    _may_warn: bool
    _width: int  # of the last dict whose keys were looked at

    def __init__(
        self,
        channels: Iterable[str],
        rate: float | str = 0.01,
        *,
        model: Model | None = None,
        **settings: Any,
    ) -> None:
        names = _names(channels)
        if not isinstance(model, Model | None):
            raise ValueError(f"model must be a Model, not a {type(model).__name__}")
        self._begin(names, settings_from({"rate": rate, **settings}), model)

    @property
    def channels(self) -> tuple[str, ...]:
        return self._names

    @property
    def settings(self) -> Settings:
        return self._stream.settings

    def process(self, x: Any, time: float | datetime | np.datetime64 | None = None) -> Verdict:
        """Judge one sample: an array in the channels' order, or a mapping by their names.

        NaN, infinity, None, masked values and absent keys are missing values. `time` is in epoch
        seconds, or a datetime.
        """
        if type(x) is _Array and x.shape == self._shape:
            try:
                self._values[...] = x
            except (TypeError, ValueError):
                self._read(x)
        else:
            try:  # a dict with every channel in it is the usual case, and worth a short cut
                self._pack(*self._pick(x))
                if len(x) != self._width and type(x) is dict:
                    self._width = len(x)
                    self._keys.values(x)  # to note the others
            except Exception:  # each library has its own for a label that it lacks
                self._read(x)
        block, state = self._last, self._state
        if time is None:
            time, timed = math.nan, False
        else:
            time = time if isinstance(time, float) else as_time(time)
            if not (timed := math.isfinite(time)):
                time = math.nan
            elif (order := self._order).last < time and not order.run:
                order.last = time
            elif self._checks_input:
                order.admit(time)
        self._time[0] = time
        done = due = 0
        if self._is_judging and (timed or not self._needs_times):
            done, due = KERNEL.run(block, 0, 1)
        elif self._is_warming and (early := pipeline.collect(block)) is not None:
            return _WARMING._replace(events=tuple(early)) if early else _WARMING
        events = self._finish(bool(done)) if due or not done else ()
        q, threshold, score = _unpack_figures(self._figures)
        if score != score:
            return Verdict(state, None, None, None, False, events)
        return _new_verdict(Verdict, (state, q, threshold, score, score > 1, events))

    def process_many(self, X: Any, times: Any = None) -> Verdicts:
        """Judge the rows of an array, or of a pandas or polars frame, as `process` would."""
        rows = as_rows(X, self._names, self._code)
        block = Block.of(self._stream, rows, self._in_order(times, len(rows), self._order))
        states, events = pipeline.advance(block)
        if len(rows):
            self._last.keep_last(block)
        self._review()
        q, threshold, score = (block.figures[name] for name in ("q", "threshold", "score"))
        figures = q, threshold, score, score > 1, block.expected
        return Verdicts(states, *figures, tuple(events), block.reasons)

    def advance(self, time: float | datetime | np.datetime64) -> tuple[Event, ...]:
        """The events that fall due by then with no sample, each dated when it did.

        A later sample brings them too, but for a silence: only this call tells that none came.
        """
        if not math.isfinite(time := as_time(time)):
            raise ValueError(f"a time must be epoch seconds or a datetime, not {time!r}")
        return tuple(pipeline.wait(self._stream, time))

    @property
    def due(self) -> float | None:
        """The earliest time at which `advance` may have an event, if there is any."""
        time = pipeline.due(self._stream)
        return time if time < math.inf else None

    def train(self, X: Any, times: Any = None) -> None:
        """Warm up on healthy rows recorded apart, all of them. They don't count as samples."""
        words: set[str] = set()
        rows = as_rows(X, self._names, lambda cells: coded(cells, words))
        pipeline.train(self._stream, rows, self._in_order(times, len(rows), Order()), words)
        self._review()

    def explain(self) -> tuple[Blame, ...]:
        """The last sample's channels, most to blame first; empty if it was not judged."""
        return pipeline.blame(self._last, 0)

    def status(self) -> Status:
        status = pipeline.status(self._stream)
        notes = self._keys.notes() + self._order.notes() if self._checks_input else ()
        return dataclasses.replace(status, notes=status.notes + notes) if notes else status

    def relearn(self) -> tuple[Event, ...]:
        """Clear any incident, and warm up again on what comes next."""
        events = pipeline.relearn(self._stream)
        self._review()
        return tuple(events)

    def learned_model(self) -> Model:
        """The model as it is now, to save or to give to another detector."""
        return pipeline.learned_model(self._stream)

    def to_bytes(self) -> bytes:
        """The whole state, in a versioned format that later releases read."""
        return snapshot.dump(self._stream)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        detector = cls.__new__(cls)
        detector._adopt(snapshot.load(data))
        return detector

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_bytes, (self.to_bytes(),)

    @functools.cached_property
    def _keys(self) -> Keys:
        return Keys(self._names)

    def _begin(self, names: list[str], settings: Settings, model: Model | None) -> None:
        stream = Stream.blank(names, settings, model)
        pipeline.begin(stream)
        self._adopt(stream)

    def _read(self, x: Any) -> None:
        is_series = type(x) is not dict and hasattr(x, "to_dict") and not hasattr(x, "columns")
        if not (type(x) is dict or is_series or isinstance(x, Mapping)):
            self._values[:] = as_row(x, self._names, self._code)
            return
        values = self._keys.values(x)
        try:
            self._values[:] = values
        except (TypeError, ValueError):
            self._values[:] = as_row(values, self._names, self._code)
        if self._keys.doubt and self._may_warn:
            self._may_warn = False
            warnings.warn(self._keys.doubt, stacklevel=3)

    def _code(self, cells: Cells) -> Floats:
        """Rows with words in them. A channel that has had numbers takes none."""
        words: set[str] = set()
        rows, novelty = coded(cells, words), self._stream.novelty
        takes_words = novelty is not None and ~novelty.readings.states.is_numeric.astype(bool)
        if len(wrong := np.argwhere(are_words(rows) & np.logical_not(takes_words))):
            t, j = wrong[0]
            raise ValueError(f"expected a number for {self._names[j]}, not {cells[t, j]!r}")
        self._stream.spell(words)
        return rows

    def _in_order(self, times: Any, count: int, order: Order) -> Floats:
        seconds = as_times(times, count)
        if self._checks_input and times is not None:
            order.admit_many(seconds)
        return seconds

    def _finish(self, judged: bool) -> tuple[Event, ...]:
        """Do what `process` has left: the turn that is due after its sample, or else all."""
        if judged:
            events = pipeline.settle(self._last, 0)
        else:
            self._last.pass_over(0)
            _, events = pipeline.advance(self._last)
        self._review()
        return tuple(events)

    def _adopt(self, stream: Stream) -> None:
        self._stream, self._names = stream, tuple(stream.channels)
        stream.listen(self._checks_input)
        self._last, self._latest = Block.of_one(stream)
        self._values, self._figures = self._last.rows[0], self._last.figures.data
        self._time: Any = self._last.times.data
        self._reasons = self._last.reasons.data
        self._shape, layout = self._values.shape, _doubles(len(self._names))
        self._pack = functools.partial(layout.pack_into, self._latest, 0)
        self._pick = _picker(self._names)
        self._width = len(self._names)
        vars(self).pop("_keys", None)
        self._order: Order = Order()
        self._may_warn = self._checks_input
        self._review()

    def _review(self) -> None:
        """Note what `process` needs to know, which only a turn can change."""
        stream = self._stream
        self._state, self._needs_times = STATES[stream.state_code], stream.needs_times
        self._is_judging = stream.fit is not None and stream.collection is None
        self._is_warming = stream.fit is None and not self._needs_times
        self._is_large = pipeline.may_have_long_turns(stream)
        if stream.fit is None:
            self._last.pass_over(0)


class HostedDetector(Detector):
    """What a host such as the service needs beyond the public methods.

    The host answers for keys, for the order of times and for silence: none is refused or told.
    """

    _checks_input = False

    @classmethod
    def of(cls, channels: list[str], settings: Settings, model: Model | None) -> Self:
        """With settings that have been checked, and that streams can share."""
        detector = cls.__new__(cls)
        detector._begin(_names(channels), settings, model)
        return detector

    def pack(self) -> None:
        """Take far less memory. It changes no result, and makes the next turn a little slower."""
        if (stream := packed(self._stream)) is not self._stream:
            self._stream = self._last.stream = stream

    @property
    def request(self) -> Request | None:
        """The problem behind the live threshold, unless the SDP has solved it."""
        live = self._stream.threshold.live
        return live.request if live and self._stream.fit and live.solver != "sdp" else None

    @property
    def is_long_turn_near(self) -> bool:
        """Whether the next `process` is likely to take so long that others should not wait."""
        return self._is_large and pipeline.is_long_turn_near(self._stream)

    @property
    def model(self) -> Model | None:
        """The one that it was given."""
        return self._stream.model

    @property
    def needs_times(self) -> bool:
        return self._needs_times

    @property
    def moments(self) -> tuple[float, tuple[float, ...], float] | None:
        """A unit, the live moments in that unit, and the rate that they were solved at."""
        live = self._stream.threshold.live
        if live is None or (request := live.request) is None:
            return None
        return live.unit, request.moments, request.rate

    @property
    def outputs(self) -> list[str]:
        """The channels that are judged."""
        return [self._names[j] for j in self._stream.roles[0]]

    @property
    def latest(self) -> "memoryview[float]":
        """The last sample's values and then those expected, until the next overwrites them."""
        return self._latest

    @property
    def reason(self) -> Reason | None:
        """The rule that withheld trouble at the last sample."""
        return REASONS[self._reasons[0]]

    @property
    def band(self) -> Floats:
        """Rows of each channel's least and greatest normal level, and of its normal error."""
        return pipeline.band(self._stream)

    @property
    def warmup_left(self) -> int | None:
        return pipeline.warmup_left(self._stream)

    @property
    def limits(self) -> list[Limits]:
        knowledge = self._stream.knowledge
        return knowledge.limits if knowledge else [Limits()] * len(self._names)

    @property
    def labels(self) -> dict[int, Label]:
        """By the numbers of their incidents."""
        return self._stream.knowledge.labels() if self._stream.knowledge else {}

    def label(self, incident: int, label: Label | None) -> list[Event]:
        """None takes a label back. An open incident that is normal is cleared."""
        return pipeline.label(self._stream, incident, label)

    def set_limits(self, limits: Iterable[Limits]) -> None:
        """One for each channel."""
        self._stream.set_limits(list(limits))

    def accept(self, answer: Answer) -> bool:
        return self._stream.threshold.accept(answer)

    def peek(self, x: Mapping[str, Any]) -> float | None:
        """The score that `process` would give, with nothing learned or moved on."""
        row = as_floats([self._keys.values(x)])
        return pipeline.peek(self._stream, row)

    @property
    def states(self) -> dict[str, str]:
        """The present one of each channel that has any."""
        return pipeline.states(self._stream)

    @property
    def numeric(self) -> list[str]:
        """The channels whose last value was no word."""
        is_word = are_words(self._stream.hold.row).tolist()
        return [name for name, word in zip(self._names, is_word, strict=True) if not word]

    @property
    def watches_only_states(self) -> bool:
        """It then needs no model to tell a fault."""
        return pipeline.watches_only_states(self._stream)

    @property
    def may_fall_silent(self) -> bool:
        return pipeline.may_fall_silent(self._stream)

    def set_hazards(self, channels: Iterable[str]) -> None:
        """These warn of something like smoke, which is never usual."""
        self._stream.set_hazards([self._names.index(name) for name in channels])

    def set_captions(self, lookup: Callable[[str], Caption]) -> None:
        """By a channel's name. They are not stored."""
        self._stream.captions.use(lookup)

    @property
    def note(self) -> str | None:
        """A sentence on the present trouble, whether it is told or withheld."""
        return pipeline.of_present(self._stream)

    def spell(self, words: Collection[str]) -> None:
        """The codes of these are about to come."""
        self._stream.spell(words)

    def skip(self, time: float) -> None:
        """Nobody knows what held until then, so that time does not count."""
        self._stream.skip(time)

    def ignore(self, channels: Iterable[str], note: str) -> list[Event]:
        """They will come no more, and that is no fault. An incident of theirs alone is cleared."""
        return pipeline.ignore(self._stream, [self._names.index(name) for name in channels], note)

    def expect_arrival_times(self) -> None:
        """The times given are those at which samples came, not those at which they were taken."""
        self._stream.pace.expect_arrival_times()

    def clear(self, note: str) -> list[Event]:
        """End any open incident for this reason, and keep all that was learned."""
        return pipeline.close(self._stream, note)

    def add_channel(self, name: str) -> None:
        """The new channel is judged once a warm-up of its own has passed; the rest go on."""
        self._stream.add_channel(name)
        self._adopt(self._stream)

    def reconfigure(
        self, settings: Settings, model: Model | None
    ) -> tuple[str | None, list[Event]]:
        outcome = pipeline.reconfigure(self._stream, settings, model)
        self._review()
        return outcome


@functools.lru_cache
def _doubles(count: int) -> struct.Struct:
    return struct.Struct(f"{count}d")


@functools.lru_cache
def _picker(names: tuple[str, ...]) -> Callable[[Any], tuple[Any, ...]]:
    first = names[0]
    return operator.itemgetter(*names) if names[1:] else lambda sample: (sample[first],)


def _names(channels: Iterable[str]) -> list[str]:
    names = [str(name) for name in channels] if isinstance(channels, Iterable) else []
    if isinstance(channels, str) or not names or len(set(names)) < len(names):
        raise ValueError("channels must be a list of different names")
    return names
