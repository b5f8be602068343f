"""What a payload may not exceed."""

from streams.errors import PayloadError

MAX_BYTES = 1_048_576
MAX_DEPTH = 16
MAX_CHANNELS = 256
MAX_NAME = 1000
MAX_LEVELS = 100  # Mosquitto drops a client that publishes on more than 200


def too_many_channels(count: int) -> PayloadError:
    return PayloadError(f"more than {MAX_CHANNELS} channels", f"{count}; pick some with --channels")
