"""The live streams: each one, the table of all, and readings through them."""

from streams.service.live.background import BackgroundJudging
from streams.service.live.card import Card
from streams.service.live.judging import Judging
from streams.service.live.last_states import LastStates
from streams.service.live.shelves import Shelves
from streams.service.live.solving import Solving
from streams.service.live.stream import LiveStream
from streams.service.live.summary import ODD, counts, summary
from streams.service.live.table import PACKED_FROM, StreamTable

__all__ = [
    "ODD",
    "PACKED_FROM",
    "BackgroundJudging",
    "Card",
    "Judging",
    "LastStates",
    "LiveStream",
    "Shelves",
    "Solving",
    "StreamTable",
    "counts",
    "summary",
]
