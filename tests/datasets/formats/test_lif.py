import json
import math
import random

import pyarrow.parquet as pq
import pytest
from cases import QUICK
from vda5050.validation import default_validator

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
    assert [cells.get("load") for _, _, cells in road_map.link_cells()] == [None, "empty", None]
    assert "edges that are loops, closed, or for other vehicle types (1)" in made.left_out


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
    assert all(f'"{key}"' in note for key in ("zones", "trafficLights"))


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


def links_of(folder, content, **options):
    """The rows of the imported links table, as (edge, vehicle, load, limit)."""
    (folder / "layout.json").write_text(json.dumps(content))
    straddle.import_lif(folder / "layout.json", folder / "map", format="parquet", **options)
    rows = pq.read_table(folder / "map" / "links.parquet").to_pylist()
    return [tuple(row.get(column) for column in ("edge_id", "vehicle", "load", "speed_mps")) for row in rows]


def between_a_and_b(**edges):
    ends = {"startNodeId": "a", "endNodeId": "b"}
    edges = [ends | {"edgeId": name, "vehicleTypeEdgeProperties": entries} for name, entries in edges.items()]
    return {"layouts": [{"nodes": [node("a", 0, 0), node("b", 100, 0)], "edges": edges}]}


def entry(kind, limit, unloaded=True, loaded=True, sets=()):
    restriction = {"unloaded": unloaded, "loaded": loaded, "loadSetNames": sets}
    return {"vehicleTypeId": kind, "maxSpeed": limit, "loadRestriction": restriction}


@pytest.mark.parametrize(
    ("edges", "rows"),
    [
        ({"e": [entry("A", 5), entry("B", 5)]}, [("e", None, None, 5)]),
        ({"e": [entry("A", 5), entry("B", 1)]}, [("e", None, None, 1), ("e", "A", None, 5)]),
        (
            {"e": [entry("A", 5), entry("C", 5)], "slow": [entry("A", 1)], "f": [entry("B", 2)]},
            [("e", "A|C", None, 5), ("f", "B", None, 2)],
        ),
        (
            {"any": [entry("A", 2)], "light": [entry("A", 8, loaded=False)]},
            [("light", None, "empty", 8), ("any", None, "loaded", 2)],
        ),
        (
            {"stable": [entry("A", 8, False, sets=["s"])], "unstable": [entry("A", 3, False, sets=["u"])]},
            [("unstable", None, "loaded", 3)],
        ),
    ],
)
def test_each_type_and_load_gets_the_best_edge_that_admits_it(tmp_path, edges, rows):
    assert links_of(tmp_path, between_a_and_b(**edges)) == rows


def test_the_spelling_and_order_of_an_edges_fields_do_not_part_its_types(tmp_path):
    one = {"orientationType": "GLOBAL", "rotationAllowed": False}
    other = {"rotationAllowed": "False", "orientationType": " global"}
    layout = between_a_and_b(e=[entry("A", 5) | one, entry("B", 5) | other])
    assert links_of(tmp_path, layout) == [("e", None, None, 5)]


def test_one_type_alone_needs_no_column(tmp_path):
    layout = between_a_and_b(e=[entry("A", 5)], f=[entry("B", 2)])
    assert links_of(tmp_path, layout, vehicle_type="B") == [("f", None, None, 2)]


def test_lif_2_has_origins_other_names_and_restrictions_at_nodes(tmp_path):
    tall, low, theirs = ({"manufacturer": m, "seriesName": s} for m, s in (("X", "tall"), ("X", "low"), ("Y", "low")))
    no_boxes = {"loadRestriction": {"unloaded": True, "loaded": False}}
    at_b = [{"mobileRobotTypes": [low, theirs]}, {"mobileRobotTypes": [tall]} | no_boxes]
    on_edge = [{"mobileRobotTypes": [tall, low], "maximumSpeed": 2}, {"mobileRobotTypes": [theirs], "maximumSpeed": 0}]
    layout = {
        "nodes": [node("a", 0, 0), node("b", 9, 0) | {"mobileRobotTypeNodeProperties": at_b}],
        "edges": [{"edgeId": "e", "startNodeId": "a", "endNodeId": "b", "mobileRobotTypeEdgeProperties": on_edge}],
    }
    assert links_of(tmp_path, {"origins": [{"layouts": [layout]}]}) == [
        ("e", "tall|X.low", "empty", 2),
        ("e", "X.low", "loaded", 2),
    ]


def orders_on(folder, instance, **options):
    """The nodes and the edges that the orders release."""
    straddle.export_vda5050(instance, straddle.plan(instance, **QUICK), folder / "orders", **options)
    messages = [json.loads(path.read_text()) for path in sorted((folder / "orders").glob("*.json"))]
    for message in messages:
        default_validator().validate("order", message)
    return ({item["sequenceId"]: item for m in messages for item in m[key]}.values() for key in ("nodes", "edges"))


def test_orders_name_the_edge_for_the_vehicles_load(tmp_path):
    laden = edge("a", "b", maxSpeed=2, loadRestriction={"unloaded": False}) | {"edgeId": "laden"}
    edges = [edge("a", "b", loadRestriction={"loaded": False}), edge("b", "a"), laden]
    imported(tmp_path, {"nodes": [node("a", 0, 0), node("b", 100, 0)], "edges": edges})
    (tmp_path / "map" / "vehicles.csv").write_text("vehicle,node\nV,a\n")
    (tmp_path / "map" / "jobs.csv").write_text("job,from,to,container\nJ,b,a,box\nK,a,b,box\n")
    _, driven = orders_on(tmp_path, tmp_path / "map")
    assert [edge["edgeId"] for edge in driven] == ["a to b", "b to a", "laden"]


def test_orientations_and_required_actions_reach_the_orders(tmp_path):
    def action(kind, requirement, **parameters):
        listed = [{"key": key, "value": value} for key, value in parameters.items()]
        return {"actionType": kind, "requirementType": requirement, "blockingType": "SOFT", "actionParameters": listed}

    at_b = {"theta": 1.5, "actions": [action("drop", "CONDITIONAL", loadType="40ft"), action("pick", "REQUIRED")]}
    beeps = [action("beep", "REQUIRED", volume=3), action("blink", "OPTIONAL")]
    layout = {
        "nodes": [
            node("a", 83, 0),
            node("b", 0, 83) | {"vehicleTypeNodeProperties": [{"vehicleTypeId": "ASC"} | at_b]},
        ],
        "edges": [edge("a", "b", vehicleOrientation=3.1416, actions=beeps, trajectory=QUARTER_CIRCLE)],
    }
    straddle.write_instance(imported(tmp_path, layout), tmp_path / "copy")
    with pytest.warns(InputWarning) as caught:
        (_, b), (driven,) = orders_on(tmp_path, tmp_path / "copy")
    notes = " ".join(str(warning.message) for warning in caught)
    assert all(text in notes for text in ("actions beep (1)", "requires pick (1)", "--without trajectory"))
    (beep,), (drop,) = driven["actions"], b["actions"]
    assert (beep["actionType"], beep["actionParameters"]) == ("beep", [{"key": "volume", "value": 3}])
    assert {"key": "loadType", "value": "40ft"} in drop["actionParameters"]
    assert (b["nodePosition"]["theta"], driven["orientation"], "trajectory" in driven) == (1.5, math.pi, True)
    (_, b), (driven,) = orders_on(tmp_path, tmp_path / "copy", without=["trajectory", "theta"])
    assert ("theta" in b["nodePosition"], "trajectory" in driven, "length" in driven) == (False, False, True)


@pytest.mark.parametrize(
    ("cell", "fault"),
    [("[1]", "JSON object"), ('{"end": {"theta": 90}}', "in radians"), ('{"edge": {"orientaton": 0}}', "Did you mean")],
)
def test_a_bad_cell_of_order_fields_is_refused(folder, cell, fault):
    (folder / "links.csv").write_text("from;to;oneway;vda5050\na;b;1;" + cell)
    with pytest.raises(straddle.InputError, match=fault):
        straddle.read_instance(folder)


def test_nodes_of_one_layout_at_one_place_lock_each_other(tmp_path):
    (tmp_path / "map").mkdir()
    (tmp_path / "map" / "locks.csv").write_text("node,other\naisle,upstairs\ngone,low\n")
    ground = {"nodes": [node("low", 0, 0), node("high", 0, 0), node("aisle", 9, 0)]}
    assert imported(tmp_path, ground, {"nodes": [node("upstairs", 0, 0)]}).map.locks.tolist() == [[2, 3], [0, 1]]
