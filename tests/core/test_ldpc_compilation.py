import importlib
import shutil
import sys

import numba
import pytest

SOURCE = """
from gnuradio.gsk.core.jit import kernel

@kernel("i8(i8)")
def double(value):
    return 2 * value
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a kernel afresh. Its user's cache is tmp_path/home."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)

    def fresh():
        importlib.import_module("doubling")
        return sys.modules.pop("doubling").double

    return fresh


def block(folder):
    """Root writes anywhere, but cannot make a folder where a file is."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.touch()


def test_an_unwritable_installation_caches_in_the_users_folder(load, tmp_path):
    block(tmp_path / "__pycache__")
    assert not load().stats.cache_hits
    assert load().stats.cache_hits


def test_a_kernel_works_with_nowhere_to_cache_it(load, tmp_path):
    block(tmp_path / "__pycache__")
    block(tmp_path / "home")
    assert load()(21) == 42


def test_a_kernel_works_despite_a_damaged_cache(load, tmp_path):
    load()
    (index,) = tmp_path.glob("__pycache__/*.nbi")
    index.write_bytes(b"damaged")
    assert load()(21) == 42
