"""Durable state, in one SQLite file."""

from streams.store.memory import Memory
from streams.store.store import Batch, Store, StoreFull

__all__ = ["Batch", "Memory", "Store", "StoreFull"]
