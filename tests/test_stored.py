"""The folder `stored` has files as each release wrote them. They are never rewritten, and must always open."""

import shutil
from pathlib import Path

import pytest

import straddle

OPTIONS = {"engine": "inline", "generations": 12, "islands": 2}


@pytest.fixture(params=["1", "2", "3"])
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / request.param, tmp_path / "stored")


def test_a_stored_instance_and_its_results_are_still_valid(stored):
    for name in ("plan", "shift"):
        assert straddle.verify(stored / "instance", stored / name).ok
    assert straddle.read_result(stored / "shift").events["event"].to_pylist() == ["breakdown"]


@pytest.mark.parametrize("solve", [straddle.plan, straddle.simulate])
def test_a_stored_checkpoint_resumes_where_it_stopped(stored, solve):
    shares, out = [], stored / f"interrupted-{solve.__name__}"
    result = solve(stored / "instance", out, resume=True, progress=lambda *told: shares.append(told[1]), **OPTIONS)
    assert straddle.verify(stored / "instance", result).ok
    assert min(filter(None, shares)) > 0.3


def test_stored_trials_are_not_run_again(stored):
    ran, options = [], {"resume": True, "engine": "inline"}
    found = straddle.experiment(
        stored / "study.toml", stored / "trials", progress=lambda *told: ran.append(told), **options
    )
    assert (ran, len(found.trials)) == ([], 2)
