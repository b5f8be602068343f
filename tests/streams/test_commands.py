"""The commands that need no broker."""

import contextlib
import json
import os
import pty
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import polars as pl
import pytest

from benchmarks.rig import TAILFENCE, Process, free_port, until
from detector import Detector
from streams.cli import COMMANDS
from streams.config import read_model
from streams.replay import scheduling
from streams.replay.labels import Tally
from tests.calibration.laws import gamma, normal, rounded
from tests.detector.signals import judge, process

PLANT = Path(__file__).parents[2] / "examples/paper_plant.toml"


def write_run(path, count=1500, seed=0, fault=slice(1000, 1100)):
    rows, label = process(count, 2, seed), np.zeros(count, int)
    rows[fault, 1] += 30
    label[fault] = 1
    times = 1.8e9 + np.arange(count)
    pl.DataFrame({"time": times, "a": rows[:, 0], "b": rows[:, 1], "bad": label}).write_csv(path)
    return rows, times


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    done = cli(command, "--help")
    assert (done.status, done.out.split()[:3]) == (0, ["usage:", "tailfence", command])


def test_replay_gives_the_detectors_verdicts(cli):
    expected = judge(*write_run("=run.csv"))
    done = cli("replay", "=run.csv", "--label", "BAD", "--scores", "s.csv", "--events", "e.jsonl")
    scores = pl.read_csv("s.csv", infer_schema_length=None)
    assert ",".join(scores.columns) == "stream,time,state,q,threshold,score,alarm,reason"
    assert scores.row(0) == ("'=run", "2027-01-15T08:00:00Z", "warming", *[None] * 3, 0, None)
    np.testing.assert_array_equal(scores["score"], expected.score)
    assert (scores["alarm"].to_numpy() == expected.alarm).all()
    raised, cleared = map(json.loads, Path("e.jsonl").read_text().splitlines())
    assert (raised["event"], raised["time"], raised["channels"][0]["name"]) == (
        "raised",
        scores["time"][1000],
        "b",
    )
    assert (cleared["event"], cleared["incident"]) == ("cleared", raised["incident"])
    assert cleared["id"] != raised["id"]
    for phrase in (
        "1,500, of which 1,000 judged",
        "1% promised",
        "by q: b",
        f"detection rate {expected.alarm[1000:1100].mean():.0%}",
        "delay 0.0",
    ):
        assert phrase in done.out


def test_labels_are_tallied_across_blocks():
    tally, alarm, faulty = (
        Tally(),
        np.array([1, 0, 0, 0, 1, 1, 0, 0], bool),
        np.array([0, 0, 1, 1, 1, 1, 0, 1], bool),
    )
    active = np.array([0, 0, 0, 0, 0, 0, 1, 1], bool)
    tally.add(alarm[:3], active[:3], faulty[:3])
    tally.add(alarm[3:], active[3:], faulty[3:])
    assert list(tally.figures().values()) == pytest.approx([0.4, 1 / 3, 0.5, 2, 2, 1, 1])


def test_training_apart_judges_every_sample_and_fit_saves_the_model(cli):
    write_run("train.csv", 900, fault=slice(0))
    write_run("run.csv")
    trained = cli("replay", "run.csv", "--train", "train.csv", "--ignore", "bad", "--json").json()
    assert (trained["samples"], trained["judged"], trained["incidents"]) == (1500, 1500, 1)
    assert cli("fit", "train.csv", "--ignore", "bad", "-o", "m.toml").status == 0
    (stream,) = cli("replay", "run.csv", "--model", "m.toml", "--freeze", "--json").json()[
        "streams"
    ]
    assert (stream["judged_channels"], stream["events"][0]["sample"], stream["calibrations"]) == (
        ["a", "b"],
        1000,
        1,
    )


def test_a_training_file_with_more_decimals_is_rounded_and_that_is_said(cli):
    rows = process(3000, 2) * [1, 0.001] + [0, 2.974]
    pl.DataFrame(rows[:1500]).write_csv("train.csv")
    pl.DataFrame(rows[1500:].round(2)).write_csv("run.csv")
    (stream,) = cli("replay", "run.csv", "--train", "train.csv", "--json").json()["streams"]
    assert "rounded to 2 decimals" in stream["notes"][-1]
    assert stream["observed_rate"] <= 0.01


def test_the_sdp_can_set_a_replays_threshold(cli):
    write_run("run.csv", 700)
    by_sdp, direct = (
        cli("replay", "run.csv", "--json", "--solver", s).json()["streams"][0]
        for s in ("sdp", "quadrature")
    )
    assert (by_sdp["solver"], by_sdp["threshold"]) == (
        "sdp",
        pytest.approx(direct["threshold"], rel=2e-3),
    )


def test_standard_input_and_the_progress_bar():
    write_run("long.csv", 170_000)
    terminal, screen = pty.openpty()
    with Path("long.csv").open("rb") as file:
        options = {
            "stdin": file,
            "stdout": subprocess.PIPE,
            "stderr": screen,
            "env": os.environ | {"TERM": "xterm"},
        }
        child = subprocess.Popen([*TAILFENCE, "replay", "-", "--json"], **options)
    os.close(screen)
    shown = b""
    with contextlib.suppress(OSError):  # the terminal closes with the child
        while data := os.read(terminal, 4096):
            shown += data
    assert json.loads(child.communicate()[0])["samples"] == 170_000
    assert b"Replaying" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("replay nothing.csv", "nothing.csv: No such file"),
        ("replay .", "Is a directory"),
        ("replay run.csv --scores run.csv", "would be overwritten"),
        ("replay run.csv --scores no/s.csv", "no such folder"),
        ("replay run.csv --label fault", "no column 'fault'; there are time, a, b, bad"),
        ("replay run.csv --rate 1.5", "rate must be between"),
        ("replay run.csv --warmup x", "warmup must be a whole number"),
        (f"replay run.csv --model {PLANT}", "'y1' is not among the channels"),
        ("replay run.csv --time-key none --ignore time --season daily", "needs a time"),
        ("threshold --moments 2,3", "negative variance"),
        ("threshold --moments 2,x", "--moments takes numbers"),
        ("threshold --moments 2 --rate 0", "between 0 and 1"),
        (f"reach --model {PLANT} --threshold -1", "not negative"),
        ("run --topic a", "give the broker"),
        ("run --broker mqtt://127.0.0.1:1", "give what to watch"),
        ("run --broker mqtt://me:secret@127.0.0.1:1 --topic a", "not in the URL"),
        ("ack pump --state .", "not a state folder"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, message):
    write_run("run.csv", 50)
    done = cli(*arguments.split())
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err


def test_check_shows_what_would_be_read(cli):
    write_run("run.csv", 50)
    Path("c.toml").write_text('ignore = ["bad"]')
    assert cli("check", "c.toml").out == "c.toml is valid\n"
    out = cli("check", "run.csv", "--config", "c.toml").out
    for phrase in (
        "times from time",
        "bad (left out as asked)",
        "run: 50 samples, from 2027-01-15T08:00:00Z",
        "a: 50 values",
    ):
        assert phrase in out


def test_threshold_from_each_source(cli):
    def solved(*flags):
        return cli("threshold", "--rate", 0.05, "--json", *flags).json()

    found = solved("--moments", "2,8,48,384", "--solver", "sdp", "--table", "--certificate")
    assert (found["solver"], found["certificate"]["faults"]) == ("sdp", [])
    assert found["table"] == pytest.approx([40, 10.717798, 9.181836, 9.181836], rel=1e-4)
    assert solved("--model", PLANT)["threshold"] == pytest.approx(16.675157)
    assert solved("--moments", "1.9:2.1")["threshold"] == pytest.approx(42)
    np.savetxt("q.txt", np.random.default_rng(0).chisquare(2, 50_000))
    assert solved("--scores", "q.txt")["threshold"] == pytest.approx(9.18, rel=0.03)
    assert "certified  " in cli("threshold", "--scores", "q.txt").out


def test_reach_gives_the_papers_area_a_trade_off_and_a_plot(cli):
    flags = ("--model", PLANT, "--threshold", 40, "--noise-bound", 40, "--horizon", 50)
    found = cli("reach", *flags, "--rates", "0.05,0.01", "--plot", "r.png", "--json").json()
    assert found["volume"] == pytest.approx(45.372, abs=1e-3)
    assert found["trade_off"][0]["volume"] < found["trade_off"][1]["volume"]
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    Path("m.toml").write_text(PLANT.read_text().replace("0.84", "1.2").replace("\nL =", "\n# L ="))
    assert "grows without bound" in cli("reach", "--model", "m.toml", "--threshold", 5).err


def replayed(cli, *arguments):
    done = cli("replay", *arguments, "--scores", "s.csv", "--events", "e.jsonl", "--json")
    return done.status, done.out, done.err, Path("s.csv").read_bytes(), Path("e.jsonl").read_bytes()


def test_one_file_of_many_streams_is_shared_out_with_the_same_results(cli, monkeypatch):
    for seed in range(4):
        write_run(f"{seed}.csv", seed=seed)
    parts = [
        pl.read_csv(f"{seed}.csv").with_columns(device=pl.lit(f"d{seed * 3}")) for seed in range(4)
    ]
    pl.concat(parts).sort("time").write_csv("all.csv")
    alone, shares = replayed(cli, "all.csv", "--jobs", 1), []
    on_cores = scheduling._on_cores
    monkeypatch.setattr(
        scheduling, "_on_cores", lambda jobs, *rest: shares.extend(jobs) or on_cores(jobs, *rest)
    )
    assert replayed(cli, "all.csv", "--jobs", 2) == alone
    assert (len(shares), len(json.loads(alone[1])["streams"])) == (2, 4)


@pytest.mark.slow
def test_dask_gives_the_same_results_though_a_worker_is_killed(cli, stack, tmp_path):

    files = [f"{seed}.csv" for seed in range(8)]
    for seed, name in enumerate(files):
        write_run(name, 4000, seed)
    Path("3.csv").write_text("no numbers\nhere\n")
    alone = replayed(cli, *files, "--jobs", 1)
    assert (alone[0], alone[2], len(json.loads(alone[1])["streams"])) == (
        2,
        "tailfence: 3.csv: no row holds a number\n",
        7,
    )

    port, dask = free_port(), [TAILFENCE[0], "-m", "dask"]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    stack.enter_context(
        Process([*dask, "scheduler", "--port", port, *local], tmp_path / "scheduler.log")
    )
    worker = [*dask, "worker", address, "--no-nanny", "--nthreads", 1, *local, "--name"]
    victim, _ = (
        stack.enter_context(Process([*worker, name], tmp_path / f"{name}.log"))
        for name in ("victim", "other")
    )
    client = stack.enter_context(distributed.Client(address, timeout=60))
    client.wait_for_workers(2, timeout=60)

    def kill_when_busy():
        (own,) = (a for a, w in client.scheduler_info()["workers"].items() if w["name"] == "victim")
        until(lambda: client.processing()[own])
        victim.child.kill()

    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_when_busy)
        there = replayed(cli, *files, "--scheduler", address)
        killed.result()
    assert there[:2] + there[3:] == alone[:2] + alone[3:]


@pytest.mark.slow
def test_every_public_file_replays_and_most_skab_faults_raise_an_incident(cli, data):
    inside = []
    for path in sorted(data.glob("skab/[vo]*/*.csv")):
        done = cli("replay", path, "--warmup", 400, "--ignore", "anomaly,changepoint", "--json")
        faulty, (stream,) = pl.read_csv(path, separator=";")["anomaly"], done.json()["streams"]
        inside.append(any(faulty[e["sample"]] for e in stream["events"] if e["event"] == "raised"))
    assert len(inside) == 34
    assert sum(inside) > 17
    others = [
        *data.glob("skab/a*/*.csv"),
        *data.glob("[bn]*/*.csv"),
        *data.glob("tep/d0[01]_te.dat"),
    ]
    for path in others:
        rows = len(path.read_text().splitlines()) - (path.suffix == ".csv")
        assert cli("replay", path, "--json").json()["samples"] == rows


def test_an_alarm_in_a_fault_is_not_taken_for_an_incident(cli):
    write_run("run.csv", fault=slice(1000, 1002))
    flags = ("replay", "run.csv", "--label", "bad")
    untold = (*flags, "--no-familiar", "--on-delay", 50, "--spike", 1e9)
    found = cli(*untold, "--json").json()
    assert (found["incidents"], found["labels"]["faults_hit"]) == (0, 1)
    assert found["labels"]["faults_in_incidents"] == 0
    assert "1 labelled: 0 with an incident, 1 with an alarm" in cli(*untold).out
    assert "1 labelled: 1 with an incident, 1 with an alarm" in cli(*flags).out


def test_a_training_file_may_spell_the_names_otherwise(cli):
    rows = process(300)
    pl.DataFrame({"flow µm": rows[:, 0], "b": rows[:, 1] + 100}).write_csv("run.csv")
    pl.DataFrame({"Ｂ": rows[:, 1] + 100, "FLOW μM": rows[:, 0]}).write_csv("train.csv")
    found = cli("replay", "run.csv", "--train", "train.csv", "--json").json()
    assert (found["judged"], found["incidents"]) == (300, 0)


def test_threshold_says_when_it_falls_back(cli):
    moment, tail = normal(100, 1)
    flags = ("threshold", "--rate", 0.001, "--moments", ",".join(map(repr, rounded(moment, 8))))
    found = cli(*flags, "--json", "--certificate").json()
    assert (found["certificate"]["faults"], len(found["moments"])) == ([], 8)
    assert tail(found["threshold"]) <= 0.001
    assert f"only {found['order']} of the 8" in found["fallback"]
    assert found["fallback"] in cli(*flags).out
    assert cli("threshold", "--moments", "2,8,48", "--json").json()["fallback"] is None


@pytest.mark.parametrize("form", [".4g", ".6g", ".9g", ".4e", ".2f", ".5f"])
def test_moments_typed_with_few_digits_give_a_safe_threshold(cli, form):
    for moment, tail in (normal(1, 0.01), normal(3, 0.1), gamma(250, 0.01)):
        typed = ",".join(format(m, form) for m in rounded(moment, 8))
        found = cli("threshold", "--rate", 0.001, "--json", "--moments", typed).json()
        assert tail(found["threshold"]) <= 0.001


def test_threshold_says_what_few_digits_cost(cli):
    shown = {
        text: cli("threshold", "--moments", text, "--rate", 0.2).out
        for text in ("1.5", "1.50", "1.500000")
    }
    assert ("threshold  7.525\n" in shown["1.50"], "it is then 7.5\n" in shown["1.50"]) == (
        True,
        True,
    )
    assert "threshold  7.5\n" in shown["1.5"]
    assert "rounding" not in shown["1.5"] + shown["1.500000"]


def test_the_analyses_say_how_to_match_a_running_detector(cli):
    started = Detector(["y1", "y2"], model=read_model(PLANT)).status().threshold
    for command in (["threshold"], ["reach", "--rates", 0.01]):
        found = cli(*command, "--model", PLANT, "--json").json()
        assert (found["order"], found["threshold"] > started) == (4, True)
        assert f"--order {found['run_order']}" in cli(*command, "--model", PLANT).out
        matched = cli(*command, "--model", PLANT, "--order", found["run_order"], "--json")
        assert matched.json()["threshold"] == started


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("noise_v", "{moments = [0, 1, 0, 3, 0, 15, 0, 1e308]}"),
        ("noise_w", f"{{moments = [0, 1, 0, {10**400}]}}"),
        ("noise_w", f'{{law = "student-t", dof = {10**400}}}'),
        ("B", "[[1e308, 0], [0, 1]]"),
        ("Sigma_w", "[[1.7e308, 0], [0, 1]]"),
        ("Sigma_v", f"[[{10**400}, 0], [0, 1]]"),
    ],
    ids=lambda text: text[:20],
)
def test_a_model_with_huge_numbers_is_refused_by_key(cli, key, value):
    write_run("run.csv", 30)
    Path("m.toml").write_text(re.sub(f"(?m)^{key} = .*", f"{key} = {value}", PLANT.read_text()))
    for command in ("threshold", "reach --rates 0.01", "replay run.csv"):
        done = cli(*command.split(), "--model", "m.toml")
        assert (done.status, f"m.toml: {key} " in done.err) == (2, True)
