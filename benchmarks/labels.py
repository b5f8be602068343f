"""What a label does on real series: a fault is put in, labelled if it was told, and comes again.

python -m benchmarks.labels --data DIR
"""

import argparse
import collections
import copy
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.faults import FAULTS, faulty_copies
from benchmarks.incidents import NEAR, read
from benchmarks.tables import print_table
from detector.compiled import KERNEL
from detector.detector import HostedDetector

TENTHS = (4, 6, 7, 8, 9)  # where the fault comes


def notices(detector, rows, times, start, stop) -> list:
    events = detector.process_many(rows[start:stop], times if times is None else times[start:stop])
    return [event for event in events.events if event.event in ("raised", "worsened")]


def trials(path: Path):
    """For each fault that was told and each label: whether each repeat was, and other notices."""
    healthy, times, _ = read(path)
    starts, length = [len(healthy) * t // 10 for t in TENTHS], max(len(healthy) // 64, 80)
    mature = HostedDetector(map(str, range(healthy.shape[1])))
    notices(mature, healthy, times, 0, starts[0])
    for kind, changed in faulty_copies(healthy, starts[0], length, np.random.default_rng(0)):
        j = np.nansum(abs(changed - healthy[starts[0] :][: len(changed)]), axis=0).argmax()
        rows, past = healthy.copy(), healthy[: starts[0], j]
        past, spans = past[np.isfinite(past)], []
        for start in starts:
            size, rng = np.ptp(np.quantile(past, [0.01, 0.99])), np.random.default_rng(1)
            values = FAULTS[kind](healthy[start : start + length, j], past, size, rng)
            if values is not None:
                rows[start : start + len(values), j] = values
                spans.append(range(start, start + len(values) + NEAR))
        if len(spans) < 2 or spans[0].start != starts[0] or mature.status().active:
            continue
        first, later = copy.deepcopy(mature), spans[1].start - length
        told = [e for e in notices(first, rows, times, starts[0], later) if e.sample in spans[0]]
        for label in ("none", "normal", "fault") if told else ():
            detector = copy.deepcopy(first)
            for incident in {event.incident for event in told} if label != "none" else ():
                detector.label(incident, label)
            after = {event.sample for event in notices(detector, rows, times, later, len(rows))}
            repeats = [not after.isdisjoint(span) for span in spans[1:]]
            yield label, repeats, len(after.difference(*spans))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    KERNEL.compile()
    results = collections.defaultdict(list)
    for path in sorted((parser.parse_args().data / "feeds/healthy").glob("*/*.csv.gz")):
        for label, *outcome in trials(path):
            results[label].append(outcome)
    rows = [
        {
            "Label": label,
            "Faults": len(outcomes),
            "First repeat told, %": round(100 * np.mean([told[0] for told, _ in outcomes])),
            "All repeats told, %": round(100 * np.mean(np.hstack([told for told, _ in outcomes]))),
            "Other notices": sum(others for _, others in outcomes),
        }
        for label, outcomes in results.items()
    ]
    print_table("Labels", rows)


if __name__ == "__main__":
    main()
