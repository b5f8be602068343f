"""The Kalman estimator, and the autoregression that is learned for it: a sample's innovation."""

from detector.estimate.covariance import (
    SampleCovariance,
    add_outer,
    by_fold,
    most_likely,
    symmetric,
    whitener,
)
from detector.estimate.estimator import Estimator
from detector.estimate.innovation import Innovation, quadratic_form
from detector.estimate.misfit import misfit
from detector.estimate.warmup import HeldOut, least_q, warm_up

__all__ = [
    "Estimator",
    "HeldOut",
    "Innovation",
    "SampleCovariance",
    "add_outer",
    "by_fold",
    "least_q",
    "misfit",
    "most_likely",
    "quadratic_form",
    "symmetric",
    "warm_up",
    "whitener",
]
