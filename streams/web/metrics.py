"""Prometheus metrics. Only the oldest streams get series of their own, which bounds them."""

import collections
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from detector.verdicts import STATES
from streams.service.status import ODD, ServiceStatus

LABELLED_STREAMS = 100
COUNTERS = {
    "messages": "Messages read from the broker",
    "redelivered": "Messages that came again and were counted once",
    "events": "Events put in the history",
    "connections": "Connections made to the broker",
    "sessions_lost": "Connections on which the broker no longer had our session",
    "reloads_refused": "Configs that were read again and refused",
    "notifications": "Messages that a target has taken",
    "notification_failures": "Messages that a target has not taken, and that were kept",
    "calibrations_by_sdp": "Background calibrations accepted from the SDP",
    "calibrations_by_quadrature": "Background calibrations that fell back to quadrature",
    "calibrator_restarts": "Restarts of the calibrator's process",
}
GAUGES = {
    "outbox": "Events that the broker has not yet confirmed",
    "notifications_waiting": "Events that some target has not yet been told of",
    "history_bytes": "What the history of samples takes",
    "calibrator_backlog": "Streams waiting for the SDP",
    "memory_bytes": "What the streams are reckoned to take",
    "memory_budget_bytes": "What they may take",
    "session_expiry_seconds": "For how long the broker keeps our session, if it says",
}
TOTALS = {
    "samples": "Samples accepted",
    "judged": "Samples judged",
    "alarms": "Samples that alarmed",
    "gaps": "Gaps in streams' times or sequence numbers",
    "lost": "Samples that those gaps lack",
}
PER_STREAM = {
    "active": "Whether an incident is open",
    "threshold": "The live threshold",
    "rate": "The promised alarm rate",
    "observed_rate": "The observed alarm rate",
}


def exposition(status: ServiceStatus) -> bytes:
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status))
    return generate_latest(registry)


class _StatusCollector(Collector):
    def __init__(self, status: ServiceStatus) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status, streams = self._status, list(self._status.streams.values())
        totals, gauges = dict(status.totals), {"outbox": 0, "calibrator_backlog": 0} | status.gauges
        yield GaugeMetricFamily(
            "tailfence_healthy", "Whether /healthz passes", not status.troubles()
        )
        for name, text in COUNTERS.items():
            yield CounterMetricFamily(f"tailfence_{name}", text, status.counts[name])
        for name, text in GAUGES.items():
            if name in gauges:
                yield GaugeMetricFamily(f"tailfence_{name}", text, gauges[name])
        for key, text in TOTALS.items():
            yield CounterMetricFamily(f"tailfence_{key}", text, totals.get(key, 0))
        active = sum(stream["active"] for stream in streams)
        yield GaugeMetricFamily("tailfence_streams_active", "Streams with an open incident", active)

        states = collections.Counter(stream["state"] for stream in streams)
        by_state = GaugeMetricFamily("tailfence_streams", "Streams by state", labels=["state"])
        for state in STATES:
            by_state.add_metric([state], states[state])
        yield by_state
        odd = {key.removeprefix(ODD): n for key, n in totals.items() if key.startswith(ODD)}
        for name, text, counts in (
            ("skipped", "Messages and samples skipped", dict(status.problems.counts)),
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
