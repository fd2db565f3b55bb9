"""What is not used or looks wrong gets a note, and maps are read as they come."""

import math

import networkx as nx
import pytest

import straddle
from straddle.datasets.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::straddle.datasets.errors.InputWarning")
IN_DEGREES = "node,x,y\na,9.93,53.5\nb,9.93755,53.5\nc,9.93755,53.5045\n007,9.93,53.5045\n"


def notes(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_bytes(text if isinstance(text, bytes) else text.encode())
    return straddle.read_instance(folder).notes


def test_a_clean_instance_has_none(folder, tiny, tmp_path):
    assert notes(folder, events_csv="", README_md="") == ()
    straddle.write_instance(tiny, tmp_path / "tiny")
    assert notes(tmp_path / "tiny") == ()


def test_one_note_names_all_that_was_not_used(folder):
    jobs = 'job,from,to,"Remark\n(free)",\nJ1,b,c,x,y\n'
    with pytest.warns(InputWarning) as caught:
        found = notes(folder, jobs_csv=jobs, vehicles_csv="vehicle,node,battery\nV1,a,5", lock_csv="", jobs_ods="")
    assert found == tuple(str(warning.message) for warning in caught)
    assert found == (
        'Not used: the column "battery" of vehicles.csv; the columns "Remark (free)" and "number 5, with no header" of '
        'jobs.csv; the files "jobs.ods" and "lock.csv" of the folder instance.',
    )


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"nodes_csv": IN_DEGREES}, 'length_unit = "degrees"'),
        ({"links_csv": "from,to,time_s\na,b,1\nb,c,\nc,007,"}, "from a to b is 83.0 m in 1 s"),
        ({"links_csv": "from,to,oneway\na,b,0\nb,c,0\n007,c,1"}, "No vehicle can reach 1 of the 4 nodes: 007."),
        ({"links_csv": "from,to,time_s\na,b,\nb,c,\nc,007,\nb,a,50"}, "replaces the time or flip of row 2."),
        ({"jobs_csv": "job,from,to\nİzmir,a,b".encode("cp1254")}, "code page"),
        ({"instance_toml": 'distance = "straight"'}, 'the setting "distance"'),
        ({"vehicles_csv": "vehicle,node,ready_s,until_s\nV1,a,9,5"}, "until_s is before ready_s for V1"),
    ],
)
def test_what_looks_wrong(folder, files, words):
    (note,) = notes(folder, **files)
    assert words in note


def test_degrees_become_metres(folder):
    assert notes(folder, nodes_csv=IN_DEGREES, instance_toml='length_unit = "degrees"') == ()
    a, b, c, _ = straddle.read_instance(folder).map.xy
    # At this latitude a degree of longitude is 66,359 m, and one of latitude 111,296 m.
    assert (*(b - a), *(c - b)) == pytest.approx((0.00755 * 66_359, 0, 0, 0.0045 * 111_296), abs=0.1)
    notes(folder, nodes_csv="node,x,y\na,179.9995,0\nb,-179.9995,0\nc,180,0\n007,180,0.001")
    assert math.dist(*straddle.read_instance(folder).map.xy[:2]) == pytest.approx(111.32, abs=0.01)


def test_a_multigraph_as_osmnx_makes_it():
    graph = nx.MultiDiGraph(crs="epsg:4326", created_with="OSMnx")
    graph.add_nodes_from((k, {"x": 9.93 + k / 1000, "y": 53.5, "street_count": 2}) for k in range(3))
    graph.add_edge(0, 1, length=166.0, oneway=False, osmid=[1, 2])
    graph.add_edge(0, 1, length=83.0, oneway=False)
    graph.add_edge(1, 2, length=70.0, travel_time=35.0, oneway=True)
    graph.add_edge(2, 1, length=70.0, speed_kph=18)
    graph.add_edge(2, 2, length=9.0)
    instance = straddle.read_instance(
        {"graph": graph, "vehicles": {"vehicle": ["V"], "node": [0]}, "jobs": {"job": []}}
    )
    assert instance.map.links[:, :3].tolist() == [[0, 1, 10_000], [1, 2, 35_000], [2, 1, 14_000]]
    assert math.dist(*instance.map.xy[:2]) == pytest.approx(66.36, abs=0.01)
    dropped, unused = instance.notes
    assert "0 to 1 and 2 to 2" in dropped
    assert '"created_with"' in unused
    assert '"street_count"' in unused


def two_nodes_apart(crs, **settings):
    graph = nx.Graph([("a", "b")], crs=crs)
    nx.set_node_attributes(graph, {"a": (0, 0), "b": (1, 0)}, "pos")
    work = {"vehicles": {"vehicle": ["V"], "node": ["a"]}, "jobs": {"job": []}, "settings": settings}
    return straddle.read_instance({"graph": graph} | work)


@pytest.mark.parametrize(
    ("crs", "metres"),
    [("EPSG:2229", 0.3048), ("EPSG:4647", 1), ("epsg:32632", 1), ("EPSG:7844", 111_319), (4326, 111_319)],
)
def test_the_unit_of_a_crs_does_not_follow_from_its_digits(crs, metres):
    assert math.dist(*two_nodes_apart(crs).map.xy) == pytest.approx(metres, rel=1e-3)


def test_the_user_is_asked_about_an_unknown_crs_or_an_odd_unit():
    assert "taken as metres" in two_nodes_apart("site grid").notes[0]
    with pytest.raises(straddle.InputError, match="measures in grad"):
        two_nodes_apart("EPSG:4807")
    assert math.dist(*two_nodes_apart("EPSG:4807", length_unit="km").map.xy) == 1000
