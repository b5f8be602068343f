"""A count of what was skipped or mended, by cause, with the first example of each."""

from collections import Counter
from dataclasses import dataclass, field

MAX_CAUSES = 200
MAX_EXAMPLE = 300


@dataclass
class Problems:
    counts: Counter[str] = field(default_factory=Counter)
    first: dict[str, str] = field(default_factory=dict)

    def add(self, cause: str, example: str, count: int = 1) -> bool:
        """Count a problem, and say whether its cause is new."""
        if cause not in self.counts and len(self.counts) >= MAX_CAUSES:
            cause = "other problems"
        new = cause not in self.first
        if new:  # the example is others' text, of any length, and must be fit to publish
            self.first[cause] = example[:MAX_EXAMPLE].encode(errors="backslashreplace").decode()
        self.counts[cause] += count
        return new

    def listed(self) -> list[dict[str, object]]:
        return [
            {"cause": cause, "count": count, "first": self.first[cause]}
            for cause, count in list(self.counts.items())
        ]
