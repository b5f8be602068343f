"""Other detectors, each asked for the same rate. All take a case and return its alarms."""

import numpy as np
from scipy import stats

from benchmarks.datasets import Case
from benchmarks.scoring import RATE


def t2_scores(case: Case) -> tuple[np.ndarray, np.ndarray, int]:
    """Hotelling's T² of the training and the judged rows, and its degrees of freedom."""
    varying = case.train.std(axis=0) > 0
    train, test = case.train[:, varying], case.test[:, varying]
    mean, deviation = train.mean(axis=0), train.std(axis=0)
    train, test = (train - mean) / deviation, (test - mean) / deviation
    precision = np.linalg.pinv(np.atleast_2d(np.cov(train.T)), rcond=1e-12, hermitian=True)
    return (
        (train @ precision * train).sum(axis=1),
        (test @ precision * test).sum(axis=1),
        varying.sum(),
    )


def t2_chi2(case: Case) -> np.ndarray:
    _, scores, p = t2_scores(case)
    return scores > stats.chi2.isf(RATE, p)


def t2_f(case: Case) -> np.ndarray:
    _, scores, p = t2_scores(case)
    n = len(case.train)
    return scores > p * (n * n - 1) / (n * (n - p)) * stats.f.isf(RATE, p, n - p)


def libspot_on_t2(case: Case) -> np.ndarray:
    import libspot

    train, test, _ = t2_scores(case)
    spot = libspot.Spot(RATE, level=0.95)
    spot.fit(train)
    return np.array([spot.step(score) == libspot.ANOMALY for score in test])


def half_space_trees(case: Case) -> np.ndarray:
    from river import anomaly, preprocessing

    gate = anomaly.QuantileFilter(anomaly.HalfSpaceTrees(seed=0), q=1 - RATE)
    model, alarms = preprocessing.MinMaxScaler() | gate, []
    for t, row in enumerate(np.vstack([case.train, case.test]).tolist()):
        x = dict(enumerate(row))
        if t >= len(case.train):
            alarms.append(gate.classify(model.score_one(x)))
        model.learn_one(x)
    return np.array(alarms, bool)


def gaussian_scorer(case: Case) -> np.ndarray:
    """One scorer a channel, each with its share of the rate."""
    from river import anomaly

    alarms, p = np.zeros(len(case.test), bool), case.test.shape[1]
    for j in range(p):
        scorer = anomaly.GaussianScorer()
        for value in case.train[:, j].tolist():
            scorer.learn_one(None, value)
        for t, value in enumerate(case.test[:, j].tolist()):
            alarms[t] |= scorer.score_one(None, value) > 1 - RATE / p
            scorer.learn_one(None, value)
    return alarms


PEERS = {
    "T², χ² limit": t2_chi2,
    "T², F limit": t2_f,
    "libspot on T²": libspot_on_t2,
    "HalfSpaceTrees, QuantileFilter": half_space_trees,
    "GaussianScorer a channel": gaussian_scorer,
}
