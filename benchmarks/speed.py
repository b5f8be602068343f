"""Speed and scale, each as a ratio to a peer in the same run.

python -m benchmarks.speed [PART ...]
"""

import argparse
import os
import platform
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil

from benchmarks import fleet, latency, live, offline, scaling, solvers
from benchmarks.tables import print_table

PARTS = {
    "solvers": solvers.against_the_paper,
    "detector": offline.detector,
    "feeds": offline.feeds,
    "flawed": offline.flawed,
    "replay": offline.replay,
    "start": offline.start,
    "throughput": live.throughput,
    "history": live.history,
    "latency": latency.latency,
    "fleet": fleet.fleet,
    "soak": fleet.soak,
    "scaling": scaling.scaling,
    "spark": scaling.spark,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in parser.parse_args().parts or PARTS:
        start, stolen = time.monotonic(), _stolen()
        with tempfile.TemporaryDirectory() as folder:
            print_table(name, list(PARTS[name](Path(folder))))
        seconds = time.monotonic() - start
        share = (_stolen() - stolen) / seconds / os.cpu_count()
        print(f"\n{seconds:.0f} s, of which the machine's host took {share:.0%}", flush=True)


def _stolen() -> float:
    return getattr(psutil.cpu_times(), "steal", 0.0)


if __name__ == "__main__":
    main()
