"""`tailfence demo`."""

from streams.demo.story import compile_ahead, run_demo

__all__ = ["compile_ahead", "run_demo"]
