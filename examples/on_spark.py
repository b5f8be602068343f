"""Watch a stream of messages on Spark. It needs Java 17 or later, and `pip install '.[spark]'`.

A folder of files stands in for Kafka here. docs/deployment.md has that source.
"""

import json
import os
import random
import sys
import tempfile
from datetime import UTC, datetime

from pyspark.sql import SparkSession

from streams.spark import watch

SCHEMA = "topic string, payload binary, time timestamp"

os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
spark = SparkSession.builder.config("spark.sql.shuffle.partitions", 2).getOrCreate()

noise, messages = random.Random(0), []
for t in range(1000):
    sample = {"pressure": noise.gauss(8, 0.1) - 2 * (900 <= t < 920)}
    time = datetime.fromtimestamp(1_800_000_000 + t, UTC)
    messages.append(("plant/pump", json.dumps(sample).encode(), time))

with tempfile.TemporaryDirectory() as folder:
    spark.createDataFrame(messages, SCHEMA).write.parquet(f"{folder}/messages")
    events = watch(spark.readStream.schema(SCHEMA).parquet(f"{folder}/messages"), None)
    sink = events.writeStream.option("checkpointLocation", f"{folder}/checkpoint")
    sink.trigger(availableNow=True).start(f"{folder}/events", "parquet").awaitTermination()
    for event in spark.read.parquet(f"{folder}/events").orderBy("time").collect():
        print(event.time, event.stream, event.event, event.note or "")
