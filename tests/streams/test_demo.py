"""The demo on a slow machine, where each look at the clock finds it a minute later."""

import itertools
import threading
from types import SimpleNamespace

import pytest

from streams.demo import plant, story
from streams.errors import Failure


@pytest.fixture
def waiting(broker, stack, monkeypatch):
    """A plant whose service has yet to start, and what it has said."""
    monkeypatch.setattr(plant, "time", SimpleNamespace(monotonic=itertools.count(0, 60).__next__))
    said = []
    demo = plant.Plant(broker.url, said.append, lambda: False, 0)
    stack.callback(demo.link.close)
    return demo, said


def test_it_waits_while_the_service_lives_and_says_so(waiting, client):
    demo, said = waiting
    demo.wait_for(lambda: len(said) > 5 and demo.link.online)
    client.send("tailfence/status", b"online")
    demo.wait_for(lambda: "has taken 0 of 0 samples" in said[-1])
    client.send("tailfence/status", b"offline")
    with pytest.raises(Failure, match="lost its connection"):
        demo.wait_for(lambda: False)


def test_it_shows_progress_while_it_compiles(monkeypatch):
    said, shown = [], threading.Event()

    def say(text):
        said.append(text)
        if "still" in text:
            shown.set()

    slow = SimpleNamespace(compile=lambda announce: (announce(), shown.wait()))
    monkeypatch.setattr(story, "KERNEL", slow)
    monkeypatch.setattr(story, "PROGRESS_EVERY", 0.01)
    story.compile_ahead(say)
    assert said[0].startswith("Compiling the detector")
