import json
import math
import random

import pytest
from cases import QUICK

import straddle
from straddle.datasets.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::straddle.datasets.errors.InputWarning")


def edge(a, b, **properties):
    return {
        "edgeId": f"{a} to {b}",
        "startNodeId": a,
        "endNodeId": b,
        "vehicleTypeEdgeProperties": [{"vehicleTypeId": "ASC"} | properties],
    }


QUARTER_CIRCLE = {
    "degree": 2,
    "knotVector": [0, 0, 0, 4, 4, 4],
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
    road_map = straddle.read_instance(work | {"settings": {"map": str(tmp_path / "map")}}).map
    assert (road_map.nodes, road_map.kinds) == (("a", "=b", "7"), ("yard", "road", "road"))
    assert road_map.links[:, :3].tolist() == [[0, 1, 10_000], [1, 0, 41_500], [1, 2, round(5000 * math.pi)]]
    assert {"load restrictions (1)", "edges that are loops, closed, or for other vehicle types (1)"} < set(
        made.left_out
    )


def test_mangled_layouts_give_a_map_or_our_error(lif, tmp_path, mangle):
    outcomes = {
        mangle(lif, random.Random(seed), lambda: straddle.import_lif(lif, tmp_path / "map")) for seed in range(300)
    }
    assert outcomes == {"read", "refused"}


def node(name, x, y, *types):
    entries = {"vehicleTypeNodeProperties": [{"vehicleTypeId": kind} for kind in types]} if types else {}
    return {"nodeId": name, "nodePosition": {"x": x, "y": y}} | entries


def imported(folder, *layouts, speed_mps=10, **options):
    """The layouts' map, with a vehicle on its first node and a job from there to its last."""
    (folder / "layout.json").write_text(json.dumps({"layouts": layouts}))
    straddle.import_lif(folder / "layout.json", folder / "map", **options)
    first, *_, last = (str(node["nodeId"]) for node in layouts[0]["nodes"])
    work = {"vehicles": {"vehicle": ["V"], "node": [first]}, "jobs": {"job": ["J"], "from": [first], "to": [last]}}
    return straddle.read_instance(
        work | {"settings": {"map": str(folder / "map"), "vehicle": {"speed_mps": speed_mps}}}
    )


def test_one_note_names_the_keys_that_were_not_used(lif, tmp_path):
    lif.write_text(json.dumps({"zones": [1], "layouts": [LAYOUT | {"trafficLights": [1]}]}))
    with pytest.warns(InputWarning) as caught:
        straddle.import_lif(lif, tmp_path / "map", vehicle_type="ASC")
    (note,) = (str(warning.message) for warning in caught)
    assert all(f'"{key}"' in note for key in ("zones", "trafficLights", "loadRestriction"))


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_ids_limits_and_curves_reach_the_orders(tmp_path, form):
    layout = {
        "nodes": [node("a", 0, 0) | {"mapId": "hall"}, node("b", 83, 0), node("c", 0, 83)],
        "edges": [edge("a", "b", maxSpeed=3), edge("b", "c", maxSpeed=0.5, trajectory=QUARTER_CIRCLE)],
    }
    straddle.write_instance(imported(tmp_path, layout, speed_mps=1, format=form), tmp_path / "copy", form)
    result = straddle.plan(tmp_path / "copy", **QUICK)
    assert result.cost["travel"] == pytest.approx(83 / 1 + 83 * math.pi / 2 / 0.5, abs=0.01)
    straddle.export_vda5050(tmp_path / "copy", result, tmp_path / "orders", map_id="yard")
    messages = [json.loads(path.read_text()) for path in (tmp_path / "orders").glob("*.json")]
    edges = {edge["edgeId"]: edge for message in messages for edge in message["edges"]}
    assert {name: edge["maxSpeed"] for name, edge in edges.items()} == {"a to b": 3, "b to c": 0.5}
    assert edges["b to c"]["trajectory"]["knotVector"] == [0, 0, 0, 1, 1, 1]
    assert edges["b to c"]["trajectory"]["controlPoints"][1] == QUARTER_CIRCLE["controlPoints"][1]
    maps = {node["nodeId"]: node["nodePosition"]["mapId"] for message in messages for node in message["nodes"]}
    assert maps == {"a": "hall", "b": "yard", "c": "yard"}


def test_a_top_speed_given_to_the_import_fixes_the_times_of_limited_edges(lif, tmp_path):
    straddle.import_lif(lif, tmp_path / "map", speed_mps=1)
    assert '"\'=b","a",83,' in (tmp_path / "map" / "links.csv").read_text()


def test_a_node_that_is_not_for_the_type_loses_its_links(tmp_path):
    nodes = [node("a", 0, 0, "ASC"), node("b", 50, 0, "forklift"), node("c", 50, 50)]
    layout = {"nodes": nodes, "edges": [edge("a", "b"), edge("b", "c"), edge("a", "c")]}
    assert imported(tmp_path, layout, vehicle_type="ASC").map.links[:, :2].tolist() == [[0, 2]]


@pytest.mark.parametrize(("vehicle_type", "time_ms"), [(None, 100_000), ("ASC", 20_000)])
def test_parallel_edges_give_the_lowest_limit_of_any_type(tmp_path, vehicle_type, time_ms):
    edges = [edge("a", "b", maxSpeed=5), edge("a", "b", maxSpeed=0.1), edge("a", "b", maxSpeed=1, vehicleTypeId="AGV")]
    layout = {"nodes": [node("a", 0, 0), node("b", 100, 0)], "edges": edges}
    assert imported(tmp_path, layout, vehicle_type=vehicle_type).map.links.tolist() == [[0, 1, time_ms, 0]]


def test_nodes_of_one_layout_at_one_place_lock_each_other(tmp_path):
    (tmp_path / "map").mkdir()
    (tmp_path / "map" / "locks.csv").write_text("node,other\naisle,upstairs\ngone,low\n")
    ground = {"nodes": [node("low", 0, 0), node("high", 0, 0), node("aisle", 9, 0)]}
    assert imported(tmp_path, ground, {"nodes": [node("upstairs", 0, 0)]}).map.locks.tolist() == [[2, 3], [0, 1]]
