"""How far moments that were typed can be off, as their digits tell it."""

from collections.abc import Sequence
from decimal import Decimal

BY_HAND = 3  # digits
PRINTED = 6  # digits: a number this long comes from a program, which drops trailing zeros


def typed_errors(texts: Sequence[str]) -> list[float]:
    """Half a unit of each one's last digit. Lists that show no sign of rounding are exact.

    >>> typed_errors(["2", "8.0", "48"]), typed_errors(["1.00", "10.01"])
    ([0.0, 0.0, 0.0], [0.005, 0.005])
    >>> typed_errors(["2.5", "12.5", "93.75"]), typed_errors(["0.1", "0.02"])
    ([0.0, 0.0, 0.0], [0.0, 0.0])
    >>> typed_errors(["2", "0.5", "0.333333"])
    [5e-06, 5e-07, 5e-07]
    """
    numbers = [Decimal(text) for text in texts]
    decimals = [text.strip().lower().partition("e")[0].partition(".")[2] for text in texts]
    digits = [len(number.as_tuple().digits) for number in numbers]
    if not all(number.is_finite() for number in numbers):
        return [0.0] * len(texts)
    # Padding with zeros shows a format. Halves and quarters in every place are no accident.
    padded = any(part.endswith("0") and part != "0" for part in decimals)
    by_hand = [
        part in ("", "0") or count <= BY_HAND or (Decimal(f".{part}") * 16) % 1 == 0
        for count, part in zip(digits, decimals, strict=True)
    ]
    if all(by_hand) and not padded:
        return [0.0] * len(texts)
    longest = max(count for count, part in zip(digits, decimals, strict=True) if part)
    dropped = longest >= PRINTED and len({len(part) for part in decimals if part}) > 1
    errors = []
    for number, count, part in zip(numbers, digits, decimals, strict=True):
        if not part or (dropped and 2 * count <= longest):
            count = max(count, longest)
        errors.append(float(f"5e{number.adjusted() - count}"))
    return errors
