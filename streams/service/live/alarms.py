"""A live stream's open incidents, and what operators have said of them."""

from dataclasses import dataclass, field

from streams.named import Notice
from streams.service.changes import Announcement
from streams.service.clock import Moment


@dataclass
class Alarms:
    """`open` has the `raised` notice of each open incident, and `withheld` those not published.

    It is shelved on its own until `shelved_until`, and with a filter until `covered_until`.
    """

    open: dict[str, Notice] = field(default_factory=dict)
    withheld: set[str] = field(default_factory=set)
    acknowledged: set[str] = field(default_factory=set)
    shelved_until: Moment | None = None

    def __post_init__(self) -> None:
        self.covered_until: Moment | None = None

    @property
    def shelved(self) -> Moment | None:
        return max(filter(None, (self.shelved_until, self.covered_until)), default=None)

    @property
    def are_acknowledged(self) -> bool:
        return bool(self.open) and self.acknowledged >= self.open.keys()

    def record(self, notice: Notice) -> Announcement:
        """`cleared` goes where `raised` went."""
        incident, publish = notice["incident"], self.shelved is None
        if notice["event"] == "raised":
            self.open[incident] = notice
            self.withheld |= set() if publish else {incident}
        elif notice["event"] == "worsened":  # whoever acknowledged it did not know of this
            self.acknowledged.discard(incident)
        elif notice["event"] == "cleared":
            self.open.pop(incident, None)
            publish = incident not in self.withheld
            self.withheld.discard(incident)
            self.acknowledged.discard(incident)
        return Announcement(notice if publish else notice | {"shelved": True}, publish)

    def acknowledge(self, again: bool) -> list[Notice]:
        """The incidents that were not acknowledged until now, or all."""
        fresh = [n for key, n in self.open.items() if again or key not in self.acknowledged]
        self.acknowledged = set(self.open)
        return fresh

    def shelve(self, seconds: float, now: Moment) -> float:
        """Returns the end, by the wall."""
        self.shelved_until = now.after(seconds)
        return self.shelved_until.wall

    def release(self) -> list[Notice]:
        """Unless it is still shelved, the open incidents that nobody has yet been told of."""
        if self.shelved:
            return []
        held = [notice for incident, notice in self.open.items() if incident in self.withheld]
        self.withheld = set()
        return held
