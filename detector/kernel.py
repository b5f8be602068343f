"""The recursion that every sample passes through: estimate, score, debounce, learn.

It is plain loops over arrays that `Judge` owns, so that the same source runs interpreted or under
Numba with the same bits. Whatever is rare stops the loop and is done outside, in NumPy.

Three measures are quadratic forms: q in the residual r, and two shifts in exponentially weighted
means of r. Each has a level, which the share TAIL of healthy samples exceed, and is scaled by that
to q's. The largest is the one statistic that is calibrated and compared with the threshold, so
together they keep one rate.

An episode begins with TROUBLE alarms in a row, whether or not they raise an incident. The model
learns nothing from GUARD samples before one until HOLD samples after it. Nor does the threshold, if
the episode is long or its alarms are SUSTAINED. It does learn a lone spike or a brief flicker: if
those recur, they are the heavy tail that the promise is about.
"""

import math

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats, Ints

WEIGHTS = (1.0, 0.2, 0.04)  # of the newest residual, in each measure
MEASURES = ("q", "shift", "slow shift", "stuck")
STUCK = 3
OUTLYING = 3.0  # a residual counts in the fit as if q were at most this many levels
WINDUP = 1.2  # a shift is held to this score, so that it falls soon after its cause has gone
GROSS = 10.0  # the model learns nothing from a sample with such a score
WILD = 1000.0  # one sample with such a score does not move the estimate
TROUBLE, SUSTAINED, GUARD, HOLD, BRIEF = 3, 4, 10, 30, 40
RECENT = 17  # slots: the guard, the longest order, and the sample itself
GOLDEN = (math.sqrt(5) - 1) / 2
HUGE = 1e100

# Why `run` returned.
DONE, INCOMPLETE, TOGGLED, LESSON, LASTING = range(5)
# Columns of `out`. AGE is the episode's, and the expected values follow.
Q, THRESHOLD, SCORE, MEASURE, AGE, EXPECTED = range(6)
# Rows of `channels`. RESIDUAL and the two after it are the vectors of the three measures.
CENTRE, SCALE, LAST, REPEATS, MOST_REPEATS, PREDICTED, RESIDUAL, FAST, SLOW = range(9)
# Entries of `knobs`, which `run` only reads. GAIN has one for each measure.
ALPHA, RATE, CAP, ON_DELAY, OFF_DELAY, QUIET_BELOW, SPIKE, DUE, LONG, LEARNS = range(10)
STRIDE, PULL, LAGS, TAIL, GAIN = range(10, 15)
# Entries of `counts`. LEVEL and VALUE have one for each measure.
ACTIVE, EVIDENCE, RUN, QUIET, TROUBLED, EPISODE, SINCE, KEPT, KEPT_ALARMS, MARK = range(10)
STEP, LEARNED, UNLINKED, WAS_WILD, ALARMS, NEWS, FAULTY, LEVEL = range(10, 18)
VALUE = LEVEL + 3


def run(
    rows: Floats,
    out: Floats,
    stop: int,
    filtered: bool,
    columns: Ints,
    entries: Ints,
    transition: Floats,
    vector: Floats,
    whiten: Floats,
    channels: Floats,
    knobs: Floats,
    counts: Floats,
    recent: Floats,
    gram: Floats,
    spreads: Floats,
    kept: NDArray[np.float32],
) -> tuple[int, int]:
    """Judge up to `stop` rows, and return how many it did and why it stopped.

    If `filtered`, the caller has run the estimator for the one row and has set its residual.
    """
    p, width = whiten.shape[1], channels.shape[1]
    for t in range(stop):
        for j in range(p):
            if not (filtered or abs(rows[t, columns[j]]) < HUGE):
                return t, INCOMPLETE
        for j in range(width, len(columns)):
            if abs(rows[t, columns[j]]) < HUGE:
                counts[NEWS] = 1
        slot = recent[int(counts[STEP]) % RECENT]
        stuck = _take(rows[t], columns, p, channels, slot)
        if not filtered:
            _predict(slot, entries, transition, vector, channels, p)
        statistic, measure = _score(whiten, channels, knobs, counts)
        if stuck > 1 and min(stuck, WINDUP) * knobs[ALPHA] > statistic:
            statistic, measure = min(stuck, WINDUP) * knobs[ALPHA], STUCK
        score = statistic / knobs[ALPHA]
        wild = counts[VALUE] > WILD * knobs[ALPHA] and not counts[WAS_WILD]
        counts[WAS_WILD] = counts[VALUE] > WILD * knobs[ALPHA]
        for j in range(p):
            if wild or slot[j] != slot[j]:
                slot[j] = channels[PREDICTED, j]
        if not filtered:
            _advance(slot, entries, transition, vector, p)
        toggled = _debounce(score, measure, knobs, counts)
        _keep(statistic, score, knobs, counts, kept)
        if score > GROSS:
            counts[UNLINKED] = knobs[LAGS] + 1  # it would be a lever in the fit, as a regressor too
        _learn(slot, channels, knobs, counts, recent, gram, spreads)

        out[t, Q], out[t, THRESHOLD], out[t, SCORE] = counts[VALUE], knobs[ALPHA], score
        out[t, MEASURE], out[t, AGE] = measure, counts[EPISODE]
        for j in range(p):
            expected = channels[CENTRE, j] + channels[SCALE, j] * channels[PREDICTED, j]
            out[t, EXPECTED + columns[j]] = expected
        if toggled:
            return t + 1, TOGGLED
        if counts[EPISODE] >= knobs[LONG]:
            return t + 1, LASTING
        if lesson_due(knobs, counts):
            return t + 1, LESSON
    return stop, DONE


def lesson_due(knobs: Floats, counts: Floats) -> bool:
    """Enough scores are kept, or so many of them alarmed that the audit should not wait."""
    many_alarms = counts[KEPT_ALARMS] > 12 + 2 * knobs[RATE] * counts[KEPT]
    ready = counts[KEPT] >= knobs[DUE] + GUARD or (many_alarms and counts[KEPT] > 2 * GUARD)
    return bool(ready and not counts[EPISODE])


def _take(row: Floats, columns: Ints, p: int, channels: Floats, slot: Floats) -> float:
    """Standardise a row into its slot. Returns the most stuck output's run over its limit."""
    stuck = 0.0
    for j in range(channels.shape[1]):
        value = row[columns[j]]
        if not abs(value) < HUGE:
            value = math.nan if j < p else channels[LAST, j]
        elif value == channels[LAST, j]:
            channels[REPEATS, j] += 1
            stuck = max(stuck, channels[REPEATS, j] / channels[MOST_REPEATS, j])
        else:
            # A run that ended near or under the limit was natural, and sets a longer one.
            run, limit = channels[REPEATS, j], channels[MOST_REPEATS, j]
            if run and limit < 4 * run < 8 * limit:
                channels[MOST_REPEATS, j] = 4 * run
            channels[LAST, j], channels[REPEATS, j] = value, 0
        slot[j] = (value - channels[CENTRE, j]) / channels[SCALE, j]
    return stuck


def _predict(
    slot: Floats, entries: Ints, transition: Floats, vector: Floats, channels: Floats, p: int
) -> None:
    """ŷ = C x̂ + D u + offset and r = y − ŷ. `vector` holds x̂, y, u, 1, and room for the next x̂."""
    n = len(transition) - p
    for j in range(channels.shape[1]):
        vector[n + j] = slot[j]
    for j in range(p):
        channels[PREDICTED, j] = expected = _row_times(transition, entries, j, vector)
        channels[RESIDUAL, j] = min(max(slot[j] - expected, -HUGE), HUGE)


def _advance(slot: Floats, entries: Ints, transition: Floats, vector: Floats, p: int) -> None:
    """x̂ ← (A − LC) x̂ + L (y − D u − offset) + B u + drift."""
    n, following = len(transition) - p, vector[transition.shape[1] :]
    for j in range(p):
        vector[n + j] = slot[j]
    for i in range(n):
        following[i] = _row_times(transition, entries, p + i, vector)
    for i in range(n):
        vector[i] = following[i]


def _row_times(matrix: Floats, entries: Ints, i: int, vector: Floats) -> float:
    """A sparse row times a vector. `entries[i]` has the count of non-zeros, then their columns."""
    total = 0.0
    for place in range(1, entries[i, 0] + 1):
        j = np.uint64(entries[i, place])
        total += matrix[i, j] * vector[j]
    return total


def _score(whiten: Floats, channels: Floats, knobs: Floats, counts: Floats) -> tuple[float, int]:
    """The largest of the measures in the unit of q, and which it is.

    Each is a form v' Σ⁻¹ v = |W v|², where W in `whiten` is the inverse of Σ's Cholesky factor.
    """
    p = whiten.shape[1]
    r, fast, slow = channels[RESIDUAL], channels[FAST], channels[SLOW]
    q = 0.0
    for i in range(p):
        z = 0.0
        for j in range(i + 1):
            z += whiten[0, i, j] * r[j]
        q += z * z
    q = min(q, HUGE)
    shrink = math.sqrt(knobs[PULL] / q) if q > knobs[PULL] else 1.0
    fast_form = slow_form = 0.0
    for i in range(p):
        fast[i] += WEIGHTS[1] * (shrink * r[i] - fast[i])
        slow[i] += WEIGHTS[2] * (shrink * r[i] - slow[i])
        fast_z = slow_z = 0.0
        for j in range(i + 1):
            fast_z += whiten[1, i, j] * fast[j]
            slow_z += whiten[2, i, j] * slow[j]
        fast_form += fast_z * fast_z
        slow_form += slow_z * slow_z
    counts[VALUE], counts[VALUE + 1], counts[VALUE + 2] = q, fast_form, slow_form

    largest, measure = q, 0
    for i in (1, 2):
        value = counts[VALUE + i] * knobs[GAIN + i]
        if value > largest:
            largest, measure = value, i
        if value > WINDUP * knobs[ALPHA]:
            for j in range(p):
                channels[RESIDUAL + i, j] *= math.sqrt(WINDUP * knobs[ALPHA] / value)
    return largest, measure


def _debounce(score: float, measure: int, knobs: Floats, counts: Floats) -> bool:
    """Move the incident and the episode on, and say whether the incident opened or closed."""
    if score > 1:
        counts[ALARMS] += 1
        counts[RUN] += 1
        # A shift that alarms again mostly repeats its evidence, and so counts for less.
        repeated = 0 < measure < STUCK and counts[RUN] > 1
        counts[EVIDENCE] += 0.125 if repeated else 1.0
    else:
        counts[RUN] = counts[EVIDENCE] = 0
    counts[QUIET] = counts[QUIET] + 1 if score <= knobs[QUIET_BELOW] else 0
    was_active = counts[ACTIVE]
    if counts[EVIDENCE] >= knobs[ON_DELAY] or score > knobs[SPIKE]:
        counts[ACTIVE] = 1
    elif counts[QUIET] >= knobs[OFF_DELAY]:
        counts[ACTIVE] = 0

    if counts[RUN] >= TROUBLE:
        counts[TROUBLED] = 1
    elif counts[QUIET] >= GUARD:
        counts[TROUBLED] = 0
    counts[SINCE] = 0 if counts[TROUBLED] else counts[SINCE] + 1
    counts[EPISODE] = counts[EPISODE] + 1 if counts[SINCE] < HOLD else 0
    return bool(counts[ACTIVE] != was_active)


def _keep(
    statistic: float, score: float, knobs: Floats, counts: Floats, kept: NDArray[np.float32]
) -> None:
    """Keep the statistic for the threshold, and take it back if its episode looks like a fault."""
    if counts[EPISODE] == 1:
        counts[MARK], counts[FAULTY] = max(counts[KEPT] - GUARD, 0), 0
    if counts[EVIDENCE] >= SUSTAINED or counts[EPISODE] - counts[SINCE] > BRIEF + GUARD:
        counts[FAULTY] = 1
    if counts[EPISODE] and counts[FAULTY]:
        while counts[KEPT] > counts[MARK]:
            counts[KEPT] -= 1
            counts[KEPT_ALARMS] -= kept[int(counts[KEPT])] > knobs[ALPHA]
    elif counts[KEPT] < len(kept):
        kept[int(counts[KEPT])] = statistic
        counts[KEPT] += 1
        counts[KEPT_ALARMS] += score > 1


def _learn(
    slot: Floats,
    channels: Floats,
    knobs: Floats,
    counts: Floats,
    recent: Floats,
    gram: Floats,
    spreads: Floats,
) -> None:
    """Note this sample, and add the one GUARD steps back to the sums that the model is fitted on.

    A slot holds the row, the three vectors, the three values, and the sample's weight. Once
    much is known, one sample in STRIDE stands for all, picked so that no cycle is met in step.
    """
    p, width, step = spreads.shape[1], channels.shape[1], int(counts[STEP])
    stride = int(knobs[STRIDE])
    counts[STEP] += 1
    slot[-1] = 0.0
    if counts[UNLINKED]:
        counts[UNLINKED] -= 1
    elif stride == 1 or (step * GOLDEN - int(step * GOLDEN)) * stride < 1:
        slot[-1] = stride * knobs[CAP] / max(counts[VALUE], knobs[CAP])
        for i in range(3):
            slot[width + 3 * p + i] = counts[VALUE + i]
            for j in range(p):
                slot[width + i * p + j] = channels[RESIDUAL + i, j]
    old = recent[(step - GUARD) % RECENT]
    if not old[-1] or counts[SINCE] < HOLD + GUARD or not knobs[LEARNS]:
        return
    counts[LEARNED] += stride
    for i in range(3):
        _add_outer(spreads[i], old[width + i * p :], old[-1] if i == 0 else stride)
        above = old[width + 3 * p + i] > counts[LEVEL + i]
        counts[LEVEL + i] *= 1 + stride / (2 * counts[LEARNED] + 1000) * (above / knobs[TAIL] - 1)
    if len(gram) > 1:
        features = gram[-1]
        for lag in range(int(knobs[LAGS]) + 1):
            past = recent[(step - GUARD - lag) % RECENT]
            for j in range(width):
                features[1 + lag * width + j] = past[j]
        _add_outer(gram[:-1], features, old[-1])


def _add_outer(lower: Floats, vector: Floats, weight: float) -> None:
    for i in range(len(lower)):
        factor = weight * vector[i]
        for j in range(i + 1):
            lower[i, j] += factor * vector[j]
