"""Numbers as people read them."""


def percent(share: float | None) -> str:
    """
    >>> percent(0.01), percent(0.12345), percent(None)
    ('1%', '12.3%', '-')
    """
    return "-" if share is None else f"{100 * share:.3g}%"
