"""Moments in, threshold out."""

from calibration.bounds import closed_form_threshold, tail_bound, threshold
from calibration.certificate import Certificate, certify
from calibration.closed_forms import chi2_threshold, covariance_threshold
from calibration.intervals import interval_threshold
from calibration.moments import InfeasibleMoments
from calibration.rounding import PrecisionWarning, feasible

__all__ = [
    "Certificate",
    "InfeasibleMoments",
    "PrecisionWarning",
    "certify",
    "chi2_threshold",
    "closed_form_threshold",
    "covariance_threshold",
    "feasible",
    "interval_threshold",
    "tail_bound",
    "threshold",
]
