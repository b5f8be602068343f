"""The service's session on the broker: what it was granted, and whether it was kept."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from detector.times import duration
from streams.config import Config
from streams.mqtt import BATCH, SESSION_EXPIRY, Link, Traffic, new_client_id
from streams.service.clock import Clock
from streams.store import Memory


@dataclass
class _Stored:
    """`filters` are all that the broker may still hold for us."""

    client_id: str = field(default_factory=new_client_id)
    filters: list[str] = field(default_factory=list)
    established: bool = False


class Session:
    """`heard_at` is when the broker last proved that we had read all there was."""

    def __init__(
        self, config: Config, filters: Sequence[str], stored: Mapping[str, Any], clock: Clock
    ) -> None:
        self._memory, self._clock = Memory("session", _Stored, stored), clock
        self._durable, kept = bool(config.service.state), self._memory.edit()
        self.link = Link(
            config.broker,
            filters,
            client_id=kept.client_id,
            persistent=self._durable,
            patient=True,
            will=(config.service.outlets.status, b"offline"),
            stale=kept.filters,
        )
        self.listening_since, self.heard_at, self.lost = math.inf, -math.inf, 0
        self.changes = self._memory.changes
        self._remember_filters()

    def poll(self, timeout: float) -> Traffic:
        traffic = self.link.poll(timeout)
        now = self._clock.now().steady
        if traffic.grants and self._durable:
            kept = self._memory.edit()
            self.lost += kept.established and not traffic.grants.session_kept
            kept.established = True
        if traffic.grants or traffic.went_online:
            self.listening_since = now
        if traffic.heard and len(traffic.messages) < BATCH:
            self.heard_at = now
        return traffic

    def watch(self, filters: Sequence[str]) -> None:
        self.link.watch(filters)
        self.listen_anew()
        self._remember_filters()

    def listen_anew(self) -> None:
        """We were not listening until now, so no silence so far counts."""
        self.listening_since = self._clock.now().steady

    def gauges(self) -> dict[str, float]:
        expiry = self.link.grants.session_expiry if self._durable else None
        return {} if expiry is None else {"session_expiry_seconds": expiry}

    def warnings(self) -> dict[str, str]:
        grants, warnings = self.link.grants, {}
        if self.lost:
            warnings[f"session {self.lost}"] = (
                "the broker has lost our session, and with it whatever was sent while we were away"
            )
        if (
            self._durable
            and (expiry := grants.session_expiry) is not None
            and expiry < SESSION_EXPIRY
        ):
            kept = f"the broker keeps our session for {duration(expiry)} ({expiry} s)"
            warnings["expiry"] = f"{kept}: a longer stop loses samples"
        if not grants.retain:
            warnings["retain"] = "the broker retains nothing: states reach only who is listening"
        if not grants.qos:
            warnings["qos"] = "the broker offers only QoS 0: samples and events can be lost"
        return warnings

    def _remember_filters(self) -> None:
        kept = self._memory.edit()
        kept.filters = sorted({*kept.filters, *self.link.subscriptions.filters})
