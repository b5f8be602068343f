"""Durable state, in one SQLite file."""

from streams.store.store import Batch, Store, StoreFull

__all__ = ["Batch", "Store", "StoreFull"]
