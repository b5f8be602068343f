"""Spark's side: messages are grouped by source, and each group has its state as one blob."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streams.config import Config
from streams.errors import InputError
from streams.payloads.limits import MAX_BYTES
from streams.spark.source import Outcome, Row, advance

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame

Step = Callable[[bytes | None, Iterable[Row]], Outcome]

MESSAGE = {"topic": ("string", "binary"), "payload": ("binary", "string"), "time": ("timestamp",)}
EVENT = """
    id string, incident string, stream string, event string, kind string, time string,
    sample long, q double, threshold double, score double, measure string,
    channels array<struct<name string, value double, expected double, share double>>,
    note string, received string, repeat long, outcome string, worst double, priority string,
    title string
"""
# A row is an event in JSON, or else a count.
OUTPUT = "event string, messages long, skipped long, cause string, example string"
# All of a Sparkplug edge node's topics need its births.
EDGE_NODE = r"^(spBv1\.0/[^/]+)/[^/]+(/[^/]+).*"


def watch(messages: "DataFrame", config: str | os.PathLike[str] | None = None) -> "DataFrame":
    """The events of a streaming frame of `topic`, `payload` and `time`, for a sink in append mode.

    `config` is a config file, which is read now. A column `offset` orders messages of the same
    time. The query's progress has the observed metrics `tailfence`: `messages`, how many were
    `skipped`, the `causes`, and an `example`. Raises `ValueError` for a bad frame or config,
    and `OSError` for a file that can't be read.
    """
    _require_messages(messages)
    return by_source(messages, functools.partial(advance, _settings(config)))


def by_source(messages: "DataFrame", step: Step) -> "DataFrame":
    """The events that `step` makes of each source's state and messages."""
    from pyspark.sql import functions as sql

    topic, offset = sql.coalesce(sql.col("topic").cast("string"), sql.lit("")), sql.lit(0)
    rows = messages.select(
        # A digest, and bytes, as Arrow fails a whole task on text that is not UTF-8.
        sql.sha2(sql.regexp_replace(topic, EDGE_NODE, "$1$2"), 256).alias("source"),
        sql.col("time").cast("double"),
        (sql.col("offset") if "offset" in messages.columns else offset).alias("offset"),
        topic.cast("binary").alias("topic"),
        sql.substring(sql.col("payload").cast("binary"), 1, MAX_BYTES + 1).alias("payload"),
    )
    judge = functools.partial(_judge, step)
    made = rows.groupBy("source").applyInPandasWithState(
        lambda key, parts, state: judge(parts, state), OUTPUT, "state binary", "append", "NoTimeout"
    )
    counted = made.observe(
        "tailfence",
        *(sql.coalesce(sql.sum(n), sql.lit(0)).alias(n) for n in ("messages", "skipped")),
        sql.collect_set("cause").alias("causes"),
        sql.max("example").alias("example"),
    )
    events = counted.where(sql.col("event").isNotNull())
    return events.select(sql.from_json("event", EVENT).alias("event")).select("event.*")


def _require_messages(messages: "DataFrame") -> None:
    if not messages.isStreaming:
        raise ValueError("messages must be a streaming frame; for recordings, see tailfence replay")
    found = dict(messages.dtypes)
    for name, kinds in MESSAGE.items():
        if found.get(name) not in kinds:
            has = ", ".join(f"{column} ({kind})" for column, kind in found.items())
            raise ValueError(f"messages needs a column {name} ({kinds[0]}), and has {has}")


def _settings(path: str | os.PathLike[str] | None) -> Config:
    config = Config(None if path is None else Path(path))
    if config.joins or config.input_topics:
        raise InputError(
            f"{path}: on Spark each topic is judged alone, with no join or inputs_from"
        )
    return config


def _judge(step: Step, parts: Iterable["pd.DataFrame"], state: Any) -> Iterator["pd.DataFrame"]:
    import pandas as pd

    table = pd.concat(parts).sort_values(["time", "offset"], kind="stable")
    rows = map(Row, *(table[name].tolist() for name in Row._fields))
    outcome = step(bytes(state.get[0]) if state.exists else None, rows)
    if outcome.state is not None:
        state.update((outcome.state,))
    elif state.exists:
        state.remove()
    lines = [
        (None, len(table), 0, None, None),
        *((event, 0, 0, None, None) for event in outcome.events),
        *((None, 0, each["count"], each["cause"], each["first"]) for each in outcome.problems),
    ]
    yield pd.DataFrame(lines, columns=[field.split()[0] for field in OUTPUT.split(",")])
