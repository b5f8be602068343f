"""Healthy rows that were recorded apart, as the stages with a memory take them."""

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import KERNEL, Job, compiled, state
from detector.pipeline.stream import Stream

REFITS = 10  # of the relations, on the way


@state
class _Training(Job):
    stream: Stream
    rows: Matrix
    times: Vector

    @compiled
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        for t in range(start, stop):
            after_gap = t > 0 and self.times[t] - self.times[t - 1] > self.stream.pace.gap
            self.stream.observe(self.rows[t], self.times[t], after_gap)
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        return self.stream.cost(stop - start)


def learn(stream: Stream, rows: Floats, times: Floats) -> None:
    """Nobody is told of them."""
    KERNEL.run(_Training(stream=stream, rows=rows, times=times), 0, len(rows))


def learn_all(stream: Stream, rows: Floats, times: Floats) -> None:
    """With the refits that would have fallen between them."""
    job, step = _Training(stream=stream, rows=rows, times=times), len(rows) // REFITS + 1
    for start in range(0, len(rows), step):
        KERNEL.run(job, start, min(start + step, len(rows)))
        if stream.novelty:
            stream.novelty.refit()
