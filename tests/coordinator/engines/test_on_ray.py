"""One cluster of three nodes on loopback serves these tests. They kill only processes of that cluster."""

import contextlib
import importlib
import os
import signal
from collections import Counter, defaultdict

import pytest
from cases import random_cities

import straddle
from straddle.coordinator.engines.ray_backend import RayBackend
from straddle.coordinator.engines.ray_session import OBJECT_STORE_BYTES, environment, private_settings

REPEATABLE = {"generations": 12, "islands": 3, "seed": 5}
NODE = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": OBJECT_STORE_BYTES}
QUICK_TO_NOTICE = {
    "health_check_initial_delay_ms": 20_000,
    "health_check_period_ms": 500,
    "health_check_failure_threshold": 12,
}
USERS_MODULE = """
import networkx

def mothers_counts(mother, father, generator):
    return father.order, mother.counts

def chain(islands):
    return networkx.path_graph(islands)
"""


@pytest.fixture(scope="module")
def cluster():
    with private_settings() as scratch, environment({"HOME": scratch}):
        from ray.cluster_utils import Cluster

        head = NODE | {"include_dashboard": False, "temp_dir": scratch, "_system_config": QUICK_TO_NOTICE}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        try:
            for _ in range(2):
                cluster.add_node(**NODE)
            yield cluster
        finally:
            cluster.shutdown()


@pytest.fixture(scope="module")
def undisturbed(tiny):
    return tables(straddle.plan(tiny, engine="inline", **REPEATABLE))


def tables(result):
    return result.schedule, result.trajectories, result.progress, result.cost


def pid_of(process):
    return process.actor.__ray_call__.remote(lambda _: os.getpid()).future().result()


def before_calls(monkeypatch, act):
    """Let `act(process, name)` see each call before it is made. Returns a count of the calls by their names."""
    call, seen = RayBackend.call, Counter()

    def watched(backend, process, role, method, arguments):
        name = arguments[0] if method == "ask" else method
        seen[name] += 1
        act(process, name)
        return call(backend, process, role, method, arguments)

    monkeypatch.setattr(RayBackend, "call", watched)
    return seen


def test_each_kind_of_actor_spreads_over_all_nodes_and_gives_the_inline_result(cluster, tiny, undisturbed, monkeypatch):
    nodes = defaultdict(set)
    before_calls(monkeypatch, lambda process, name: nodes[name].add(process.node.id))
    assert tables(straddle.plan(tiny, address=cluster.address, **REPEATABLE)) == undisturbed
    assert nodes["evolve"] == nodes["commit"] == {node.node_id for node in cluster.list_all_nodes()}


def test_a_users_operators_run_on_workers_that_lack_their_file(cluster, tmp_path, monkeypatch):
    (tmp_path / "my_operators.py").write_text(USERS_MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    mine = importlib.import_module("my_operators")
    (tmp_path / "my_operators.py").unlink()

    def tours(crossover, **where):
        method = straddle.Method("ga", crossover, topology=mine.chain)
        return straddle.mtsp(random_cities(20), 3, method=method, generations=120, islands=3, **where).tours

    assert tours(mine.mothers_counts, address=cluster.address) == tours(mine.mothers_counts, engine="inline")
    assert tours(mine.mothers_counts, engine="inline") != tours("tcx", engine="inline")


def test_trials_give_the_same_rows_on_the_cluster(cluster, tmp_path):
    text = 'trials = 3\n[[instances]]\ngenerate = "small"\n[[methods]]\nmethod = ["ga", "exhaustive"]\ngenerations = 5'
    (tmp_path / "study.toml").write_text(text)
    there, here = (
        straddle.experiment(tmp_path / "study.toml", tmp_path / "out", **where).trials.drop_columns("seconds")
        for where in ({"address": cluster.address}, {"engine": "inline"})
    )
    assert there == here


def kill(pid):
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


def test_killing_actors_at_every_stage_changes_nothing(cluster, tiny, undisturbed, monkeypatch):
    """Islands and planners die in the middle of a call, and vehicles before each phase of the commit and after it."""
    due = {("evolve", 5), ("plan", 2), ("polish", 1), ("prepare", 1), ("commit", 1)}

    def act(process, name):
        if (name, seen[name]) in due:
            due.remove((name, seen[name]))
            kill(pid_of(process))

    seen = before_calls(monkeypatch, act)
    result = straddle.plan(tiny, address=cluster.address, **REPEATABLE)
    assert tables(result) == undisturbed
    assert not due
    assert sum("its process died" in note for note in result.summary["notes"]) >= 4  # equal notes count once
