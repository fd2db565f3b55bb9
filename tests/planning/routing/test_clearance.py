"""Rules 6 and 10 in plans, on maps small enough to work out on paper."""

from dataclasses import replace

import pytest
from cases import QUICK, drawn, laid_out
from oracles import least_distance

import straddle
from straddle.planning.routing.joint_search import JointSearch
from straddle.planning.routing.planner import Planner
from straddle.planning.scheduling.model import prepare

CROSS = {"w": (-100, 0), "e": (100, 0), "s": (0, -100), "n": (0, 100)}
AT_ONCE = {"pickup_s": 0, "setdown_s": 0, "accelerate_s": 0, "decelerate_s": 0}


def finishes(instance, solve=straddle.plan):
    result = solve(instance, **QUICK)
    assert straddle.verify(instance, result).faults == []
    assert least_distance(instance, result) >= instance.spec.clearance - 1e-5
    return sorted(result.schedule["setdown_s"].to_pylist())


def joint_search(instance):
    search = JointSearch(Planner(prepare(instance, paths=True)))
    return search.run(lambda: True), search.exhausted


@pytest.mark.parametrize("solve", [straddle.plan, straddle.simulate])
def test_at_a_crossing_one_vehicle_lets_the_other_pass(solve):
    instance = laid_out(CROSS, ["we", "sn"], "ws", ["we", "sn"], clearance_m=5, **AT_ONCE)
    assert finishes(instance, solve) == pytest.approx([20, 21], abs=0.003)  # the crossing is 10 m, or 1 s, long


def test_a_vehicle_beside_a_link_makes_room():
    places = {"a": (0, 0), "b": (200, 0), "c": (100, 3), "d": (100, 23)}
    instance = laid_out(places, ["ab", "cd"], "ac", ["ab"], clearance_m=5, **AT_ONCE)
    assert finishes(instance) == [20]


def test_vehicles_follow_each_other_down_a_lane_of_long_links():
    places = {name: (500 * k, 0) for k, name in enumerate("abcde")}
    instance = laid_out(places, ["ab", "bc", "cd", "de"], "ab", ["ad", "be"], clearance_m=8, **AT_ONCE)
    assert finishes(instance) == pytest.approx([150, 150], abs=0.002)


@pytest.mark.parametrize("solve", [straddle.plan, straddle.simulate])
@pytest.mark.parametrize(("goal", "stop_s"), [((0, 0.001), 8), ((200, 0), 0)])
def test_a_turn_across_a_link_of_no_length_needs_a_stop_only_if_it_is_sharp(solve, goal, stop_s):
    instance = laid_out({"a": (0, 0), "b": (100, 0), "c": (100, 0), "d": goal}, ["ab", "bc", "cd"], "a", ["ad"])
    assert finishes(instance, solve) == pytest.approx([28 + 20 + stop_s + 24], abs=0.004)


@pytest.mark.parametrize("solve", [straddle.plan, straddle.simulate])
def test_the_stop_for_a_handling_serves_a_turn_at_the_same_place(solve):
    instance = laid_out({"a": (0, 0), "b": (100, 0), "c": (100, 0), "d": (0, 0.001)}, ["ab", "bc", "cd"], "a", ["bd"])
    assert finishes(instance, solve) == pytest.approx([10 + 28 + 10 + 24], abs=0.004)


def test_the_joint_search_proves_nothing_where_zones_are_in_the_way():
    places = {"a": (0, 0), "b": (200, 0), "c": (100, 3)}
    assert joint_search(laid_out(places, ["ab"], "ac", ["ab"], clearance_m=5)) == (None, False)


def test_the_joint_search_obeys_eligibility_and_ends():
    instance = drawn("a.b\n.c.\nd.e", "ae", [("ab", {"vehicles": ("V2",)})])
    corner = instance.map.nodes.index("d")
    instance = replace(instance, vehicles=(replace(instance.vehicles[0], ends=(corner,)), instance.vehicles[1]))
    plan, _ = joint_search(instance)
    assert plan.schedule.routes.lists() == [[], [0]]
    assert plan.paths.trajectory(0)[-1][0] == corner
