"""What a payload may not exceed, and the error for one that can't be read."""

MAX_BYTES = 1_048_576
MAX_DEPTH = 16
MAX_CHANNELS = 256
MAX_NAME = 1000
MAX_LEVELS = 100  # Mosquitto drops a client that publishes on more than 200


class PayloadError(ValueError):
    """`cause` is one of a few fixed phrases, by which errors are counted; `detail` varies."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(f"{cause}: {detail}" if detail else cause)
        self.cause, self.detail = cause, detail


def too_many_channels(count: int) -> PayloadError:
    return PayloadError(f"more than {MAX_CHANNELS} channels", f"{count}; pick some with --channels")
