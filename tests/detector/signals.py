"""Streams to judge."""

import numpy as np
from scipy.signal import lfilter

from detector import Detector


def process(count, channels=2, seed=0, pole=0.7):
    """Correlated channels with memory, driven by Laplace noise."""
    rng = np.random.default_rng(seed)
    mixing = np.eye(channels) + 0.3 * rng.normal(size=(channels, channels))
    return lfilter([1], [1, -pole], rng.laplace(size=(count, channels)) @ mixing, axis=0)


def detector_for(rows, **settings):
    return Detector(list("abcdefghijkl"[: rows.shape[1]]), **settings)


def judge(rows, times=None, **settings):
    rows = rows.reshape(len(rows), -1)
    return detector_for(rows, **settings).process_many(rows, times)


def story(verdicts):
    return [event.event for event in verdicts.events]


def raised(verdicts):
    return [event for event in verdicts.events if event.event == "raised"]


def notices(verdicts):
    return [event for event in verdicts.events if event.event in ("raised", "worsened")]
