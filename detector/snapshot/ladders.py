"""Versions 1 and 2 kept the threshold's blocks in a list, each with a ladder of its own length."""

import dataclasses

import numpy as np

from detector.snapshot.fields import Tree, array
from detector.threshold import Accumulator, LiveThreshold


def with_ladders(old: Tree) -> LiveThreshold:
    request = old["request"] or {"moments": [], "rate": 0.0}
    moments = np.zeros(1 + old["order"])
    moments[: 1 + len(request["moments"])] = [1, *request["moments"]]
    new: Tree = old | {"scores": _scores(old["scores"], old["order"]), "moments": moments}
    new |= {"used": len(request["moments"]), "budget": request["rate"]}
    new["is_by_sdp"] = old["solver"] == "sdp"
    live = LiveThreshold(**{name: new[name] for name in LiveThreshold.stored})
    if live.scores.blocks:
        live.discard()  # which opens the next block
    return live


def _scores(old: Tree, order: int) -> Accumulator:
    """Shorter ladders repeat their top rung."""
    scores, blocks = Accumulator.blank(order, old["memory"]), old["blocks"]
    own = [array(block["ladder"]) for block in blocks]
    rungs = max(map(len, own), default=0)
    ladders = np.zeros((len(scores.ladders), rungs, scores.ladders.shape[2]))
    counts = np.zeros((3, len(ladders)), np.int64)
    for i, (block, ladder) in enumerate(zip(blocks, own, strict=True)):
        ladders[i] = np.pad(ladder, ((0, rungs - len(ladder)), (0, 0)), "edge")
        counts[:, i] = block["count"], block["high"], block["runs"]
    sizes, highs, runs = counts
    held: Tree = {"blocks": len(blocks), "count": int(sizes.sum()), "highs": highs, "runs": runs}
    return dataclasses.replace(scores, ladders=ladders, sizes=sizes, **held)
