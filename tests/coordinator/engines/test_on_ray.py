"""One cluster of three nodes on loopback serves these tests. They kill only processes of that cluster."""

import contextlib
import importlib
import os
import signal
import threading

import pytest
from cases import events, random_cities

import straddle
from straddle.coordinator.engines.ray_engine import OBJECT_STORE_BYTES, RayEngine, environment, private_settings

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


def whereabouts(actor):
    def look(_):
        import ray

        return os.getpid(), ray.get_runtime_context().get_node_id()

    return actor.__ray_call__.remote(look).future().result()


def name_of(call):
    return call.arguments[0] if call.method == "ask" else call.method


def before_calls(monkeypatch, act):
    """Let `act(calls)` see each batch of calls before it is made."""
    gather = RayEngine.gather
    monkeypatch.setattr(RayEngine, "gather", lambda engine, calls: act(calls) or gather(engine, calls))


def test_each_kind_of_actor_spreads_over_all_nodes_and_gives_the_inline_result(cluster, tiny, undisturbed, monkeypatch):
    nodes = {"evolve": set(), "plan": set(), "commit": set()}

    def act(calls):
        if name_of(calls[0]) in nodes:
            nodes[name_of(calls[0])].update(whereabouts(call.actor)[1] for call in calls)

    before_calls(monkeypatch, act)
    assert tables(straddle.plan(tiny, address=cluster.address, **REPEATABLE)) == undisturbed
    assert nodes["evolve"] == nodes["plan"] == nodes["commit"] == {node.node_id for node in cluster.list_all_nodes()}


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
    seen, due = [], {("evolve", 2), ("plan", 2), ("polish", 1), ("prepare", 1), ("commit", 1), ("orders", 3)}

    def act(calls):
        seen.append(method := name_of(calls[0]))
        if (method, seen.count(method)) in due:
            due.remove((method, seen.count(method)))
            pid = whereabouts(calls[0].actor)[0]
            threading.Timer(0.005, kill, [pid]).start() if method in ("evolve", "plan", "polish") else kill(pid)

    before_calls(monkeypatch, act)
    assert tables(straddle.plan(tiny, address=cluster.address, **REPEATABLE)) == undisturbed
    assert not due
    assert seen.count("restore") == 1 + 3


def test_a_shift_survives_a_vehicle_that_dies_while_it_drives(cluster, tiny, monkeypatch):
    options = {"noise": 0.2, "events": events((70, "breakdown", "ASC2", 100)), "generations": 3, "islands": 2}
    seen = []

    def act(calls):
        seen.append(name_of(calls[0]))
        if seen[-1] in ("drive", "evolve") and seen.count(seen[-1]) == 2:
            kill(whereabouts(calls[0].actor)[0])

    before_calls(monkeypatch, act)
    assert tables(straddle.simulate(tiny, address=cluster.address, **options)) == tables(
        straddle.simulate(tiny, engine="inline", **options)
    )
    assert seen.count("restore") == 2


@pytest.mark.parametrize("method", ["evolve", "commit"])
def test_losing_a_node_changes_nothing(cluster, tiny, undisturbed, monkeypatch, method):
    lost = []

    def act(calls):
        if name_of(calls[0]) == method and not lost:
            busy = {whereabouts(call.actor)[1] for call in calls}
            lost.append(next(node for node in cluster.worker_nodes if node.node_id in busy))
            cluster.remove_node(lost[0], allow_graceful=False)

    before_calls(monkeypatch, act)
    assert tables(straddle.plan(tiny, address=cluster.address, **REPEATABLE)) == undisturbed
    assert lost
