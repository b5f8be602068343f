"""Notifications, to a real HTTP server and a real SMTP server."""

import contextlib
import email
import email.policy
import json
import re
import signal
import sqlite3
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import requests
from aiosmtpd.controller import Controller

from benchmarks.rig import free_port, until
from streams.config import Config
from streams.named.titles import title_of
from streams.notify import Message, Routes, Target
from streams.notify.allowance import BURST
from streams.service.clock import Moment
from streams.service.live import Shelves, StreamTable
from streams.service.publishing import Notifier
from streams.store import store
from tests.streams.test_service import samples
from tests.streams.test_web import MARKUP, get

SECRET = "hunter2hunter2"


class Hook(contextlib.AbstractContextManager):
    """A webhook that answers with `status`, once `answering` is set."""

    def __init__(self):
        self.taken, self.tries, self.status, self.answering = [], 0, 200, threading.Event()
        self.answering.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.tries += 1
                hook.answering.wait(60)
                hook.taken += [body] * ((status := hook.status) == 200)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"json://user:{SECRET}@127.0.0.1:{self._server.server_port}/{SECRET}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def text(self):
        return "\n".join(body["message"] for body in self.taken)

    def __exit__(self, *error):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()


class Mailbox:
    def __init__(self, stack):
        self.mails, self._stack, self._port = [], stack, free_port()
        self.url = f"mailto://127.0.0.1:{self._port}?from=plant@example.org&to=me@example.org"

    def open(self):
        (server := Controller(self, "127.0.0.1", self._port)).start()
        self._stack.callback(server.stop)

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def hook(stack):
    return stack.enter_context(Hook())


@pytest.fixture
def limited(tmp_path):
    """A config by which any reading above 10 is an incident at once."""

    def write(text=""):
        path = tmp_path / "config.toml"
        path.write_text(f'topic = ["#"]\n{text}\n[streams."#".channel."*"]\nhigh = 10\n')
        return path

    return write


@pytest.mark.slow
def test_both_kinds_of_target_are_told_across_a_kill(
    stack, hook, client, service, limited, tmp_path
):
    mailbox, port, hook.status = Mailbox(stack), free_port(), 503
    (tmp_path / "urls").write_text(f"# the night shift\n{mailbox.url}\n")
    flags = "--config", limited('notify_file = "urls"'), "--state", tmp_path / "state"
    running = service(*flags, "--http", port, env={"TAILFENCE_NOTIFY": hook.url})
    client.send(f"plant/{MARKUP}", {"flow": 1}, {"flow": 12})
    (raised,) = until(client.events)
    shown = until(lambda: (text := get(port, "/api/streams")[1]).count("1 waiting") == 2 and text)
    assert "it answered with status 503" in shown
    assert "tailfence_notification_failures_total 0" not in get(port, "/metrics")[1]
    running.stop(signal.SIGKILL)

    hook.status = 200
    mailbox.open()
    running.start()
    (body,), (mail,) = until(lambda: hook.taken), until(lambda: mailbox.mails)
    sentence = f"{title_of(f'plant/{MARKUP}')}: flow is 12, above its limit of 10"
    link = f"http://127.0.0.1:{port}/#incident={raised['incident']}"
    assert (body["message"].startswith(sentence), body["message"].endswith(link)) == (True, True)
    assert (mail["Subject"], f"plant/{MARKUP}" in body["message"]) == (sentence, True)
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().split() == body["message"].split()

    until(lambda: "tailfence_notifications_waiting 0" in get(port, "/metrics")[1])
    client.send(f"plant/{MARKUP}", *[{"flow": 1}] * 12)
    until(lambda: len(hook.taken) == len(mailbox.mails) == 2)
    assert ("flow is back at 1" in hook.taken[1]["title"], hook.taken[1]["type"]) == (
        True,
        "success",
    )
    assert running.stop() == 0
    stored = b"".join(path.read_bytes() for path in (tmp_path / "state").iterdir())
    assert SECRET not in running.output + shown + stored.decode("latin-1")


def test_a_target_that_hangs_holds_up_nothing_and_then_gets_the_flood_as_one(
    stack, hook, broker, client, running, limited
):
    slow = stack.enter_context(Hook())
    slow.answering.clear()
    service = running(broker.url, limited(), notify=(slow.url, hook.url))
    client.send("first", 11)
    until(lambda: slow.tries and hook.taken)
    for stream in range(150):
        client.paho.publish(f"plant/{stream}", b"11", 1)
    until(lambda: len(client.events()) == 151 and hook.text.count("above its limit") == 151)
    assert (slow.taken, len(hook.taken) <= BURST) == ([], True)
    slow.answering.set()
    until(lambda: len(slow.taken) == 2 and not service.status.gauges["notifications_waiting"])
    assert slow.taken[1]["title"] == "plant: 150 open incidents"


def test_filters_shelving_and_a_url_that_is_put_right(
    stack, hook, broker, client, running, limited, cli, tmp_path
):
    boiler, state = stack.enter_context(Hook()), tmp_path / "state"
    wrong = f"json://127.0.0.1:{free_port()}"
    tables = 'notify = "{}"\n[streams."boiler/#"]\nnotify = ["{}"]\n[streams."lab/#"]\nnotify = []'
    service = running(broker.url, limited(tables.format(hook.url, wrong)), state=str(state))
    client.send("pump", 1)
    until(lambda: service.samples("pump"))
    assert cli("shelve", "pump", "--state", state).status == 0
    for topic in ("pump", "lab/scale", "boiler/top"):
        client.send(topic, 11)
    until(lambda: "boiler/top" in hook.text and service.status.counts["notification_failures"])
    limited(tables.format(hook.url, boiler.url))
    service.reload.set()
    until(lambda: boiler.taken)
    assert (hook.text.count("above its limit"), boiler.text) == (1, hook.text)
    assert cli("shelve", "pump", "--for", "off", "--state", state).status == 0
    until(lambda: "pump is 11, above its limit" in hook.text)
    assert len(boiler.taken) == 1


def test_a_flag_sends_a_test(hook, cli, monkeypatch):
    monkeypatch.setenv("HOOK", hook.url)
    done = cli(
        "run",
        "--notify-test",
        "--notify",
        "$HOOK",
        "--notify",
        f"json://127.0.0.1:{free_port()}/{SECRET}",
    )
    assert (done.status, hook.taken[0]["title"]) == (1, "A test from tailfence")
    assert done.out.splitlines() == [
        "URL 1 of HOOK (JSON): sent",
        "notify 2 (JSON): it can't be reached, does not answer, or refuses the login",
    ]
    assert SECRET not in done.err


@pytest.mark.parametrize(
    "flags",
    [
        ["--notify", f"nosuch://{SECRET}"],
        ["--notify", SECRET],
        ["--notify", f"slack://{SECRET}"],
        ["--notify", "$NO_SUCH_VARIABLE"],
        ["--notify-file", f"json://127.0.0.1/{SECRET}"],
        ["--notfy", f"json://127.0.0.1/{SECRET}"],
        ["--config", f'notify = [["json://127.0.0.1/{SECRET}"]]'],
        [],
    ],
)
def test_a_bad_target_is_refused_and_not_shown(cli, flags, tmp_path):
    if "--config" in flags:
        (tmp_path / "c.toml").write_text(flags[1])
        flags = ["--config", tmp_path / "c.toml"]
    done = cli("run", "--notify-test", *flags)
    assert (done.status, SECRET in done.out + done.err) == (2, False)


@pytest.mark.parametrize(
    "url",
    ["slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ", f"discord://{'1' * 24}/{'t' * 64}"],
)
def test_a_name_pings_nobody_in_a_chat(url, monkeypatch):
    """Their hosts are fixed, so the request is caught before it leaves."""
    sent, answer = [], SimpleNamespace(status_code=200, content=b"ok", text="ok", headers={})
    monkeypatch.setattr(requests.Session, "request", lambda *_, **more: sent.append(more) or answer)
    name = "<!channel> @everyone <@1234> <https://example.org|click>"
    assert Target(url, "a chat").send(Message(name, name, "failure")) is None
    payload = json.dumps(json.loads(sent[0]["data"]), ensure_ascii=False)
    assert ("channel" in payload, "<" in payload, "@everyone" in payload) == (True, False, False)


def test_a_name_is_no_markup_in_a_mail_that_is_html(stack):
    (mailbox := Mailbox(stack)).open()
    assert (
        Target(mailbox.url + "&format=html", "mail").send(Message(MARKUP, MARKUP, "info")) is None
    )
    html = mailbox.mails[0].get_body(("html",)).get_content()
    assert ("<img" in html, "&lt;img" in html) == (False, True)


@pytest.mark.slow
def test_a_reminder_comes_across_a_kill_and_stops_at_ack(
    hook, client, service, limited, cli, tmp_path
):
    state, port = ("--state", tmp_path / "state"), free_port()
    running = service(
        "--config", limited(), "--remind", "2s", "--notify", hook.url, "--http", port, *state
    )
    client.send("shop/freezer", 11)
    until(lambda: hook.taken)
    client.send("shop/freezer", 19, 17)
    client.await_samples("shop/freezer", 3)
    running.stop(signal.SIGKILL)
    before = len(hook.taken)
    running.start()
    reminder = until(lambda: [m for m in hook.taken[before:] if "Reminder" in m["title"]])[0]
    assert reminder["type"] == "failure"
    assert re.match(
        "freezer is 17, above its limit of 10, for .*, at worst 19", reminder["message"]
    )

    assert cli("ack", "shop/freezer", *state).status == 0
    running.stop(signal.SIGKILL)
    running.start()
    client.send("lab/oven", 12)  # whose reminders are the clock, and by now come more often
    until(lambda: "oven" in hook.text)
    since = len(hook.taken)
    until(lambda: sum("Reminder: oven" in m["title"] for m in hook.taken) == 2)
    assert not any("freezer" in message["message"] for message in hook.taken[since:])


@pytest.mark.slow
def test_a_digest_holds_all_that_waited_across_a_kill(hook, client, service, tmp_path):
    def start(digest):
        flags = "--topic", "+/#", "--notify", hook.url, "--notify-rate", "1/day", "--http", port
        return service(*flags, "--digest", f"{digest:%H:%M}", "--state", tmp_path / "state")

    port, names, now = free_port(), [f"hall{n}/pump" for n in range(4)], datetime.now(UTC)
    running = start(now + timedelta(hours=12))
    for name in names:
        client.send(name, *samples(600), *samples(3, 1, 50))
        until(lambda name=name: hook.taken and client.state(name).get("active"))
    until(lambda: "tailfence_notifications_waiting 3" in get(port, "/metrics")[1])
    assert "still waiting" in get(port, f"/api/why?name={names[1]}")[1]
    until(lambda: len(deferred(tmp_path / "state")) == 3)
    running.stop(signal.SIGKILL)
    assert [message["type"] for message in hook.taken] == ["warning"]

    with sqlite3.connect(tmp_path / "state/state.db") as database:  # a day passes
        query = "SELECT * FROM memory WHERE key LIKE 'allowance %'"
        ((key, value),) = database.execute(query).fetchall()
        earlier = store._unpack(value) | {"deferred": now.timestamp() - 86_400}
        database.execute("REPLACE INTO memory VALUES (?, ?)", (key, store._pack(earlier)))
    database.close()
    start(now + timedelta(hours=12))
    _, digest = until(lambda: len(hook.taken) == 2 and hook.taken)
    assert digest["title"] == "Digest: 3 open incidents"
    assert [name in digest["message"] for name in names] == [False, True, True, True]
    until(lambda: "tailfence_notifications_waiting 0" in get(port, "/metrics")[1])


def deferred(folder):
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as database:
        rows = database.execute("SELECT value FROM memory WHERE key LIKE 'alert %'").fetchall()
    return [alert for (value,) in rows if (alert := store._unpack(value))["deferred"]]


def test_what_version_2_had_waiting_is_sent_to_those_who_lack_it(stack, hook):
    other = stack.enter_context(Hook())
    config = Config(None, {"notify": (hook.url, other.url)})
    sentence = "a/pump has an incident: flow is 12 (2026-12-20 08:15 UTC)."
    item = {
        "stream": "a/pump",
        "incident": "x-i1",
        "headline": "",
        "sentence": sentence,
        "is_over": False,
    }
    waiting = {"item": item, "topic": "a/pump", "delivered": [Target(other.url, "").key]}
    now = Moment(1.8e9, 0)
    sender = Notifier({"notification:7": waiting}, StreamTable(config, [], Shelves({}, now)))
    sender.configure(Routes(config), now)
    sender.finish(lambda: now.after(2), None)
    assert (
        until(lambda: hook.text)
        == "a/pump has an incident: flow is 12 (a/pump, since 2026-12-20 08:15 UTC)."
    )
    assert (other.taken, sender.changes()["notification:7"]) == ([], None)
