"""Numbers as people read them."""


def percent(share: float | None) -> str:
    """
    >>> percent(0.01), percent(0.12345), percent(None)
    ('1%', '12.3%', '-')
    """
    return "-" if share is None else f"{100 * share:.3g}%"


def duration(seconds: float) -> str:
    """
    >>> duration(45), duration(5400), duration(3e6)
    ('45 s', '90 min', '34.7 days')
    """
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.3g}'):,g} {unit}"
    return f"{seconds:.3g} s"
