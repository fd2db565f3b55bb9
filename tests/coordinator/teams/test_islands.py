"""Islands that keep their state, crash, hang, and gain workers, on the inline engine."""

import threading
from itertools import count

import pytest
from cases import random_cities

import straddle
from straddle.agents.island_worker import IslandWorker
from straddle.coordinator.checkpoints.checkpoint import FILE_NAME
from straddle.coordinator.engines import threads
from straddle.coordinator.teams import search, search_state

pytestmark = pytest.mark.filterwarnings("ignore:Worker")
REPEATABLE = {"engine": "inline", "generations": 30, "islands": 3}


@pytest.fixture(autouse=True)
def two_cpus(monkeypatch):
    monkeypatch.setattr(threads, "local_cpus", lambda: 2)


def before_epochs(monkeypatch, act):
    evolve = IslandWorker.evolve

    def watched(worker, epoch, saved, *more):
        act(epoch, saved)
        return evolve(worker, epoch, saved, *more)

    monkeypatch.setattr(IslandWorker, "evolve", watched)


def test_a_population_is_sent_only_after_a_crash_and_the_result_stays_the_same(small, monkeypatch):
    undisturbed, restored, calls = straddle.schedule(small, **REPEATABLE), [], count()

    def act(epoch, saved):
        restored.extend([epoch.island] if saved else [])
        if epoch.island == 0 and next(calls) == 3:
            raise MemoryError

    before_epochs(monkeypatch, act)
    result = straddle.schedule(small, **REPEATABLE)
    assert result.schedule == undisturbed.schedule
    assert result.progress.drop_columns("seconds") == undisturbed.progress.drop_columns("seconds")
    assert restored == [0, 2]  # the two islands of the first worker


def test_an_island_that_always_crashes_ends_the_run_with_its_best_plan(tiny, tmp_path, monkeypatch):
    def act(epoch, saved):
        if epoch.number == 2:
            raise MemoryError("no room")

    before_epochs(monkeypatch, act)
    with pytest.raises(straddle.NoPlanError, match=r"IslandWorker.*out of memory \(no room\)"):
        straddle.plan(tiny, tmp_path, **REPEATABLE)
    assert straddle.verify(tiny, tmp_path).ok
    assert (tmp_path / FILE_NAME).exists()


def test_under_a_time_no_island_waits_for_one_that_hangs(monkeypatch):
    """Island 0 stands still until island 1 has begun its fourth epoch."""
    overtaken, waits = threading.Event(), []

    def act(epoch, saved):
        if epoch.island == 0:
            waits.append(overtaken.wait(60))
        elif epoch.number == 3:
            overtaken.set()

    def stop(stage, done, cost):
        if waits:
            raise KeyboardInterrupt

    before_epochs(monkeypatch, act)
    monkeypatch.setattr(search, "EPOCH_S", (0.02, 0.02))
    with pytest.raises(KeyboardInterrupt):
        straddle.mtsp(random_cities(20), 3, engine="inline", time=1000, islands=2, progress=stop)
    assert waits[0]


def test_logs_are_thinned_evenly_and_keep_the_last_epoch(monkeypatch):
    monkeypatch.setattr(search_state, "MOST_LOG_ROWS", 20)
    monkeypatch.setitem(search.EPOCH_GENERATIONS, "ga", (1, 1))
    summary = straddle.mtsp(random_cities(9), 2, method="ga", engine="inline", generations=51, islands=2).summary
    assert summary["search"]["logged_every"] == 8
    assert sorted(set(summary["progress"]["epoch"])) == [8, 16, 24, 32, 40, 48, 51]
