"""Topics: the filters that we watch, and the names under which we publish."""

from streams.topics.filters import matches, overlap, pruned, require_filter
from streams.topics.index import TopicIndex
from streams.topics.names import owner, publishable
from streams.topics.outlets import HOME_ASSISTANT_STATUS, Outlets

__all__ = [
    "HOME_ASSISTANT_STATUS",
    "Outlets",
    "TopicIndex",
    "matches",
    "overlap",
    "owner",
    "pruned",
    "publishable",
    "require_filter",
]
