"""An error that is a fault of ours, in one line that is enough for a bug report."""

import traceback
from pathlib import PurePath

PLACES = 3


def located(error: BaseException) -> str:
    """With the innermost places at which it was raised."""
    frames = traceback.extract_tb(error.__traceback__)[: -PLACES - 1 : -1]
    places = (f"{'/'.join(PurePath(f.filename).parts[-2:])}:{f.lineno}" for f in frames)
    return f"{error!r}" + f" at {', from '.join(places)}" * bool(frames)
