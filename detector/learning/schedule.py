"""When to refit: each time a tenth has been added to what is known, and at last periodically."""

from detector.compiled import compiled

GROWTH, MATURE_GROWTH = 0.1, 0.4
SHORTEST, LONGEST = 25, 8000


@compiled
def refit_interval(learned: float, mature: bool) -> int:
    """
    >>> refit_interval(100, False), refit_interval(5000, False), refit_interval(50_000, True)
    (25, 500, 8000)
    """
    return min(max(round(learned * (MATURE_GROWTH if mature else GROWTH)), SHORTEST), LONGEST)
