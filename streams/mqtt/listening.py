"""Listening for a while, and sending in order: what the small commands need of a link."""

import math
import threading
import time
from collections.abc import Iterable, Iterator

from streams.config import BrokerSettings
from streams.errors import Failure, InputError
from streams.mqtt.link import Link
from streams.samples import Message


def listen(
    settings: BrokerSettings, seconds: float, stop: threading.Event, lasting: bool
) -> Iterator[list[tuple[Message, int]]]:
    """Batches of messages with their QoS, each acknowledged when the next is asked for.

    A `lasting` listener has a session that outlives a broken connection.
    """
    if not settings.topic:
        raise InputError("give what to listen to, such as --topic 'plant/#'")
    link = Link(settings, settings.topic, persistent=lasting, patient=lasting)
    deadline = math.inf
    try:
        while not stop.is_set() and time.monotonic() < deadline:
            received = link.poll(0.1).messages
            if link.online and deadline == math.inf:
                deadline = time.monotonic() + seconds
            if received:
                now = time.time()
                heard = (m for m in received if not m.surplus)
                yield [(Message(m.topic, m.payload, now, m.retained), m.qos) for m in heard]
                link.acknowledge(received)
    finally:
        link.close()
        if lasting and link.connections and not settings.client_id:
            link.end_session()


def send(
    settings: BrokerSettings, messages: Iterable[tuple[float, Message]], stop: threading.Event
) -> int:
    """Publish each message that many seconds after the start, and wait for the broker's word."""
    link, count = Link(settings), 0

    def turn(timeout: float) -> None:
        if refusals := [refusal for _, refusal in link.poll(timeout).answers if refusal]:
            raise Failure(f"broker {link.endpoint}: it refused to publish: {refusals[0]}")

    try:
        link.wait_until_online()
        start = time.monotonic()
        for due, message in messages:
            while not stop.is_set() and (
                (wait := start + due - time.monotonic()) > 0 or link.room <= 0
            ):
                turn(min(wait, 0.1) if wait > 0 else 0.1)
            if stop.is_set():
                break
            if len(message.payload) > link.grants.largest_payload(message.topic):
                raise Failure(
                    f"broker {link.endpoint} takes packets of {link.grants.packet_size:,} bytes, "
                    f"and message {count + 1:,} has {len(message.payload):,}"
                )
            link.publish(message.topic, message.payload, message.retained, qos=settings.qos)
            count += 1
            if not count % 1000:  # at QoS 0 nothing else may read, or keep the link alive
                turn(0)
        while not link.idle:
            turn(0.1)
    finally:
        link.close()
    return count
