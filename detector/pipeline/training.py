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
    refits: bool = False  # after each run

    @compiled
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        stream, novelty = self.stream, self.stream.novelty
        for t in range(start, stop):
            row, time = self.rows[t], self.times[t]
            if novelty is not None and novelty.lacks_room(row, time):
                return t, False
            stream.wait(time, False)
            stream.observe(row, time, t > 0 and time - self.times[t - 1] > stream.pace.gap)
            stream.plan()
        if self.refits and novelty is not None:
            novelty.refit()
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        return self.stream.cost(stop - start, self.times[stop - 1])

    def take(self, start: int, stop: int) -> None:
        while start < stop and (start := KERNEL.run(self, start, stop)[0]) < stop:
            self.stream.make_room()


def learn(stream: Stream, rows: Floats, times: Floats) -> None:
    """Nobody is told of them."""
    _Training(stream=stream, rows=rows, times=times).take(0, len(rows))


def learn_all(stream: Stream, rows: Floats, times: Floats) -> None:
    """With the refits that would have fallen between them."""
    job = _Training(stream=stream, rows=rows, times=times, refits=True)
    step = len(rows) // REFITS + 1
    for start in range(0, len(rows), step):
        job.take(start, min(start + step, len(rows)))
    stream.hold.release()
