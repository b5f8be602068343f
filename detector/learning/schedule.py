"""When to refit: each time a tenth has been added to what is known, and at last periodically."""

GROWTH, MATURE_GROWTH = 0.1, 0.4
SHORTEST, LONGEST = 25, 8000


def refit_interval(learned: float, mature: bool = False) -> int:
    """
    >>> refit_interval(100), refit_interval(5000), refit_interval(50_000, mature=True)
    (25, 500, 8000)
    """
    return min(max(round(learned * (MATURE_GROWTH if mature else GROWTH)), SHORTEST), LONGEST)
