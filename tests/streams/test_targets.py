"""What each kind of target is sent. A request to a service's own host is caught before it leaves."""

import json
import re
import signal
import socket
import threading
from types import SimpleNamespace

import jinja2
import pytest
import requests
from aiosmtpd.controller import Controller
from apprise.url import URLBase
from markdown import markdown

from benchmarks.rig import free_port, until
from streams.config import Config
from streams.notify import Message, Routes, Target, targets
from streams.service.publishing.home_assistant import discovery
from streams.topics import Outlets

LINK = "http://127.0.0.1:8080/#incident=pump_1-2"
UUID = "01234567-89ab-cdef-0123-456789abcdef"
DISCORD, MATTERMOST = f"discord://{'1' * 24}/{'t' * 64}", "mmost://127.0.0.1/token"
NTFY, JSON = "ntfy://127.0.0.1/plant?mode=private", "json://127.0.0.1"
SMS = f"twilio://AC{'a' * 32}:{'b' * 32}@15551230000/15551230001"


@pytest.fixture
def wire(monkeypatch):
    """The requests that were made. `answer` gives the status for each."""
    wire = SimpleNamespace(sent=[], answer=lambda request: 200, content=b'{"requestId": "r"}')

    def send(session, request, **_):
        wire.sent.append(request)
        response = requests.Response()
        response.status_code, response._content = wire.answer(request), wire.content
        return response

    monkeypatch.setattr(requests.Session, "send", send)
    monkeypatch.setattr(URLBase, "throttle", lambda *_, **__: None)
    return wire


def field(name):
    return lambda request: json.loads(request.body)[name]


def sms_text(request):
    return requests.utils.unquote(re.search("Body=([^&]*)", request.body)[1].replace("+", " "))


def lines(count, line="Kühlhaus_[2] is at −3 °C, usually −20 °C."):
    return Message("Incidents in the Kühlhaus", "\n".join([line] * count), "failure")


@pytest.mark.parametrize(
    ("url", "counted", "limit"),
    [
        (NTFY, lambda request: request.body.encode(), 4096),
        (DISCORD, field("content"), 2000),
        (MATTERMOST, field("text"), 4000),
        (SMS, sms_text, 160),
        (JSON, field("message"), 30_000),
    ],
)
def test_what_fits_is_taken_whole_and_what_does_not_is_cut(wire, url, counted, limit):
    target = Target(url, "it")
    most = next(count for count in range(1, 1000) if not target.fits(lines(count + 1)))
    assert target.send(lines(most)) is target.send(lines(1, "é*" * 20_000 + f" {LINK}")) is None
    whole, cut = map(counted, wire.sent)
    assert limit - 80 < len(whole) <= limit
    assert limit - 10 < len(cut) <= limit
    assert str(whole).count("usually") == most
    assert (LINK in str(cut), "http" in str(cut)) == (url != SMS, url != SMS)


@pytest.mark.parametrize(
    ("url", "status", "content"),
    [(JSON, 413, b""), (JSON, 400, b""), (NTFY, 400, b'{"code": 40014}')],
)
def test_a_target_that_refuses_a_size_gets_less(wire, url, status, content):
    wire.answer, wire.content = lambda request: status if len(request.body) > 1000 else 200, content
    target = Target(url, "it")
    assert target.fits(lines(40))
    assert target.send(lines(40)) == f"it answered with status {status}"
    assert not target.fits(lines(40))
    assert None in [target.send(lines(40)) for _ in range(3)]
    assert not target.fits(lines(40))


def test_room_comes_back_if_the_size_was_not_the_cause(wire):
    target, wire.answer = Target(JSON, "it"), lambda request: 400
    assert all(target.send(lines(40)) for _ in range(10))
    assert (target.fits(lines(1)), target.fits(lines(10))) == (True, False)
    wire.answer = lambda request: 200
    assert (target.send(lines(1)), target.fits(lines(40))) == (None, True)


@pytest.mark.parametrize("people", ["to=gone@a.org,me@a.org", "to=me@a.org&cc=gone@a.org"])
def test_mail_to_two_of_whom_one_is_refused_is_taken_with_a_warning(wire, stack, people):
    refused, delivered = {"gone@a.org"}, []

    class Server:
        async def handle_RCPT(self, server, session, envelope, address, options):
            envelope.rcpt_tos += [address] * (address not in refused)
            return "550 no such user" if address in refused else "250 OK"

        async def handle_DATA(self, server, session, envelope):
            delivered.extend(envelope.rcpt_tos)
            return "250 OK"

    (server := Controller(Server(), "127.0.0.1", free_port())).start()
    stack.callback(server.stop)
    target = Target(f"mailto://127.0.0.1:{server.port}?from=plant@a.org&{people}", "mail")
    assert (target.send(lines(1)), delivered) == (None, ["me@a.org"])
    assert "a recipient was refused" in target.warning
    refused.add("me@a.org")
    assert target.send(lines(1)) is not None
    refused.clear()
    assert (target.send(lines(1)), target.warning) == (None, None)


@pytest.mark.parametrize(("status", "is_taken"), [(400, True), (429, False), (503, False)])
def test_one_of_two_numbers_is_given_up_only_if_it_is_refused_for_good(wire, status, is_taken):
    wire.answer = lambda request: status if "15551230002" in request.body else 201
    target = Target(f"{SMS}/15551230002", "it")
    assert (target.send(lines(1)) is None, bool(target.warning)) == (is_taken, is_taken)


def genie(request):
    if closed := re.search(r"/alerts/([^/]+)/close\?identifierType=alias$", request.url):
        return closed[1], "close"
    return field("alias")(request), "open"


# The URL, the field that names an alert, and the field and value that close it.
PAGERS = [
    ("splunk://route@key", "entity_id", "message_type", "RECOVERY"),
    ("victorops://route@key/plant?action=critical", "entity_id", "message_type", "RECOVERY"),
    ("pagerduty://route@key", "dedup_key", "event_action", "resolve"),
    ("pagerduty://route@key?action=map&dedup=plant", "dedup_key", "event_action", "resolve"),
    ("opsgenie://key/@ann/@bob?region=eu", None, None, "close"),
    ("jira://key?entity=plant", None, None, "close"),
    (f"firehydrant://{'a' * 32}", "idempotency_key", "status", "CLOSED"),
    (f"goalert://127.0.0.1/{UUID}", "dedup", "action", "close"),
    (f"ilert://il1api{'a' * 32}", "alertKey", "eventType", "RESOLVE"),
    (f"incidentio://{'A' * 26}/token", "deduplication_key", "status", "resolved"),
    ("opsimate://token@127.0.0.1", "id", "status", "resolved"),
    ("pagertree://int_abcdefghi", "id", "event_type", "resolve"),
    ("signl4://secret", "X-S4-ExternalID", "X-S4-Status", "resolved"),
    (f"squadcast://{'a' * 40}", "event_id", "status", "resolve"),
]


@pytest.mark.parametrize(("url", "key", "verb", "closing"), PAGERS)
def test_each_incident_opens_and_closes_its_own_alert(wire, url, key, verb, closing):
    def told(target, kind, incident):
        assert target.send(Message("A pump", f"It is {kind}.", kind, incident)) is None
        (request,), wire.sent = wire.sent, []
        body = json.loads(request.body)
        assert body.get(verb) != "WARNING"
        name, action = (body[key], body.get(verb)) if key else genie(request)
        return name, action == closing

    target, restarted = Target(url, "it"), Target(url, "it")
    (first, closed), (second, too) = told(target, "failure", "a-1"), told(target, "warning", "b-1")
    assert (target.pages, first == second, closed, too) == (True, False, False, False)
    assert told(target, "failure", "a-1") == (first, False)
    assert told(restarted, "success", "a-1") == (first, True)
    assert told(restarted, "info", "b-1") == (second, True)
    test, closed = told(restarted, "info", "")
    assert (test in (first, second), closed) == (False, False)
    assert (restarted.send(Message("All", "is well", "success")), wire.sent) == (None, [])


@pytest.mark.parametrize(
    "url", [f"spike://{'a' * 32}", "betterstack://token", f"xmatters://key@plant/{UUID}"]
)
def test_where_no_alert_can_be_closed_a_clearing_opens_none(wire, url):
    target = Target(url, "it")
    causes = [target.send(Message("A", "pump", kind, "a-1")) for kind in ("failure", "success")]
    assert (target.pages, causes, len(wire.sent)) == (True, [None, None], 1)
    assert not Target(JSON, "it").pages


@pytest.mark.parametrize(
    ("url", "text"),
    [
        (DISCORD, field("content")),
        (MATTERMOST, field("text")),
        (f"{NTFY}&format=markdown", field("message")),
    ],
)
def test_a_name_is_no_markdown_and_our_link_stays_one(wire, url, text):
    name = "[label](https://a.org) ![x](//a.org) **b** _i_ `c` \\[l](//a.org) http://a/[l](//a.org)"
    assert Target(url, "it").send(Message(f"# {name}", f"- {name}\n{LINK}", "failure")) is None
    sent = text(wire.sent[0])
    assert set(re.findall(r"<(\w+)", markdown(sent))) == {"p"}
    assert ("https://a.org" in sent, sent.endswith(f"\n{LINK}")) == (False, True)


def test_comments_and_commas_in_a_list_of_urls(tmp_path):
    (path := tmp_path / "urls").write_text(
        f"{JSON}/a # was {JSON}/old\n{JSON}/b,\n , {JSON}/c, {JSON}/d, # {JSON}/old\n"
        f"{JSON}/e\t#{JSON}/old\n  # {JSON}/old\n{MATTERMOST}?to=#plant,#night #ours\n,\n"
    )
    wanted = [*(f"{JSON}/{name}" for name in "abcde"), f"{MATTERMOST}?to=#plant,#night"]
    found = Routes(Config(None, {"notify_file": str(path)})).targets
    assert list(found) == [Target(url, "it").key for url in wanted]


def test_a_target_that_never_answers_is_given_up(wire, stack, monkeypatch):
    stack.callback((over := threading.Event()).set)
    wire.answer = lambda request: over.wait() and 200
    monkeypatch.setattr(targets, "DEADLINE", 0.05)
    assert "does not answer" in Target(JSON, "it").send(lines(1))
    until(lambda: wire.sent)


@pytest.mark.slow
def test_a_target_that_hangs_does_not_keep_the_process_alive(stack, client, service, tmp_path):
    listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    (config := tmp_path / "c.toml").write_text('[streams."#".channel."*"]\nhigh = 10\n')
    url = f"{JSON}:{listener.getsockname()[1]}?rto=600"
    running = service("--config", config, "--topic", "pump", "--notify", url)
    client.send("pump", 11)
    stack.enter_context(listener.accept()[0])
    assert running.stop(signal.SIGTERM) == 0


def test_home_assistant_s_brief_attributes_change_only_with_the_incident():
    sensor = discovery(Outlets("tailfence", None), "pump", "brief")
    template = jinja2.Template(sensor["json_attributes_template"])
    calm = {"active": False, "priority": None, "title": "Pump", "samples": 5, "score": 1.0}
    later = calm | {"samples": 6, "score": 2.0, "last_seen": "now", "reason": "familiar"}
    raised = later | {"active": True, "priority": "critical"}
    shown = [json.loads(template.render(value_json=state)) for state in (calm, later, raised)]
    assert (shown[0] == shown[1], shown[2]["priority"]) == (True, "critical")
