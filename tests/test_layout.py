"""The import rules: each package may use only those below it, and the detector nothing outside."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
OUTSIDE = {"socket", "ssl", "select", "threading", "multiprocessing", "subprocess", "asyncio"}
OUTSIDE |= {"concurrent", "time", "os", "io", "pathlib", "shutil", "tempfile", "sqlite3", "paho"}
FORBIDDEN = {
    "calibration": {"detector", "streams", "benchmarks", "pickle"},
    "detector": {"streams", "benchmarks", "pickle", "calibration.background", *OUTSIDE},
    "streams": {"benchmarks", "pickle"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_imports_only_what_it_may(package):
    found = {(path.name, name) for path in (ROOT / package).rglob("*.py") for name in imports(path)}
    assert found
    banned = tuple(name + "." for name in FORBIDDEN[package])
    assert not {(file, name) for file, name in found if (name + ".").startswith(banned)}


STAGES = ["compiled", "plant", "prepare", "incidents", "learning", "estimate", "measures"]
STAGES += ["threshold", "novelty", "knowledge", "decision", "silence", "settings", "pipeline"]
STAGES += ["snapshot"]


@pytest.mark.parametrize("stage", [stage for stage in STAGES if stage != "settings"])
def test_a_stage_knows_only_those_before_it_and_those_by_their_surface(stage):
    later, found = STAGES[STAGES.index(stage) + 1 :], set()
    for path in (ROOT / "detector").glob(f"{stage}/**/*.py"):
        found |= {
            tuple(name.split(".")[1:]) for name in imports(path) if name.startswith("detector.")
        }
    assert {name for name in found if name[0] in later or (name[0] != stage and name[2:])} == set()


def test_a_state_is_written_to_by_its_own_methods_alone():
    def owner(target):
        while isinstance(target, ast.Subscript):
            target = target.value
        return ast.unparse(target.value) if isinstance(target, ast.Attribute) else "self"

    paths = [path for stage in STAGES[2:] for path in (ROOT / "detector").glob(f"{stage}/**/*.py")]
    written = {
        (path.name, owner(node))
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(getattr(node, "ctx", None), ast.Store) and owner(node) != "self"
    }
    # Threshold sets up the object from `calibration` that it owns.
    assert {(name, target) for name, target in written if "live" not in target} == set()


def test_a_short_replay_loads_nothing_slow(tmp_path):
    rows = "".join(f"{i * 7 % 11},{i * i % 13}.5\n" for i in range(1000))
    (tmp_path / "short.csv").write_text("a,b\n" + rows)
    code = (
        "import sys; from streams.cli import main; main(['replay', 'short.csv']);"
        "print(sorted({'numba', 'scipy', 'cvxpy', 'river', 'paho'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "500 judged" in done.stdout
    assert done.stdout.endswith("[]\n")
