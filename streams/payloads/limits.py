"""What a payload may not exceed. Each limit is checked before the work that it bounds."""

from streams.errors import PayloadError
from streams.samples import MAX_CHANNELS
from streams.text import excerpt

MAX_BYTES = 1_048_576
MAX_DEPTH = 16
MAX_VALUES = MAX_BYTES // 2  # as many as a payload can spell out, for formats that share them
MAX_NAME = 1000
MAX_LEVELS = 100  # Mosquitto drops a client that publishes on more than 200


def too_many_channels() -> PayloadError:
    return PayloadError(f"more than {MAX_CHANNELS} channels", "pick some with --channels")


def too_deep() -> PayloadError:
    return PayloadError(f"nested deeper than {MAX_DEPTH} levels")


def require_few_values(count: int) -> None:
    if count > MAX_VALUES:
        raise PayloadError(f"more than {MAX_VALUES:,} values in one message", f"{count:,}")


def require_name(name: str) -> None:
    """A stream's or a channel's name must be fit to store, to show and to publish."""
    if len(name) > MAX_NAME or name.count("/") >= MAX_LEVELS:
        cause = f"a name above {MAX_NAME:,} characters or {MAX_LEVELS} levels"
        raise PayloadError(cause, excerpt(name))
    try:
        name.encode()
    except UnicodeEncodeError:
        raise PayloadError("a name with half a character in it", excerpt(name)) from None
