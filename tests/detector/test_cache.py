"""Machine code is loaded only where it is whole, and was made from the code that is here now."""

import gc
import importlib
import shutil
import subprocess
import sys

import numba
import pytest

from detector.compiled.cache import cached
from tests.conftest import ROOT

DAMAGE = {
    "empty": lambda data: b"",
    "short": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Compile a small function as a new process would, and say whether the cache had it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "small.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)  # Numba imports the module of what it loads

    def start():
        gc.collect()  # so that nothing of the last start is left
        monkeypatch.delitem(sys.modules, "small", raising=False)
        code = cached(numba.njit(importlib.import_module("small").double))
        assert code(4) == 8
        return bool(code.stats.cache_hits)

    return start


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_anew(start, tmp_path, ending, damage):
    assert (start(), start()) == (False, True)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert (start(), start()) == (False, True)


def test_a_cache_that_can_be_neither_read_nor_replaced_is_done_without(start, tmp_path):
    start()
    (file,) = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert not start()


def test_the_key_changes_with_how_a_state_is_laid_out_and_not_with_a_stage_s_comment(tmp_path):
    package = tmp_path / "detector"
    shutil.copytree(ROOT / "detector", package, ignore=shutil.ignore_patterns("__pycache__"))
    code = f"import sys; sys.path.append({str(ROOT)!r}); import detector.detector;"
    code += "from detector.compiled.cache import digest; print(digest())"

    def key(name, old, new):
        (package / name).write_text((package / name).read_text("utf-8").replace(old, new), "utf-8")
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)

    first = key("measures/q.py", "", "")
    assert key("measures/q.py", "\n@state", "\n# A remark.\n@state") == first
    assert key("compiled/state.py", "bool: ctypes.c_bool", "bool: ctypes.c_int64") != first
