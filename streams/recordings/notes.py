"""How a recording was read, so that nothing is misread or dropped in silence."""

from dataclasses import dataclass, field
from typing import Any

from streams.errors import Problems


@dataclass
class Notes:
    """`unused` gives the reason for each column left out. `progress` runs from 0 to 1."""

    form: str = ""
    time: str | None = None
    unused: dict[str, str] = field(default_factory=dict)
    problems: Problems = field(default_factory=Problems)
    progress: float = 0.0

    def described(self, file: str) -> dict[str, Any]:
        known = {"form": self.form, "time": self.time, "unused": self.unused}
        return {"file": file, **known, "problems": self.problems.listed()}
