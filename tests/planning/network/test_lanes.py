import numpy as np
from cases import drawn_map

from straddle.datasets.instance import VehicleSpec
from straddle.planning.network.lanes import wrong_ways
from straddle.planning.network.roads import build_roads


def barred(road_map, xy):
    roads = build_roads(road_map, VehicleSpec())
    tails = np.repeat(np.arange(len(xy)), np.diff(roads.first_link))
    is_wrong = wrong_ways(roads, xy)
    return road_map.xy[tails[is_wrong]], (road_map.xy[roads.head] - road_map.xy[tails])[is_wrong]


def test_streets_alternate_at_any_spacing_and_any_angle():
    road_map = drawn_map("\n".join([".......", ".   . .", ".......", ".   . .", ".   . .", "......."]))
    for angle in (0, 0.52):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        places, steps = barred(road_map, road_map.xy @ turn)
        assert len(places) == len(road_map.links) // 2
        for axis, offsets in ((0, [0, 20, 50]), (1, [0, 40, 60])):
            along = steps[:, axis] != 0
            signs = [set(np.sign(steps[along & (places[:, 1 - axis] == offset), axis])) for offset in offsets]
            assert signs in ([{1}, {-1}, {1}], [{-1}, {1}, {-1}])
