"""Version 2 kept one envelope for each feature in place of blocks, and had no episodes.

What was familiar for good becomes routine, so that an upgrade brings no burst of notices.
"""

import math
from typing import Any

import numpy as np

from detector.constants import BLOCKS, REPEAT_STEP, SHORTEST, SIGHTINGS, STEP
from detector.decision import Episode
from detector.learning import Audit
from detector.measures import Stretch
from detector.novelty import Kind, Novelty
from detector.prepare import Hold, Totals
from detector.snapshot.fields import Tree, array, to_tree
from detector.snapshot.ladders import with_ladders
from detector.snapshot.moves import follow_moves

NEW_NORMAL, OFF_DELAY = 1000, 10  # its defaults, which it could not tell from given ones
KINDS = {"noise": 1 << Kind.NOISE, "dwell": 1 << Kind.STAY, "frozen": -1}


def migrate(tree: Tree) -> Tree:
    tree, width = follow_moves(tree), len(tree["channels"])
    tree["settings"]["keep_open"] = tree["settings"]["new_normal"] == NEW_NORMAL
    tree["settings"]["timed_recovery"] = tree["settings"]["off_delay"] == OFF_DELAY
    old, budget = tree.get("novelty"), tree["incidents"].get("budget", {})
    if old:
        budget["debt"] *= math.log(REPEAT_STEP, STEP)  # the same bar
    elif budget:
        budget["repeats"] = budget.pop("debt")
    if live := tree.get("threshold", {}).get("live"):
        tree["threshold"]["live"] = to_tree(with_ladders(live))
    blank = Audit().stretches
    stretches = [*blank, *tree["audit"]["stretches"]][-len(blank) :]
    tree["audit"]["stretches"] = np.array(stretches, blank.dtype)
    return tree | {
        "totals": _totals(tree, width),
        "hold": to_tree(Hold.blank(width)),
        "stretch": to_tree(Stretch.blank(width)),
        "decision": _decision(tree),
        "novelty": old and _novelty(old, width),
        "knowledge": tree.get("knowledge") and _knowledge(tree["knowledge"], tree["pace"]),
    }


def _scatter(new: Tree, old: Tree, columns: Any) -> None:
    """Its tables had rows for the outputs alone."""
    for name in new.keys() & old.keys():
        if isinstance(new[name], np.ndarray):
            new[name][columns] = array(old[name])


def _totals(tree: Tree, width: int) -> Tree:
    totals = Totals.blank(width)
    if old := tree.get("novelty"):
        _scatter(new := to_tree(totals), old["readings"], array(old["readings"]["columns"]))
        return new
    if collection := tree.get("collection"):
        for row in array(collection["rows"])[: collection["count"], 1:]:
            totals.advance(row, False)
    new, counters = to_tree(totals), array(tree["baseline"]["counters"]["columns"])
    new["is_total"][counters] = 1
    new["rises"][counters] += tree["pace"]["samples"]
    return new


def _novelty(old: Tree, width: int) -> Tree:
    columns, features = array(old["readings"]["columns"]), old["by_name"]
    new = to_tree(Novelty.blank(width, columns.tolist())) | {"count": old["count"]}
    _scatter(new["readings"], old["readings"], columns)
    if old["count"] <= SIGHTINGS * SHORTEST:
        return new
    count = min(old["count"] // SHORTEST, BLOCKS // 2)
    length = old["count"] // count
    new["blocks"] = {"count": count, "length": length, "filled": length}  # a review is due

    def lasting(owner: Tree) -> Any:
        return np.maximum(*(array(owner["envelope"][table]) for table in ("settled", "older")))

    level, noise, step = (lasting(features[name]) for name in ("level", "noise", "step"))
    rounding = array(old["readings"]["resolution"])[:, None]
    noise = np.where(np.isfinite(noise) & (rounding > 0), abs(noise) + rounding / 2, math.nan)
    stays = np.array_split(lasting(features["dwell"])[:, 2:], 3, axis=1)
    for name, maxima in {
        "level": level,
        "mean": lasting(features["mean"]),
        "step": step + rounding,
        "noise": np.nan_to_num(noise ** [1, -1], nan=-math.inf),
        "dwell": np.transpose([band.max(axis=1, initial=1.0) for band in stays]),
        "error": np.maximum(lasting(old["trouble"]), 1.0),
    }.items():
        _scatter(new["by_name"][name], features.get(name, {}), columns)
        new["by_name"][name]["memory"]["maxima"][columns, :, -count:] = maxima[:, :, None]
    for table in ("once", "twice"):
        new["by_name"]["error"][table][columns] = np.maximum(lasting(old["trouble"]), 0)
    new["by_name"]["mean"]["near"][:] = new["by_name"]["mean"]["mean"]
    new["by_name"]["drift"]["mean"][:] = new["by_name"]["mean"]["mean"]
    new["readings"]["origin"][columns] = np.nan_to_num(-level[:, 1], posinf=0)
    new["readings"]["width"][columns] = np.maximum(level.sum(axis=1), 0)
    return new


def _decision(tree: Tree) -> Tree:
    """The open incident goes on in each channel that was out, or else in the first to blame."""
    episodes, incidents = [to_tree(Episode()) for _ in tree["channels"]], tree["incidents"]
    if not (raised := incidents["raised"]):
        return {"episodes": episodes}
    told = {tree["channels"].index(blamed["name"]): 0.0 for blamed in raised["channels"][:1]}
    if old := tree.get("novelty"):
        excursions = (array(old["excursions"][name]).tolist() for name in ("age", "told"))
        outputs = zip(array(old["readings"]["columns"]).tolist(), *excursions, strict=True)
        told |= {column: severity for column, age, severity in outputs if age}
    back = 0 if old else incidents["evidence"].get("quiet", 0)
    for column, severity in (told or {0: 0.0}).items():
        episodes[column] |= {"phase": "TOLD", "told": severity, "back": back, "samples_back": back}
    for rule in (tree.get("knowledge") or {}).get("rules", ()):
        if rule["told"] and not rule["incident"]:
            episodes[rule["symptom"]["column"]] |= {"phase": "BREACHED", "rule": "LIMIT"}
    return {"episodes": episodes, "open": len(episodes)}


def _knowledge(old: Tree, pace: Tree) -> Tree:
    signatures = {each["incident"]: each for each in old["signatures"]}
    if course := old["course"]:
        low, high, involved = (array(course[name]) for name in ("low", "high", "involved"))
        ranges = [(k, low[k], high[k]) for k in np.flatnonzero(involved).tolist()]
        going_on = course | {"ranges": ranges, "symptoms": course["noted"] or course["troubles"]}
        signatures.setdefault(course["incident"], going_on | {"length": math.inf})
    return {
        "limits": old["limits"],
        "signatures": [
            _signature(each) | {"sample": pace["samples"]} for each in signatures.values()
        ],
    }


def _signature(old: Tree) -> Tree:
    """Its ranges took in the normal ones too, so they excuse only the kinds that it had."""
    kinds = 1 << Kind.LEVEL
    for symptom in old["symptoms"]:
        kinds |= KINDS.get(symptom["source"], 0)
    marks = [
        {"column": k, "kinds": kinds, "low": low, "high": high, "length": old["length"]}
        | dict.fromkeys(["fall", "rise"], high - low)
        for k, low, high in old["ranges"]
    ]
    return old | {"marks": marks, "conditions": old["symptoms"]}
