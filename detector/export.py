"""A learned estimator as a model in the stream's own units."""

from typing import Any

import numpy as np

from detector import kernel as k
from detector.life import Life
from detector.model import Model


def learned_model(life: Life) -> Model:
    """With no sensor noise, and the residual as process noise on the first states, the plant's
    Kalman predictor is the autoregression."""
    judge = life.judge
    if judge is None or judge.lore.model is None:
        raise ValueError("no model has been learned" + " yet: it is warming up" * (judge is None))
    kalman, p = judge.kalman, judge.outputs
    centre, scale = judge.channels[k.CENTRE], judge.channels[k.SCALE]
    outputs, inputs = judge.columns[:p], judge.columns[p : judge.width]
    B, D = kalman.B / scale[p:], scale[:p, None] * kalman.D / scale[p:]
    extras: dict[str, Any] = {"B": B, "D": D} if len(inputs) else {}
    offset = centre[:p] + scale[:p] * kalman.offset - D @ centre[p:]
    if (season := life.baseline.season) and life.settings.season:
        profile = season.profile[:, judge.columns[: judge.width]]
        profile[:, np.isin(judge.columns[: judge.width], life.baseline.counters)] = 0
        extras[life.settings.season] = profile
    return Model(
        A=kalman.A,
        C=scale[:p, None] * kalman.C,
        L=kalman.L / scale[:p],
        Sigma_w=kalman.C.T @ kalman.Sigma_r @ kalman.C,
        Sigma_v=np.zeros((p, p)),
        offset=offset,
        drift=kalman.drift - B @ centre[p:],
        outputs=[life.channels[j] for j in outputs],
        inputs=[life.channels[j] for j in inputs],
        counters=[life.channels[j] for j in life.baseline.counters],
        **extras,
    )
