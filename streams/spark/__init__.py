"""Live streams on Spark's Structured Streaming. It needs the `spark` extra."""

from streams.spark.frames import watch

__all__ = ["watch"]
