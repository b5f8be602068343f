"""The live streams: each one, the table of all, and readings through them."""

from streams.service.live.judging import Judging
from streams.service.live.solving import Solving
from streams.service.live.stream import LiveStream
from streams.service.live.table import StreamTable
from streams.service.live.traces import Traces

__all__ = ["Judging", "LiveStream", "Solving", "StreamTable", "Traces"]
