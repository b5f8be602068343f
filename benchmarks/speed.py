"""Speed and scale, each as a ratio to a peer in the same run.

python -m benchmarks.speed [PART ...]
"""

import argparse
import os
import platform
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import cluster, fleet, latency, live, offline, solvers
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
    "spark": cluster.spark,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in parser.parse_args().parts or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            print_table(name, list(PARTS[name](Path(folder))))


if __name__ == "__main__":
    main()
