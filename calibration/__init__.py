"""Moments in, threshold out."""

from calibration.certificate import Certificate, certify
from calibration.closed_forms import chi2_threshold, closed_form_threshold, covariance_threshold
from calibration.intervals import interval_threshold
from calibration.moments import InfeasibleMoments, feasible
from calibration.solve import tail_bound, threshold

__all__ = [
    "Certificate",
    "InfeasibleMoments",
    "certify",
    "chi2_threshold",
    "closed_form_threshold",
    "covariance_threshold",
    "feasible",
    "interval_threshold",
    "tail_bound",
    "threshold",
]
