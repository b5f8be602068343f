"""From what the broker has delivered to the changes that it makes, one message at a time."""

import collections
from collections.abc import Callable

from detector.times import seconds
from streams.config import Config
from streams.errors import PayloadError, located
from streams.mqtt import Delivery
from streams.payloads import Router, sparkplug
from streams.samples import Message, Reading
from streams.service.changes import Changes, Problem
from streams.service.clock import Clock, Moment
from streams.service.intake.session import Session
from streams.service.intake.watchlist import Watchlist
from streams.service.live import Judging

LONGEST_STEP = 0.5  # seconds, before what has been judged is committed and published
REBIRTH_EVERY = 30.0


class Intake:
    """`heed` gets the messages that are no samples, such as commands."""

    def __init__(
        self,
        config: Config,
        router: Router,
        session: Session,
        judging: Judging,
        heed: Callable[[Delivery, Moment], Changes],
    ) -> None:
        self.unread: collections.deque[Delivery] = collections.deque()
        self.watchlist, self._config = Watchlist(config), config
        self._router, self._session, self._judging, self._heed = router, session, judging, heed
        self._rebirths: dict[str, float] = {}

    def configure(self, config: Config) -> None:
        """Raises `InputError`, and has then changed nothing."""
        watchlist = Watchlist(config)
        if watchlist.subscriptions != self.watchlist.subscriptions:
            self._session.watch(watchlist.subscriptions)
        self.watchlist, self._config = watchlist, config
        self._router.configure(config)

    def feeds(self, stream: str, topic: str) -> bool:
        """Whether the config has readings come to this stream."""
        if topic:
            fed = self.watchlist.takes(topic) and self._router.feeds(stream, topic)
        else:
            fed = stream in self._config.joins
        return fed and self.watchlist.owns(stream)

    def step(self, clock: Clock) -> tuple[list[Delivery], Changes]:
        """Take unread messages. Returns those that are now owed an acknowledgement, too."""
        owed, changes, deadline = [], Changes(), clock.now().steady + LONGEST_STEP
        while self.unread and (now := clock.now()).steady < deadline:
            if (delivery := self.unread.popleft()).qos:
                owed.append(delivery)
            if self._session.is_news(delivery):
                self._take(delivery, now, changes)
        return owed, changes

    def tick(self, now: Moment) -> Changes:
        """What time alone brings."""
        self._router.expire(now.steady - seconds(self._config.service.expire))
        self._judge(self._router.tick(now.steady), now, changes := Changes())
        return changes

    def _take(self, delivery: Delivery, now: Moment, changes: Changes) -> None:
        topic, payload, retained = delivery.topic, delivery.payload, delivery.retained
        try:
            if self.watchlist.takes(topic):
                message = Message(topic, payload, now.wall, retained, delivery.again)
                self._judge(self._router.route(message, now.steady), now, changes)
            elif not retained:
                changes += self._heed(delivery, now)
        except PayloadError as error:
            if isinstance(error, sparkplug.MissedBirth) and self._config.service.rebirth:
                self._ask_rebirth(error.command_topic, now)
            changes.problems.append(Problem.of(error, topic))
        except Exception as error:  # a message that stopped the service would come again, for ever
            cause = "a message that could not be handled"
            changes.problems.append(Problem(topic, cause, located(error)))

    def _judge(self, readings: list[Reading], now: Moment, changes: Changes) -> None:
        if self.watchlist.is_shared:
            readings = [r for r in readings if r.scope or self.watchlist.owns(r.stream)]
        self._judging.take_into(changes, readings, now, self._session.listening_since)

    def _ask_rebirth(self, topic: str, now: Moment) -> None:
        asked = self._rebirths
        while asked and now.steady - next(iter(asked.values())) >= REBIRTH_EVERY:
            del asked[next(iter(asked))]
        if topic not in asked:
            asked[topic] = now.steady
            self._session.link.publish(topic, sparkplug.rebirth_request(), qos=0)
