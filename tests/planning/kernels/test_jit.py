import os
import subprocess
import sys
import tempfile

import numba
import pytest

from straddle.planning.kernels.jit import CACHE_VARIABLE, cache_folder, on_compiling


def test_without_a_writable_home_the_cache_is_a_private_temporary_folder(tmp_path, monkeypatch):
    for name in (CACHE_VARIABLE, "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", os.devnull)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.warns(UserWarning, match=CACHE_VARIABLE):
        first, second = cache_folder.__wrapped__(), cache_folder.__wrapped__()
        first.chmod(0o777)
        third = cache_folder.__wrapped__()
    assert first == second != third
    assert first.parent == third.parent == tmp_path


def test_unlike_processors_do_not_share_a_folder(tmp_path):
    for settings in ({}, {"NUMBA_CPU_NAME": "generic"}):
        variables = os.environ | {CACHE_VARIABLE: str(tmp_path)} | settings
        subprocess.run([sys.executable, "-c", "import straddle.planning.network.travel"], env=variables, check=True)
    assert sorted(folder.name.startswith("generic-") for folder in tmp_path.iterdir()) == [False, True]


def test_compiling_is_announced_once():
    told, double = [], numba.njit(lambda x: 2 * x)
    with on_compiling(lambda: told.append("first")):
        double(1)
        double(1.0)
    with on_compiling(lambda: told.append("second")):
        double(2)
    assert told == ["first"]
