"""The times at which a stream is usually asleep, drawn from its long waits of the last weeks.

It is so at a time of day if it slept then on two of the last seven days, and at a time of the week
if it did in two of the last three. Only a sleep that is shorter than the cycle counts, so that one
long outage makes no habit.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from detector.times import DAY, HOUR

Span = tuple[float, float]
CYCLES = ((DAY, 7), (7 * DAY, 3))  # each with how many of it are remembered
HORIZON = 22 * DAY
MOST_SLEEPS = 64
SLACK = 0.25  # of a sleep, and an hour at the most: by so much its ends may move, as dusk does


def remembered(sleeps: Sequence[Span], new: Span) -> list[Span]:
    kept = [sleep for sleep in sleeps if 0 <= new[0] - sleep[1] < HORIZON]
    if len(kept) >= MOST_SLEEPS:
        kept.remove(min(kept, key=lambda sleep: sleep[1] - sleep[0]))
    return [*kept, new]


def awake_until(sleeps: Sequence[Span], start: float, seconds: float) -> float:
    """When a stream has been expected awake for so long.

    >>> nights = [(-30 * HOUR, -18 * HOUR), (-6 * HOUR, 6 * HOUR)]
    >>> awake_until(nights, 18 * HOUR, HOUR / 2) / HOUR, awake_until(nights, 9 * HOUR, HOUR) / HOUR
    (31.5, 10.0)
    """
    for first, last in _asleep(sleeps, start):
        if first - start > seconds:
            break
        seconds, start = seconds - max(first - start, 0), max(last, start)
    return start + seconds


def asleep_for(sleeps: Sequence[Span], start: float, end: float) -> float:
    """For how much of a span it is usually asleep."""
    total = 0.0
    for first, last in _asleep(sleeps, start):
        total += max(min(last, end) - max(first, start), 0)
        start = max(start, last)
    return total


def _asleep(sleeps: Sequence[Span], start: float) -> list[Span]:
    """In the order of their starts. They may overlap."""
    return sorted(
        span
        for cycle, count in (CYCLES if len(sleeps) > 1 else ())
        for span in _twice(_echoes(sleeps, cycle, count, start))
    )


def _echoes(sleeps: Sequence[Span], cycle: float, count: int, start: float) -> Iterator[Span]:
    for (first, last), turns in itertools.product(sleeps, range(1, count + 1)):
        slack, later = min(SLACK * (last - first), HOUR), turns * cycle
        if last - first + 2 * slack < cycle and last + slack + later > start:
            yield first - slack + later, last + slack + later


def _twice(spans: Iterator[Span]) -> Iterator[Span]:
    """What two or more of them cover."""
    reach = -math.inf
    for first, last in sorted(spans):
        if first < reach:
            yield first, min(last, reach)
        reach = max(reach, last)
