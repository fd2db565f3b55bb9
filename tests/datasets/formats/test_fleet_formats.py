import json
import math
import random
from itertools import combinations, pairwise

import pytest
from cases import QUICK, drawn

import straddle


def edge(a, b, **properties):
    return {"startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": [{"vehicleTypeId": "ASC"} | properties]}


QUARTER_CIRCLE = {
    "degree": 2,
    "knotVector": [0, 0, 0, 1, 1, 1],
    "controlPoints": [{"x": 83, "y": 0}, {"x": 83, "y": 83, "weight": 0.5**0.5}, {"x": 0, "y": 83}],
}
LAYOUT = {
    "nodes": [
        {"nodeId": n, "nodePosition": {"x": x, "y": y}} for n, x, y in (("a", 0, 0), ("=b", "83", 0), (7, 0, 83))
    ],
    "edges": [
        edge("a", "=b"),
        edge("=b", "a", maxSpeed=2, loadRestriction={"loaded": False}),
        edge("=b", 7, trajectory=QUARTER_CIRCLE),
        edge(7, "a", vehicleTypeId="forklift"),
    ],
    "stations": [{"interactionNodeIds": ["a"]}],
}


@pytest.fixture
def lif(tmp_path):
    (tmp_path / "layout.json").write_text(json.dumps({"layouts": [LAYOUT]}))
    return tmp_path / "layout.json"


def test_a_layout_keeps_directions_limits_and_lengths(lif, tmp_path):
    made = straddle.import_lif(lif, tmp_path / "map", vehicle_type="ASC")
    work = {"vehicles": {"vehicle": ["V"], "node": ["a"]}, "jobs": {"job": []}}
    terminal = straddle.read_instance(work | {"settings": {"map": str(tmp_path / "map")}}).map
    assert (terminal.nodes, terminal.kinds) == (("a", "=b", "7"), ("yard", "road", "road"))
    assert terminal.links[:, :3].tolist() == [[0, 1, 10_000], [1, 0, 41_500], [1, 2, round(5000 * math.pi)]]
    assert {"load restrictions (1)", "edges that are loops, closed, or for other vehicle types (1)"} < set(
        made.left_out
    )


def test_mangled_layouts_give_a_map_or_our_error(lif, tmp_path, mangle):
    outcomes = {
        mangle(lif, random.Random(seed), lambda: straddle.import_lif(lif, tmp_path / "map")) for seed in range(300)
    }
    assert outcomes == {"read", "refused"}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    instance, folder = straddle.generate("crowded"), tmp_path_factory.mktemp("orders")
    index = straddle.export_vda5050(instance, straddle.plan(instance, **QUICK), folder).to_pylist()
    orders = {}
    for path in sorted(folder.glob("*.json")):
        message = json.loads(path.read_text())
        orders.setdefault(message["serialNumber"], []).append((path.name, message))
    return instance, index, orders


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


def replay(instance, index, orders, rng):
    """Vehicles take turns at random. One that drives occupies both ends of its link. Returns what went wrong."""
    xy = dict(zip(instance.map.nodes, instance.map.xy.tolist()))
    occupied = {vehicle.id: [instance.map.nodes[vehicle.node]] for vehicle in instance.vehicles}
    unsent, steps, reached, finished = {v: list(sent) for v, sent in orders.items()}, {v: [] for v in orders}, {}, set()
    waits = {}
    for row in index:
        waits.setdefault(row["send"], []).append(row)

    def step(vehicle):
        if unsent[vehicle] and all(
            reached.get(row["waits_for_vehicle"], 0) >= (row["waits_for_sequence_id"] or 0)
            for row in waits.get(unsent[vehicle][0][0], ())
        ):
            message = unsent[vehicle].pop(0)[1]
            for k, node in enumerate(node for node in message["nodes"] if node["released"]):
                steps[vehicle] += [("leave", node), ("arrive", node)] * bool(k)
                steps[vehicle] += [
                    ("act", action["actionId"]) for action in node["actions"] if k or not message["orderUpdateId"]
                ]
            return True
        kind, what = steps[vehicle][0] if steps[vehicle] else (None, None)
        if kind == "act" and all(row["waits_for_action_id"] in finished for row in waits.get(what, ())):
            finished.add(what)
        elif kind == "leave":
            occupied[vehicle].append(what["nodeId"])
        elif kind == "arrive":
            occupied[vehicle], reached[vehicle] = [what["nodeId"]], what["sequenceId"]
        else:
            return False
        return steps[vehicle].pop(0)

    while any(unsent.values()) or any(steps.values()):
        if not any(map(step, sorted(orders, key=lambda vehicle: rng.random() * (1 + len(steps[vehicle]) % 5)))):
            return "deadlock"
        for one, other in combinations(occupied.values(), 2):
            if any(math.dist(xy[a], xy[b]) < instance.spec.lock_radius_m for a in one for b in other):
                return "collision"
    return None


@pytest.mark.parametrize("seed", range(3))
def test_orders_replayed_with_random_delays_never_collide(exported, seed):
    assert replay(*exported, random.Random(seed)) is None


def test_without_the_index_they_do(exported):
    assert replay(exported[0], [], exported[2], random.Random(0)) == "collision"


def test_what_cannot_be_ordered_is_refused(tiny, tmp_path):
    with pytest.raises(straddle.InputError, match="no trajectories"):
        straddle.export_vda5050(tiny, straddle.schedule(tiny, **QUICK), tmp_path)
    ring = drawn("ab\ndc", "abcd", ["ac"])
    with pytest.raises(straddle.NoPlanError, match="in the same instant"):
        straddle.export_vda5050(ring, straddle.plan(ring, **QUICK), tmp_path)
