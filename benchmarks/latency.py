"""From publishing a sample to hearing its alarm, with durable state, at QoS 1.

Ten young streams share 1,000 messages a second, so that the SDP is often being solved. Nothing
becomes familiar, so that each fault is told.
"""

import json
import time

import numpy as np

from benchmarks.live import PAYLOAD, START, rigged, template
from benchmarks.offline import plant

STREAMS, WARM, APART, SAMPLES = 10, 600, 66, 3000
FAULT_EVERY = 60  # samples of a stream
WIDE, WIDE_EVERY = 256, 40  # channels, and messages between two of its samples
FITTED = range(500, 550)  # its samples of the two seconds in which the warm-up is fitted


def latency(folder):
    runs = [_delays(folder / str(run), wide) for run, wide in enumerate((0, 3, 0, 3))]
    yield _row("no wide stream", np.vstack(runs[::2]))
    delays = np.vstack(runs[1::2])
    yield _row(f"beside three of {WIDE} channels, from their warm-up on", delays)
    yield _row("of those, in the two seconds from a first fit", delays[delays[:, 1] > 0])


def _row(name: str, delays: np.ndarray) -> dict:
    heard = delays[np.isfinite(delays[:, 0]), 0]
    return {
        "Case": name,
        "Faults": len(delays),
        "Alarms": len(heard),
        "Median ms": np.median(heard),
        "p99 ms": np.quantile(heard, 0.99),
        "Most ms": heard.max(),
    }


def _delays(folder, wide_streams: int) -> np.ndarray:
    """Each fault's milliseconds, and whether a wide stream was being fitted."""
    rows = np.stack([plant(SAMPLES, seed) for seed in range(STREAMS)], axis=1).reshape(-1, 8)
    payload, wide = template(f"c{j}" for j in range(WIDE)), []
    for t, row in enumerate(np.hstack([plant(1300, seed) for seed in range(WIDE // 8)]).tolist()):
        wide.append(payload % (*row, START + t))
    ages, sent = [425 - 200 * number for number in range(wide_streams)], {}
    with rigged(folder, None, "--no-familiar") as (_, client, _):
        for stream in range(STREAMS):  # of different ages, as streams are
            past = enumerate(plant(WARM + APART * stream, STREAMS + stream).tolist())
            client.send(f"plant/{stream}", *(PAYLOAD % (*row, START + t) for t, row in past))
        for number, age in enumerate(ages):
            client.send(f"plant/wide{number}", *wide[:age])
        time.sleep(6)  # until the SDP has started
        start = time.perf_counter()
        for i, row in enumerate(rows):
            stream = i % STREAMS
            t = WARM + APART * stream + i // STREAMS
            time.sleep(max(start + i / 1000 - time.perf_counter(), 0))
            if (number := i % WIDE_EVERY) < wide_streams:
                client.paho.publish(f"plant/wide{number}", wide[ages[number]], 1)
                ages[number] += 1
            spike = i > 1000 and not t % FAULT_EVERY
            if spike:
                sent[f"plant/{stream}", t] = time.time(), any(age in FITTED for age in ages)
            values = row[0] + 1e4 * spike, *row[1:]
            client.paho.publish(f"plant/{stream}", PAYLOAD % (*values, START + t), 1)
        time.sleep(1)
        messages = list(zip(client.heard, client.times, strict=False))
    events = [(json.loads(body), at) for (topic, body), at in messages if "/alarm/" in topic]
    heard = {(event["stream"], event["sample"]): at for event, at in reversed(events)}
    return np.array([(1000 * (heard.get(k, np.inf) - at), fit) for k, (at, fit) in sent.items()])
