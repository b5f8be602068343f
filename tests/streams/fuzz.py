"""Mutated payloads of every format through a real broker and service, with kills in between.

python -m tests.streams.fuzz [--messages 1000000] [--kills 20] [--seed 0]
"""

import argparse
import contextlib
import json
import random
import signal
import tempfile
import urllib.parse
import urllib.request
from pathlib import Path

from benchmarks.rig import Client, Mosquitto, Service, free_port, pour, until
from tests.streams.feeds import FEEDS, T, field, packed, sparkplug
from tests.streams.test_devices import READINGS

NEIGHBOUR, EVERY, CHUNK = "healthy/pump", 10, 5000
CONFIG = """
topic = ["#"]
warmup = 30
max_streams = 400
solver = "quadrature"
commands = true
rebirth = true
home_assistant = true
history_size = "2MB"
[streams."#".channel.temperature]
high = 9.4
[streams."ha/#".channel."*"]
direction = "up"
least_change = 1
[streams."boat/log"]
rate = "1/h"
[streams."boat/engine"]
inputs = ["rpm"]
inputs_from = "boat/imu"
[streams."tele/#"]
season = "daily"
[streams."pond/#".channel.value]
valid = [-5, 1e300]
circular = true
[join.boat]
topics = ["boat/bilge", "pond/#", "telegraf/json/#"]
period = "1s"
"""
# Whatever the service caught that it had not foreseen is a fault of ours too.
OUR_FAULTS = ("Traceback", "Warning:", "could not be handled", "failed", "be stored", "be made")
NUMBERS = [0, -1, 1e-320, 1e-160, 1e19, 1e154, -1e307, 2**31, 2**53, 2**64 - 1, 2**64, -(2**63) - 1, 10**400]  # fmt: skip
NUMBERS += [float("nan"), float("inf"), T - 4e8, T * 1e9, 253_402_300_800, -6.3e10]
TEXTS = ["", " ", "temp \ud83c", "\udc00", "\0", "a\nb", "+/#", "$SYS", "/" * 150, "é" * 1200, "\ufffe", "🌡"]  # fmt: skip
TEXTS += ["unavailable", "1e999", "9999-12-31T23:59:59-23:59", "0001-01-01T00:00:00+23:59", "01/02/03"]  # fmt: skip
KEYS = "time value values fields name tags metrics samples quality q seq n v bn bt Payload Value Status params stream command duration".split()  # noqa: SIM905
SPARKPLUG = ["DDATA"] * 30 + ["DBIRTH", "DBIRTH", "NBIRTH", "NDATA", "NDEATH", "DDEATH", "NCMD", ""]
DOCUMENTS = [
    {
        "data": {
            "result": [{"metric": {"job": job}, "values": [[T, 1.5], [T, 2.5]]} for job in "ab"]
        }
    },
    {
        "hourly": {"time": [T, T], "c": [1.5, 2.5]},
        "columns": ["c"],
        "by": {str(T): 1, str(T + 1): 2},
    },
    [{"year": 2026, "month": 5, "day": 6, "hour": 7, "sensor": s, "c": 1.5} for s in "abab"],
]
ORDERS = [
    {"command": "shelve", "stream": "boat/tanks", "duration": "1s"},
    {"command": "why", "stream": "boat/tanks", "at": T},
    {"command": "set", "stream": "boat/imu", "channel": "*", "high": 3.0, "unit": "g"},
    {"command": "set", "stream": "rows/0", "title": "rows"},
]


class Mutator:
    def __init__(self, seed):
        self.rng, self.now, self.seeds = random.Random(seed), T, []
        for topic, payload, _ in FEEDS.values():
            with contextlib.suppress(ValueError, TypeError):
                payload = json.loads(payload)
            self.seeds.append((topic, payload))
        self.seeds += [(f"more/{n}", seed[1]) for n, seed in enumerate(READINGS.values())]
        self.seeds += [(f"rows/{n}", rows) for n, rows in enumerate(DOCUMENTS)]
        self.seeds.append(("tailfence/command", ORDERS[0]))

    def message(self):
        """Most are only given new values and times, so that streams get far enough to be judged."""
        rng = self.rng
        self.now += 0.05
        topic, payload = rng.choice(self.seeds)
        payload = rng.choice(ORDERS) if payload is ORDERS[0] else payload
        harm = rng.choice([0, 0, 0, 0.03, 0.2])
        if topic.startswith("spBv1.0"):
            topic, payload = self.sparkplug(harm)
        data = packed(self.tree(payload, harm))
        if rng.random() < harm:
            at, other = rng.randint(0, len(data)), packed(rng.choice(self.seeds)[1])
            put = rng.choice(
                [rng.randbytes(2), other[rng.randint(0, len(other)) :], data[:at], b""]
            )
            data = data[:at] + put + data[at + rng.choice([0, 1, 5, 999]) :]
        if rng.random() < harm / 10:
            topic = rng.choice([rng.choice(self.seeds)[0], topic + "/", "/ é", "x" * 2000, f"t/{rng.random()}"])  # fmt: skip
        return topic, data

    def tree(self, node, harm):
        rng = self.rng
        if rng.random() < harm:
            return rng.choice([*NUMBERS, *TEXTS, None, True, [], {}, [[1]], {"value": {}}])
        if isinstance(node, dict):
            names = [rng.choice([*KEYS, *TEXTS, str(self.now)]) if rng.random() < harm else key for key in node]  # fmt: skip
            return {key: self.tree(v, harm) for key, v in zip(names, node.values(), strict=True)}
        if isinstance(node, list):
            return [self.tree(item, harm) for item in node * rng.choice([1] * 9 + [int(harm * 40) + 1])]  # fmt: skip
        if isinstance(node, str) and node.startswith("2026"):
            return self.now
        if isinstance(node, float) and node >= T:
            return self.now * round(node / T)
        return node + rng.gauss(0, 1) if isinstance(node, float) else node

    def sparkplug(self, harm):
        rng, metrics = self.rng, []
        for alias, name in enumerate(["Oil/Temp", "Offset", "bdSeq"]):
            metric = {"name": name, "alias": alias, "type": 10, "double": rng.gauss(0, 1)}
            for key in ("alias", "at", "type", "old", "null", "int", "long"):
                if rng.random() < harm:
                    metric[key] = rng.choice([0, 1, 4, 2**32 - 1, 2**63, 2**64 - 1])
            if rng.random() < harm:
                metric |= {"name": rng.choice(TEXTS).encode(errors="surrogatepass")}
            if rng.random() < harm:
                metric |= {"double": rng.choice([float("nan"), 1e308, 1e-320])}
            metrics.append(metric)
        kind = rng.choice(SPARKPLUG)
        topic = f"spBv1.0/mill/{kind}/edge" + f"/press{rng.randrange(3)}" * kind.startswith("D")
        return topic, sparkplug(self.now, *metrics) + field(3, rng.randrange(256))


def fuzz(folder, messages, kills, seed):
    """Returns the neighbour's samples as sent and as counted, and how the service fared."""
    mutator, noise, sent, port = Mutator(seed), random.Random(seed), 0, free_port()
    (folder / "fuzz.toml").write_text(CONFIG)
    flags = ("--config", folder / "fuzz.toml", "--state", folder / "state", "--http", port)
    flags += ("--notify", f"json://127.0.0.1:{free_port()}")  # where nothing listens
    chunk = min(CHUNK, messages // (kills + 1))
    fatal = set(noise.sample(range(chunk, messages, chunk), kills))
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        filters = ("tailfence/status", f"tailfence/state/{NEIGHBOUR}")
        client = stack.enter_context(Client(broker.port, *filters))
        service = stack.enter_context(Service(broker.url, folder, client, *flags))
        for start in range(0, messages, chunk):
            batch = []
            for place in range(min(chunk, messages - start)):
                batch.append(mutator.message())
                batch += [(NEIGHBOUR, b"%.3f" % noise.gauss(0, 1))] * (place % EVERY == 0)
            pour(broker.port, [*batch, (NEIGHBOUR, b"0.0")])
            sent += 1 + sum(topic == NEIGHBOUR for topic, _ in batch)
            if start in fatal:
                service.stop(signal.SIGKILL)
                service.start()
            until(
                lambda sent=sent: (
                    client.state(NEIGHBOUR).get("samples", 0) >= sent
                    or service.child.poll() is not None
                ),
                timeout=200,
            )
            assert service.child.poll() is None, service.output[-3000:]
        overview = json.loads(fetch(port, "api/streams?limit=1000"))
        for stream in overview["streams"][:100]:
            fetch(
                port,
                "api/history?" + urllib.parse.urlencode({"name": stream["stream"], "points": 50}),
            )
        assert all(
            fetch(port, f"api/{route}") for route in ("events", "incidents", "groups", "related")
        )
        healthy = b"tailfence_healthy 1.0" in fetch(port, "metrics")
        status = service.stop()
        until(lambda: client.latest["tailfence/status"] == b"offline")
        lines = [line for line in service.output.splitlines() if "could not be obeyed" not in line]
        return {
            "sent": sent,
            "counted": client.state(NEIGHBOUR)["samples"],
            "healthy": healthy,
            "exit": status,
            "streams": overview["total"],
            "judged": sum(stream["judged"] for stream in overview["streams"]),
            "incidents": sum(stream["incidents"] for stream in overview["streams"]),
            "faults": [line for line in lines if any(word in line for word in OUR_FAULTS)],
        }


def fetch(port, path):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/{path}") as response:
        return response.read()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--messages", 1_000_000), ("--kills", 20), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    with tempfile.TemporaryDirectory() as name:
        outcome = fuzz(Path(name), **vars(parser.parse_args()))
    print(json.dumps(outcome, indent=2))
    passed = outcome["sent"] == outcome["counted"] and outcome["healthy"]
    raise SystemExit(not passed or bool(outcome["exit"] or outcome["faults"]))
