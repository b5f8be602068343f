"""A learned estimator as a model in the stream's own units."""

from typing import Any

import numpy as np

from detector.pipeline.stream import Stream
from detector.plant import Model


def learned_model(stream: Stream) -> Model:
    """With no sensor noise, and the residual as process noise on the first states, the plant's
    Kalman predictor is the autoregression."""
    fit, baseline = stream.fit, stream.baseline
    if fit is None or fit.estimator.autoregression is None:
        raise ValueError("no model has been learned" + " yet: it is warming up" * (fit is None))
    kalman, p, columns = fit.estimator.kalman, fit.sample.outputs, fit.sample.columns
    centre, scale, outputs, inputs = fit.sample.centre, fit.sample.scale, columns[:p], columns[p:]
    B, D = kalman.B / scale[p:], scale[:p, None] * kalman.D / scale[p:]
    extras: dict[str, Any] = {"B": B, "D": D} if len(inputs) else {}
    offset = centre[:p] + scale[:p] * kalman.offset - D @ centre[p:]
    if (season := baseline.season) and stream.settings.season:
        profile = season.profile[:, columns]
        profile[:, np.isin(columns, baseline.counters.columns)] = 0
        extras[stream.settings.season] = profile
    return Model(
        A=kalman.A,
        C=scale[:p, None] * kalman.C,
        L=kalman.L / scale[:p],
        Sigma_w=kalman.C.T @ fit.estimator.innovation.Sigma_r @ kalman.C,
        Sigma_v=np.zeros((p, p)),
        offset=offset,
        drift=kalman.drift - B @ centre[p:],
        outputs=[stream.channels[j] for j in outputs],
        inputs=[stream.channels[j] for j in inputs],
        counters=[stream.channels[j] for j in baseline.counters.columns],
        **extras,
    )
