"""A standalone master with two workers. `make test-spark` runs this, and it needs Java."""

import json
import runpy

import psutil
import pytest

from benchmarks.cluster import MESSAGES, Cluster, start_query, write
from benchmarks.rig import until
from streams.spark import watch
from tests.conftest import ROOT
from tests.spark import plant
from tests.streams.feeds import T

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


def test_every_port_is_on_loopback(cluster):
    children = psutil.Process().children(recursive=True)
    sockets = [s for child in children for s in child.net_connections() if s.status == "LISTEN"]
    assert {s.laddr.ip.removeprefix("::ffff:") for s in sockets} == {"127.0.0.1"}


def test_a_frame_of_another_shape_is_refused(cluster, tmp_path):
    source = cluster.spark.readStream.schema("topic string, value binary, time timestamp")
    with pytest.raises(ValueError, match=r"needs a column payload \(binary\), and has topic"):
        watch(source.parquet(str(tmp_path)), None)
    with pytest.raises(ValueError, match="streaming"):
        watch(cluster.spark.createDataFrame([], MESSAGES), None)


def test_a_lost_worker_and_a_restart_change_no_event(cluster, cli, tmp_path):
    (config := tmp_path / "c.toml").write_text(plant.CONFIG)
    seconds, spark = plant.messages(), cluster.spark

    def send(start, stop, *bad):
        batch = [*(message for second in seconds[start:stop] for message in second), *bad]
        write(tmp_path / f"in/{start}.parquet", reversed(batch))

    bad = [("plant/pump", b"{", T), ("odd", b"\xff", T), ("odd", None, T), (None, b"1", T)]
    send(0, 480, *bad, ("big", b" " * 3_000_000, T), ("tank/1", b"1", None))
    query = start_query(spark, tmp_path, config)
    query.processAllAvailable()
    metrics = query.recentProgress[0].observedMetrics["tailfence"]
    assert (metrics["messages"], metrics["skipped"]) == (5 * 480 + 6, 6)
    assert "not valid JSON" in metrics["causes"]

    send(480, 700)
    until(lambda: spark.sparkContext.statusTracker().getActiveJobsIds(), what="the micro-batch")
    cluster.kill(cluster.workers[0])
    query.processAllAvailable()
    until(lambda: cluster.executors == 1)

    send(700, 950)
    until((tmp_path / "checkpoint/offsets/2").exists, what="the micro-batch")
    query.stop()
    assert not (tmp_path / "checkpoint/commits/2").exists()
    send(950, plant.COUNT)
    query = start_query(spark, tmp_path, config)
    query.processAllAvailable()
    query.stop()

    # Read as a sink's output, which leaves out the files of tasks that were not committed.
    lines = spark.read.text(str(tmp_path / "out")).collect()
    events = [json.loads(line.value) for line in lines]
    assert plant.ordered(events) == plant.replayed(cli, tmp_path, config)


def test_a_topic_that_is_not_text_fails_no_task(cluster, tmp_path):
    spark = cluster.spark
    made = spark.sql(
        "select cast(unhex('74ff') as string) topic, unhex('3530') payload, now() time"
    )
    made.write.parquet(str(tmp_path / "in"))
    (config := tmp_path / "c.toml").write_text('[streams."#".channel."value"]\nhigh = 40')
    query = start_query(spark, tmp_path, config)
    query.processAllAvailable()
    query.stop()
    assert [row.stream for row in spark.read.json(str(tmp_path / "out")).collect()] == ["t\ufffd"]


def test_a_topic_that_is_left_out_gets_no_state(cluster, tmp_path):
    (config := tmp_path / "c.toml").write_text('topic = ["plant/#"]')
    write(tmp_path / "in/0.parquet", [(topic, b"1", T) for topic in ("plant/a", "hall", "office")])
    query = start_query(cluster.spark, tmp_path, config)
    query.processAllAvailable()
    query.stop()
    assert query.recentProgress[0].stateOperators[0].numRowsTotal == 1


def test_the_example(cluster, capfd):
    runpy.run_path(str(ROOT / "examples/on_spark.py"))
    assert "plant/pump raised" in capfd.readouterr().out
