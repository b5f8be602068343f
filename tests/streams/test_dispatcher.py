"""From events to messages, as timelines on a made-up clock."""

import collections
import datetime
import zoneinfo

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.notify import Alert, Census, Dispatcher, Policy, compose, dispatcher
from streams.notify.allowance import BURST, PACE

MINUTE, HOUR, DAY = 60, 3600, 86_400
MIDNIGHT = 1_767_225_600
DEFAULT = Policy((5, DAY), datetime.time(8))

Sent = collections.namedtuple("Sent", "at title body kind incident critical alerts")


class Phone:
    """Times are seconds from midnight. It is restarted from what it stored after every step."""

    def __init__(self, streams=(), policy=DEFAULT, remind=4 * HOUR, room=30_000, restarts=True):
        self.count_under, self.now, self.got = Census(streams).count_under, MIDNIGHT, []
        self.shelved, self.notes, self._stored, self._restarts = set(), {}, {}, restarts
        self._policy, self._remind, self._room = policy, remind, room
        self.dispatcher = Dispatcher("key", {}, policy, self)

    def note(self, alert):
        return self.notes.get(alert.stream)

    def first_reminder(self, alert):
        return self._remind

    def is_shelved(self, alert):
        return alert.stream in self.shelved

    def hear(self, at, stream, event="raised", priority="warning", number=1, **more):
        self.until(at)
        notice = {
            "stream": stream,
            "incident": f"{stream}-i{number}",
            "event": event,
            "kind": "anomaly",
        }
        notice |= {"time": MIDNIGHT + at, "priority": priority, "note": f"{stream} is {event}"}
        self.dispatcher.take(
            Alert.of(notice | {"outcome": "recovered"} | more, stream, "UTC"), self.now
        )

    def until(self, at):
        while (wake := max(self.dispatcher.wake_at, self.now)) < MIDNIGHT + at:
            self.now = wake
            if batch := self.dispatcher.due(wake):
                message = compose(batch, self, None, lambda m: len(m.body.encode()) <= self._room)
                self.got.append(Sent(wake - MIDNIGHT, *message, batch.is_critical, batch.alerts))
                self.dispatcher.sent(batch, wake)
                self.restart()
        self.now = MIDNIGHT + at
        return self.got

    def restart(self):
        if self._restarts:
            changes = msgspec.msgpack.decode(msgspec.msgpack.encode(self.dispatcher.changes()))
            self._stored = {k: v for k, v in (self._stored | changes).items() if v is not None}
            self.dispatcher = Dispatcher("key", self._stored, self._policy, self)


def outline(sent):
    return [(message.at, message.title) for message in sent]


def test_one_failure_that_spreads_is_a_first_message_and_one_update():
    phone = Phone()
    for minute, part in zip((0, 3, 7, 12), "abcd", strict=True):
        phone.hear(minute * MINUTE, f"site/boiler/{part}")
    phone.hear(13 * MINUTE, "site/hall/door")
    for second, part in enumerate("abcd"):
        phone.hear(2 * HOUR + 20 * second, f"site/boiler/{part}", "cleared")
    assert outline(phone.until(DAY)) == [
        (1, "site/boiler/a is raised"),
        (13 * MINUTE + 1, "site/hall/door is raised"),
        (22 * MINUTE, "site/boiler: 4 open incidents"),
        (2 * HOUR + 61, "site/boiler: 4 ended"),
    ]
    assert [message.kind for message in phone.got] == ["warning"] * 3 + ["success"]


def test_a_gateway_that_is_down_is_critical_and_a_few_dead_sensors_are_not():
    names = [f"site/gw{gateway}/{n}/state" for gateway in (1, 2) for n in range(30)]
    phone = Phone([*names, *(f"site/other/{n}" for n in range(30))])
    for n, name in enumerate(names[:30]):
        phone.hear(n * 2 * MINUTE, name, kind="silent")
    phone.until(4 * HOUR)
    assert [(m.title, m.critical) for m in phone.got[1:]] == [
        ("site/gw1: 12 silent streams", False),
        ("site/gw1: 16 silent streams", True),
    ]
    reminder = phone.until(5 * HOUR)[-1]
    assert (reminder.title, len(reminder.alerts)) == ("Reminder: site/gw1: 30 silent streams", 30)
    phone = Phone(names)
    for name in names[:5]:
        phone.hear(0, name, kind="silent")
    assert [(m.title, m.critical) for m in phone.until(DAY)] == [
        ("site/gw1: 5 silent streams", False)
    ]


def test_ten_thousand_silences_are_at_most_five_messages():
    names = [f"plant/hall{n % 7}/{n}" for n in range(10_000)]
    phone = Phone(names, room=4000, restarts=False)
    for n, name in enumerate(names):
        phone.hear(n // 500 * 3, name, kind="silent")
    for n, name in enumerate(names):
        phone.hear(HOUR + n // 500 * 3, name, "cleared", kind="silent")
    assert len(phone.until(DAY)) <= 5
    assert (phone.got[-1].title, phone.got[-1].kind) == ("plant: 10,000 heard again", "success")
    assert all(len(message.body.encode()) <= 4000 for message in phone.got)


def test_warnings_beyond_the_budget_wait_for_the_digest_and_what_is_critical_does_not():
    berlin = zoneinfo.ZoneInfo("Europe/Berlin")
    phone = Phone(policy=Policy((2, DAY), datetime.time(8), berlin), remind=None)
    for n in range(5):
        phone.hear((9 + n) * HOUR, f"hall{n}/pump")
    phone.hear(15 * HOUR, "hall2/pump", "cleared")
    phone.hear(16 * HOUR, "hall3/pump", "worsened", "critical")
    *_, critical, digest = phone.until(3 * DAY)
    assert [m.at for m in phone.got] == [9 * HOUR + 1, 10 * HOUR + 1, 16 * HOUR + 1, DAY + 7 * HOUR]
    assert (critical.kind, digest.title) == ("failure", "Digest: 1 open incident, 1 ended")
    assert "hall2/pump is cleared. It began with: hall2/pump is raised" in digest.body


def test_with_no_digest_warnings_go_as_the_budget_allows():
    phone = Phone(policy=Policy((1, 6 * HOUR)))
    for n in range(3):
        phone.hear(n * HOUR, f"hall{n}/pump")
    assert outline(phone.until(DAY)) == [
        (1, "hall0/pump is raised"),
        (6 * HOUR + 1, "2 open incidents"),
    ]


def test_a_limit_never_waits_for_its_group():
    phone = Phone()
    for n in range(4):
        phone.hear(n * MINUTE, f"shop/freezer{n}", priority="critical", measure="limit")
    assert [message.at for message in phone.until(HOUR)] == [1, 61, 121, 181]


def test_reminders_double_up_to_a_day_and_have_the_present_value():
    phone = Phone()
    phone.hear(0, "freezer", priority="critical")
    phone.until(HOUR)
    phone.notes["freezer"] = "freezer is 18 °C"
    assert [round(m.at / HOUR) for m in phone.until(4 * DAY)] == [0, 4, 12, 28, 52, 76]
    assert phone.got[-1].title == "Reminder: freezer is 18 °C"


def test_reminders_stop_at_an_acknowledgement_until_it_worsens_and_pause_in_a_shelving():
    phone = Phone()
    phone.hear(0, "a", priority="critical")
    phone.until(HOUR)
    phone.dispatcher.acknowledge("a-i1")
    phone.hear(DAY, "a", "worsened", "critical")
    phone.shelved.add("a")
    phone.until(DAY + 10 * HOUR)
    phone.shelved.clear()
    assert [round(m.at / HOUR) for m in phone.until(DAY + 11 * HOUR)] == [0, 24, 34]


def test_a_streams_last_word_is_its_state():
    phone = Phone()
    phone.hear(0, "a")
    phone.hear(HOUR, "a", "cleared")
    phone.hear(HOUR, "a", number=2)
    message = phone.until(DAY)[-1]
    assert [line.partition(" (")[0] for line in message.body.splitlines()] == [
        "Earlier: a is cleared",
        "a is raised",
    ]
    assert (message.title, message.kind) == ("a is raised", "warning")


@pytest.mark.parametrize("outcome", ["new normal", "labelled", "reset"])
def test_only_a_recovery_reads_as_one(outcome):
    phone = Phone()
    phone.hear(0, "a")
    phone.hear(HOUR, "a", "cleared", outcome=outcome, note=None)
    assert phone.until(DAY)[-1][1:4:2] == ("a has no incident any more", "info")


def test_an_on_call_service_opens_and_closes_each_incident_by_itself():
    phone = Phone(policy=Policy((2, DAY), pages=True), remind=None)
    for event, at in (("raised", 0), ("cleared", HOUR)):
        for name in ("site/a", "site/b"):
            phone.hear(at, name, event)
    assert [(m.incident, m.kind) for m in phone.until(2 * HOUR)] == [
        (f"site/{name}-i1", kind) for kind in ("warning", "success") for name in "ab"
    ]


def test_after_a_burst_messages_are_paced_and_merged():
    phone = Phone(remind=None)
    for n in range(60):
        phone.hear(2 * n, f"hall{n}/pump", priority="critical")
    assert len(phone.until(HOUR)) == BURST + 4
    assert all(m.at - (a.began - MIDNIGHT) <= PACE for m in phone.got for a in m.alerts)
    assert sum(len(message.alerts) for message in phone.got) == 60


def test_what_does_not_fit_is_named_and_then_counted():
    for room, end in ((900, "s48, s49."), (200, "more: see tailfence events")):
        phone = Phone(room=room)
        for n in range(50):
            phone.hear(0, f"s{n}", kind="silent", note="x\ny")
        (message,) = phone.until(HOUR)
        assert message.body.startswith(r"s0 is silent; x\ny (s0, since 2026-01-01 00:00 UTC).")
        assert (message.body.endswith(end), len(message.body) <= room) == (True, True)


def test_beyond_the_most_that_can_wait_ended_incidents_are_counted(monkeypatch):
    monkeypatch.setattr(dispatcher, "MOST_ENDED", 2)
    phone = Phone(policy=Policy((0, DAY), datetime.time(8)))
    for n in range(5):
        phone.hear(n * HOUR, f"s{n}")
        phone.hear(n * HOUR + 60, f"s{n}", "cleared")
    (digest,) = phone.until(2 * DAY)
    assert digest.body.endswith("And 3 more: see tailfence events")


def test_a_clock_that_is_set_back_holds_nothing_up():
    phone = Phone(restarts=False)
    phone.hear(300 * DAY, "a", priority="critical")
    phone.dispatcher.due(phone.now)
    assert phone.dispatcher.due(MIDNIGHT) is None
    assert phone.dispatcher.due(MIDNIGHT + 1).is_critical


STEPS = st.tuples(
    st.sampled_from([0, 1, 40, 400, 3000, 30_000]),
    st.sampled_from([f"site/{level}/{n}" for level in "ab" for n in range(4)]),
    st.sampled_from(["anomaly", "silent"]),
    st.sampled_from(["warning", "warning", "critical", "cleared"]),
)


@settings(max_examples=80)
@given(st.lists(STEPS, max_size=40), st.integers(1, 3), st.booleans(), st.booleans())
def test_nothing_is_dropped_and_the_budget_holds(steps, count, has_digest, pages):
    policy = Policy(
        (count, DAY), datetime.time(8) if has_digest and not pages else None, pages=pages
    )
    phone = Phone({stream for _, stream, *_ in steps}, policy)
    now, numbers, last, limits = 0, {}, {}, []
    for place, (wait, stream, kind, step) in enumerate(steps):
        now, is_new = now + wait, (stream, kind) not in numbers
        number = numbers.setdefault((stream, kind), place)
        event = "raised" if is_new else "cleared" if step == "cleared" else "worsened"
        priority = "critical" if step == "critical" and kind == "anomaly" else "warning"
        phone.hear(now, stream, event, priority, number, kind=kind, measure="limit")
        last[incident := f"{stream}-i{number}"] = now, event == "cleared"
        limits += [(now, incident)] * (priority == "critical")
        if event == "cleared":
            del numbers[stream, kind]
    sent = phone.until(now + 45 * DAY)
    for incident, (at, is_over) in last.items():
        told = [a.is_open for m in sent if m.at >= at for a in m.alerts if a.incident == incident]
        assert told[-1] != is_over
    for at, incident in limits:
        soon = (m for m in sent if at <= m.at <= at + PACE + 1)
        assert any(alert.incident == incident for message in soon for alert in message.alerts)
    costly = (
        m
        for m in sent
        if not (
            m.critical
            or m.title.startswith("Digest")
            or (pages and not any(a.is_open for a in m.alerts))
        )
    )
    times = [message.at for message in costly]
    assert all(later - first >= DAY for first, later in zip(times, times[count:], strict=False))
    assert not phone.dispatcher.waiting
