"""The service's session on the broker: what it was granted, and what it has delivered."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from detector.times import duration
from streams.config import Config
from streams.mqtt import BATCH, SESSION_EXPIRY, Delivery, Link, Traffic, new_client_id
from streams.service.clock import Clock
from streams.service.intake.receipts import Receipts
from streams.store import Memory, Store


@dataclass
class _Stored:
    """`filters` are all that the broker may still hold for us."""

    client_id: str = field(default_factory=new_client_id)
    filters: list[str] = field(default_factory=list)
    established: bool = False


class Session:
    """`heard_at` is when the broker last proved that we had read all there was."""

    def __init__(
        self,
        config: Config,
        filters: Sequence[str],
        store: Store,
        stored: Mapping[str, Any],
        clock: Clock,
    ) -> None:
        self._memory, self._clock = Memory("session", _Stored, stored), clock
        self._durable, kept = store.durable, self._memory.edit()
        self.receipts = Receipts(store.receipts(), store.batch)
        self.link = Link(
            config.broker,
            filters,
            client_id=kept.client_id,
            persistent=self._durable,
            patient=True,
            will=(config.service.outlets.status, b"offline"),
            stale=kept.filters,
        )
        self.listening_since, self.heard_at = math.inf, -math.inf
        self._lost = self._redelivered = 0
        self._arrived: int | None = None
        self.changes = self._memory.changes
        self._remember_filters()

    def poll(self, timeout: float) -> Traffic:
        """All messages of the last poll must have been through `is_news`."""
        if self._arrived is not None:  # only now, as those messages came before that answer
            self.receipts.confirm(self._arrived)
        traffic = self.link.poll(timeout)
        self._arrived = traffic.arrived
        now = self._clock.now().steady
        if traffic.grants and self._durable:
            self.receipts.connect(traffic.grants.session_kept)
            kept = self._memory.edit()
            self._lost += kept.established and not traffic.grants.session_kept
            kept.established = True
        if traffic.grants or traffic.went_online:
            self.listening_since = now
        if traffic.heard and len(traffic.messages) < BATCH:
            self.heard_at = now
        return traffic

    def is_news(self, delivery: Delivery) -> bool:
        repeat = bool(delivery.qos) and self._durable and self.receipts.is_repeat(delivery)
        self._redelivered += repeat
        return not (repeat or delivery.surplus)

    def watch(self, filters: Sequence[str]) -> None:
        self.link.watch(filters)
        self.listen_anew()
        self._remember_filters()

    def listen_anew(self) -> None:
        """We were not listening until now, so no silence so far counts."""
        self.listening_since = self._clock.now().steady

    @property
    def counts(self) -> dict[str, int]:
        connections, lost = self.link.connections, self._lost
        return {"connections": connections, "sessions_lost": lost, "redelivered": self._redelivered}

    @property
    def gauges(self) -> dict[str, float]:
        expiry = self.link.grants.session_expiry if self._durable else None
        return {} if expiry is None else {"session_expiry_seconds": expiry}

    @property
    def warnings(self) -> dict[str, str]:
        grants, warnings = self.link.grants, {}
        if self._lost:
            warnings[f"session {self._lost}"] = (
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
