"""What a report shows of a stream, in bounded size: envelopes with every peak, and q's tail."""

import math
from typing import Any

import numpy as np

from calibration import quadrature
from calibration.moments import well_determined
from calibration.solve import solve
from detector import Verdicts
from detector.arrays import Floats
from detector.detector import HostedDetector
from detector.prepare import runs
from streams.history import LINES, Spans, normal_band
from streams.samples import Block

BUCKETS = 600
SHOWN_CHANNELS = 12
LEVELS = np.geomspace(1e-3, 1e9, 481)


class Sketch:
    """Each bucket has the least and the greatest of its samples; all double in width when full."""

    def __init__(self) -> None:
        self._width, self._count = 1, 0
        self._low, self._high = np.zeros((0, 0)), np.zeros((0, 0))
        self._states = Spans()
        self._tail = np.zeros(len(LEVELS) + 1, np.int64)

    @property
    def stride(self) -> int:
        """The samples for which one band may stand."""
        return max(8 * self._width, 100)

    def add(self, block: Block, values: Floats, verdicts: Verdicts, band: Floats) -> None:
        """`values` are the block's in the detector's order, and `band` is its from before them."""
        index, expected = self._count + np.arange(len(values)), verdicts.expected
        band = np.pad(
            band, ((0, 0), (0, values.shape[1] - band.shape[1])), constant_values=math.nan
        )
        lines = np.stack([values, expected, *normal_band(expected, band)], axis=2)
        times = index.astype(float) if block.times is None else block.times
        self._states.add(block.channels, times, block.values, block.words)
        labelled = 0 * index if block.labels is None else block.labels > 0
        table = np.column_stack([times, verdicts.score, labelled, lines.reshape(len(values), -1)])
        table[np.abs(table) > 1e100] = math.nan
        self._count += len(values)
        while self._count > 2 * BUCKETS * self._width:
            self._width *= 2
            self._merge(self._low, self._high, np.arange(len(self._low)) // 2)
        grown = ((0, 0), (0, table.shape[1] - self._low.shape[1]))
        low, high = (
            np.vstack([np.pad(old, grown, constant_values=math.nan), table])
            for old in (self._low, self._high)
        )
        self._merge(low, high, np.concatenate([np.arange(len(self._low)), index // self._width]))
        q = verdicts.q[~np.isnan(verdicts.q)]
        self._tail += np.bincount(np.searchsorted(LEVELS, q), minlength=len(self._tail))

    def pictures(self, detector: HostedDetector, blamed: list[str]) -> dict[str, Any]:
        """The data of the charts, with the channels that were blamed first."""
        numeric = set(detector.numeric)
        outputs = [name for name in detector.outputs if name in numeric]
        states, spans = detector.states, self._states.within(-math.inf, math.inf)
        shown = list(dict.fromkeys([*blamed, *outputs, *states]))[:SHOWN_CHANNELS]
        both = np.stack([self._low, self._high], axis=1) if self._width > 1 else self._high[:, None]
        lines = both.reshape(-1, both.shape[2]).T
        columns = {name: 3 + len(LINES) * detector.channels.index(name) for name in shown}
        first, last = self._low[:, 0].tolist(), self._high[:, 0].tolist()
        return {
            "width": self._width,
            "time": lines[0].tolist(),
            "score": _short(np.repeat(self._high[:, 1], both.shape[1])),
            "labelled": [(first[a], last[b - 1]) for a, b in runs(self._high[:, 2] > 0)],
            **{
                line: {name: _short(lines[j + place]) for name, j in columns.items()}
                for place, line in enumerate(LINES)
            },
            "shown": shown,
            "states": {name: spans[name] for name in shown if name in states and name in spans},
        } | self._tails(detector, len(outputs))

    def _merge(self, low: Floats, high: Floats, bucket: np.ndarray) -> None:
        if len(bucket):
            starts = np.flatnonzero(np.diff(bucket, prepend=-1))
            self._low, self._high = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)

    def _tails(self, detector: HostedDetector, p: int) -> dict[str, Any]:
        from scipy.special import gammaincc

        if not detector.moments or not self._tail.any():
            return {}
        unit, moments, rate = detector.moments
        shown = (unit / 100 < LEVELS) & (unit > LEVELS)
        above = 1 - np.cumsum(self._tail)[:-1] / self._tail.sum()
        law = well_determined(moments)
        levels, orders = LEVELS[shown], range(1, len(moments) + 1)
        return {
            "tail": {
                "level": _short(levels),
                "observed": _short(above[shown]),
                "bound": _short(np.array([quadrature.tail_bound(law, a / unit) for a in levels])),
                "chi2": _short(gammaincc(p / 2, levels / 2)),
            },
            "orders": [[k, unit * solve(moments[:k], rate, "quadrature")[0]] for k in orders],
        }


def _short(values: np.ndarray) -> list[float | None]:
    return [None if math.isnan(value) else float(f"{value:.7g}") for value in values.tolist()]
