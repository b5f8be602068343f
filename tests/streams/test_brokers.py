"""Getting to a broker: TLS, logins, WebSockets, refusals, and brokers that are not there."""

import subprocess
from datetime import datetime

import pytest
import trustme

from benchmarks.rig import Client, Service, free_port, until
from streams.config import BrokerSettings
from streams.errors import Failure
from streams.mqtt import Link
from streams.mqtt.embedded import embedded_broker


@pytest.fixture
def attempt(cli, tmp_path):
    """Publish one sample, which takes a whole connection."""
    (tmp_path / "one.csv").write_text("a\n1\n")
    return lambda url, *flags: cli("publish", tmp_path / "one.csv", "--broker", url, *flags)


@pytest.fixture
def certificates(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    issued = {
        "server": authority.issue_cert("127.0.0.1"),
        "misnamed": authority.issue_cert("other.test"),
    }
    issued |= {
        "client": authority.issue_cert("client.test"),
        "expired": authority.issue_cert("client.test", not_after=datetime(2001, 1, 1)),
        "foreign": trustme.CA().issue_cert("client.test"),
    }
    for name, certificate in issued.items():
        certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")

    def listener(name, more=""):
        port, pem = free_port(), tmp_path / f"{name}.pem"
        options = f"listener {port} 127.0.0.1\ncafile {tmp_path}/ca.pem\ncertfile {pem}\nkeyfile {pem}\n{more}\n"
        return f"mqtts://127.0.0.1:{port}", options

    return listener


def test_tls_and_client_certificates(mosquitto, certificates, attempt, stack, tmp_path):
    (plain, a), (misnamed, b), (mutual, c) = (
        certificates("server"),
        certificates("misnamed"),
        certificates("server", "require_certificate true"),
    )
    broker, trust = (
        mosquitto("allow_anonymous true\n" + a + b + c),
        ("--ca-file", tmp_path / "ca.pem"),
    )
    assert attempt(plain, *trust).status == attempt(misnamed, "--insecure").status == 0
    for refused in (attempt(plain), attempt(misnamed, *trust)):
        assert (refused.status, "certificate is not trusted" in refused.err) == (1, True)
    for flags in (trust, (*trust, "--cert-file", tmp_path / "foreign.pem")):
        refused = attempt(mutual, *flags)
        assert (refused.status, "client certificate" in refused.err) == (1, True)
    client = stack.enter_context(Client(broker.port, "tailfence/#"))
    stack.enter_context(
        Service(
            mutual, tmp_path, client, "--topic", "t", *trust, "--cert-file", tmp_path / "client.pem"
        )
    )
    client.send("t", *range(300))
    assert client.await_samples("t", 300)["samples"] == 300


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (None, "it wants a client certificate"),
        ("foreign", "refused the client certificate: it does not know who signed it"),
        ("expired", "refused the client certificate: certificate expired"),
    ],
)
def test_a_client_certificate_that_is_refused_ends_a_first_start(
    mosquitto, certificates, tmp_path, name, cause
):
    url, options = certificates("server", "require_certificate true\ntls_version tlsv1.3")
    mosquitto("allow_anonymous true\n" + options)
    files = {"ca_file": f"{tmp_path}/ca.pem", "cert_file": name and f"{tmp_path}/{name}.pem"}
    with pytest.raises(Failure, match=cause):
        Link(BrokerSettings(broker=url, **files), ["t"], patient=True).wait_until_online()


def test_each_connection_reads_the_certificate(mosquitto, certificates, stack, tmp_path, caplog):
    url, options = certificates("server", "require_certificate true")
    mosquitto("allow_anonymous true\n" + options)
    good = (ours := tmp_path / "client.pem").read_bytes()
    settings = BrokerSettings(broker=url, ca_file=f"{tmp_path}/ca.pem", cert_file=str(ours))
    stack.callback((link := Link(settings, ["t"], patient=True)).close)
    link.wait_until_online()

    def connect_with(certificate, outcome):
        link.close()
        ours.write_bytes(certificate)
        until(lambda: link.poll(0.05) and outcome())

    connect_with(good[:100], lambda: link.online)
    assert "client.pem: can't load the certificate" in caplog.text
    connect_with((tmp_path / "expired.pem").read_bytes(), lambda: "expired; retry" in caplog.text)
    connect_with(good, lambda: link.online)


def test_passwords_and_refused_publishes(mosquitto, attempt, stack, tmp_path):
    subprocess.run(
        ["mosquitto_passwd", "-b", "-c", tmp_path / "passwd", "watcher", "s3cret"], check=True
    )
    (tmp_path / "acl").write_text(
        "user watcher\ntopic readwrite tailfence/status\ntopic readwrite t\n"
    )
    (tmp_path / "password").write_text("s3cret\r\n")
    broker = mosquitto(f"password_file {tmp_path}/passwd\nacl_file {tmp_path}/acl")
    login = ("--username", "watcher", "--password-file", tmp_path / "password")
    assert attempt(broker.url, *login, "--topic", "t").status == 0
    assert "refused to publish: Not authorized" in attempt(broker.url, *login, "--topic", "x").err

    flags = ("--topic", "t", "--username", "watcher")
    wrong = stack.enter_context(
        Service(broker.url, tmp_path, None, *flags, env={"TAILFENCE_PASSWORD": "wr0ng"})
    )
    client = stack.enter_context(Client(broker.port, "tailfence/#", login=("watcher", "s3cret")))
    right = stack.enter_context(
        Service(broker.url, tmp_path, client, *flags, env={"TAILFENCE_PASSWORD": "s3cret"})
    )
    client.send("t", 1)
    until(lambda: "refused to publish a state: Not authorized" in right.output)
    assert wrong.child.wait(30) == 1
    assert "refused the login: Not authorized" in wrong.output
    assert "wr0ng" not in wrong.output
    assert "s3cret" not in right.output


def test_websockets_the_fall_back_to_3_1_1_and_a_refused_subscription(cli, stack, tmp_path):
    port = free_port()
    more = f'websocket {{ listen: "127.0.0.1:{port}", no_tls: true }}\nno_auth_user: u\n'
    more += 'authorization { users: [{user: u, password: p, permissions: {subscribe: {deny: "secret"}}}] }'
    url = stack.enter_context(embedded_broker(more))
    client = stack.enter_context(Client(int(url.rpartition(":")[2]), "tailfence/#"))
    running = stack.enter_context(
        Service(f"ws://127.0.0.1:{port}/mqtt", tmp_path, client, "--topic", "#")
    )
    client.send("t", *range(300))
    assert client.await_samples("t", 300)["samples"] == 300
    assert "with MQTT 3.1.1" in running.output
    assert {topic for topic in client.latest if "/state/" in topic} == {"tailfence/state/t"}
    refused = cli("check", "--broker", url, "--topic", "secret")
    assert (refused.status, "refused the subscription to secret" in refused.err) == (1, True)


def test_an_unreachable_broker_gets_one_line_and_retries(broker, client, stack, tmp_path):
    broker.stop()
    running = stack.enter_context(Service(broker.url, tmp_path, None, "--topic", "t"))
    until(lambda: running.output)
    with pytest.raises(subprocess.TimeoutExpired):
        running.child.wait(1.5)
    (line,) = running.output.splitlines()
    assert f"broker {broker.url}: can't reach it: Connection refused; retrying" in line
    broker.start()
    until(client.onlines)
