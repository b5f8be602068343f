"""How many messages a target takes: its budget of warnings, its digest, and its pace."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Self

from streams.config import NotifySettings

BURST, PACE = 5, 30.0  # after this many messages, one goes in so many seconds


@dataclass(frozen=True)
class Policy:
    """A `budget` is so many warnings in any so many seconds.

    A target that `pages` keeps an alert for each incident, so nothing is merged for it.
    """

    budget: tuple[int, float] | None = None
    digest: time | None = None
    zone: tzinfo = UTC
    pages: bool = False

    @classmethod
    def of(cls, settings: NotifySettings, zone: tzinfo, pages: bool = False) -> Self:
        return cls(settings.budget, None if pages else settings.digest_time, zone, pages)

    def next_digest(self, after: float) -> float:
        if self.digest is None:
            return after
        today = datetime.fromtimestamp(after, self.zone).date()
        days = (today + timedelta(days) for days in range(3))
        times = (datetime.combine(day, self.digest, self.zone).timestamp() for day in days)
        return next(time for time in times if time > after)


@dataclass
class Allowance:
    """The times of the last `warnings`, and that since which some are `deferred` to the digest.

    At `free_at` a whole burst may go again. So many incidents ended `unlisted`, for lack of room.
    """

    warnings: list[float] = field(default_factory=list)
    deferred: float | None = None
    free_at: float = 0.0
    unlisted: int = 0

    def left(self, policy: Policy, now: float) -> float:
        """Of the budget."""
        if policy.budget is None:
            return math.inf
        count, span = policy.budget
        return max(count - sum(time + span > now for time in self.warnings), 0)

    def next_warning(self, policy: Policy) -> float:
        count, span = policy.budget or (0, 0.0)
        if policy.budget and not count:
            return math.inf
        return self.warnings[-count] + span if 0 < count <= len(self.warnings) else -math.inf

    def burst(self, now: float) -> int:
        """The messages that may go now."""
        return BURST - math.ceil(max(self.free_at - now, 0.0) / PACE - 1e-6)

    def next_message(self) -> float:
        return self.free_at - (BURST - 1) * PACE

    def spend(self, policy: Policy, now: float, is_warning: bool) -> None:
        self.free_at = now if policy.pages else max(self.free_at, now) + PACE
        if is_warning and policy.budget:
            self.warnings = [*self.warnings, now][-max(policy.budget[0], 1) :]

    def rewind(self, now: float) -> None:
        self.warnings = [min(time, now) for time in self.warnings]
        self.deferred = self.deferred and min(self.deferred, now)
        self.free_at = min(self.free_at, now + BURST * PACE)
