"""The user's errors apart from the world's. Each message names the cause and the place."""


class InputError(ValueError):
    """Bad usage or bad input: exit status 2."""


class Failure(RuntimeError):
    """The job could not be done though the input was good: exit status 1."""


class PayloadError(ValueError):
    """A message or a sample that can't be taken. It is skipped, and all else goes on.

    `cause` is one of a few fixed phrases, by which errors are counted; `detail` varies.
    """

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(f"{cause}: {detail}" if detail else cause)
        self.cause, self.detail = cause, detail
