"""Measurements of tailfence beside its peers. Run each as `python -m benchmarks.NAME`."""
