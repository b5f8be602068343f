"""All the measures. Where two tie, the earlier is the one that fired."""

import pkgutil

from detector.measures.measure import Measure

PATHS = (
    "q:Q",
    "shift:Shift",
    "shift:SlowShift",
    "stuck:Stuck",
)

_KINDS: list[type[Measure]] = [pkgutil.resolve_name(f"{__package__}.{path}") for path in PATHS]
MEASURES = {kind.name: kind for kind in _KINDS}
NAMES = tuple(dict.fromkeys(kind.setting for kind in _KINDS))  # those that `measures` may list
