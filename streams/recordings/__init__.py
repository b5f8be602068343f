"""Files in, blocks of samples out: tables as people save them, and captures of a broker."""

from streams.recordings.notes import Notes
from streams.recordings.ordering import OutOfOrder
from streams.recordings.recording import Recording

__all__ = ["Notes", "OutOfOrder", "Recording"]
