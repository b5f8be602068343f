"""What each use of paho's internals gains over its public interface. One under a tenth must go.

python -m benchmarks.shortcuts
"""

import contextlib
import logging
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

from paho.mqtt.client import Client

from benchmarks.live import pour
from benchmarks.rig import Mosquitto, ServiceThread, until
from detector.compiled import KERNEL
from streams.mqtt.client import Delivery, InboxClient

MESSAGES, ROUNDS = 40_000, 25


def publish_handled_by_paho(client):
    def keep(client, data, m):
        client._inbox.append(Delivery(m.topic, m.payload, m.mid, m.qos, m.retain, m.dup, b""))

    if client.on_message is None:
        client.on_message = keep
        client.manual_ack_set(True)
    return Client._handle_publish(client)


def acknowledged_by_paho(client, deliveries):
    client.manual_ack_set(True)
    for delivery in deliveries:
        client.ack(delivery.packet_id, delivery.qos)


PUBLIC = {
    "none": {},
    "reading ahead": {"_sock_recv": Client._sock_recv},
    "parsing PUBLISH": {
        "_handle_publish": publish_handled_by_paho,
        "_take_publishes": lambda *_: 0,
    },
    "taking many at once": {"_take_publishes": lambda *_: 0},
    "acknowledging at once": {"acknowledge": acknowledged_by_paho},
}


def cpu_seconds(replaced: dict) -> float:
    """For the whole service to drain a stored session, over MQTT 5."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        flags = {"topic": "plant/#", "state": str(folder / "state")}
        with ServiceThread(broker.url, **flags).await_online():
            pass
        pour(broker.port, 1, 0, MESSAGES)
        for name, method in replaced.items():
            stack.enter_context(mock.patch.object(InboxClient, name, method))
        start = time.process_time()
        with ServiceThread(broker.url, **flags) as service:
            until(lambda: service.status.counts["messages"] == MESSAGES)
        return time.process_time() - start


if __name__ == "__main__":
    KERNEL.compile()
    logging.disable()
    rounds = [{name: cpu_seconds(PUBLIC[name]) for name in PUBLIC} for _ in range(ROUNDS)]
    for name in list(PUBLIC)[1:]:  # a noisy machine's pace changes, so each round has its own base
        ratio = statistics.median(each[name] / each["none"] for each in rounds)
        print(f"without {name}: {ratio - 1:+.0%}")
