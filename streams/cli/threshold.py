"""`tailfence threshold`."""

import argparse
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import calibration
from calibration.finite_sample import samples_to_certify
from calibration.live import live_threshold
from calibration.solve import solve
from detector import Settings, q_moments
from streams.cli.options import numbers
from streams.cli.output import print_json, print_lines
from streams.config import Config, read_model
from streams.errors import Failure, InputError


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
    add("--order", type=int, metavar="K", help="moments to use (default: all given, else 4)")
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
    except RuntimeError as error:
        raise Failure(str(error)) from None
    print_json(result) if args.json else print_lines(_lines(result))


def _from_moments(args: argparse.Namespace) -> dict[str, Any]:
    extra: dict[str, Any] = {}
    if args.model:
        model = read_model(args.model)
        moments, p = list(q_moments(model, args.order or 4)), len(model.C)
        extra["chi2_threshold"] = calibration.chi2_threshold(p, args.rate)
        extra["covariance_threshold"] = calibration.covariance_threshold(p, args.rate)
    elif args.scores:
        moments, extra = _from_scores(args)
    else:
        moments = numbers(args.moments, "--moments")
        if (args.order or 0) > len(moments):
            raise InputError(f"--order is {args.order}, but {len(moments)} moments are given")
        moments = moments[: args.order]
    alpha, solver = solve(moments, args.rate, args.solver)
    result = {"threshold": alpha, "solver": solver, "rate": args.rate, "moments": moments} | extra
    if args.table:
        orders = range(1, len(moments) + 1)
        result["table"] = [solve(moments[:k], args.rate, args.solver)[0] for k in orders]
    if args.certificate:
        proof = calibration.certify(moments, args.rate, solver=args.solver)
        law = dataclasses.asdict(proof.law)
        result["certificate"] = {"polynomial": proof.polynomial, **law, "faults": proof.faults()}
    return result


def _from_scores(args: argparse.Namespace) -> tuple[list[float], dict[str, Any]]:
    """The sample's own moments, as in the paper, and beside them what the live rules would give."""
    from streams.cli.files import only_stream

    block, order = only_stream(args.scores, Config()), args.order or 4
    names = [name.lower() for name in block.channels]
    if len(names) > 1 and "q" not in names:
        raise InputError(f"{args.scores}: it has several columns, and none is called q")
    q = block.values[:, names.index("q") if "q" in names else 0]
    q = q[~np.isnan(q)]
    if not len(q) or not 0 <= q.min() <= q.max() < 1e18:
        raise InputError(f"{args.scores}: q must have values, all from 0 to 1e18")
    calibration.covariance_threshold(1, args.rate)
    fence = live_threshold(args.rate, Settings.confidence, order, len(q), 1e-300)
    fence.learn(q, float(np.quantile(q, 0.98)), "quadrature")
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
    table = [calibration.interval_threshold(lower[:k], upper[:k], args.rate) for k in orders]
    result = {
        "threshold": table[-1],
        "solver": "sdp",
        "rate": args.rate,
        "moments": ends[: args.order],
    }
    return result | ({"table": table} if args.table else {})


def _lines(result: dict[str, Any]) -> Iterator[str]:
    yield f"threshold  {result['threshold']:.9g}"
    yield f"solver     {result['solver']}, k = {len(result['moments'])}, rate {result['rate']:g}"
    if "chi2_threshold" in result:
        yield f"χ²         {result['chi2_threshold']:.9g}, for Gaussian noise only"
        yield f"p / rate   {result['covariance_threshold']:.9g}, from the covariance alone"
    if "samples" in result:
        alpha, count = result["certified_threshold"], result["samples"]
        yield (
            f"certified  {alpha:.9g}, clipped and paying for a sample of {count:,}"
            if alpha
            else f"certified  none: it takes {result['samples_needed']:,} independent values"
        )
    if "table" in result:
        yield " k  threshold"
        yield from (f"{k:2}  {alpha:.9g}" for k, alpha in enumerate(result["table"], start=1))
    if proof := result.get("certificate"):
        yield "polynomial " + ", ".join(f"{y:.9g}" for y in proof["polynomial"])
        for atom, weight in zip(proof["atoms"], proof["weights"], strict=True):
            yield f"worst law  P(q = {atom:.9g}) = {weight:.9g}"
        yield "check      " + ("; ".join(proof["faults"]) or "holds, in exact arithmetic")
