import pytest
from cases import QUICK

import straddle
from straddle.coordinator.checkpoints.checkpoint import FILE_NAME

OPTIONS = QUICK | {"generations": 60}


def stop_at(stage):
    def progress(now, done, cost):
        if now == stage and done > 0.2:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(
    ("solve", "method", "stage"),
    [
        (straddle.plan, "islands", "searching"),
        (straddle.plan, "islands", "polishing"),
        (straddle.schedule, "islands", "searching"),
        (straddle.plan, "ga", "searching"),
    ],
)
def test_an_interrupted_run_leaves_its_best_and_resumes_to_the_undisturbed_result(
    small, tmp_path, solve, method, stage
):
    options = OPTIONS | {"method": method, "generations": 300 if method == "ga" else 60}
    with pytest.raises(KeyboardInterrupt):
        solve(small, tmp_path, progress=stop_at(stage), **options)
    assert straddle.verify(small, tmp_path).ok
    assert straddle.read_result(tmp_path).summary["interrupted"]
    stages = []
    resumed = solve(small, tmp_path, resume=True, progress=lambda stage, done, cost: stages.append(done), **options)
    undisturbed = solve(small, **options)
    assert (resumed.schedule, resumed.trajectories) == (undisturbed.schedule, undisturbed.trajectories)
    assert resumed.progress.drop_columns("seconds") == undisturbed.progress.drop_columns("seconds")
    assert min(done for done in stages if done) > 0.2
    assert not (tmp_path / FILE_NAME).exists()


def test_a_checkpoint_of_something_else_is_refused(small, tiny, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        straddle.schedule(small, tmp_path, progress=stop_at("searching"), **OPTIONS)
    with pytest.raises(straddle.InputError, match="another instance"):
        straddle.schedule(tiny, tmp_path, resume=True, **OPTIONS)
    with pytest.raises(straddle.InputError, match="another seed"):
        straddle.schedule(small, tmp_path, resume=True, seed=1, **OPTIONS)
    (tmp_path / FILE_NAME).write_bytes((tmp_path / FILE_NAME).read_bytes()[:-9])
    with pytest.raises(straddle.InputError, match="damaged"):
        straddle.schedule(small, tmp_path, resume=True, **OPTIONS)
