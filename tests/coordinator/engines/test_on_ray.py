"""One cluster on loopback serves these tests: a head without CPUs, and up to three nodes with one CPU each.

The tests signal only processes of that cluster. Those with a budget of time wait for events, and measure nothing.
"""

import contextlib
import importlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from cases import QUICK, events, random_cities

import straddle
from straddle.coordinator.engines import pool
from straddle.coordinator.engines.engine import InlineEngine
from straddle.coordinator.engines.opening import open_engine
from straddle.coordinator.engines.ray_session import environment, private_settings
from straddle.coordinator.engines.team import Call

pytestmark = pytest.mark.filterwarnings("ignore:Worker")
REPEATABLE = {"generations": 12, "islands": 3, "seed": 5}
NODE = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": 200 << 20}
QUICK_TO_NOTICE = {
    "health_check_initial_delay_ms": 20_000,
    "health_check_period_ms": 500,
    "health_check_failure_threshold": 12,
}
USERS_MODULE = """
import os
import networkx
from my_helpers import parts

def mothers_counts(mother, father, generator):
    import my_late_import
    return parts.order_of(father), my_late_import.counts_of(mother)

def fatal(mother, father, generator):
    os._exit(1)

def chain(islands):
    return networkx.path_graph(islands)

def first_vehicle(snapshot):
    return {snapshot.vehicles[0].id: [job.id for job in snapshot.jobs]}
"""
USERS_HELPERS = {
    "my_helpers/__init__.py": "",
    "my_helpers/parts.py": "from .genes import order_of",
    "my_helpers/genes.py": "def order_of(genome): return genome.order",
    "my_late_import.py": "def counts_of(genome): return genome.counts",
}
WITHOUT_STRADDLE = "import sys; sys.modules['straddle'] = None"
KILLED_WITH_A_REQUEST = """
from straddle.coordinator.engines.opening import open_engine

with open_engine("ray") as engine:
    engine.backend.request_cpus(9)
    print("asked", flush=True)
    input()
"""


@pytest.fixture(scope="module")
def nodes():
    with private_settings() as scratch, environment({"HOME": scratch}):
        from ray.cluster_utils import Cluster

        head = {"num_cpus": 0, "include_dashboard": False, "temp_dir": scratch, "_system_config": QUICK_TO_NOTICE}
        handler = signal.getsignal(signal.SIGTERM)
        nodes = Cluster(initialize_head=True, head_node_args=NODE | head)
        try:
            Path(scratch, "ray", "ray_current_cluster").write_text(nodes.address)  # as `ray start` does
            yield nodes
        finally:
            nodes.shutdown()
            signal.signal(signal.SIGTERM, handler)  # Ray leaves its own


@pytest.fixture(scope="module")
def cluster(nodes):
    """While this lasts, calls without an address go to the test cluster and share their workers."""
    with environment({"RAY_ADDRESS": nodes.address}), straddle.Cluster():
        yield nodes


@pytest.fixture
def three_nodes(cluster):
    while len(cluster.worker_nodes) < 3:
        cluster.add_node(**NODE)
    return cluster


@pytest.fixture(scope="module")
def undisturbed(tiny):
    return tables(straddle.plan(tiny, engine="inline", **REPEATABLE))


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A user's module, whose file the workers cannot find."""
    (tmp_path / "my_operators.py").write_text(USERS_MODULE)
    (tmp_path / "my_helpers").mkdir()
    for name, text in USERS_HELPERS.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("my_operators")
    for name in [name for name in sys.modules if name.startswith("my_")]:
        del sys.modules[name]


@pytest.fixture
def before_calls(monkeypatch):
    """Lets `act(process, name)` see each call before it is made. Returns a count of the calls by their names."""
    from straddle.coordinator.engines.ray_backend import RayBackend

    def install(act):
        call, seen = RayBackend.call, Counter()

        def watched(backend, process, role, method, arguments):
            name = arguments[0] if method == "ask" else method
            seen[name] += 1
            act(process, name)
            return call(backend, process, role, method, arguments)

        monkeypatch.setattr(RayBackend, "call", watched)
        return seen

    return install


def tables(result):
    return (
        result.schedule,
        result.trajectories,
        result.progress and result.progress.drop_columns("seconds"),
        result.cost,
    )


def send(process, number):
    pid = process.actor.__ray_call__.remote(lambda _: os.getpid()).future().result()
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, number)


def sabotage(before_calls, due):
    """Signal the worker that is about to get the n-th call of a name. `due` maps (name, n) to the signal."""

    def act(process, name):
        if number := due.pop((name, seen[name]), None):
            send(process, number)

    seen = before_calls(act)


def requested_cpus():
    """What the autoscaler would read."""
    from ray._private.ray_constants import AUTOSCALER_RESOURCE_REQUEST_CHANNEL
    from ray.autoscaler.v2.sdk import get_cluster_resource_state
    from ray.autoscaler.v2.utils import is_autoscaler_v2
    from ray.experimental.internal_kv import _internal_kv_get, internal_kv_get_gcs_client

    if not is_autoscaler_v2():
        return len(json.loads(_internal_kv_get(AUTOSCALER_RESOURCE_REQUEST_CHANNEL) or "[]"))
    constraints = get_cluster_resource_state(internal_kv_get_gcs_client()).cluster_resource_constraints
    return sum(request.count for constraint in constraints for request in constraint.resource_requests)


def test_auto_finds_the_cluster_of_this_machine(nodes):
    import ray

    with straddle.Cluster("auto"):
        assert ray.get_runtime_context().gcs_address == nodes.address
    assert not ray.is_initialized()


def test_the_handler_that_ray_installs_does_not_cost_a_terminated_run_its_result(nodes, small, tmp_path):
    def terminate(stage, done, cost):
        if stage == "searching" and done:
            signal.raise_signal(signal.SIGTERM)

    rays = signal.getsignal(signal.SIGTERM)
    assert rays.__module__.startswith("ray.")
    with pytest.warns(UserWarning, match="result so far is in"), pytest.raises(SystemExit):
        straddle.schedule(small, tmp_path, progress=terminate, **QUICK)
    assert straddle.read_result(tmp_path).summary["interrupted"]
    assert signal.getsignal(signal.SIGTERM) is rays


def test_64_islands_ask_for_cpus_and_spread_to_the_nodes_that_join(cluster, before_calls, tmp_path, monkeypatch):
    """At first there is only the head. One node joins once the run says that it waits, and two during the search."""
    monkeypatch.setattr("straddle.coordinator.engines.ray_nodes.note", lambda _: cluster.add_node(**NODE))
    epochs, requests = Counter(), []
    before_calls(lambda process, name: epochs.update([process.node.id]))

    def progress(stage, done, cost):
        if stage == "searching" and not requests:
            requests.append(requested_cpus())
            cluster.add_node(**NODE)
            cluster.add_node(**NODE)
        if len(epochs) == 3 and min(epochs.values()) > 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        straddle.mtsp(random_cities(20), 3, out=tmp_path / "tours.json", time=200, islands=64, progress=progress)
    assert set(json.loads((tmp_path / "tours.json").read_text())["progress"]["island"]) == set(range(64))
    assert (requests, requested_cpus()) == ([64], 0)


def test_actors_spread_over_the_nodes_with_cpus_stay_warm_and_give_the_inline_result(
    three_nodes, tiny, undisturbed, before_calls
):
    used = defaultdict(set)
    before_calls(lambda process, name: used[name].add(process))
    for _ in range(2):
        assert tables(straddle.plan(tiny, **REPEATABLE)) == undisturbed
    for name in ("evolve", "commit"):
        assert sorted(process.node.id for process in used[name]) == sorted(n.node_id for n in three_nodes.worker_nodes)
    assert used["plan"] <= used["evolve"]


def test_the_request_of_a_killed_run_is_withdrawn(three_nodes):
    command = [sys.executable, "-c", KILLED_WITH_A_REQUEST]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        assert (run.stdout.readline(), requested_cpus()) == ("asked\n", 9)
        run.kill()
    end = time.monotonic() + 90
    while requested_cpus() and time.monotonic() < end:
        time.sleep(0.1)
    assert requested_cpus() == 0


def test_a_call_inside_a_task_keeps_to_the_cpus_of_that_task(three_nodes):
    import ray

    def where(*_):
        return ray.get_runtime_context().get_node_id()

    class Probe:
        look = where

    def inside():
        with open_engine("ray") as engine:
            team = engine.spawn(partial(Probe), 8)
            places = [*team.gather([Call("look")]), *dict(engine.each(where, range(2))).values()]
            return engine.cpus, InlineEngine().cpus, set(places) == {where()}

    assert ray.get(ray.remote(num_cpus=1)(inside).remote()) == (1, 1, True)
    assert requested_cpus() == 0


def test_a_node_without_straddle_is_named_and_avoided(three_nodes, tmp_path, monkeypatch):
    def once_noted(number):
        """Keeps the good nodes busy, so that a task must go to the bad one."""
        while not (tmp_path / "note").exists():
            time.sleep(0.05)
        return -number

    monkeypatch.setattr("straddle.coordinator.engines.ray_backend.note", (tmp_path / "note").write_text)
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_STRADDLE)
    with environment({"PYTHONPATH": str(tmp_path)}):
        bad = three_nodes.add_node(**NODE)
    try:
        with open_engine("ray") as engine:
            assert engine.spawn(partial(str, "up"), 4).ask_each(lambda _: Call("upper")) == ["UP"] * 4
            (note,) = engine.notes
        with open_engine("ray") as engine:
            assert dict(engine.each(once_noted, range(6))) == {number: -number for number in range(6)}
    finally:
        three_nodes.remove_node(bad)
    assert re.search(f"{bad.node_id[:8]}.*No module named 'straddle.*avoids that node", note)
    assert f"avoids node {bad.node_id[:8]}" in (tmp_path / "note").read_text()


def test_another_version_of_ray_is_named(nodes):
    code = f"import ray, straddle; ray.__version__ = '2.0.0'; straddle.Cluster('{nodes.address}').__enter__()"
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert re.search(r"it runs Ray \S+ on Python \S+, and this is Ray 2.0.0 on", errors)
    assert "TOKEN" not in errors


def test_a_second_cluster_cannot_be_joined_meanwhile(cluster, tiny):
    with pytest.raises(straddle.InputError, match=f"cannot be joined while {cluster.address} is in use"):
        straddle.plan(tiny, address="127.0.0.1:1")


def test_large_arrays_lie_in_the_object_store_and_are_typed_as_writable(three_nodes):
    class Holder:
        def __init__(self, array):
            self.array = array

        def look(self):
            for line in Path("/proc/self/maps").read_text().splitlines():
                low, high = (int(bound, 16) for bound in line.split()[0].split("-"))
                if low <= self.array.ctypes.data < high:
                    return "plasma" in line, self.array.flags.writeable, self.array.flags.aligned, self.array[9, 9]

    with open_engine("ray") as engine:
        team = engine.spawn(partial(Holder, np.arange(1_000_000).reshape(1000, 1000)))
        assert team.gather([Call("look")]) == [(True, True, True, 9009)]


def test_a_users_operators_run_on_workers_that_lack_their_file(three_nodes, mine):
    def tours(crossover, **where):
        method = straddle.Method("ga", crossover, topology=mine.chain)
        return straddle.mtsp(random_cities(20), 3, method=method, generations=120, islands=3, **where).tours

    assert tours(mine.mothers_counts) == tours(mine.mothers_counts, engine="inline") != tours("tcx", engine="inline")


def test_trials_give_the_same_rows_on_the_cluster(three_nodes, mine, tmp_path):
    study = 'trials = 2\n[[instances]]\ngenerate = "small"\n[[methods]]\nmethod = ["ga", "mine"]\ngenerations = 5'
    (tmp_path / "study.toml").write_text(study)
    there, here = (
        straddle.experiment(
            tmp_path / "study.toml", tmp_path / "out", engine=engine, policies={"mine": mine.first_vehicle}
        ).trials.drop_columns("seconds")
        for engine in ("ray", "inline")
    )
    assert there == here


def test_killing_or_freezing_actors_at_every_stage_changes_nothing(three_nodes, tiny, undisturbed, before_calls):
    killed = [("evolve", 2), ("plan", 2), ("prepare", 1), ("vote", 2)]
    due = dict.fromkeys(killed, signal.SIGKILL) | dict.fromkeys([("polish", 1), ("commit", 3)], signal.SIGSTOP)
    sabotage(before_calls, due)
    result = straddle.plan(tiny, **REPEATABLE)
    assert (tables(result), due) == (undisturbed, {})
    assert any("VehicleAgent" in note and "given up" in note for note in result.notes)


def test_under_a_time_a_frozen_island_and_a_frozen_planner_are_given_up(three_nodes, tiny, before_calls):
    due = {("evolve", 1): signal.SIGSTOP, ("plan", 1): signal.SIGSTOP}
    sabotage(before_calls, due)
    result = straddle.plan(tiny, time=8)
    assert straddle.verify(tiny, result).ok
    for role in ("IslandWorker", "PathPlanner"):
        assert any(role in note and "given up" in note for note in result.notes)


def test_a_shift_survives_a_vehicle_that_dies_while_it_drives(three_nodes, tiny, before_calls):
    options = {"noise": 0.2, "events": events((70, "breakdown", "ASC2", 100)), "generations": 3, "islands": 2}
    due = {("drive", 4): signal.SIGKILL}
    sabotage(before_calls, due)
    assert tables(straddle.simulate(tiny, **options)) == tables(straddle.simulate(tiny, engine="inline", **options))
    assert not due


def test_an_island_that_crashes_each_time_ends_the_run_with_the_best_result(
    three_nodes, tiny, mine, tmp_path, monkeypatch
):
    monkeypatch.setattr(pool, "MOST_CRASHES", 2)
    with pytest.raises(straddle.NoPlanError, match=r"IslandWorker.*its process died.*2 times in a row"):
        straddle.schedule(tiny, tmp_path / "out", method=straddle.Method("ga", mine.fatal), generations=5)
    assert straddle.verify(tiny, tmp_path / "out").ok


def test_a_node_on_which_workers_keep_dying_is_avoided(three_nodes):
    import ray

    class Probe:
        def look(self):
            return os._exit(1) if ray.get_runtime_context().get_node_id() == bad else "alive"

    bad = min(node.node_id for node in three_nodes.worker_nodes)
    with open_engine("ray") as engine:
        assert engine.spawn(partial(Probe), 3).ask_each(lambda _: Call("look")) == ["alive"] * 3
        assert [note.endswith("avoids that node.") for note in engine.notes] == [False, True]


def test_losing_a_node_changes_nothing(three_nodes, tiny, undisturbed, before_calls):
    def act(process, name):
        if (name, seen[name]) == ("evolve", 4):
            (node,) = (node for node in three_nodes.worker_nodes if node.node_id == process.node.id)
            three_nodes.remove_node(node, allow_graceful=False)

    seen = before_calls(act)
    assert tables(straddle.plan(tiny, **REPEATABLE)) == undisturbed
    assert len(three_nodes.worker_nodes) == 2


def test_a_node_that_joins_after_a_loss_gets_a_new_island(cluster, before_calls, tmp_path):
    known, epochs, joined = len(cluster.worker_nodes), Counter(), []
    before_calls(lambda process, name: epochs.update([process.node.id]))

    def progress(stage, done, cost):
        if stage == "searching" and not joined:
            joined.append(cluster.add_node(**NODE).node_id)
        if joined and epochs[joined[0]] > 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        straddle.mtsp(random_cities(20), 3, out=tmp_path / "tours.json", time=200, progress=progress)
    assert json.loads((tmp_path / "tours.json").read_text())["search"]["islands"] == known + 1
