"""`run --train`: recordings that warm up the streams of the same names."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from streams.config import Config
from streams.errors import InputError, PayloadError
from streams.samples import Block
from streams.service.changes import Changes
from streams.service.clock import Moment
from streams.service.live import LiveStream, StreamTable

LOGGED = 100

log = logging.getLogger("tailfence")


class Recorded(NamedTuple):
    """One stream of a file. `stem` is the file's path, less its ending."""

    stem: PurePath
    block: Block


def train(
    recorded: Sequence[Recorded],
    config: Config,
    table: StreamTable,
    is_fed: Callable[[str, str], bool],
    now: Moment,
) -> Changes:
    """Only new streams are trained, so a restart may give the same files."""
    parts: dict[tuple[str, str], list[Block]] = {}
    strangers = []
    for stem, block in recorded:
        if found := next((n for n in _names(stem, block, config) if is_fed(*n)), None):
            parts.setdefault(found, []).append(block)
        else:
            strangers.append(block.stream)
    if strangers and not (parts or config.service.share):
        raise InputError(
            f"--train: no stream such as {strangers[0]!r} would come under the topics that are "
            "watched: name the file after its stream, as in plant/pump.csv"
        )
    if strangers:
        log.warning("--train: %d streams are not watched, such as %s", len(strangers), strangers[0])
    changes, trained = Changes(), 0
    for (name, topic), blocks in parts.items():
        if (known := table.get(name)) and _has_a_past(known):
            continue
        block = replace(_joined(blocks), stream=name, topic=topic)
        try:
            changes += table.train(block, now)
        except (ValueError, PayloadError) as error:
            log.warning("%s is not trained, and warms up as it runs: %s", name, error)
        else:
            if (trained := trained + 1) <= LOGGED:
                log.info("%s: trained on %d samples", name, len(block.values))
    if recorded:
        log.info(
            "--train: %d of %d streams were trained; any that have judged go on",
            trained,
            len(parts),
        )
    return changes


def _has_a_past(stream: LiveStream) -> bool:
    """A later warm-up, as after `relearn`, is of a plant that the recordings no longer show."""
    status = stream.detector.status()
    return status.state != "warming" or any((status.judged, stream.trained, stream.detector.labels))


def _names(stem: PurePath, block: Block, config: Config) -> Iterator[tuple[str, str]]:
    """The names that a recorded stream may have live, each with its topic, the surest first."""
    if block.stream in config.joins:
        yield block.stream, ""
    if block.topic and block.topic != stem.name:  # a capture says it
        yield block.stream, block.topic
        return
    inner = "" if block.stream == stem.name else block.stream.removeprefix(stem.name + "/")
    paths = ["/".join(stem.parts[start:]) for start in reversed(range(len(stem.parts)))]
    if inner:
        yield inner, inner
    yield from ((f"{path}/{inner}" if inner else path, path) for path in paths)
    for pattern in config.broker.topic:  # pump.csv for plant/#, plant/+ or plant/pump
        parent, _, last = pattern.rpartition("/")
        own = inner or stem.name
        if parent and last in ("#", "+", own) and "+" not in parent:
            yield f"{parent}/{own}", f"{parent}/{own}"


def _joined(blocks: list[Block]) -> Block:
    """One stream from several files, in the order of their times if all have them."""
    whole = Block.joined(blocks)
    if len(blocks) == 1 or whole.times is None:
        return whole
    return whole.rows(np.argsort(whole.times, kind="stable"))
