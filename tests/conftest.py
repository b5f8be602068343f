import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import contextlib
import json
import logging
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from benchmarks import rig
from streams.cli import main

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
ROOT = Path(__file__).parent.parent


@pytest.fixture
def cli(capfd):
    """Run the command in this process."""

    def run(*arguments):
        capfd.readouterr()
        handlers = {number: signal.getsignal(number) for number in SIGNALS}
        logs = logging.root.handlers[:]
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        finally:
            logging.root.handlers[:] = logs
            for number, handler in handlers.items():
                signal.signal(number, handler)
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return run


@pytest.fixture
def data():
    folder = Path(os.environ.get("TAILFENCE_DATA", ROOT.parent / "shared/data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are not here: point TAILFENCE_DATA at them")
    return folder


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def mosquitto(stack, tmp_path):
    """Start a broker with these options."""
    if not rig.MOSQUITTO:
        pytest.skip("Mosquitto is not installed")
    return lambda *options: stack.enter_context(rig.Mosquitto(tmp_path, *options))


@pytest.fixture
def broker(mosquitto):
    return mosquitto()


@pytest.fixture
def client(stack, broker):
    return stack.enter_context(rig.Client(broker.port, "tailfence/#"))


@pytest.fixture
def service(stack, broker, client, tmp_path):
    """Start `tailfence run` with these flags, and wait until it is online."""

    def start(*flags, url=broker.url, env=None):
        flags = ("--solver", "quadrature", *flags)  # the SDP's process takes seconds to start
        return stack.enter_context(rig.Service(url, tmp_path, client, *flags, env=env))

    return start


@pytest.fixture
def running(stack, caplog):
    """Start the service in a thread, with these settings, and wait until it is online."""
    caplog.set_level("INFO", "tailfence")
    return lambda url, *config, **flags: stack.enter_context(
        rig.ServiceThread(url, *config, **flags)
    ).await_online()
