"""`tailfence demo`."""

from streams.demo.story import run_demo

__all__ = ["run_demo"]
