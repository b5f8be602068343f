"""What is learned, and when. The estimator, the measures and the threshold keep their own sums."""

from detector.learning.admission import SLOTS, Admission, outlier_weights
from detector.learning.audit import Audit
from detector.learning.collection import Collection, Purpose
from detector.learning.policy import BRIEF, GUARD, LONGEST_SUSPICION, Familiarity, Policy
from detector.learning.recurrence import Recurrence
from detector.learning.schedule import refit_interval
from detector.learning.warmup import WarmUp

__all__ = [
    "BRIEF",
    "GUARD",
    "LONGEST_SUSPICION",
    "SLOTS",
    "Admission",
    "Audit",
    "Collection",
    "Familiarity",
    "Policy",
    "Purpose",
    "Recurrence",
    "WarmUp",
    "outlier_weights",
    "refit_interval",
]
