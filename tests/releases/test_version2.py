"""What the second release stored: snapshots, labels, a state folder, its history, Spark's state."""

import json
from pathlib import Path

import numpy as np
import pytest

from detector import Detector
from detector.detector import HostedDetector
from streams.config import Config
from streams.history import History, Window
from streams.spark import source
from tests.detector.signals import notices
from tests.releases import stored
from tests.releases.test_releases import as_stored

V2 = Path(__file__).with_name("v2.zip.xz")
CASES = stored.read(V2)
KEPT = ("state", "active", "samples", "judged", "alarms", "incidents", "calibrations", "threshold")


def member(name):
    with stored.opened(V2) as archive:
        return archive.read(name)


@pytest.fixture
def folder(tmp_path):
    with stored.opened(V2) as archive:
        archive.extractall(tmp_path, [n for n in archive.namelist() if n.startswith("service/")])
    return tmp_path / "service"


@pytest.mark.parametrize("name", CASES)
def test_a_snapshot_keeps_its_model_its_threshold_and_its_incident(name):
    case = CASES[name]
    migrated = Detector.from_bytes(case.snapshot)
    for detector in (Detector.from_bytes(migrated.to_bytes()), migrated):
        status = as_stored(detector.status())
        assert [status[key] for key in KEPT] == [case.status[key] for key in KEPT]
        verdicts = detector.process_many(case.rows, case.times)
        for figure in ("q", "threshold", "score"):
            now, then = getattr(verdicts, figure), getattr(case, figure)
            np.testing.assert_allclose(now[:100], then[:100], 1e-5, 1e-9)
        told = [event for event in case.events if event["event"] in ("raised", "worsened")]
        assert bool(notices(verdicts)) >= bool(told)
        rises = any(e.priority == "critical" and e.event == "worsened" for e in notices(verdicts))
        assert len(notices(verdicts)) <= len(told) + 1 + rises


@pytest.mark.parametrize("name", ["on-change", "wet-before", "fitted"])
def test_a_switch_that_was_a_number_is_told_when_it_turns_on(name):
    """Dry in its only sample, wet once before, and dry beside a pump that comes and goes."""
    with stored.opened(V2.with_name("v2-switches.zip.xz")) as archive:
        detector = Detector.from_bytes(archive.read(f"{name}.snapshot"))
    n = np.arange(2000, 2300)
    warmth = np.random.default_rng(1).normal(21, 0.1, len(n))
    table = {"warmth": warmth, "leak": n < 2005, "pump": n // 3 % 2, "power": 600 * (n % 40 < 20)}
    rows = np.column_stack([table[channel] for channel in detector.channels])
    (told,) = notices(detector.process_many(rows, 1_767_225_600 + 600 * n))
    assert (told.time, told.note[:10]) == (1_767_225_600 + 600 * 2000, "leak is on")


def test_labels_and_limits_go_on_and_routine_stays_quiet():
    (rows, times), detector = (
        stored.machine(),
        HostedDetector.from_bytes(member("taught/health.snapshot")),
    )
    assert detector.labels == {1: "fault", 2: "normal"}
    rows[26_000:26_040, 1] += 60
    rows[27_000:27_040, 1] -= 60
    rows[28_000, 2] = stored.LIMIT + 1
    told = notices(detector.process_many(rows[20_000:], times[20_000:]))
    assert [event.sample for event in told] == [26_000, 28_000]


def test_an_open_incident_stays_open_until_its_fault_ends_and_takes_a_label():
    (rows, times), detector = (
        stored.machine(),
        HostedDetector.from_bytes(member("taught/incident.snapshot")),
    )
    rows[20_100:20_400, 2] -= 90
    events = detector.process_many(rows[20_100:], times[20_100:]).events
    worsened, cleared = (event for event in events if event.incident)
    assert (worsened.incident, worsened.priority) == (4, "critical")  # that release had none
    assert (cleared.event, cleared.incident) == ("cleared", 4)
    assert 20_400 < cleared.sample < 20_600
    detector.label(4, "fault")
    rows[:40, 2] -= 90
    assert notices(detector.process_many(rows[:40], times[-1] + 60 * np.arange(1, 41)))


def test_a_state_folder_goes_on(client, service, folder):
    running = service("--config", folder / "config.toml", "--state", folder / "state")
    names = [f"{kind}/{moment}" for kind in stored.KINDS for moment in stored.MOMENTS]
    for name in names:
        state, before = client.await_samples(name, 1), CASES[name].status
        assert [state[key] for key in KEPT] == pytest.approx([before[key] for key in KEPT])
    assert "the settings changed" not in running.output
    earlier = {event["id"] for event in json.loads((folder / "events.json").read_text())}
    for name in names:
        client.send(name, *stored.payloads(CASES[name].rows[:10], CASES[name].times[:10]))
    for name in names:
        client.await_samples(name, CASES[name].status["samples"] + 10)
    assert [event for event in client.events() if event["id"] not in earlier] == []


def test_the_history_has_each_sample(folder):
    history = History(folder / "state", 10**8, 1e12, batch=-1)
    drawn, (rows, times) = history.read("learned/incident", [], Window()), stored.feed("learned")
    history.close()
    count = stored.MOMENTS["incident"]
    assert drawn["time"] == times[:count].tolist()
    np.testing.assert_array_equal(np.transpose([*drawn["channels"].values()]), rows[:count])


def test_sparks_state_goes_on_with_its_incident():
    rest = stored.spark_rows(stored.MOMENTS["incident"], 800)
    _, events, problems = source.advance(Config(None, stored.COMMON), member("spark/state"), rest)
    *_, raised = json.loads(member("spark/events.json"))
    (cleared,) = map(json.loads, events)
    assert (cleared["event"], cleared["incident"], problems) == ("cleared", raised["incident"], [])
