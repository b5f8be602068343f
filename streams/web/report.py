"""`replay --report`: one file that needs nothing else."""

from pathlib import Path
from typing import Any

import msgspec

from streams.web.assets import REPORT, page

DRAWN_STREAMS = 40
LISTED_EVENTS = 200


def write_report(
    path: Path, summary: dict[str, Any], pictures: list[dict[str, Any] | None]
) -> None:
    """Streams with most incidents come first, and only the first are drawn."""
    pairs = sorted(zip(summary["streams"], pictures, strict=True), key=lambda p: -p[0]["incidents"])
    streams = [
        stream
        | {
            "events": [_brief(event) for event in stream["events"][:LISTED_EVENTS]],
            "pictures": drawn,
        }
        if place < DRAWN_STREAMS
        else stream | {"events": [], "pictures": None}
        for place, (stream, drawn) in enumerate(pairs)
    ]
    data = msgspec.json.encode(summary | {"streams": streams})
    path.write_text(page(REPORT, "tailfence report", data)[0], encoding="utf-8")


def _brief(event: dict[str, Any]) -> dict[str, Any]:
    return {key: event.get(key) for key in ("event", "time", "note", "priority")}
