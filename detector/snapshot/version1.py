"""Version 1 kept a model's stages in one `judge`, as numbered entries of shared arrays."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from detector.snapshot.fields import Tree, array
from detector.snapshot.repairs import repaired

CHANNELS = "centre scale last repeats limits predicted residual fast slow"
KNOBS = (
    "alpha rate cap on_delay off_delay quiet_below spike due long learns stride pull lags tail "
    "q_gain fast_gain slow_gain"
)
COUNTS = (
    "active evidence run quiet troubled episode since kept kept_alarms mark step learned unlinked "
    "was_wild alarms news faulty q_level fast_level slow_level q fast slow"
)
# What its constants were.
OUTLYING, HOLD, GUARD, RECENT = 3.0, 30, 10, 17


def migrate(tree: Tree) -> Tree:
    """Fields that only moved are left to `moves`."""
    tree = repaired(tree)
    if tree["settings"]["measures"] == ["q", "shift", "stuck"]:
        del tree["settings"]["measures"]
    tree["settings"]["early_warning"] = False
    baseline, judge = tree["baseline"], tree.pop("judge")
    baseline |= {"width": len(tree["channels"]), "counters": {"columns": baseline["counters"]}}
    if season := baseline["season"]:
        season["struck_in"], season["strikes"] = array(season["strikes"]).T
        for name in () if len(season["strikes"]) else ("sums", "counts"):
            season[name] = np.zeros((0, baseline["width"]))
    tree["pace"]["period"] = tree["pace"]["period"] or math.nan
    evidence = {"alarms": tree.pop("past_alarms")}
    phase = "SETTLING" if tree["raised"] else "CLEAR"
    tree["incidents"] = {"count": tree["incidents"], "phase": phase, "evidence": evidence}
    if judge:
        old = _Judge(judge)
        counts, due = old.counts, old.knobs.due
        evidence["alarms"] += counts.alarms
        evidence |= {"run": counts.run, "weight": counts.evidence, "quiet": counts.quiet}
        backlog = {"statistics": judge["kept"], "count": counts.kept, "alarms": counts.kept_alarms}
        tree["threshold"] = {"backlog": backlog | {"onset": counts.mark, "interval": due}}
        tree["fit"] = old.fit()
    return tree


class _Judge:
    def __init__(self, judge: Tree) -> None:
        self.tree, self.lore = judge, judge["lore"]
        self.channels = _named(CHANNELS, judge["channels"])
        self.knobs, self.counts = _named(KNOBS, judge["knobs"]), _named(COUNTS, judge["counts"])
        self.p, self.width = len(array(judge["absences"])), len(self.channels.centre)
        self.spreads, self.shrinkages = array(judge["spreads"]), array(self.lore["shrinkages"])
        # A row of `recent` had the sample, the three measures' vectors, their values, and a weight.
        self.recent = array(judge["recent"])
        steps = int(self.counts.step) - 1 - np.arange(GUARD + 1)
        self.delayed = np.zeros((GUARD + 1, self.recent.shape[1] - self.width))
        self.delayed[steps % (GUARD + 1)] = self.recent[steps % RECENT, self.width :]

    def fit(self) -> Tree:
        counts, knobs, channels = self.counts, self.knobs, self.channels
        columns, unmodelled = np.split(array(self.tree["columns"]), [self.width])
        return {
            "sample": {
                "columns": columns,
                "outputs": self.p,
                "centre": channels.centre,
                "scale": channels.scale,
            },
            "presence": {
                "absences": self.tree["absences"],
                "unmodelled": unmodelled,
                "appeared": counts.news,
            },
            "estimator": self._estimator(),
            "measures": {"by_name": self._measures()},
            "policy": {"phase": self._phase(), "age": counts.episode, "calm": counts.since},
            "admission": {
                "learned": counts.learned,
                "lags": knobs.lags,
                "tail": knobs.tail,
                "level": knobs.cap / OUTLYING,
                "stride": knobs.stride,
                "step": counts.step,
                "unlinked": counts.unlinked,
                "weights": self.delayed[:, -1],
            },
        }

    def _estimator(self) -> Tree:
        kalman, channels, counts, model = (
            self.tree["kalman"],
            self.channels,
            self.counts,
            self.lore["model"],
        )
        excess = {}
        if kalman["excess"]:
            excess["root"] = root = _root(array(kalman["excess"]))
            excess["rank"] = len(root)
        if model:
            model |= {"gram": array(self.tree["gram"])[:-1], "count": counts.learned}
            model |= {"recent": self.recent[:, : self.width], "step": counts.step}
        floor = array(self.lore["floor"])
        return {
            "kalman": kalman
            | {"u": ((channels.last - channels.centre) / channels.scale)[self.p :]},
            "innovation": {"Sigma_r": kalman["Sigma_r"]},
            "excess": excess,
            "covariance": self._covariance(0),
            "autoregression": model,
            "floor": floor if len(floor) else np.zeros(self.p),
            "shrinkage": self.shrinkages[0],
            "cold": not (counts.step or counts.learned),
            "was_wild": counts.was_wild,
        }

    def _measures(self) -> Tree:
        channels, counts, knobs, p = self.channels, self.counts, self.knobs, self.p
        stuck = {name: getattr(channels, name)[:p] for name in ("last", "repeats", "limits")}
        q = {"gain": 1.0, "level": self._level(0, counts.q_level, self.lore["least_level"])}
        measures = {"q": q, "stuck": stuck | {"gain": 1.0}}
        for i, name, mean, gain, level in (
            (1, "shift", channels.fast, knobs.fast_gain, counts.fast_level),
            (2, "slow shift", channels.slow, knobs.slow_gain, counts.slow_level),
        ):
            measures[name] = {
                "gain": gain,
                "mean": mean[:p],
                "whiten": array(self.tree["whiten"])[i],
                "covariance": self._covariance(i),
                "level": self._level(i, level, 1.0),
                "shrinkage": self.shrinkages[i],
                "pull": knobs.pull,
            }
        return measures

    def _covariance(self, i: int) -> Tree:
        delayed = self.delayed[:, i * self.p : (i + 1) * self.p]
        return {"sums": self.spreads[i], "count": self.counts.learned, "delayed": delayed}

    def _level(self, i: int, value: float, least: float) -> Tree:
        delayed = self.delayed[:, 3 * self.p + i]
        return {"value": value, "least": least, "count": self.counts.learned, "delayed": delayed}

    def _phase(self) -> str:
        if self.counts.since >= HOLD:
            return "HEALTHY" if self.counts.since >= HOLD + GUARD else "GUARDED"
        return ("FAULT" if self.counts.faulty else "SUSPECT") + "_HOLD" * bool(self.counts.since)


def _named(names: str, entries: Any) -> SimpleNamespace:
    return SimpleNamespace(**dict(zip(names.split(), array(entries), strict=True)))


def _root(covariance: Any) -> Any:
    """Found on the correlations, so that states in units far apart do no harm."""
    deviations = np.sqrt(np.abs(covariance.diagonal()))
    deviations[deviations == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    return (vectors * np.sqrt(values.clip(min=0))).T * deviations
