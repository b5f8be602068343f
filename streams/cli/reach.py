"""`tailfence reach`."""

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import calibration
from calibration.bounds import fallback, proven_threshold
from calibration.rounding import Moments
from detector import Model, ReachableSet, Settings, reachable_set
from detector.plant import model_moments
from streams.cli.options import numbers
from streams.cli.output import print_json, print_lines
from streams.cli.threshold import ORDER, beside_run
from streams.config import read_model
from streams.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", type=Path, required=True, metavar="FILE.toml", help="a model with B and K")
    add("--threshold", type=float, metavar="α", help="the detector's threshold")
    add("--rates", metavar="A,A,...", help="show the trade-off: the set for each false-alarm rate")
    add(
        "--order",
        type=int,
        default=ORDER,
        metavar="K",
        help=f"moments for --rates (default: {ORDER}; run uses {Settings.order})",
    )
    add("--noise-bound", type=float, metavar="W", help="bound on w'Σw⁻¹w (default: states / rate)")
    add(
        "--rate",
        type=float,
        default=0.01,
        metavar="A",
        help="rate for that default (default: 0.01)",
    )
    add("--horizon", type=int, default=50, metavar="T", help="steps (default: 50)")
    add("--plot", type=Path, metavar="OUT.png", help="draw the sets, on the first two states")
    add("--json", action="store_true", help="print JSON")


def execute(args: argparse.Namespace) -> None:
    if args.threshold is None and not args.rates:
        raise InputError("give --threshold, or --rates for the trade-off")
    model = read_model(args.model)
    try:
        bound = args.noise_bound
        bound = (
            calibration.covariance_threshold(len(model.A), args.rate) if bound is None else bound
        )
        cases: list[tuple[float | None, float]] = (
            [] if args.threshold is None else [(None, args.threshold)]
        )
        about: dict[str, Any] = {}
        if args.rates:
            solved, about = _thresholds(model, args.order, numbers(args.rates, "--rates"))
            cases += solved
        sets = [reachable_set(model, alpha, bound, args.horizon) for _, alpha in cases]
        rows = [_row(rate, alpha, found) for (rate, alpha), found in zip(cases, sets, strict=True)]
        if args.plot:
            _plot(args.plot, rows, sets)
    except ValueError as error:
        raise InputError(f"{args.model}: {error}") from None
    result = rows[0] | {"noise_bound": bound, "horizon": args.horizon, "bounded": sets[0].bounded}
    result |= {"trade_off": [row for row in rows if row["rate"]]} | about if args.rates else {}
    if not result["bounded"]:
        warning = "A or A + BK has a mode on or outside the unit circle"
        print(
            f"tailfence: {warning}: the set grows without bound with the horizon", file=sys.stderr
        )
    print_json(result) if args.json else print_lines(_lines(result, rows))


def _thresholds(
    model: Model, order: int, rates: list[float]
) -> tuple[list[tuple[float | None, float]], dict[str, Any]]:
    """Each rate with its threshold, and what there is to say of them."""
    if model.noise_w or model.noise_v:
        known, note = model_moments(model, order), beside_run(order)
    else:
        known = Moments.of([len(model.C)])
        note = (
            "the model names no noise, so this is k = 1. The threshold of run and replay comes "
            "from the data: give it as --threshold"
        )
    found = [proven_threshold(known, rate) for rate in rates]
    used = min(solution.order for solution in found)
    about = {"order": used, "fallback": fallback(used, len(known.values))}
    cases = zip(rates, (solution.value for solution in found), strict=True)
    return list(cases), about | {"run_order": Settings.order, "note": note}


def _row(rate: float | None, alpha: float, found: ReachableSet) -> dict[str, Any]:
    volume, error = found.volume()
    deviations = found.deviations.tolist()
    return {
        "volume": volume,
        "error": error,
        "deviations": deviations,
        "threshold": alpha,
        "rate": rate,
    }


def _lines(result: dict[str, Any], rows: list[dict[str, Any]]) -> Iterator[str]:
    yield f"After {result['horizon']} steps, with the noise bound {result['noise_bound']:g}"
    yield f"{'rate':>8} {'threshold':>11}  {'volume':<20} worst deviation of each state"
    for row in rows:
        volume = f"{row['volume']:.6g}" + (f" ± {row['error']:.2g}" if row["error"] else " (exact)")
        deviations = ", ".join(f"{size:.5g}" for size in row["deviations"])
        yield f"{row['rate'] or '-':>8} {row['threshold']:>11.6g}  {volume:<20} {deviations}"
    yield from (f"Note: {result[key]}" for key in ("fallback", "note") if result.get(key))


def _plot(path: Path, rows: list[dict[str, Any]], sets: list[ReachableSet]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 5), layout="constrained")
    axes, angles = figure.subplots(), np.linspace(0, 2 * math.pi, 721)
    for row, found in zip(rows, sets, strict=True):
        sizes = np.where(found.deviations > 0, found.deviations, 1)
        label = f"α = {row['threshold']:.4g}" + (f", rate {row['rate']:g}" if row["rate"] else "")
        if len(sizes) == 1:
            axes.plot(
                [-found.deviations[0], found.deviations[0]], [row["threshold"]] * 2, label=label
            )
        else:
            plane = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.eye(2, len(sizes))
            axes.plot(*found.boundary(plane / sizes).T[:2], label=label)
        axes.set(xlabel="state 1", ylabel="state 2" if len(sizes) > 1 else "threshold")
    axes.set_title("States reachable with no alarm")
    axes.legend()
    figure.savefig(path, dpi=120)
