"""A live stream's open incidents, and what operators have said of them."""

from dataclasses import dataclass, field

from streams.named import Notice
from streams.service.changes import Announcement
from streams.service.clock import Moment


@dataclass
class Alarms:
    """`open` has the `raised` notice of each open incident, and `withheld` those not published."""

    open: dict[str, Notice] = field(default_factory=dict)
    withheld: set[str] = field(default_factory=set)
    acknowledged: set[str] = field(default_factory=set)
    shelved_until: Moment | None = None

    @property
    def are_acknowledged(self) -> bool:
        return bool(self.open) and self.acknowledged >= self.open.keys()

    def record(self, notice: Notice) -> Announcement:
        """`cleared` goes where `raised` went."""
        incident, publish = notice["incident"], self.shelved_until is None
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

    def acknowledge(self) -> list[Notice]:
        """The incidents that were not acknowledged until now."""
        fresh = [notice for key, notice in self.open.items() if key not in self.acknowledged]
        self.acknowledged = set(self.open)
        return fresh

    def shelve(self, seconds: float, now: Moment) -> float:
        """Returns the end, by the wall."""
        self.shelved_until = Moment(round(now.wall + seconds, 3), now.steady + seconds)
        return self.shelved_until.wall

    def unshelve(self) -> list[Notice]:
        """The incidents that are still open, and that nobody has yet been told of."""
        held = [notice for incident, notice in self.open.items() if incident in self.withheld]
        self.shelved_until, self.withheld = None, set()
        return held
