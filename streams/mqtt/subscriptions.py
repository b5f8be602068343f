"""The filters that a link subscribes to, and the broker's answers."""

from collections.abc import Iterable, Sequence
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.subscribeoptions import SubscribeOptions

from streams.mqtt.overlaps import subscription_id
from streams.mqtt.terms import properties
from streams.topics import overlap, pruned


class Subscriptions:
    """Never wider than asked, which an access list might refuse. `stale` filters are dropped."""

    def __init__(self, filters: Sequence[str], qos: int, stale: Iterable[str] = ()) -> None:
        self.filters, self.qos = pruned(filters), qos
        self.stale = sorted(set(stale) - set(self.filters))
        self.overlapping = any(
            overlap(a, b) for at, a in enumerate(self.filters) for b in self.filters[:at]
        )
        self.granted: dict[str, int] = {}
        self.refused: dict[str, str] = {}
        self._asked: dict[int | None, list[str]] = {}

    @property
    def is_answered(self) -> bool:
        return not self._asked

    def ask(self, client: Client, version5: bool, numbered: bool, session_kept: bool) -> None:
        """A subscription has an id only where that is needed, as each then takes its own packet."""
        self.granted, self.refused, self._asked = {}, {}, {}
        numbered &= self.overlapping
        for group in filter(None, [[f] for f in self.filters] if numbered else [self.filters]):
            wanted: Any = [(f, self._options(f) if version5 else self.qos) for f in group]
            named = properties(
                PacketTypes.SUBSCRIBE, SubscriptionIdentifier=subscription_id(group[0])
            )
            self._asked[client.subscribe(wanted, properties=named if numbered else None)[1]] = group
        if self.stale and session_kept:
            client.unsubscribe(self.stale)

    def note(self, packet_id: int, reasons: Sequence[Any]) -> None:
        for pattern, reason in zip(self._asked.pop(packet_id, ()), reasons, strict=False):
            if reason.is_failure:
                self.refused[pattern] = str(reason)
            else:
                self.granted[pattern] = reason.value

    def refusal(self) -> str:
        return "refused the subscription to " + ", ".join(
            f"{pattern} ({reason})" for pattern, reason in self.refused.items()
        )

    def _options(self, pattern: str) -> SubscribeOptions:
        return SubscribeOptions(self.qos, noLocal=not pattern.startswith("$share/"))
