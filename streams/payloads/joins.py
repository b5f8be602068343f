"""One multivariate stream from several: each period, the latest value of every member."""

import math
from dataclasses import dataclass, field

from detector.times import seconds
from streams.config import Join
from streams.samples import MAX_CHANNELS, Reading
from streams.topics import matches

MAX_BURST = 10_000
MAX_HELD = 2 * MAX_CHANNELS  # more than a stream takes, so that it is the stream that says so


@dataclass
class JoinState:
    """`latest` has each channel's time and value. `lag` is our clock less that of the members."""

    latest: dict[str, tuple[float, float]] = field(default_factory=dict)
    due: float = math.nan
    suspect: float | None = None
    lag: float | None = None


class Joiner:
    """Samples fall on multiples of the period, by the members' clock."""

    def __init__(self, name: str, join: Join) -> None:
        self.name, self._filters = name, join.topics
        self._period = seconds(join.period)
        self._stale = seconds(join.stale) if join.stale else 5 * self._period

    def takes(self, stream: str) -> bool:
        return any(matches(pattern, stream) for pattern in self._filters)

    def add(self, state: JoinState, reading: Reading, now: float | None) -> list[Reading]:
        """Hold a member's values, and return the joined samples that were due before them."""
        if math.isnan(state.due):
            state.due = self._next(reading.time or 0.0)
        time, reach = (
            state.due if reading.time is None else reading.time,
            self._stale + self._period,
        )
        if abs(time - state.due) > reach:
            # One member's wrong or frozen clock must not move the join's: it takes two in a row.
            suspect, state.suspect = state.suspect, time
            if time == suspect and time < state.due:
                return []
            if state.latest and (suspect is None or abs(time - suspect) > self._stale):
                _hold(state, reading, state.due)
                return []
        state.suspect = None
        joined = self._until(state, time)
        if time < state.due - reach:
            state.due, state.latest = self._next(time), {}
        _hold(state, reading, time)
        if now is not None:
            state.lag = now - time
        return joined

    def tick(self, state: JoinState, now: float) -> list[Reading]:
        """The samples that are due though no member has spoken since."""
        if state.lag is None:
            return []
        return self._until(state, now - state.lag - min(self._period / 2, 1.0))

    def _until(self, state: JoinState, time: float) -> list[Reading]:
        joined: list[Reading] = []
        while (due := state.due) < time:
            state.latest = {n: v for n, v in state.latest.items() if due - v[0] <= self._stale}
            if not state.latest or len(joined) >= MAX_BURST:
                state.due = max(self._next(time), time)
                break
            values = {name: value for name, (_, value) in sorted(state.latest.items())}
            joined.append(Reading(self.name, due, values))
            state.due = due + self._period
        return joined

    def _next(self, time: float) -> float:
        return math.ceil(time / self._period) * self._period


def joined_name(member: str, channel: str) -> str:
    return member if channel == "value" else f"{member}.{channel}"


def _hold(state: JoinState, reading: Reading, time: float) -> None:
    prefix = reading.stream + "."
    state.latest = {n: v for n, v in state.latest.items() if not (n + ".").startswith(prefix)}
    for name, value in list(reading.values.items())[: MAX_HELD - len(state.latest)]:
        state.latest[joined_name(reading.stream, name)] = time, value
