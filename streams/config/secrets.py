"""Secrets come from a file or the environment, so that no command line or config shows them."""

import os
from pathlib import Path

from streams.errors import InputError
from streams.text import guess_encoding


def read_secret(file: str | None, variable: str) -> str | None:
    if file is None:
        return os.environ.get(variable) or None
    data = Path(file).read_bytes()
    try:
        return data.decode(guess_encoding(data)).removeprefix("\ufeff").rstrip("\r\n")
    except ValueError:
        raise InputError(f"{file}: it is not text") from None
