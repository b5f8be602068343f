"""The background calibrator: it solves the SDP in a process of its own, and nobody waits for it."""

import collections
import contextlib
import logging
import math
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

import msgspec

from calibration.request import Answer, Request

PATIENCE = 60.0

log = logging.getLogger("tailfence")


class Calibrator:
    """Takes requests by stream, first come first served; a stream's newer one replaces its older.

    A process that dies or hangs is started again. Its request is lost, which is safe: the stream
    keeps the threshold that quadrature gave for the same request.
    """

    def __init__(self) -> None:
        self.solved: collections.Counter[str] = collections.Counter()
        self.restarts, self._deadline = 0, math.inf
        self._waiting: dict[str, Request] = {}
        self._answers: collections.deque[tuple[str, Answer]] = collections.deque()
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._serve, name="calibrator", daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def submit(self, stream: str, request: Request) -> None:
        with self._changed:
            self._waiting[stream] = request
            self._changed.notify()

    def answers(self) -> Iterator[tuple[str, Answer]]:
        """The answers that have come since the last call."""
        if self._process and time.monotonic() > self._deadline:
            self._process.kill()
        while self._answers:
            yield self._answers.popleft()

    def close(self) -> None:
        with self._changed:
            self._closed.set()
            self._changed.notify()
            if self._process:
                self._process.kill()
        self._thread.join()

    def _serve(self) -> None:
        pause = 0.1
        while not self._closed.is_set():
            solved_before = self.solved.total()
            with contextlib.suppress(OSError, msgspec.DecodeError):
                self._run_process()
            pause = 0.1 if self.solved.total() > solved_before else min(2 * pause, PATIENCE)
            if not self._closed.wait(pause):
                self.restarts += 1
                log.warning("the calibrator's process ended and is started again")

    def _run_process(self) -> None:
        command = [sys.executable, "-P", "-m", "calibration.worker"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            assert process.stdin is not None
            assert process.stdout is not None
            self._process = process
            try:
                while job := self._next(process):
                    self._deadline = time.monotonic() + PATIENCE
                    process.stdin.write(msgspec.json.encode(job[1]) + b"\n")
                    process.stdin.flush()
                    answer = msgspec.json.decode(process.stdout.readline(), type=Answer)
                    self._deadline = math.inf
                    self.solved[answer.solver] += 1
                    self._answers.append((job[0], answer))
            finally:
                self._deadline = math.inf
                process.kill()

    def _next(self, process: subprocess.Popen[bytes]) -> tuple[str, Request] | None:
        with self._changed:
            while not self._closed.is_set() and process.poll() is None:
                if self._waiting:
                    stream = next(iter(self._waiting))
                    return stream, self._waiting.pop(stream)
                self._changed.wait(1.0)
        return None
