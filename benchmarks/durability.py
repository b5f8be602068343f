"""No lost samples, no lost alarms: a QoS 1 feed through kills, broker restarts and cut connections.

python -m benchmarks.durability [--kills 200] [--rounds 50]
"""

import argparse
import contextlib
import json
import signal
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.rig import Aedes, Client, Mosquitto, Nats, Proxy, Service, until
from streams.text import parse_time

FIRST_FAULT, FAULT_EVERY, FAULT_LENGTH = 700, 400, 8
START = 1.8e9
DISTURBANCES = ("kill", "restart the broker", "cut")


def ordeal(folder: Path, disturbance: str, rounds: int, start_broker=Mosquitto) -> list[dict]:
    """Feed streams with faults while disturbing the service. Returns each stream's counts."""
    rng, enough, sent = np.random.default_rng(rounds), threading.Event(), Counter()
    # With no time in it, a sample that comes twice and unmarked can't be told from a new one.
    unmarked = disturbance == "restart the broker" or start_broker is Aedes
    streams = ["plant/timed"] + ["plant/untimed"] * (not unmarked)

    def feed(client: Client) -> None:
        noise, t = np.random.default_rng(0), 0
        while not (enough.is_set() and t > FIRST_FAULT and (t - FIRST_FAULT) % FAULT_EVERY == 200):
            faulty = t >= FIRST_FAULT and (t - FIRST_FAULT) % FAULT_EVERY < FAULT_LENGTH
            for stream in streams:
                sample = {"a": noise.laplace() + 60 * faulty, "b": noise.laplace()}
                sample |= {"time": START + t} if stream == "plant/timed" else {}
                last = client.paho.publish(stream, json.dumps(sample), 1)
                sent[stream] += 1
            t += 1
            time.sleep(0.002)
            # As paho reconnects, a new message can overtake its backlog and so move a fault.
            until(lambda last=last: last._published)

    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(start_broker(folder))
        client = stack.enter_context(Client(broker.port, "tailfence/#"))
        proxy = stack.enter_context(Proxy(broker.port)) if disturbance == "cut" else None
        # The faults are all alike, and each must be told.
        flags = ("--topic", "plant/#", "--state", folder / "state", "--no-familiar")
        service = stack.enter_context(Service((proxy or broker).url, folder, client, *flags))
        feeder = threading.Thread(target=feed, args=(client,), daemon=True)
        feeder.start()
        try:
            for _ in range(rounds):
                time.sleep(rng.uniform(0, 0.5))
                connections = service.output.count("connected to")
                if proxy:
                    proxy.cut()
                else:
                    victim = service if disturbance == "kill" else broker
                    victim.stop(signal.SIGKILL if victim is service else signal.SIGTERM)
                    victim.start()
                until(lambda before=connections: service.output.count("connected to") > before)
        finally:
            enough.set()
            feeder.join()
        for stream in streams:
            client.await_samples(stream, sent[stream])
        status = service.stop()
        until(lambda: client.latest["tailfence/status"] == b"offline")
        return [_counts(client, stream, sent[stream]) | {"exit": status} for stream in streams]


def _counts(client: Client, stream: str, sent: int) -> dict:
    faults = range(FIRST_FAULT, sent, FAULT_EVERY)
    events = [event for event in client.events() if event["stream"] == stream]
    cleared = Counter(event["incident"] for event in events if event["event"] == "cleared")
    raised = [event for event in events if event["event"] == "raised"]
    within = [[e for e in raised if 0 <= _place(e) - start < FAULT_LENGTH] for start in faults]
    return {
        "stream": stream,
        "sent": sent,
        "samples": client.state(stream)["samples"],
        "faults": len(faults),
        "told": sum(map(bool, within)),
        "one incident": sum(len(es) == 1 and cleared[es[0]["incident"]] == 1 for es in within),
        "other incidents": len(raised) - sum(map(len, within)),
    }


def _place(event: dict) -> float:
    """Where a broker sends samples late, only a time tells which one raised the event."""
    return parse_time(event["time"]) - START if "/timed" in event["stream"] else event["sample"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=50, help="of each other disturbance")
    args = parser.parse_args()
    trials = [(disturbance, Mosquitto) for disturbance in DISTURBANCES]
    for disturbance, broker in [*trials, ("cut", Nats), ("cut", Aedes)]:
        if rounds := args.kills if disturbance == "kill" else args.rounds:
            with tempfile.TemporaryDirectory() as folder:
                for counts in ordeal(Path(folder), disturbance, rounds, broker):
                    print(f"{broker.__name__}, {disturbance}, {rounds} times:", counts, flush=True)


if __name__ == "__main__":
    main()
