"""Recordings through the detector: one job a file, on this machine's cores or on Dask."""
