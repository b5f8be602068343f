"""The calibrator's process: a request a line on standard input, an answer a line on output.

It ends when its input does, so it never outlives its parent.
"""

import contextlib
import importlib
import os
import signal
import sys

import msgspec

from calibration.request import Answer, Request
from calibration.solve import solve


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    importlib.import_module("calibration.sdp")  # now, rather than when the first request waits
    # SCS prints its complaints, which must not end up among the answers.
    with contextlib.suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb", buffering=0) as answers:
        os.dup2(2, 1)
        for line in sys.stdin.buffer:
            request = msgspec.json.decode(line, type=Request)
            answer = Answer(request.serial, *solve(request.moments, request.rate, "sdp"))
            answers.write(msgspec.json.encode(answer) + b"\n")


if __name__ == "__main__":
    main()
