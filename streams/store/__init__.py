"""Durable state, in one SQLite file."""

from streams.store.memory import Memory
from streams.store.store import DAMAGE, Batch, Store, StoreFull

__all__ = ["DAMAGE", "Batch", "Memory", "Store", "StoreFull"]
