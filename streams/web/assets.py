"""The pages' scripts and styles. The charts are uPlot's, from the package that ships it."""

import base64
import hashlib
import importlib.util
from pathlib import Path

STATIC = Path(__file__).parent / "static"
_SHARED = ("elements.js", "stream.js", "chart.js", "marks.js", "charts.js")
_OVERVIEW = ("incidents.js", "silences.js", "timeline.js", "tree.js", "overview.js")
_DETAIL = ("heading.js", "settings.js", "limit.js", "why.js", "related.js", "detail.js")
LIVE = (*_SHARED, "client.js", "dialog.js", "actions.js", *_OVERVIEW, *_DETAIL, "live.js")
REPORT = (*_SHARED, "report.js")


def page(scripts: tuple[str, ...], title: str, data: bytes = b"null") -> tuple[str, str]:
    """One self-contained document, and the content policy that lets only its own script run."""
    spec = importlib.util.find_spec("uplot")  # importing it would load IPython
    assert spec is not None
    assert spec.origin is not None
    uplot = Path(spec.origin).parent / "static"
    style = _joined(uplot / "uPlot.min.css", STATIC / "style.css")
    code = _joined(uplot / "uPlot.iife.js", *(STATIC / script for script in scripts))
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
    )
    inert = data.decode().replace("<", "\\u003c")
    document = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
<body>
<script type="application/json" id="data">{inert}</script>
<script>{code}</script>
</body>
</html>
"""
    return document, policy


def _joined(*paths: Path) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)
