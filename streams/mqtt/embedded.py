"""The embedded broker: nats-server, speaking MQTT 3.1.1 on a free loopback port."""

import contextlib
import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from streams.errors import Failure

_CONFIG = """
server_name: tailfence
listen: "127.0.0.1:-1"
jetstream { store_dir: store, max_file_store: 256MB, max_memory_store: 64MB }
mqtt { listen: "127.0.0.1:-1" }
"""
_SET_PARENT_DEATH_SIGNAL = 1
PATIENCE = 120.0  # seconds; it needs a tenth of one, unless the machine is busy


@contextlib.contextmanager
def embedded_broker(more_config: str = "") -> Iterator[str]:
    """Yields the broker's URL, and ends the broker afterwards."""
    folders = [sysconfig.get_path("scripts"), os.environ.get("PATH", "")]
    program = shutil.which("nats-server", path=os.pathsep.join(folders))
    if program is None:
        raise Failure(
            "the embedded broker has no build for this platform: put nats-server on the PATH"
        )
    with tempfile.TemporaryDirectory(prefix="tailfence-") as name:
        folder = Path(name)
        (folder / "nats.conf").write_text(_CONFIG + more_config)
        with (folder / "log").open("wb") as log:
            process = subprocess.Popen(
                [program, "-c", "nats.conf"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=_die_with_parent if sys.platform == "linux" else None,
            )
        try:
            yield _announced_url(folder / "log", process)
        finally:
            process.kill()
            process.wait()


def _announced_url(log: Path, process: subprocess.Popen[bytes]) -> str:
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        text = log.read_text(errors="replace")
        if "Server is ready" in text and (found := re.search(r"mqtt://127\.0\.0\.1:\d+", text)):
            return found[0]
        time.sleep(0.02)
    raise Failure(f"the embedded broker did not start: {log.read_text(errors='replace')[-300:]}")


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
