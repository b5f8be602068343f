"""When a feed has fallen silent: by its own waits, or by its device's own word.

The service asks it as time passes, and a replay at each message of a capture.
"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from detector.compiled import plain
from detector.prepare import REMEMBERED, REPEATS
from detector.silence import PATIENCE, SHORTEST, SHORTEST_SLEEP, Rhythm
from streams.samples.timeline import Case

if TYPE_CHECKING:
    PlainRhythm = Rhythm
else:
    PlainRhythm = plain(Rhythm)  # since it runs in Python, for each message

ANNOUNCED = "the source has announced that it is offline"
NAPS, LONGEST_WAKING = 2, 600.0  # short wakings in a row that show deep sleep, and their seconds
PAUSE = 1.0  # seconds between messages that are no burst


class Lapse(NamedTuple):
    """A silence begins or ends at this `time`, which by the samples' own clock is `until`.

    Unless it `is_sure`, the detector may know that the stream only has nothing new to say.
    """

    event: Literal["raised", "cleared"]
    time: float
    until: float
    note: str
    is_sure: bool = True


@dataclass
class Watchdog:
    """Times are steady ones, and the wall is ahead of them by the `offset` that is given.

    Its silence `is_out` once it has fallen due, and `is_announced` if it did so while `offline`.
    Those topics have said so since it went `down`, and it had been `up` since then. The last of its
    `naps` was so long.

    The last sample was dated `sampled`, and `arrived` then by the wall, `late` by so much, as the
    one before `was_late`. Of its last `messages` a share were cached `repeats`.
    """

    rhythm: PlainRhythm
    is_out: bool = False
    is_announced: bool = False
    offline: list[str] = field(default_factory=list)
    down: float = math.nan
    up: float = math.nan
    naps: int = 0
    nap: float = 0.0
    sampled: float = math.nan
    arrived: float = math.nan
    late: float = 0.0
    was_late: float = 0.0
    messages: float = 0.0
    repeats: float = 0.0

    def __post_init__(self) -> None:
        self._patience: float | None = None
        self._reports_changes = False

    @classmethod
    def start(cls, now: float) -> "Watchdog":
        return cls(PlainRhythm(seen=now, began=now), up=now)

    def configure(self, patience: float | None, reports_changes: bool) -> None:
        """With no `patience`, it goes by the stream's own waits."""
        self._patience, self._reports_changes = patience, reports_changes

    def clock(self, wall: float) -> float:
        """The time by the samples' own clock, up to which all of them should have come."""
        return self.sampled + (wall - self.arrived) - min(self.late, self.was_late)

    def due(self, listening_since: float, offset: float, now: float) -> float:
        """When a silence begins. Until `now` has reached it, this may be too early."""
        rhythm, due, waits = self.rhythm, math.inf, []
        if self.offline and not self.is_announced:
            waits.append((self.down, PATIENCE * self.nap if self._is_napping() else 0.0))
        if not self.is_out:
            if self._patience is not None:
                due = max(rhythm.seen, listening_since) + self._patience
            elif self._reports_changes:  # so only its word that it has no value left is a silence
                waits.append((rhythm.lifeless_since, SHORTEST))
            else:
                waits.append((rhythm.seen, rhythm.limit()))
        for since, wait in waits:
            since = max(since, listening_since) if wait else since
            end = since + wait if since + wait > now else rhythm.after(since, wait, offset)
            due = min(due, end)
        return due

    def expire(self, due: float, offset: float) -> Lapse:
        self.is_out, self.is_announced = True, bool(self.offline)
        rhythm, wall = self.rhythm, due + offset
        is_sure = self._patience is not None or rhythm.lifeless_since < math.inf
        is_sure |= bool(self.offline) or self.repeats > REPEATS
        note = ANNOUNCED if self.offline else rhythm.since_heard(due)
        return Lapse("raised", round(wall, 3), self.clock(wall), note, is_sure)

    def hear(
        self, case: Case, time: float | None, now: float, offset: float, listening_since: float
    ) -> Lapse | None:
        """A message, with its sample's time."""
        if case.judged and time is not None:
            if (waited := now + offset - self.arrived) >= PAUSE:
                late = max(waited - (time - self.sampled), 0.0)  # as each batch's first is
                self.late, self.was_late = late, self.late
            self.sampled, self.arrived = time, now + offset
        if not case.alive:
            self.rhythm.note(now, False, listening_since)
            return None
        self.messages = min(self.messages + 1, REMEMBERED)
        self.repeats += ((case is Case.CACHED) - self.repeats) / self.messages
        return self._revive(now, offset, listening_since)

    def go_offline(self, topic: str, now: float, offset: float) -> Lapse | None:
        if not self.offline:
            self.down = now
        if topic not in self.offline:
            self.offline.append(topic)
        is_expected = self._is_napping() or self.rhythm.after(now, 0.0, offset) > now
        return None if is_expected or self.is_announced else self.expire(now, offset)

    def go_online(self, topic: str, now: float, offset: float) -> Lapse | None:
        """A device in deep sleep says so at each waking, whether or not its sensors still work."""
        if topic not in self.offline:
            return None
        if len(self.offline) > 1:
            self.offline.remove(topic)
        elif self._is_napping() and self.rhythm.limit() < math.inf and not self.is_announced:
            self._come_up(now)
        else:
            return self._revive(now, offset, -math.inf)
        return None

    def reset(self) -> None:
        """Its silence has been cleared, and may fall due anew."""
        self.is_out, self.is_announced, self.offline = False, False, []

    def _is_napping(self) -> bool:
        return self.naps >= NAPS and self._woke_briefly()

    def _woke_briefly(self) -> bool:
        return self.down - self.up < min(self.nap, LONGEST_WAKING)

    def _revive(self, now: float, offset: float, listening_since: float) -> Lapse | None:
        rhythm, lapse = self.rhythm, None
        if self.is_out:
            self.is_out, self.is_announced, wall = False, False, now + offset
            until = self.sampled if self.arrived == wall else self.clock(wall)
            lapse = Lapse("cleared", wall, until, rhythm.heard_again(now))
        if rhythm.has_slept(now) and rhythm.seen >= listening_since:
            rhythm.wake(now, now + offset)
        elif self.offline and now - self.down > SHORTEST_SLEEP and not self._is_napping():
            rhythm.remember(self.down + offset, now + offset)
        if self.offline:
            self._come_up(now)
        rhythm.note(now, True, listening_since)
        return lapse

    def _come_up(self, now: float) -> None:
        self.nap = now - self.down
        self.naps = self.naps + 1 if self._woke_briefly() else 0
        self.offline, self.up = [], now
