"""What comes in: the session on the broker, and each message's way to its streams."""

from streams.service.intake.intake import Intake
from streams.service.intake.receipts import Receipts
from streams.service.intake.session import Session
from streams.service.intake.watchlist import Watchlist

__all__ = ["Intake", "Receipts", "Session", "Watchlist"]
