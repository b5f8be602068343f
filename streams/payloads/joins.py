"""One multivariate stream from several: each period, the latest value of every member."""

import math
from typing import Any

from detector.times import seconds
from streams.config import Join
from streams.payloads.limits import MAX_CHANNELS, too_many_channels
from streams.samples import Reading
from streams.topics import matches

MAX_BURST = 10_000


class Joiner:
    """Samples fall on multiples of the period, by the members' clock. `state` is plain data."""

    def __init__(self, name: str, join: Join, state: dict[str, Any]) -> None:
        self.name, self._filters = name, join.topics
        self._period = seconds(join.period)
        self._stale = seconds(join.stale) if join.stale else 5 * self._period
        self._state = state
        self._latest: dict[str, list[float]] = state.setdefault("latest", {})

    def takes(self, stream: str) -> bool:
        return any(matches(pattern, stream) for pattern in self._filters)

    def add(self, reading: Reading, arrival: float | None) -> list[Reading]:
        """Hold a member's values, and return the joined samples that were due before them."""
        time = reading.time if reading.time is not None else arrival
        if time is None:
            time = self._state.get("due", 0.0)
        due = self._state.setdefault("due", math.ceil(time / self._period) * self._period)
        if not -self._stale - self._period <= time - due <= self._stale + self._period:
            # One member's wrong clock must not move the join's: it takes two in a row.
            suspect, self._state["suspect"] = self._state.get("suspect"), time
            if self._latest and (suspect is None or abs(time - suspect) > self._stale):
                self._hold(reading, due)
                return []
        self._state["suspect"] = None
        joined = self._until(time)
        if time < self._state["due"] - self._stale - self._period:
            self._state["due"] = math.ceil(time / self._period) * self._period
            self._latest.clear()
        self._hold(reading, time)
        if arrival is not None:
            self._state["lag"] = arrival - time
        return joined

    def tick(self, now: float) -> list[Reading]:
        """The samples that are due though no member has spoken since."""
        if "lag" not in self._state:
            return []
        return self._until(now - self._state["lag"] - min(self._period / 2, 1.0))

    def _hold(self, reading: Reading, time: float) -> None:
        prefix = reading.stream + "."
        for name in [name for name in self._latest if (name + ".").startswith(prefix)]:
            del self._latest[name]
        if len(self._latest) + len(reading.values) > MAX_CHANNELS:
            raise too_many_channels(len(self._latest) + len(reading.values))
        for name, value in reading.values.items():
            self._latest[reading.stream if name == "value" else prefix + name] = [time, value]

    def _until(self, time: float) -> list[Reading]:
        joined: list[Reading] = []
        while (due := self._state["due"]) < time:
            for name in [n for n, (at, _) in self._latest.items() if due - at > self._stale]:
                del self._latest[name]
            if not self._latest or len(joined) >= MAX_BURST:
                self._state["due"] = max(math.ceil(time / self._period) * self._period, time)
                break
            values = {name: value for name, (_, value) in sorted(self._latest.items())}
            joined.append(Reading(self.name, due, values))
            self._state["due"] = due + self._period
        return joined
