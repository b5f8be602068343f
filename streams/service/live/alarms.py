"""A live stream's open incidents, and what operators have said of them."""

from dataclasses import dataclass, field

from streams.named import Notice
from streams.service.changes import Announcement
from streams.service.clock import Moment


@dataclass
class Alarms:
    """`open` has the `raised` notice of each open incident, and `withheld` those not published.

    Some have `worsened` while it was shelved, and those are the last such notices.

    It is shelved on its own until `shelved_until`, and with a filter until `covered_until`.
    """

    open: dict[str, Notice] = field(default_factory=dict)
    withheld: set[str] = field(default_factory=set)
    acknowledged: set[str] = field(default_factory=set)
    shelved_until: Moment | None = None
    worsened: dict[str, Notice] = field(default_factory=dict)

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
            self.worsened |= {} if publish else {incident: notice}
            if incident in self.open:
                self.open[incident] = self.open[incident] | {"priority": notice["priority"]}
        elif notice["event"] == "cleared":
            self.open.pop(incident, None)
            self.worsened.pop(incident, None)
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

    def release(self) -> tuple[list[Notice], list[Notice]]:
        """Unless it is still shelved, what nobody has been told: raisings, and worsenings."""
        if self.shelved:
            return [], []
        raised = [notice for incident, notice in self.open.items() if incident in self.withheld]
        worsened, self.withheld, self.worsened = list(self.worsened.values()), set(), {}
        return raised, worsened
