"""How a recording was read, so that nothing is misread or dropped in silence."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from streams.errors import Problems
from streams.samples import Block, Inspection, Lapse, Stated, registers

MOST_DOUBTS = 10


@dataclass
class Notes:
    """`unused` gives the reason for each column left out. `progress` runs from 0 to 1.

    Each of the `doubts` names a flag that settles it. `zone_lines` stood above the data. A
    capture has each stream's `lapses`, with the samples before them, and its clock at the `ends`.
    `units` and `switches` are by stream and channel. A table's `column_units` hold for all.
    `wraps` has the channels of a table's streams that were made signed.
    """

    form: str = ""
    time: str | None = None
    unused: dict[str, str] = field(default_factory=dict)
    problems: Problems = field(default_factory=Problems)
    doubts: list[str] = field(default_factory=list)
    inspections: dict[str, Inspection] = field(default_factory=dict)
    zone_lines: list[str] = field(default_factory=list)
    lapses: dict[str, deque[tuple[int, Lapse]]] = field(default_factory=dict)
    ends: dict[str, float] = field(default_factory=dict)
    units: dict[str, Mapping[str, str]] = field(default_factory=dict)
    switches: dict[str, Mapping[str, str]] = field(default_factory=dict)
    column_units: dict[str, str] = field(default_factory=dict)
    wraps: dict[str, dict[str, float]] = field(default_factory=dict)
    progress: float = 0.0

    def doubt(self, text: str) -> None:
        if text not in self.doubts and len(self.doubts) < MOST_DOUBTS:
            self.doubts.append(text)

    def inspect(self, block: Block) -> None:
        self.inspections.setdefault(block.stream, Inspection()).add(block.channels, block.values)

    def of_stream(self, stream: str) -> list[str]:
        notes = [registers.wrap_doubt(*each) for each in self.wraps.get(stream, {}).items()]
        return notes + (self.inspections[stream].notes() if stream in self.inspections else [])

    def stated(self, stream: str) -> Stated:
        return Stated(self.units_of(stream), self.switches.get(stream, {}))

    def units_of(self, stream: str) -> Mapping[str, str]:
        """Those that the recording states for a stream's channels, up to its latest block."""
        return {**self.column_units, **self.units.get(stream, {})}

    def described(self, file: str) -> dict[str, Any]:
        known = {"form": self.form, "time": self.time, "unused": self.unused, "doubts": self.doubts}
        return {"file": file, **known, "problems": self.problems.listed()}
