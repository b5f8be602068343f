"""Fields that were renamed, or went to another stage. A line here saves a new format version."""

from detector.snapshot.fields import Tree

MOVES = {
    "samples": "pace.samples",
    "fence": "threshold.live",
    "climbs": "threshold.climbs",
    "judged": "incidents.evidence.judged",
    "raised": "incidents.raised",
    "baseline.totals": "baseline.counters.totals",
    "baseline.season.timezone": "baseline.season.clock.timezone",
}


def follow_moves(tree: Tree) -> Tree:
    for old, new in MOVES.items():
        *way, name = old.split(".")
        source = tree
        for step in way:
            source = source.get(step) or {}
        if name in source:
            *way, new_name = new.split(".")
            target = tree
            for step in way:
                target = target.setdefault(step, {})
            target[new_name] = source.pop(name)
    return tree
