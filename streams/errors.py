"""The user's errors apart from the world's. Each message names the cause and the place."""


class InputError(ValueError):
    """Bad usage or bad input: exit status 2."""


class Failure(RuntimeError):
    """The job could not be done though the input was good: exit status 1."""
