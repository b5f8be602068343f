"""What can go wrong: errors that end a command, and problems that are counted."""

from streams.errors.kinds import Failure, InputError, PayloadError
from streams.errors.problems import Problems
from streams.errors.unforeseen import located

__all__ = ["Failure", "InputError", "PayloadError", "Problems", "located"]
