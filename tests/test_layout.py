import ast
import subprocess
import sys
from pathlib import Path

import pytest

import straddle

ROOT = Path(straddle.__file__).parent
MAY_IMPORT = {
    "datasets": set(),
    "report": {"datasets"},
    "planning": {"datasets"},
    "island_ga": {"datasets", "planning"},
    "agents": {"datasets", "planning", "island_ga"},
    "coordinator": {"datasets", "planning", "island_ga", "agents", "report"},
}


def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text())))


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    imports = [node for path in (ROOT / package).glob("*.py") for node in nodes_of(path)]
    used = {node.module.split(".")[0] for node in imports if isinstance(node, ast.ImportFrom) and node.level == 2}
    assert used <= MAY_IMPORT[package]


def test_only_the_engine_imports_ray():
    sources = [path for package in (*MAY_IMPORT, "cli") for path in (ROOT / package).glob("*.py")]
    assert [p.name for p in sources if "import ray\n" in p.read_text() or "from ray" in p.read_text()] == [
        "ray_engine.py"
    ]


def test_the_checker_shares_nothing_with_the_planner():
    imports = [node for name in ("verify", "verify_paths") for node in nodes_of(ROOT / "planning" / f"{name}.py")]
    assert {node.module for node in imports if isinstance(node, ast.ImportFrom) and node.level == 1} == {"verify_paths"}


def test_a_vehicle_actor_imports_nothing_heavy(tmp_path):
    code = "import sys, straddle.agents.vehicle, straddle.agents.host; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_each_public_name_is_there_and_in_the_manual():
    manual = (ROOT / "docs" / "commands.md").read_text()
    for name in straddle.__all__:
        assert getattr(straddle, name).__name__ == name
        assert f"`{name}" in manual
