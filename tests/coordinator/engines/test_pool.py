"""The pool's rules for workers that are slow, hang or crash, on threads that stand in for processes."""

import threading
from functools import partial

import pytest

from straddle.coordinator.engines import pool, team
from straddle.coordinator.engines.backend import WorkerFailure
from straddle.coordinator.engines.engine import InlineEngine
from straddle.coordinator.engines.team import Call
from straddle.planning.kernels import machine

pytestmark = pytest.mark.filterwarnings("ignore:Worker")


class Agent:
    def run(self, work):
        return work()


def run(work, **more):
    return Call("run", (work,), **more)


@pytest.fixture
def hang(monkeypatch):
    """A function that returns only when the test is over, and a pool with little patience."""
    for module in (pool, team):
        monkeypatch.setattr(module, "GRACE_S", 0.2)
    monkeypatch.setattr(pool, "FIRST_CALL_S", 0)
    over = threading.Event()
    yield over.wait
    over.set()


def test_answers_come_in_the_order_of_the_calls_and_errors_are_raised():
    agents = InlineEngine(2).spawn(partial(Agent), 5)
    assert agents.gather([run(partial(pow, k, 2)) for k in range(5)]) == [0, 1, 4, 9, 16]
    assert len(agents.actors) == 2
    with pytest.raises(ZeroDivisionError):
        agents.gather([run(lambda: 1 / 0)])


def test_a_hung_call_costs_only_its_own_answer(hang):
    engine = InlineEngine(2)
    agents = engine.spawn(partial(Agent), 2)
    assert agents.gather([run(hang), run(lambda: 1), run(lambda: 2)], within_s=1000) == [None, 1, 2]
    assert "gave no answer to run" in engine.notes[0]


def test_a_call_that_is_needed_is_repeated_in_a_new_process(hang):
    engine, works = InlineEngine(1), iter([hang, lambda: "second try"])
    engine.backend.isolated = True
    assert engine.spawn(partial(Agent)).gather([run(lambda: next(works)())]) == ["second try"]
    assert "given up" in engine.notes[0]


def test_a_worker_that_always_runs_out_of_memory_is_tried_four_times():
    tries = []

    def greedy():
        tries.append(1)
        raise MemoryError("9 TB")

    with pytest.raises(WorkerFailure, match=r"out of memory \(9 TB\). That happened 4 times"):
        InlineEngine(1).spawn(partial(Agent)).gather([run(greedy)])
    assert len(tries) == 4


def test_background_work_goes_on_while_another_team_is_waited_for():
    class Other(Agent):
        pass

    engine, thrice, answers = InlineEngine(2), threading.Event(), []

    def take(answer):
        answers.append(answer)
        if len(answers) == 3:
            thrice.set()

    engine.spawn(partial(Agent), 2).keep_busy(lambda actor: run(int, on_answer=take))
    assert engine.spawn(partial(Other)).gather([run(partial(thrice.wait, 60))]) == [True]


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "max 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("3:cpu,cpuacct:/a", {"cpu,cpuacct/cpu.cfs_quota_us": "300", "cpu,cpuacct/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_a_containers_cpu_quota_limits_the_workers(tmp_path, monkeypatch, membership, files, cpus):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert InlineEngine().cpus == cpus


def test_the_object_store_takes_a_quarter_of_a_containers_memory(tmp_path, monkeypatch):
    (tmp_path / "membership").write_text("0::/\n")
    (tmp_path / "memory.max").write_text(f"{1 << 30}\n")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    assert machine.object_store_bytes() == 1 << 28
