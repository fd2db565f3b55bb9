"""The conflicts of a map, against sampled points, and what the user is told about them."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from cases import drawn, laid_out, scattered_instance, seeds

import straddle
from straddle.datasets.instance import VehicleSpec
from straddle.planning.network import geometry
from straddle.planning.network.checks import check_starts, crossing_note
from straddle.planning.network.roads import build_roads

CROSS = {"w": (-100, 0), "e": (100, 0), "s": (0, -100), "n": (0, 100)}
SAMPLES = np.linspace(0, 1, 41)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_conflicts_are_those_that_sampled_points_show(seed, monkeypatch):
    monkeypatch.setattr(geometry, "BATCH", 3)
    road_map, distance_m = scattered_instance(seed, nodes=14).map, 9
    ends, locks, place = road_map.links[:, :2], road_map.lock_pairs(12), road_map.xy @ [1, 1j]
    pairs, reach = geometry.find_conflicts(road_map.xy, ends, np.full(len(ends), 10**9), locks, distance_m)
    found, nodes = {tuple(sorted(pair)) for pair in pairs.tolist()}, len(place)
    parts = {node: (node, None, place[[node]]) for node in range(nodes)}
    for half, (held, far) in enumerate(zip(ends.ravel(), ends[:, ::-1].ravel())):
        if place[held] != place[far]:
            parts[nodes + half] = held, far, place[held] + (place[far] - place[held]) * (1 - SAMPLES) / 2
    guarded = {*map(tuple, locks.tolist()), *zip(range(nodes), range(nodes))}
    for (a, (held_a, far_a, points_a)), (b, (held_b, far_b, points_b)) in combinations(parts.items(), 2):
        head_on = (held_a, far_a) == (far_b, held_b) and (a - b) % 2 == 0
        apart = abs(points_a[:, None] - points_b)
        step_m = (abs(points_a[0] - points_a[-1]) + abs(points_b[0] - points_b[-1])) / len(SAMPLES)
        if b < nodes or head_on or tuple(sorted((held_a, held_b))) in guarded or apart.min() > distance_m + step_m:
            assert (a, b) not in found
        elif apart.min() < distance_m:
            assert (a, b) in found
            assert reach[b - nodes] >= SAMPLES[apart.min(axis=0) < distance_m].max()
    assert found


def test_a_zone_reaches_as_far_as_the_clearance():
    road_map = laid_out(CROSS | {"s": (40, -100), "n": (40, 100)}, ["we", "sn"], "", []).map
    _, reach = geometry.find_conflicts(road_map.xy, road_map.links[:, :2], road_map.links[:, 2], road_map.locks, 5)
    assert reach[:2] == pytest.approx([0.05, 0.45])  # of the link from w to e: only the lane itself, and the crossing


@pytest.mark.parametrize("preset", ["tiny", "crowded"])
def test_a_generated_terminal_needs_no_zones(preset):
    instance = straddle.generate(preset)
    assert instance.spec.clearance > 0
    assert len(build_roads(instance.map, instance.spec).zones.rows) == 0


def test_a_map_with_too_many_conflicts_is_refused(monkeypatch):
    monkeypatch.setattr(geometry, "MOST_LOCKS", 1000)
    instance = scattered_instance(0, nodes=120)
    with pytest.raises(straddle.InputError, match="links cross"):
        build_roads(instance.map, VehicleSpec(clearance_m=6))


def test_a_start_within_the_clearance_is_refused():
    instance = drawn("abc", "ab", [], spec=VehicleSpec(clearance_m=10.5))
    with pytest.raises(straddle.NoPlanError, match='V1 and V2 start 10 m apart, at "a" and "b"'):
        check_starts(instance, build_roads(instance.map, instance.spec))
    check_starts(instance, build_roads(instance.map, VehicleSpec(clearance_m=10)))


@pytest.mark.parametrize(
    ("places", "links", "words"),
    [
        (CROSS, ["we", "sn"], 'the links "w" to "e" and "s" to "n" cross'),
        (CROSS | {"s": (30, 0)}, ["we", "sn"], 'the link "w" to "e" passes through the node "s"'),
        (CROSS | {"s": (100, 0)}, ["we", "sn"], 'the nodes "e" and "s" are at one place'),
    ],
)
def test_a_note_names_what_a_clearance_of_0_leaves_unguarded(places, links, words):
    instance = laid_out(places, links, "w", [])
    assert words in crossing_note(instance)
    assert "clearance_m" in crossing_note(instance)
    assert crossing_note(replace(instance, spec=VehicleSpec(clearance_m=1))) is None
    assert crossing_note(replace(instance, spec=VehicleSpec(lock_radius_m=300, clearance_m=0))) is None


def test_links_that_meet_only_at_nodes_get_no_note():
    assert crossing_note(drawn("abc\ndef", "a", [])) is None
