"""Where jobs run: here, on this machine's cores, or on a Dask cluster. The results are the same."""

import contextlib
import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from streams.errors import Failure, InputError, located
from streams.recordings import OutOfOrder, Recording
from streams.replay.job import Job, Result, run_job, run_job_remotely

LONG = 8 << 20  # bytes: less is done before another process would have started


def run_jobs(
    jobs: list[Job], folder: Path, workers: int | None, scheduler: str | None
) -> list[Result]:
    """One result for each job, in their order."""
    size = sum(job.path.stat().st_size for job in jobs if job.path.is_file())
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = (cores or 1) if size > LONG else 1
    with _progress_bar(size > LONG) as show:
        if scheduler:
            return _gathered(jobs, _on_dask(jobs, scheduler, show))
        shares = _shared_out(jobs, workers)
        if workers > 1 and len(shares) > 1:
            return _gathered(jobs, _on_cores(shares, folder, workers, show))

        def show_part(done: int, part: float) -> None:
            show((done + part) / len(jobs))

        return [
            run_job(job, folder, functools.partial(show_part, done))
            for done, job in enumerate(jobs)
        ]


def _shared_out(jobs: list[Job], workers: int) -> list[Job]:
    """With fewer files than workers, each worker reads a file and judges a share of its streams."""
    count = workers // len(jobs)
    return [
        dataclasses.replace(job, share=(share, shares))
        for job in jobs
        for shares in [count if count > 1 and _has_many_streams(job) else 1]
        for share in range(1, shares + 1)
    ]


def _has_many_streams(job: Job) -> bool:
    with contextlib.suppress(InputError, OSError, OutOfOrder):
        return (
            next(Recording(job.path, job.config, job.name, job.label).blocks()).stream != job.name
        )
    return False


def _on_cores(
    jobs: list[Job], folder: Path, workers: int, show: Callable[[float], None]
) -> list[Result]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, as_completed

    context = multiprocessing.get_context("spawn")  # a fork would copy polars' threads' locks
    with ProcessPoolExecutor(min(workers, len(jobs)), context) as pool:
        futures = [pool.submit(run_job, job, folder) for job in jobs]
        try:
            for done, _ in enumerate(as_completed(futures), start=1):
                show(done / len(jobs))
        finally:
            pool.shutdown(cancel_futures=True)
    return list(map(_result_of, jobs, futures))


def _on_dask(jobs: list[Job], address: str, show: Callable[[float], None]) -> list[Result]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install tailfence with its dask extra") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise Failure(f"can't reach a Dask scheduler at {address}: {error}") from None
    with client:
        jobs = _shared_out(jobs, max(len(client.nthreads()), 1))
        futures = client.map(run_job_remotely, jobs, pure=False)
        for done, _ in enumerate(dask.as_completed(futures), start=1):
            show(done / len(jobs))
        return list(map(_result_of, jobs, futures))


def _result_of(job: Job, future: Any) -> Result:
    try:
        result: Result = future.result()
    except Exception as error:  # a worker can die in any way, and the other files still count
        return Result({"file": job.shown}, error=f"the worker failed: {located(error)}")
    return result


def _gathered(jobs: list[Job], results: list[Result]) -> list[Result]:
    by_file: dict[str, Result] = {}
    for result in results:
        first = by_file.setdefault(result.file["file"], result)
        if first is not result:
            first.streams += result.streams
            first.error = first.error or result.error
    return [by_file[job.shown] for job in jobs]


@contextlib.contextmanager
def _progress_bar(long: bool) -> Iterator[Callable[[float], None]]:
    if not (long and sys.stderr.isatty()):
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Replaying", total=1)
        yield lambda share: bar.update(task, completed=share)
