"""The Kalman estimator, and the autoregression that is learned for it: a sample's innovation."""

from detector.estimate.covariance import SampleCovariance, by_fold, most_likely, whitener
from detector.estimate.estimator import Estimator
from detector.estimate.innovation import Innovation, quadratic_form
from detector.estimate.warmup import HeldOut, least_q, warm_up

__all__ = [
    "Estimator",
    "HeldOut",
    "Innovation",
    "SampleCovariance",
    "by_fold",
    "least_q",
    "most_likely",
    "quadratic_form",
    "warm_up",
    "whitener",
]
