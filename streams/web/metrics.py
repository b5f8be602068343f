"""Prometheus metrics. Only the oldest streams get series of their own, which bounds them."""

import collections
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from detector.verdicts import STATES
from streams.service.board import Board

LABELLED_STREAMS = 100
COUNTERS = {
    "messages": "Messages read from the broker",
    "redelivered": "Messages that came again and were counted once",
    "events": "Events put in the history",
    "connections": "Connections made to the broker",
    "calibrations_by_sdp": "Background calibrations accepted from the SDP",
    "calibrations_by_quadrature": "Background calibrations that fell back to quadrature",
    "calibrator_restarts": "Restarts of the calibrator's process",
}
GAUGES = {
    "outbox": "Events that the broker has not yet confirmed",
    "calibrator_backlog": "Streams waiting for the SDP",
}
TOTALS = {
    "samples": "Samples accepted",
    "judged": "Samples judged",
    "alarms": "Samples that alarmed",
}
PER_STREAM = {
    "active": "Whether an incident is open",
    "threshold": "The live threshold",
    "rate": "The promised alarm rate",
    "observed_rate": "The observed alarm rate",
}


def exposition(board: Board) -> bytes:
    registry = CollectorRegistry()
    registry.register(_BoardCollector(board))
    return generate_latest(registry)


class _BoardCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        board, streams = self._board, list(self._board.streams.values())
        yield GaugeMetricFamily(
            "tailfence_healthy", "Whether /healthz passes", not board.troubles()
        )
        for name, text in COUNTERS.items():
            yield CounterMetricFamily(f"tailfence_{name}", text, board.counts[name])
        for name, text in GAUGES.items():
            yield GaugeMetricFamily(f"tailfence_{name}", text, board.gauges.get(name, 0))
        for key, text in TOTALS.items():
            yield CounterMetricFamily(f"tailfence_{key}", text, sum(s[key] for s in streams))
        active = sum(stream["active"] for stream in streams)
        yield GaugeMetricFamily("tailfence_streams_active", "Streams with an open incident", active)

        states = collections.Counter(stream["state"] for stream in streams)
        by_state = GaugeMetricFamily("tailfence_streams", "Streams by state", labels=["state"])
        for state in STATES:
            by_state.add_metric([state], states[state])
        yield by_state
        odd = sum(
            (collections.Counter(s["odd_times"]) for s in streams), collections.Counter[str]()
        )
        for name, text, counts in (
            ("skipped", "Messages and samples skipped", dict(board.problems.counts)),
            ("odd_times", "Samples with a late, repeated or absurd time", odd),
        ):
            family = CounterMetricFamily(f"tailfence_{name}", text, labels=["cause"])
            for cause, count in counts.items():
                family.add_metric([cause], count)
            yield family
        for key, text in PER_STREAM.items():
            gauge = GaugeMetricFamily(f"tailfence_stream_{key}", text, labels=["stream"])
            for stream in streams[:LABELLED_STREAMS]:
                if stream[key] is not None:
                    gauge.add_metric([stream["stream"]], stream[key])
            yield gauge
