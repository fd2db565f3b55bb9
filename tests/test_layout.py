"""Packaging, light imports and the public names. import-linter checks the direction of imports: see the Makefile."""

import subprocess
import sys
import tomllib
from pathlib import Path

import straddle

ROOT = Path(straddle.__file__).parent


def test_every_package_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [path for pattern in ("*/__init__.py", "*/*/__init__.py") for path in ROOT.glob(pattern)]
    assert set(listed) == {
        "straddle",
        *(".".join(("straddle", *path.parent.relative_to(ROOT).parts)) for path in files),
    }


def test_a_vehicle_actor_imports_nothing_heavy(tmp_path):
    """It needs NumPy alone, to check its holds against those of other vehicles."""
    heavy = {"matplotlib", "networkx", "numba", "pyarrow", "scipy"}
    code = f"import sys, straddle.agents.vehicle, straddle.agents.host; sys.exit(any({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_each_public_name_is_there_and_in_the_manual():
    manual = (ROOT / "docs" / "commands.md").read_text()
    for name in straddle.__all__:
        assert getattr(straddle, name).__name__ == name
        assert f"`{name}" in manual
