"""The Kalman estimator, and the autoregression that is learned for it: a sample's innovation."""

from detector.estimate.cholesky import inverse, mean_form, write_whitener
from detector.estimate.covariance import (
    SampleCovariance,
    add_outer,
    by_fold,
    most_likely,
    scale,
    symmetric,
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
    "inverse",
    "least_q",
    "mean_form",
    "misfit",
    "most_likely",
    "quadratic_form",
    "scale",
    "symmetric",
    "warm_up",
    "write_whitener",
]
