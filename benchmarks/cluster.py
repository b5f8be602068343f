"""A standalone Spark master with two workers on loopback, and a query on it."""

import contextlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from benchmarks.rig import Process, free_port, until

LOOPBACK = "127.0.0.1"
MESSAGES = "topic string, payload binary, time timestamp"


class Cluster(contextlib.ExitStack):
    """`spark` is a session on it. The master's and the workers' pages can't be turned off."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._url = folder, f"spark://{LOOPBACK}:{free_port()}"

    def __enter__(self) -> "Cluster":
        import pyspark

        self._launcher = Path(pyspark.__file__).parent / "bin/spark-class"
        os.environ.update(SPARK_LOCAL_IP=LOOPBACK, PYSPARK_PYTHON=sys.executable)
        try:
            self.master = self._start("master.Master", "--port", self._url.rpartition(":")[2])
            until(lambda: "elected leader" in self.master.output, 120, "the master")
            self.workers = [self.start_worker(), self.start_worker()]
            self.spark = self._session()
            until(lambda: self.executors == 2, 120, "two executors")
        except BaseException:
            self.close()
            raise
        return self

    @property
    def executors(self) -> int:
        return len(self.spark.sparkContext._jsc.sc().statusTracker().getExecutorInfos()) - 1

    def start_worker(self) -> Process:
        work = self._folder / f"work{free_port()}"
        flags = "--cores", 1, "--memory", "1g", "--work-dir", work
        return self._start("worker.Worker", *flags, self._url)

    def kill(self, daemon: Process) -> None:
        """With its executors and their Python processes, as when a machine is lost."""
        import psutil

        if daemon.child.poll() is None:
            parent = psutil.Process(daemon.child.pid)
            for process in [parent, *parent.children(recursive=True)]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            daemon.child.wait()

    def _start(self, role: str, *flags) -> Process:
        command = [self._launcher, f"org.apache.spark.deploy.{role}", "--host", LOOPBACK]
        env = {
            "SPARK_HOME": str(self._launcher.parent.parent),
            "SPARK_DAEMON_MEMORY": "512m",
            "SPARK_LOCAL_DIRS": str(self._folder),
            "SPARK_DAEMON_JAVA_OPTS": "-Dspark.master.rest.enabled=false -XX:TieredStopAtLevel=1",
        }
        log = self._folder / f"{role}-{free_port()}.log"
        daemon = Process([*command, "--webui-port", 0, *flags], log, env)
        self.callback(self.kill, daemon)
        return daemon

    def _session(self):
        from pyspark.sql import SparkSession

        settings = {
            "spark.driver.host": LOOPBACK,
            "spark.driver.bindAddress": LOOPBACK,
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.executor.memory": "768m",
            "spark.locality.wait": "0",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.warehouse.dir": str(self._folder / "warehouse"),
        }
        spark = SparkSession.builder.master(self._url).config(map=settings).getOrCreate()
        spark.sparkContext.setLogLevel("ERROR")
        self.callback(spark.stop)
        return spark


def write(path: Path, messages: Iterable[tuple]) -> None:
    """Topics, payloads and times as a file that a query's source takes whole."""
    schema = {"topic": pl.String, "payload": pl.Binary, "time": pl.Float64}
    frame = pl.DataFrame(list(messages), schema, orient="row")
    times = (pl.col("time") * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us", "UTC"))
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.with_columns(times).write_parquet(hidden := path.with_name("." + path.name))
    hidden.rename(path)


def start_query(spark, folder: Path, config: Path | None = None, step=None):
    """From the files in `in`, each a micro-batch, to those in `out`. A `step` replaces ours."""
    from streams.spark import watch
    from streams.spark.frames import by_source

    source = spark.readStream.schema(MESSAGES).option("maxFilesPerTrigger", 1)
    messages = source.parquet(str(folder / "in"))
    events = by_source(messages, step) if step else watch(messages, config)
    sink = events.writeStream.format("json").option(
        "checkpointLocation", str(folder / "checkpoint")
    )
    return sink.start(str(folder / "out"))
