import random
from dataclasses import replace

import numpy as np
import pytest
from cases import QUICK, drawn, random_instance, seeds, with_links
from oracles import plan_exists

import straddle
from straddle.datasets.instance import VehicleSpec
from straddle.planning.routing.joint_search import JointSearch
from straddle.planning.routing.planner import Planner
from straddle.planning.scheduling.model import prepare

TURNED = {"from_aligned": True, "to_aligned": False}
RESTACK = [("bc", {"from_tier": 2, "to_tier": 2}), ("bc", {"from_tier": 1, "to_tier": 1})]
SPURS = "a.b.c.d\n. . . .\n.......\n"


def planned(instance, **options):
    result = straddle.plan(instance, **QUICK | options)
    assert straddle.verify(instance, result).faults == []
    return result


def test_a_vehicle_brakes_handles_and_pulls_away():
    visits = planned(drawn("abc", "a", ["bc"])).trajectories.to_pydict()
    assert list(zip(visits["node"], visits["arrive_s"], visits["depart_s"])) == [
        ("a", 0, 0),
        ("b", 2, 30),
        ("c", 32, None),
    ]


def test_going_back_costs_a_stop():
    instance = with_links(drawn("abc", "a", [("ab", TURNED)]), {"bc": (2000, 1)})
    assert planned(instance).schedule["setdown_s"].to_pylist() == [4 + 20 + 4 + 2 + 2 + 8 + 2 + 4 + 20]


@pytest.mark.parametrize(
    "instance",
    [
        pytest.param(drawn(". .\na.b.c.d", "abc", ["da"]), id="idle vehicles in the only lane"),
        pytest.param(drawn("   .\nab...cd", "ad", ["bd", "ca"]), id="head-on with one passing place"),
        pytest.param(drawn(SPURS, "ad", RESTACK), id="both boxes in the air"),
        pytest.param(drawn(SPURS, "acd", ["ad", "da", "bc"], spec=VehicleSpec(lock_radius_m=11)), id="wide vehicles"),
        pytest.param(drawn("ab\ndc", "abcd", ["ac"]), id="a full ring must turn as one"),
        pytest.param(drawn("ab", "a", []), id="no jobs"),
    ],
)
def test_hard_cases_get_a_plan(instance):
    assert len(planned(instance).schedule) == len(instance.jobs)


def test_a_vehicle_that_is_not_ready_is_waited_for():
    instance = drawn("abc.", "ac", ["ac"])
    instance = replace(instance, vehicles=(instance.vehicles[0], replace(instance.vehicles[1], ready_ms=300_000)))
    assert planned(instance).schedule["setdown_s"].to_pylist() == [300 + 2 + 4 + 20]


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (drawn(SPURS, "a", RESTACK), "J1 and J2 wait on each other"),
        (drawn("abc", "a", ["ab", ("bc", TURNED)]), "J2 .* flip link"),
        (
            drawn("abc", "a", ["ab"] * 3, precedence=tuple(((k, 0), ((k + 1) % 3, 0)) for k in range(3))),
            "J1, J2 and J3",
        ),
        (with_links(drawn("abc", "a", ["ab", "ca"]), {"cb": None}), 'J2 .* from "c" to "a"'),
        (drawn("abc", "ab", ["bc"], spec=VehicleSpec(lock_radius_m=11)), "V1 and V2 lock each other"),
        (
            drawn("a.c", "ac", ["ac", "ca"]),
            'No plan exists: vehicle V. cannot get to "." .* because V. cannot make room',
        ),
    ],
)
def test_a_refusal_names_its_cause(instance, message):
    with pytest.raises(straddle.NoPlanError, match=message):
        straddle.plan(instance, **QUICK)


@pytest.mark.parametrize("seed", seeds(150))
def test_on_a_tiny_map_a_plan_is_found_exactly_if_one_exists(seed):
    instance = random_instance(seed)
    if plan_exists(instance):
        planned(instance)
    else:
        with pytest.raises(straddle.NoPlanError):
            straddle.plan(instance, **QUICK)


def test_random_larger_maps_get_valid_plans():
    solved = 0
    for seed in range(30):
        instance = random_instance(seed, nodes=40, vehicles=5, jobs=8)
        links = {(a, b): link for x, y, *link in instance.map.links.tolist() for a, b in ((x, y), (y, x))}
        two_way = replace(instance.map, links=np.array([(*ends, *link) for ends, link in links.items()]))
        try:
            solved += bool(planned(replace(instance, map=two_way), generations=10))
        except straddle.NoPlanError as error:
            assert "No plan was found" not in str(error)
    assert solved >= 20


def test_the_complete_search_chooses_who_does_what():
    plan = JointSearch(Planner(prepare(drawn("ab.cd", "ad", ["dc", "ab"]), paths=True))).run(lambda: True)
    assert plan.schedule.routes.lists() == [[1], [0]]


@pytest.mark.parametrize("preset", ["small", "crowded"])
def test_traffic_is_reported_and_dispatch_is_beaten(preset):
    result = planned(straddle.generate(preset), generations=30)
    assert result.summary["empty_map"]["total"] <= result.cost["total"] < 0.8 * result.summary["nearest"]["total"]


def test_the_best_plan_only_gets_better(small):
    costs = []
    planned(small, generations=60, progress=lambda stage, done, cost: costs.append(cost))
    costs = [cost for cost in costs if cost is not None]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]


def test_in_a_full_lane_with_bays_one_vehicle_does_better_than_all():
    rng, places = random.Random(1), "abcdefghijklmnopq"
    instance = drawn("abcdefghijk\n l m n o p \n q", "acegik", ["".join(rng.sample(places, 2)) for _ in range(40)])
    result = straddle.plan(instance, engine="inline", generations=1, islands=1)
    assert straddle.verify(instance, result).faults == []
    assert len(set(result.schedule["vehicle"].to_pylist())) <= 3
    assert result.cost["total"] < 0.75 * result.summary["nearest"]["total"]
