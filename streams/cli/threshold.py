"""`tailfence threshold`."""

import argparse
import dataclasses
import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, Context
from pathlib import Path
from typing import Any

import numpy as np

import calibration
from calibration.bounds import fallback, proven_threshold
from calibration.certificate import certificate
from calibration.digits import typed_errors
from calibration.finite_sample import samples_to_certify
from calibration.intervals import proven_interval_threshold
from calibration.rounding import Moments
from detector import Settings
from detector.names import find
from detector.plant import model_moments
from streams.cli.options import numbers
from streams.cli.output import print_json, print_lines
from streams.config import Config, read_model
from streams.errors import InputError

ORDER = 4  # the paper's
SUMMED = 1e-14  # the relative error of a mean of powers


def configure(parser: argparse.ArgumentParser) -> None:
    source, add = (
        parser.add_mutually_exclusive_group(required=True).add_argument,
        parser.add_argument,
    )
    source("--moments", metavar="M1,M2,...", help="raw moments of q; LOW:HIGH gives an interval")
    source(
        "--scores", metavar="FILE", help="values of q: a file's only column, or the one called q"
    )
    source("--model", type=Path, metavar="FILE.toml", help="a model that names its noise")
    add(
        "--rate",
        type=float,
        default=Settings.rate,
        metavar="A",
        help="false-alarm rate (default: 0.01)",
    )
    add(
        "--order",
        type=int,
        metavar="K",
        help=f"moments to use (default: all given, else {ORDER}; run uses {Settings.order})",
    )
    add("--solver", choices=["sdp", "quadrature"], default="quadrature", help="default: quadrature")
    add("--table", action="store_true", help="show the threshold for each order up to K")
    add("--certificate", action="store_true", help="show the bounding polynomial and the worst law")
    add("--json", action="store_true", help="print JSON")


def execute(args: argparse.Namespace) -> None:
    if args.order is not None and not 1 <= args.order <= 16:
        raise InputError(f"--order must be from 1 to 16, not {args.order}")
    try:
        result = _from_intervals(args) if ":" in (args.moments or "") else _from_moments(args)
    except ValueError as error:
        raise InputError(str(error)) from None
    except OverflowError:
        raise InputError("the moments overflow: give them in a smaller unit") from None
    print_json(result) if args.json else print_lines(_lines(result))


def beside_run(order: int) -> str:
    """How a threshold from a model's moments differs from that of a running detector."""
    orders = (
        f"this is k = {order}, and run and replay use {Settings.order} by default: "
        f"--order {Settings.order} gives the threshold that they start with. "
        if order != Settings.order
        else "run and replay start with this threshold. "
    )
    return orders + (
        "After the warm-up theirs comes from the data, and also covers the shift measure "
        "unless --measures is q"
    )


def _from_moments(args: argparse.Namespace) -> dict[str, Any]:
    extra: dict[str, Any] = {}
    if args.model:
        model = read_model(args.model)
        known, p = model_moments(model, args.order or ORDER), len(model.C)
        extra["chi2_threshold"] = calibration.chi2_threshold(p, args.rate)
        extra["covariance_threshold"] = calibration.covariance_threshold(p, args.rate)
        extra |= {"run_order": Settings.order, "note": beside_run(len(known.values))}
    elif args.scores:
        moments, extra = _from_scores(args)
        known = Moments.of(moments, [SUMMED * moment for moment in moments])
    else:
        known, extra = _from_text(args)
    values, errors, k = known.values, known.errors, len(known.values)
    alpha, solver, order = proven_threshold(known, args.rate, args.solver)
    if math.isinf(alpha):
        raise OverflowError
    result = {"threshold": alpha, "solver": solver, "rate": args.rate, "moments": values}
    result |= {"errors": errors, "order": order, "fallback": fallback(order, k)} | extra
    if args.table:
        leading = (Moments.of(values[:j], errors[:j]) for j in range(1, k + 1))
        result["table"] = [proven_threshold(m, args.rate, args.solver).value for m in leading]
    if args.certificate:
        proof = certificate(known, args.rate, args.solver)
        law = dataclasses.asdict(proof.law)
        result["certificate"] = {"polynomial": proof.polynomial, **law, "faults": proof.faults()}
    return result


def _from_text(args: argparse.Namespace) -> tuple[Moments, dict[str, Any]]:
    """Moments as precise as their digits, and what exact ones would give if that is much less."""
    moments = numbers(args.moments, "--moments")
    if (args.order or 0) > len(moments):
        raise InputError(f"--order is {args.order}, but {len(moments)} moments are given")
    moments, errors = moments[: args.order], typed_errors(args.moments.split(","))[: args.order]
    known = Moments.of(moments, errors)
    if any(errors) and calibration.feasible(moments):
        exact = proven_threshold(Moments.of(moments), args.rate).value
        if exact < proven_threshold(known, args.rate).value * (1 - 1e-4):
            return known, {"threshold_if_exact": exact}
    return known, {}


def _from_scores(args: argparse.Namespace) -> tuple[list[float], dict[str, Any]]:
    """The sample's own moments, as in the paper, and beside them what the live rules would give."""
    from detector.threshold import LiveThreshold, Promise
    from streams.cli.files import only_stream

    block, order = only_stream(args.scores, Config()), args.order or ORDER
    column = find("q", block.channels)
    if len(block.channels) > 1 and column is None:
        raise InputError(f"{args.scores}: it has several columns, and none is called q")
    q = block.values[:, column or 0]
    q = q[~np.isnan(q)]
    if not len(q) or not 0 <= q.min() <= q.max() < 1e18:
        raise InputError(f"{args.scores}: q must have values, all from 0 to 1e18")
    calibration.covariance_threshold(1, args.rate)
    fence = LiveThreshold.blank(Promise(args.rate, Settings.confidence, order, len(q), 1e-300))
    fence.learn(q, float(np.quantile(q, 0.98)))
    extra = {
        "samples": len(q),
        "certified_threshold": fence.threshold if fence.certified else None,
        "samples_needed": samples_to_certify(args.rate, Settings.confidence),
    }
    return [float(np.mean(q**r)) for r in range(1, order + 1)], extra


def _from_intervals(args: argparse.Namespace) -> dict[str, Any]:
    if args.certificate:
        raise InputError("--certificate needs exact moments, not intervals")
    ends = [numbers(item.replace(":", ",", 1), "--moments") for item in args.moments.split(",")]
    lower, upper = ([end[i] for end in ends[: args.order]] for i in (0, -1))
    orders = range(1 if args.table else len(lower), len(lower) + 1)
    table = [proven_interval_threshold(lower[:k], upper[:k], args.rate) for k in orders]
    alpha, solver, order = table[-1]
    result = {"threshold": alpha, "solver": solver, "rate": args.rate}
    result |= {
        "moments": ends[: args.order],
        "order": order,
        "fallback": fallback(order, len(lower)),
    }
    return result | ({"table": [found.value for found in table]} if args.table else {})


def _lines(result: dict[str, Any]) -> Iterator[str]:
    yield f"threshold  {_rounded_up(result['threshold'])}"
    yield f"solver     {result['solver']}, k = {result['order']}, rate {result['rate']:g}"
    if result["fallback"]:
        yield f"precision  {result['fallback']}"
    if "threshold_if_exact" in result:
        yield (
            "rounding   the moments are taken as rounded to their last digit. If they are exact, "
            f"write more zeros: it is then {_rounded_up(result['threshold_if_exact'])}"
        )
    if "chi2_threshold" in result:
        yield f"χ²         {result['chi2_threshold']:.9g}, for Gaussian noise only"
        yield f"p / rate   {result['covariance_threshold']:.9g}, from the covariance alone"
        yield f"note       {result['note']}"
    if "samples" in result:
        alpha, count = result["certified_threshold"], result["samples"]
        yield (
            f"certified  {alpha:.9g}, clipped and paying for a sample of {count:,}"
            if alpha
            else f"certified  none: it takes {result['samples_needed']:,} independent values"
        )
    if "table" in result:
        yield " k  threshold"
        yield from (
            f"{k:2}  {_rounded_up(alpha)}" for k, alpha in enumerate(result["table"], start=1)
        )
    if proof := result.get("certificate"):
        yield "polynomial " + ", ".join(f"{y:.9g}" for y in proof["polynomial"])
        for atom, weight in zip(proof["atoms"], proof["weights"], strict=True):
            yield f"worst law  P(q = {atom:.9g}) = {weight:.9g}"
        yield "check      " + ("; ".join(proof["faults"]) or "holds, in exact arithmetic")


def _rounded_up(alpha: float) -> str:
    """Nine digits. Rounding them down would matter to a narrow law, but not by a part in 1e12."""
    digits = Context(prec=9, rounding=ROUND_CEILING).create_decimal(alpha * (1 - 1e-12))
    return f"{float(digits):.9g}"
