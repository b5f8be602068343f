"""The detector of one stream."""

import functools
import math
import operator
import struct
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from calibration.request import Answer, Request
from detector import fitting, reporting, snapshot, stepping
from detector import kernel as k
from detector.arrays import Floats
from detector.compiled import KERNEL
from detector.export import learned_model
from detector.layout import as_row, as_rows, as_times, roles
from detector.life import Life
from detector.model import Model
from detector.settings import Settings
from detector.verdicts import STATES, Blame, Event, Status, Verdict, Verdicts

_WARMING = Verdict("warming", None, None, None, False, ())
_new_verdict = tuple.__new__  # a third of the time of calling the class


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

    def __init__(
        self,
        channels: Iterable[str],
        rate: float | str = 0.01,
        *,
        model: Model | None = None,
        **settings: Any,
    ) -> None:
        names = [str(name) for name in channels]
        if isinstance(channels, str) or not names or len(set(names)) < len(names):
            raise ValueError("channels must be a list of different names")
        settings = {key: tuple(v) if isinstance(v, list) else v for key, v in settings.items()}
        life = Life(names, Settings(rate=rate, **settings), model)
        fitting.begin(life)
        self._adopt(life)

    @property
    def channels(self) -> tuple[str, ...]:
        return self._names

    @property
    def settings(self) -> Settings:
        return self._life.settings

    def process(self, x: Any, time: float | None = None) -> Verdict:
        """Judge one sample: an array in the channels' order, or a mapping by their names.

        NaN, infinity, None and absent keys are missing values. `time` is in epoch seconds.
        """
        life = self._life
        if type(x) is np.ndarray and x.shape == self._shape:
            self._values[:] = x
        else:
            try:  # a dict with every channel in it is the usual case, and worth a short cut
                self._pack(*self._pick(x))
            except (LookupError, TypeError, struct.error):
                self._values[:] = as_row(x, self._names)
        when = math.nan if time is None else time
        judge, pace = self._steady, life.pace
        if judge is None or when - pace.last > pace.gap or (when != when and self._timed):
            return self._process_rarely(when)
        done, reason = KERNEL.run(self._row, self._out, 1, False, *judge.arrays)
        if not done:
            return self._process_rarely(when)
        life.samples += 1
        life.judged += 1
        pace.last = when
        q, threshold, score = self._head.tolist()
        state = self._state
        events = self._settle(reason) if reason else ()
        return _new_verdict(Verdict, (state, q, threshold, score, score > 1, events))

    def process_many(self, X: Any, times: Any = None) -> Verdicts:
        """Judge the rows of an array, or of a pandas or polars frame, as `process` would."""
        rows = as_rows(X, self._names)
        out = np.full((len(rows), k.EXPECTED + len(self._names)), math.nan)
        states = np.zeros(len(rows), np.uint8)
        events = stepping.advance(self._life, rows, as_times(times, len(rows)), out, states)
        if len(rows):
            self._values[:], self._out[0] = rows[-1], out[-1]
        self._review()
        q, threshold, score = out[:, k.Q], out[:, k.THRESHOLD], out[:, k.SCORE]
        return Verdicts(states, q, threshold, score, score > 1, out[:, k.EXPECTED :], tuple(events))

    def train(self, X: Any, times: Any = None) -> None:
        """Warm up on healthy rows recorded apart, all of them. They don't count as samples."""
        rows = as_rows(X, self._names)
        fitting.train(self._life, rows, as_times(times, len(rows)))
        self._review()

    def explain(self) -> tuple[Blame, ...]:
        """The last sample's channels, most to blame first; empty if it was not judged."""
        if self._life.judge is None or math.isnan(self._head[k.SCORE]):
            return ()
        return reporting.blame(self._life, self._values, self._out[0])

    def status(self) -> Status:
        return reporting.status(self._life)

    def relearn(self) -> tuple[Event, ...]:
        """Clear any incident, and warm up again on what comes next."""
        life = self._life
        events = reporting.close(life, "told to relearn")
        fitting.begin(life)
        self._review()
        return (*events, reporting.notice(life, "relearned", "order", "warming up again"))

    def learned_model(self) -> Model:
        """The model as it is now, to save or to give to another detector."""
        return learned_model(self._life)

    def to_bytes(self) -> bytes:
        """The whole state, in a versioned format that later releases read."""
        return snapshot.dump(self._life)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        detector = cls.__new__(cls)
        detector._adopt(snapshot.load(data))
        return detector

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_bytes, (self.to_bytes(),)

    def _settle(self, reason: int) -> tuple[Event, ...]:
        events = stepping.settle(self._life, reason, self._values, self._out[0])
        self._review()
        return tuple(events)

    def _process_rarely(self, time: float) -> Verdict:
        life, collection = self._life, self._life.collection
        self._out[:] = math.nan
        if life.judge is None and collection and collection.room > 1 and not self._timed:
            collection.extend(self._row, time)
            life.samples += 1
            life.pace.last = time
            return _WARMING
        state = STATES[life.state]
        events = tuple(
            stepping.advance(
                life, self._row, np.array([time], float), self._out, np.zeros(1, np.uint8)
            )
        )
        self._review()
        q, threshold, score = self._head.tolist()
        if math.isnan(score):
            return Verdict(state, None, None, None, False, events)
        return Verdict(state, q, threshold, score, score > 1, events)

    def _adopt(self, life: Life) -> None:
        self._life, self._names = life, tuple(life.channels)
        self._row = np.full((1, len(self._names)), math.nan)
        self._out = np.full((1, k.EXPECTED + len(self._names)), math.nan)
        self._values, self._head = self._row[0], self._out[0, : k.MEASURE]
        self._shape, layout = self._values.shape, struct.Struct(f"{len(self._names)}d")
        self._pack = functools.partial(layout.pack_into, self._row.data, 0)
        self._pick = operator.itemgetter(*self._names)
        self._review()

    def _review(self) -> None:
        """Decide whether the next sample may go straight to the kernel."""
        life, judge = self._life, self._life.judge
        plain = judge and judge.kalman.excess is None and not judge.absences.any()
        self._steady = judge if plain and not life.collection and life.baseline.trivial else None
        self._state, self._timed = STATES[life.state], life.needs_times


class HostedDetector(Detector):
    """What a host such as the service needs beyond the public methods."""

    @property
    def request(self) -> Request | None:
        """The problem behind the live threshold, unless the SDP has solved it."""
        fence = self._life.fence
        return fence.request if fence and self._life.judge and fence.solver != "sdp" else None

    @property
    def needs_times(self) -> bool:
        return self._timed

    @property
    def moments(self) -> tuple[float, tuple[float, ...], float] | None:
        """A unit, the live moments in that unit, and the rate that they were solved at."""
        fence = self._life.fence
        if fence is None or fence.request is None:
            return None
        return fence.unit, fence.request.moments, fence.request.rate

    @property
    def outputs(self) -> list[str]:
        """The channels that are judged."""
        life = self._life
        return [life.channels[j] for j in roles(life.channels, life.settings, life.model)[0]]

    @property
    def latest(self) -> tuple[Floats, Floats]:
        """The last sample's values, and those expected."""
        return self._values, self._out[0, k.EXPECTED :]

    def accept(self, answer: Answer) -> bool:
        taken = self._life.fence is not None and self._life.fence.accept(answer)
        self._life.tune()
        return taken

    def peek(self, x: Mapping[str, Any]) -> float | None:
        """The score that `process` would give, with nothing learned or moved on."""
        judge = self._life.judge and self._life.judge.twin()
        row = np.array([as_row(x, self._names)], dtype=float)
        if not self._life.baseline.trivial:
            row -= self._life.baseline.under(row, np.array([self._life.pace.last]))
        if judge is None or not judge.can_judge(row[0]):
            return None
        out = self._out.copy()
        judge.run(row, out, 1)
        return float(out[0, k.SCORE])

    def expect_arrival_times(self) -> None:
        """The times given are those at which samples came, not those at which they were taken."""
        self._life.pace.by_arrival = True

    def add_channel(self, name: str) -> None:
        """The new channel is judged once a warm-up of its own has passed; the rest go on."""
        self._life.add_channel(name)
        self._adopt(self._life)

    def reconfigure(
        self, settings: Settings, model: Model | None
    ) -> tuple[str | None, list[Event]]:
        outcome = fitting.reconfigure(self._life, settings, model)
        self._review()
        return outcome
