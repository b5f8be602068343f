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
