"""Signs that a stream is misread: codes among its values, or nothing that moves."""

from dataclasses import dataclass, field

import numpy as np

from detector.arrays import Floats
from detector.prepare import are_words

FAR = 5  # a code lies this many widths of the other values away from them
FAR_BELOW_ZERO = 0.25  # or this many, if it is negative and they are not
FEWEST_OTHERS = 4  # different values
MOST_CODES, CODES_A_SIDE = 24, 3
FEWEST_CONSTANT = 30
# What a 16-bit register reads for −1 if it is taken to be unsigned, in its usual units.
WRAPS, NEAR_WRAP = 65_536 / 10.0 ** np.arange(4), 0.01


@dataclass(slots=True)
class Inspection:
    """`codes` has, for each channel, the values that lay far outside the rest, and how often.

    They are only named. One that was dropped unasked might have been the fault. `wraps` has the
    values at which channels seem to wrap around.
    """

    codes: dict[str, dict[float, int]] = field(default_factory=dict)
    constants: dict[str, float] | None = field(default_factory=dict)
    samples: int = 0
    wraps: dict[str, float] = field(default_factory=dict)

    def add(self, channels: tuple[str, ...], rows: Floats) -> None:
        """Rows of a few dozen samples or more."""
        rows = np.where(are_words(rows), np.nan, rows)
        low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
        self.samples += len(rows)
        if self.constants is not None:
            pairs = [(n, v) for n, v in zip(channels, low.tolist(), strict=True) if v == v]
            moved = (low < high).any() or any(
                self.constants.setdefault(n, v) != v for n, v in pairs
            )
            self.constants = None if moved else self.constants
        for place in np.flatnonzero((low >= 0) & (low < NEAR_WRAP * high)).tolist():
            for wrap in WRAPS[(high[place] < WRAPS) & (high[place] > (1 - NEAR_WRAP) * WRAPS)]:
                if _wraps(rows[:, place] / wrap):
                    self.wraps[channels[place]] = float(wrap)
        suspect = (low < high) & _is_round(np.array([low, high])).any(axis=0)
        if suspect.any():  # few have a hole at an end of their range: only those are looked into
            margin = FAR_BELOW_ZERO / (1 + FAR_BELOW_ZERO) * (high / 2 - low / 2)
            with np.errstate(over="ignore"):
                crowded = ((rows > low) & (rows < low + margin)).any(axis=0)
                suspect &= ~(crowded & ((rows < high) & (rows > high - margin)).any(axis=0))
        for place, name in enumerate(channels if self.codes or suspect.any() else ()):
            if suspect[place] or name in self.codes:
                self._look(name, rows[:, place])

    def notes(self) -> list[str]:
        notes = []
        found = {n: {c: k for c, k in codes.items() if k > 1} for n, codes in self.codes.items()}
        if found := {name: codes for name, codes in found.items() if codes}:
            places = [f"{c:.10g} in {n} ({k:,} times)" for n in found for c, k in found[n].items()]
            flag = ",".join(dict.fromkeys(f"{c:.10g}" for codes in found.values() for c in codes))
            notes.append(
                f"values far outside the rest keep coming, and are judged: {', '.join(places[:6])}"
                f"{', ...' * (len(places) > 6)}. If they mean no reading, give --missing {flag}"
            )
        notes += [
            f"{name} goes from near 0 to just under {wrap:.10g} and back, as a signed register "
            f"does that is read as unsigned. Mend that at the source, or give {name} a range of "
            "valid values"
            for name, wrap in list(self.wraps.items())[:CODES_A_SIDE]
        ]
        if self.constants and self.samples >= FEWEST_CONSTANT:
            notes.append(
                "every channel has been constant so far. If the readings are elsewhere in the "
                "data, see `tailfence check` for what is left out, and give --channels"
            )
        return notes

    def _look(self, name: str, column: Floats) -> None:
        values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        codes = self.codes.get(name, {})
        for code in {*codes, *_outlying(values)}:
            if times := int(counts[values == code].sum()):
                codes[code] = codes.get(code, 0) + times
        if codes:
            self.codes[name] = codes
        if sum(map(len, self.codes.values())) > MOST_CODES:  # those that came once were spikes
            recurring = {n: {c: k for c, k in cs.items() if k > 1} for n, cs in self.codes.items()}
            kept = [(name, codes) for name, codes in recurring.items() if codes][:MOST_CODES]
            self.codes = {name: dict(list(codes.items())[:MOST_CODES]) for name, codes in kept}


def _wraps(shares: Floats) -> bool:
    """Whether several different values lie just under 1 and just over 0, and none between."""
    values = np.unique(shares[~np.isnan(shares)])
    below, above = (values < NEAR_WRAP).sum(), (values > 1 - NEAR_WRAP).sum()
    return bool(min(below, above) > 1 and below + above == len(values))


def _outlying(values: Floats) -> list[float]:
    """Of different values in rising order, the few at either end that lie far from the rest."""
    found: list[float] = []
    for below in range(CODES_A_SIDE + 1):
        for above in range(CODES_A_SIDE + 1):
            ends = [*values[:below].tolist(), *values[len(values) - above :].tolist()]
            if len(values) - len(ends) < FEWEST_OTHERS or len(ends) <= len(found):
                continue
            low, high = values[[below, -1 - above]].tolist()
            reach = FAR_BELOW_ZERO if low >= 0 else FAR
            if all(
                (end < 0 and low - end > reach * (high - low))
                or max(low - end, end - high) > FAR * (high - low)
                for end in ends
            ):
                found = ends
    # Zero is far more often a machine that is off.
    return [value for value in found if value and _is_round(np.array(value))]


def _is_round(values: Floats) -> np.ndarray:
    """Whole, or with only nines after the point, as codes are."""
    fraction = np.abs(values) % 1
    return np.asarray((fraction == 0) | (np.abs(fraction - 0.9) < 1e-6) | (fraction > 0.9899))
