"""What a stage of the service has made. These add up, until a commit makes them durable."""

from typing import NamedTuple, Self

import msgspec
from msgspec import field

from calibration.request import Answer
from streams.errors import PayloadError
from streams.named import Notice
from streams.samples import Reading
from streams.service.clock import Moment


class Entry(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """A line of the journal: a reading with when it came, or else an answer of the SDP."""

    stream: str
    reading: Reading | None = None
    arrival: Moment = Moment(0.0, 0.0)
    listening_since: float = 0.0
    answer: Answer | None = None


class Announcement(NamedTuple):
    """A notice for the history. It is not published while its stream is shelved."""

    notice: Notice
    publish: bool = True


class Problem(NamedTuple):
    """Something to count under its `cause`. If nothing was `skipped`, that says what was done."""

    place: str
    cause: str
    detail: str = ""
    times: int = 1
    skipped: bool = True

    @classmethod
    def of(cls, error: PayloadError, place: str) -> "Problem":
        return cls(place, error.cause, error.detail)


class Changes(msgspec.Struct, gc=False):
    """Streams that are `touched` have a new state. Those `saved` are snapshotted at once.

    Of those `removed`, the `forgotten` lose their history of samples too.
    """

    entries: list[Entry] = field(default_factory=list)
    announcements: list[Announcement] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    touched: list[str] = field(default_factory=list)
    saved: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    forgotten: list[str] = field(default_factory=list)
    sent: list[int] = field(default_factory=list)
    replies: list[tuple[int, bytes]] = field(default_factory=list)

    def __iadd__(self, other: "Changes") -> Self:
        self.entries += other.entries
        self.announcements += other.announcements
        self.problems += other.problems
        self.touched += other.touched
        self.saved += other.saved
        self.removed += other.removed
        self.forgotten += other.forgotten
        self.sent += other.sent
        self.replies += other.replies
        return self

    @classmethod
    def of(cls, stream: str, announcements: list[Announcement]) -> Self:
        """A change that the journal could not redo."""
        return cls(announcements=announcements, touched=[stream], saved=[stream])
