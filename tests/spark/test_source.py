"""What a Spark task does, with no Spark."""

import itertools
import json
import math

import msgspec
import pytest

from streams.config import Config
from streams.named import moment
from streams.spark.frames import _settings
from streams.spark.source import Row, advance
from tests.spark import plant
from tests.streams.feeds import T, packed
from tests.streams.test_service import samples


def rows(payloads, first=0, topic=b"t"):
    return [Row(T + first + t, topic, packed(payload)) for t, payload in enumerate(payloads)]


def through(config, batches, state=None):
    events, problems = [], []
    for batch in batches:
        state, made, met = advance(config, state, batch)
        events, problems = events + list(map(json.loads, made)), problems + met
    return state, events, {problem["cause"]: problem["count"] for problem in problems}


def test_the_events_are_those_of_replay_however_the_batches_are_cut(cli, tmp_path):
    (path := tmp_path / "c.toml").write_text(plant.CONFIG)
    every = [Row(time, topic.encode(), data) for s in plant.messages() for topic, data, time in s]
    cuts = [*range(40), *range(40, len(every), 431), len(every)]
    _, events, problems = through(Config(path), (every[a:b] for a, b in itertools.pairwise(cuts)))
    assert (plant.ordered(events), problems) == (plant.replayed(cli, tmp_path, path), {})


def test_with_no_timers_a_stay_is_told_by_the_next_sample_and_a_will_on_its_own_topic():
    door = [Row(T + 600 * n, b"door", b"open" if n % 2 else b"closed") for n in range(200)]
    state, events, _ = through(Config(), [door])
    _, (raised,), _ = through(Config(), [[Row(T + 600 * 230, b"door", b"closed")]], state)
    assert (events, raised["measure"]) == ([], "stay")
    assert 600 * 201 < moment(raised) - T < 600 * 203
    _, (raised,), _ = through(Config(), [rows([b"Online", b"Offline"], topic=b"tele/plug/LWT")])
    assert (raised["stream"], raised["kind"]) == ("tele/plug/LWT", "silent")


def test_messages_of_one_time_are_judged_by_their_own_times():
    feed = [x | {"time": T + t} for t, x in enumerate([*samples(600), *samples(5, 1, 50)])]
    at_once = [Row(T, b"t", packed(x)) for x in reversed(feed)]
    assert through(Config(), [at_once])[1] == through(Config(), [rows(feed)])[1] != []


def test_a_level_that_proves_lively_does_so_across_batches():
    feed = rows({"a": x["a"], "battery": 50 + x["b"]} for x in samples(100))
    states = [through(Config(), batches)[0] for batches in ([feed], ([row] for row in feed))]
    whole, singly = (
        msgspec.msgpack.decode(msgspec.msgpack.decode(s)["streams"]["t"]) for s in states
    )
    assert whole["keys"]["lively"] == singly["keys"]["lively"] == ["battery"]


def test_bad_messages_are_counted_and_the_rest_go_on():
    bad = [Row(T, b"t", b"{"), Row(T, b"t", None), Row(T, b"", b"1"), Row(math.nan, b"t", b"1")]
    _, events, problems = through(Config(), [bad + rows([*samples(600), *samples(5, 1, 50)])])
    assert [event["event"] for event in events] == ["raised"]
    assert problems == {
        "not valid JSON": 1,
        "an empty payload": 1,
        "a message with no topic or no time": 2,
    }


def test_only_the_configs_topics_are_watched_and_never_our_own():
    feed = [*samples(600), *samples(5, 1, 50)]
    batches = [rows(feed, topic=topic) for topic in (b"plant/a", b"office", b"tailfence/state/x")]
    _, events, _ = through(Config(None, {"topic": ["plant/#", "tailfence/#"]}), batches)
    assert [event["stream"] for event in events] == ["plant/a"]


@pytest.mark.parametrize("topic", [b"office", b"tailfence/state/x", b"spBv1.0/a/NDATA/b", b""])
def test_a_topic_that_is_left_out_gets_no_state(topic):
    config = Config(None, {"topic": "plant/#"})
    assert through(config, [rows(samples(5), topic=topic)])[0] is None
    memory = {"undecided:": {"last": {}, "rows": {}, "doubts": {}}}
    released = msgspec.msgpack.encode({"version": 2, "memory": memory})
    assert through(config, [rows(samples(5), topic=topic)], released)[0] is None


def test_a_topic_that_is_left_out_later_keeps_what_it_has_learned():
    state, _, _ = through(Config(), [rows(samples(600))])
    state, _, _ = through(Config(None, {"topic": "other"}), [rows(samples(5), 600)], state)
    assert through(Config(), [rows(samples(5, 1, 50), 605)], state)[1][0]["event"] == "raised"


def test_a_stream_that_starts_anew_gets_other_ids():
    feed = [*samples(600), *samples(5, 1, 50)]
    state, first, _ = through(Config(), [rows(feed)])
    _, changed, _ = through(Config(None, {"ignore": "b"}), [rows(feed, 605)], state)
    assert [event["event"] for event in changed] == ["cleared", "raised"]
    damaged = msgspec.msgpack.decode(state)
    damaged["streams"]["t"] = damaged["streams"]["t"][:-9]
    _, anew, problems = through(Config(), [rows(feed, 605)], msgspec.msgpack.encode(damaged))
    assert problems == {"a stream could not be loaded, and starts anew": 1}
    assert first[0]["id"] not in (changed[1]["id"], anew[0]["id"])


def test_a_newer_checkpoint_and_a_join_are_refused(tmp_path):
    with pytest.raises(ValueError, match="version 3; this release reads 2"):
        advance(Config(), msgspec.msgpack.encode({"version": 3, "streams": 0}), [])
    (path := tmp_path / "c.toml").write_text('[join.both]\ntopics = ["a", "b"]\nperiod = "1s"')
    with pytest.raises(ValueError, match="no join"):
        _settings(path)
