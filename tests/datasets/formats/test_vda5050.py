import asyncio
import json
import math
import random
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from cases import QUICK, drawn
from scipy.spatial.distance import cdist, pdist
from vda5050 import VehicleConfig
from vda5050.testing import FakeAgv, MemoryBroker, MemoryTransport

import straddle
from straddle.datasets.errors import InputWarning
from straddle.datasets.results.result import result_table

pytestmark = pytest.mark.filterwarnings("ignore::straddle.datasets.errors.InputWarning")


def export(instance, folder, result=None, **options):
    """The index, and each vehicle's files with their content."""
    index = straddle.export_vda5050(instance, result or straddle.plan(instance, **QUICK), folder, **options)
    orders = {}
    for path in sorted(folder.glob("*.json")):
        message = json.loads(path.read_text())
        orders.setdefault(message["serialNumber"], []).append((path.name, message))
    return instance, index.to_pylist(), orders


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    instance = straddle.generate("crowded")
    jobs = (replace(job, release_ms=90_000 * (number % 7)) for number, job in enumerate(instance.jobs))
    return export(replace(instance, jobs=tuple(jobs)), tmp_path_factory.mktemp("orders"))


def test_orders_follow_the_rules_for_ids_and_updates(exported):
    instance, _, orders = exported
    actions = {}
    for messages in ([message for _, message in sent] for sent in orders.values()):
        assert [(m["orderId"], m["orderUpdateId"], m["headerId"]) for m in messages] == [
            (messages[0]["orderId"], k, k) for k in range(len(messages))
        ]
        stitch = messages[0]["nodes"][0]
        assert stitch["sequenceId"] == 0
        for nodes, edges in ((m["nodes"], m["edges"]) for m in messages):
            assert (nodes[0], stitch["released"]) == (stitch, True)
            assert [(e["startNodeId"], e["endNodeId"], e["sequenceId"], e["released"]) for e in edges] == [
                (a["nodeId"], b["nodeId"], a["sequenceId"] + 1, b["released"]) for a, b in pairwise(nodes)
            ]
            assert all(
                b["sequenceId"] == a["sequenceId"] + 2 and a["released"] >= b["released"] for a, b in pairwise(nodes)
            )
            stitch = [node for node in nodes if node["released"]][-1]
            actions |= {a["actionId"]: (a["actionType"], node["nodeId"]) for node in nodes for a in node["actions"]}
        assert stitch == messages[-1]["nodes"][-1]
    ends = [
        (kind, instance.map.nodes[job.node(end)]) for job in instance.jobs for end, kind in enumerate(("pick", "drop"))
    ]
    assert sorted(action for action in actions.values() if action[0] != "waitForTrigger") == sorted(ends)


class Replay:
    """A fleet that obeys the orders and the index, at random speeds. It knows nothing of the plan.

    A vehicle that drives occupies both ends of its link. The stations follow rule 4 on the replay's own clock.
    """

    def __init__(self, instance, index, orders, rng):
        self.instance, self.rng, self.now_s = instance, rng, 0
        self.xy = dict(zip(instance.map.nodes, instance.map.xy.tolist()))
        self.occupied = {vehicle.id: [instance.map.nodes[vehicle.node]] for vehicle in instance.vehicles}
        self.unsent = {vehicle: list(sent) for vehicle, sent in orders.items()}
        self.steps, self.reached, self.busy_until_s = defaultdict(list), defaultdict(int), defaultdict(int)
        self.finished, self.handled, self.waits = set(), {}, defaultdict(list)  # handled: (job, kind) to (begin, end)
        for row in index:
            self.waits[row["send"]].append(row)
        self.faults = set()

    def run(self):
        """Return the kinds of thing that went wrong."""
        while any(self.unsent.values()) or any(self.steps.values()):
            free = [vehicle for vehicle in self.unsent if self.busy_until_s[vehicle] <= self.now_s]
            progress = [self.receive(vehicle) | self.step(vehicle) for vehicle in free]
            if not any(progress):
                self.now_s += 5
                if self.now_s > 50_000:
                    return {"deadlock"}
        return self.faults

    def station_is_ready(self, job_id):
        """Whether a discharged box has landed, or the place for a box to be loaded is free."""
        jobs = self.instance.jobs
        (station,) = (s for s in self.instance.stations if job_id in (jobs[job].id for job in s.jobs))
        turn_s, free_s, kind = station.start_ms / 1000, defaultdict(int), ("pick", "drop")[station.event]
        for job in (jobs[job] for job in station.jobs):
            node, due_s = job.node(station.event), turn_s + station.turnaround_ms / 1000
            begin_s, end_s = self.handled.get((job.id, kind), (math.inf, math.inf))
            if not station.buffers:
                ready_s, turn_s = (due_s, begin_s) if kind == "pick" else (due_s - self.instance.spec.setdown_s, end_s)
            elif kind == "pick":
                ready_s = turn_s = max(due_s, free_s[node])
                free_s[node] = end_s
            else:
                ready_s, turn_s = free_s[node], max(due_s, end_s)
                free_s[node] = turn_s
            if job.id == job_id:
                return ready_s <= self.now_s

    def too_close(self, one, other):
        """Whether two vehicles could meet, wherever each is on its link."""
        spec, mine, theirs = self.instance.spec, *(np.array([self.xy[n] for n in nodes]) for nodes in (one, other))
        if set(one) & set(other) or cdist(mine, theirs).min() < spec.lock_radius_m:
            return True
        near = cdist(mine, theirs).min() < spec.clearance + math.dist(*mine[[0, -1]]) + math.dist(*theirs[[0, -1]])
        return (
            near and cdist(*(np.linspace(*ends[[0, -1]], 40) for ends in (mine, theirs))).min() < spec.clearance - 1e-5
        )

    def may_send(self, name):
        return all(
            row["planned_s"] <= self.now_s
            and self.reached[row["waits_for_vehicle"]] >= (row["waits_for_sequence_id"] or 0)
            and (row["waits_for_action_id"] is None or row["waits_for_action_id"] in self.finished)
            and (row["waits_for_station"] is None or self.station_is_ready(row["job"]))
            for row in self.waits[name]
        )

    def receive(self, vehicle):
        if not self.unsent[vehicle] or not self.may_send(self.unsent[vehicle][0][0]):
            return False
        _, message = self.unsent[vehicle].pop(0)
        for k, node in enumerate(node for node in message["nodes"] if node["released"]):
            if k:
                self.steps[vehicle] += [("leave", node), ("arrive", node)]
            if k or not message["orderUpdateId"]:  # an update's first node has been dealt with
                self.steps[vehicle] += [(phase, action) for action in node["actions"] for phase in ("begin", "end")]
        return True

    def step(self, vehicle):
        if not self.steps[vehicle]:
            return False
        kind, what = self.steps[vehicle][0]
        delay_s = self.rng.choice([0] * 30 + [5] * 9 + [100])
        if kind == "leave":
            self.occupied[vehicle].append(what["nodeId"])
            self.busy_until_s[vehicle] = self.now_s + delay_s
            if any(self.too_close(self.occupied[vehicle], nodes) for v, nodes in self.occupied.items() if v != vehicle):
                self.faults.add("collision")
        elif kind == "arrive":
            self.occupied[vehicle], self.reached[vehicle] = [what["nodeId"]], what["sequenceId"]
        elif what["actionType"] == "waitForTrigger":
            if not self.may_send(what["actionId"]):
                return False
        elif kind == "begin":
            self.busy_until_s[vehicle] = self.now_s + 20 + delay_s
            self.begin(what["actionDescription"], what["actionType"], self.busy_until_s[vehicle])
        else:
            self.finished.add(what["actionId"])
        return bool(self.steps[vehicle].pop(0))

    def begin(self, job_id, kind, end_s):
        ((number, job),) = ((number, job) for number, job in enumerate(self.instance.jobs) if job.id == job_id)
        end = ("pick", "drop").index(kind)
        if kind == "pick" and self.now_s < job.release_ms / 1000:
            self.faults.add("before the release")
        if any(number in s.jobs and s.event == end for s in self.instance.stations) and not self.station_is_ready(
            job_id
        ):
            self.faults.add("before the station")
        for (other, other_end), after in self.instance.orderings():
            key = self.instance.jobs[other].id, ("pick", "drop")[other_end]
            if after == (number, end) and self.handled.get(key, (0, math.inf))[1] > self.now_s:
                self.faults.add("out of order")
        self.handled[job_id, kind] = self.now_s, end_s


@pytest.mark.parametrize("seed", range(3))
def test_orders_replayed_with_random_delays_never_collide_and_never_come_before_the_box(exported, seed):
    assert Replay(*exported, random.Random(seed)).run() == set()


def test_without_the_index_they_do(exported):
    instance, _, orders = exported
    assert Replay(instance, [], orders, random.Random(0)).run() >= {"collision", "before the station"}


def ring(jobs, vehicles=("V1",)):
    """Six nodes 100 m apart, with the vehicles on A and D."""
    places = {"node": list("ABCDEF"), "x": [0, 100, 200, 200, 100, 0], "y": [0, 0, 0, 100, 100, 100]}
    return straddle.read_instance(
        {
            "nodes": places,
            "links": {"from": list("ABCDEF"), "to": list("BCDEFA")},
            "vehicles": {"vehicle": vehicles, "node": list("AD")[: len(vehicles)]},
            "jobs": dict(zip(("job", "from", "to", "release_s"), zip(*jobs))),
        }
    )


def test_orders_keep_the_clearance_where_links_cross(tmp_path):
    crossing = {
        "nodes": {"node": list("WENS"), "x": [-100, 100, 0, 0], "y": [0, 0, 100, -100]},
        "links": {"from": ["W", "N"], "to": ["E", "S"]},
        "vehicles": {"vehicle": ["V1", "V2"], "node": ["W", "N"]},
        "jobs": {"job": ["J1", "J2"], "from": ["W", "N"], "to": ["E", "S"]},
        "settings": {"vehicle": {"clearance_m": 10}},
    }
    instance, index, orders = export(straddle.read_instance(crossing), tmp_path)
    assert [Replay(instance, index, orders, random.Random(seed)).run() for seed in range(5)] == [set()] * 5
    assert Replay(instance, [], orders, random.Random(0)).run() == {"collision"}


def test_an_update_holds_a_pickup_back_and_a_trigger_only_where_the_vehicle_is_there_already(tmp_path):
    with pytest.warns(InputWarning, match="1 waitForTrigger action,"):
        _, index, orders = export(ring([("J1", "C", "E", 3600), ("J2", "E", "A", 7200)]), tmp_path)
    held = {row["job"]: row for row in index if row["job"]}
    assert (held["J1"]["planned_s"], held["J2"]["planned_s"]) == (3600, 7200)
    first_to_release_c = next(
        name for name, order in orders["V1"] if any(n["nodeId"] == "C" and n["released"] for n in order["nodes"])
    )
    assert (held["J1"]["send"], held["J2"]["send"]) == (first_to_release_c, f"trigger-{held['J2']['action_id']}")


def test_a_long_drive_is_released_in_short_steps(tmp_path):
    instance = ring([("J1", "A", "D", 0)])
    slow = replace(instance.map, links=instance.map.links * [1, 1, 3, 1])  # 36 s a link
    _, _, orders = export(replace(instance, map=slow), tmp_path)
    assert [sum(edge["released"] for edge in order["edges"]) for _, order in orders["V1"]] == [0, 1, 1, 1]


def line(jobs, **tables):
    """Three nodes 100 m apart, with a vehicle on the first."""
    columns = dict.fromkeys(name for job in jobs for name in job)
    return straddle.read_instance(
        {
            "nodes": {"node": list("abc"), "x": [0, 100, 200], "y": [0, 0, 0]},
            "links": {"from": ["a", "b"], "to": ["b", "c"]},
            "vehicles": {"vehicle": ["V"], "node": ["a"]},
            "jobs": {name: [job.get(name) for job in jobs] for name in columns},
            "settings": {"vehicle": {"speed_mps": 10}},
        }
        | tables
    )


def actions_in(orders):
    return list({a["actionId"]: a for _, m in orders["V"] for node in m["nodes"] for a in node["actions"]}.values())


@pytest.mark.parametrize(("origin", "kinds"), [("b", ["pick", "drop"]), ("c", ["waitForTrigger", "pick", "drop"])])
def test_a_break_lifts_nothing_and_the_index_makes_the_vehicle_stand(tmp_path, origin, kinds):
    rest = {"job": "rest", "from": "c", "to": "c", "vehicle": "V", "pickup_duration_s": 600, "setdown_duration_s": 0}
    instance = line([rest, {"job": "J", "from": origin, "to": "a"}], precedence={"before": ["rest"], "after": ["J"]})
    _, index, orders = export(instance, tmp_path)
    assert [action["actionType"] for action in actions_in(orders)] == kinds
    (row,) = (row for row in index if row["job"] == "rest")
    assert (row["stands_s"], row["planned_s"]) == (600, 20 + 4 + 600 + 4 * (origin == "b"))
    if origin == "b":
        assert dict(orders["V"])[row["send"]]["nodes"][0]["nodeId"] == "c"
    else:
        assert row["send"] == actions_in(orders)[0]["actionId"]


def test_a_pick_and_a_drop_name_their_tiers(tmp_path):
    instance = line([{"job": "J", "from": "b", "to": "c", "from_tier": 3, "to_tier": 1}])
    _, _, orders = export(instance, tmp_path, tier_height_m=2.6)
    parameters = [{p["key"]: p["value"] for p in action["actionParameters"]} for action in actions_in(orders)]
    assert [(p["stationType"], p["tier"], p["height"]) for p in parameters] == [("stack", 3, 5.2), ("floor", 1, 0)]


def test_a_charge_is_started_and_stopped_and_the_index_says_when(tmp_path):
    battery = {"speed_mps": 10, "battery_kwh": 10, "job_kwh": 2}
    instance = line(
        [{"job": "J", "from": "b", "to": "c"}],
        vehicles={"vehicle": ["V"], "node": ["a"], "charge_kwh": [1]},
        chargers={"node": ["b"], "power_kw": [36]},
        settings={"vehicle": battery},
    )
    result = straddle.Result(
        result_table("schedule", [("J", "V", "b", "c", 114, 172)]),
        result_table("trajectories", [("V", "a", 0, 0), ("V", "b", 10, 138), ("V", "c", 148, None)]),
        charges=result_table("charges", [("V", "b", 14, 114, 1)]),
    )
    _, index, orders = export(instance, tmp_path, result)
    start, trigger, stop, *_ = actions = actions_in(orders)
    assert [a["actionType"] for a in actions] == ["startCharging", "waitForTrigger", "stopCharging", "pick", "drop"]
    (row,) = (row for row in index if row["send"] == trigger["actionId"])
    assert (row["planned_s"], row["stands_s"], row["charge_kwh"]) == (114, 100, 1)
    assert (row["waits_for_action_id"], row["action_id"]) == (start["actionId"], stop["actionId"])


def test_no_message_has_an_edge_twice(tmp_path):
    jobs = [{"job": f"J{k}", "from": a, "to": b, "container": "box"} for k, (a, b) in enumerate(["ab", "ba"] * 2)]
    _, _, orders = export(line(jobs, links={"from": ["a"], "to": ["b"], "edge_id": ["both ways"]}), tmp_path)
    assert [len(order["edges"]) for _, order in orders["V"]] == [1] * 5


async def drive_with_fake_vehicles(instance, index, folder):
    """Send each file to another author's vehicles as soon as their states fulfil its rows. Returns the last states.

    Each begins with a state from yesterday's order. The broker is an object in this process.
    """
    broker, vehicles = MemoryBroker(), {}
    master, waits = MemoryTransport(broker), defaultdict(list)
    for vehicle in instance.vehicles:
        config = VehicleConfig(manufacturer="straddle", serial_number=vehicle.id, validate_messages=True)
        x, y = instance.map.xy[vehicle.node].tolist()
        fake = await FakeAgv(config, broker, start_x=x, start_y=y, start_map_id="terminal").start()
        fake.client.mark_node_traversed("yesterday's last", 412_000)
        vehicles[vehicle.id] = fake
    for row in index:
        waits[row["send"]].append(row)

    def is_fulfilled(row):
        if not row["waits_for_vehicle"]:
            return True
        reports = vehicles[row["waits_for_vehicle"]].client.publisher
        if reports.snapshot().order_id != row["waits_for_order_id"]:
            return False
        if row["waits_for_action_id"]:
            return row["waits_for_action_id"] in finished
        return reports.last_node_sequence_id >= row["waits_for_sequence_id"]

    unsent, finished = defaultdict(list), []
    for path in sorted(folder.glob("*.json")):
        unsent[waits[path.name][0]["vehicle"]].append(path)
    while ready := [v for v, paths in unsent.items() if paths and all(map(is_fulfilled, waits[paths[0].name]))]:
        name, reports = ready[-1], vehicles[ready[-1]].client.publisher
        await master.publish(f"uagv/v2/straddle/{name}/order", unsent[name].pop(0).read_bytes())
        state = reports.snapshot()
        assert state.errors == []
        finished += [action.action_id for action in state.action_states if action.action_status == "FINISHED"]
        places = [fake.client.publisher.agv_position for fake in vehicles.values()]
        assert pdist([(place.x, place.y) for place in places]).min() >= instance.spec.lock_radius_m
    ends = {name: fake.client.publisher.last_node_id for name, fake in vehicles.items()}
    for fake in vehicles.values():
        await fake.stop()
    assert not any(unsent.values())
    return ends, set(finished)


def test_another_authors_vehicles_accept_the_orders_and_drive_the_whole_plan(tmp_path):
    instance = straddle.generate("crowded", jobs=16)
    result = straddle.plan(instance, **QUICK)
    _, index, orders = export(instance, tmp_path, result)
    assert any(row["waits_for_sequence_id"] for row in index)
    ends, finished = asyncio.run(drive_with_fake_vehicles(instance, index, tmp_path))
    last = {row["vehicle"]: row["node"] for row in result.trajectories.to_pylist()}
    assert {name: ends[name] for name in orders} == {name: last[name] for name in orders}
    assert sum(name.startswith(("pick", "drop")) for name in finished) == 2 * len(instance.jobs)


def test_the_ids_of_two_plans_differ(tmp_path):
    def ids(release_s):
        _, _, orders = export(ring([("J1", "B", "C", release_s)]), tmp_path)
        actions = (action for _, order in orders["V1"] for node in order["nodes"] for action in node["actions"])
        return {orders["V1"][0][1]["orderId"], *(action["actionId"] for action in actions)}

    assert ids(100) == ids(100)
    assert ids(100).isdisjoint(ids(200))


def test_names_are_put_into_the_standards_characters(tmp_path):
    with pytest.warns(InputWarning, match="is written"):
        _, index, orders = export(ring([("J1", "B", "C", 0)], ["SC 1/Süd"]), tmp_path, manufacturer="Kone/cranes")
    assert {order["manufacturer"] for _, order in orders["SC_1_Sud"]} == {"Kone_cranes"}
    assert {(row["vehicle"], row["serial_number"]) for row in index} == {("SC 1/Süd", "SC_1_Sud")}
    with pytest.raises(straddle.InputError, match='"a b" and "a/b" would both have the serialNumber "a_b"'):
        export(ring([("J1", "B", "C", 0)], ["a b", "a/b"]), tmp_path)


def test_export_and_report_go_by_the_objective_and_accept_undone_jobs(tmp_path):
    instance = ring([("J1", "B", "C", 0), ("J2", "E", "F", 500)])
    events = {"time_s": [1], "event": ["closure"], "target": ["F"]}
    shift = straddle.simulate(instance, events=events, objective="makespan", **QUICK)
    assert straddle.verify(instance, shift).undone == 1
    _, _, orders = export(instance, tmp_path, shift)
    assert {a["actionDescription"] for _, m in orders["V1"] for node in m["nodes"] for a in node["actions"]} == {"J1"}
    assert "J2" in straddle.report(instance, shift, tmp_path / "report.html").read_text()


def test_what_cannot_be_ordered_is_refused(tiny, tmp_path):
    with pytest.raises(straddle.InputError, match="no trajectories"):
        straddle.export_vda5050(tiny, straddle.schedule(tiny, **QUICK), tmp_path)
    ring = drawn("ab\ndc", "abcd", ["ac"])
    with pytest.raises(straddle.NoPlanError, match="in the same instant"):
        straddle.export_vda5050(ring, straddle.plan(ring, **QUICK), tmp_path)
