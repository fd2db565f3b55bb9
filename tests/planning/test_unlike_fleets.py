"""Unlike speeds, barred lanes, a turnaround for each box and levels of priority, in every command."""

import random
from dataclasses import replace

import numpy as np
import pytest
from cases import QUICK, scattered_instance, seeds

import straddle
from straddle.datasets.road_map import Access

METHODS = ("islands", "ga", "nearest", "sequential", "grouping", "exhaustive")


def unlike_instance(seed, **sizes):
    """Every link is open to all, and many have a quicker or a slower row for some vehicles or loads."""
    instance, rng = scattered_instance(seed, **sizes), random.Random(seed)
    old, road_map = instance.vehicles[0].id, instance.map
    accesses = (Access(), Access(loaded=True), Access(("slow",)), Access((old,), loaded=False))
    extra = road_map.links[[rng.random() < 0.5 for _ in road_map.links]]
    extra[:, 2] = [time_ms * rng.choice((0.7, 3)) for time_ms in extra[:, 2]]
    access = [0] * len(road_map.links) + [rng.randrange(1, len(accesses)) for _ in extra]
    road_map = replace(road_map, links=np.r_[road_map.links, extra], accesses=accesses, link_access=np.array(access))
    jobs = (
        replace(job, priority=rng.choice((0, 0.5, 3)), turnaround_ms=rng.choice((None, 90_000)))
        for job in instance.jobs
    )
    return replace(
        instance,
        map=road_map,
        jobs=tuple(replace(job, vehicles=()) for job in jobs),
        vehicles=tuple(replace(vehicle, type=("fast", "slow")[k % 2]) for k, vehicle in enumerate(instance.vehicles)),
        spec=replace(instance.spec, loaded_speed_mps=instance.spec.speed_mps * 0.7),
        types={"slow": {"speed_mps": 2, "loaded_speed_mps": 1}},
    )


def assert_valid(instance, result):
    verdict = straddle.verify(instance, result)
    assert (verdict.faults, verdict.undone) == ([], 0)


@pytest.mark.parametrize("seed", seeds(12))
def test_the_search_finds_the_optimum(seed):
    instance, objective = unlike_instance(seed, vehicles=3), (None, "makespan", "service")[seed % 3]
    best = straddle.schedule(instance, method="exhaustive", objective=objective, engine="inline")
    found = straddle.schedule(instance, objective=objective, **QUICK | {"generations": 20})
    assert_valid(instance, found)
    assert found.cost["total"] == pytest.approx(best.cost["total"])


@pytest.mark.parametrize("seed", seeds(12))
def test_every_method_plans_by_the_rules(seed):
    instance = unlike_instance(seed, jobs=4)
    assert_valid(instance, straddle.plan(instance, method=METHODS[seed % len(METHODS)], **QUICK))


@pytest.mark.parametrize("seed", seeds(4))
def test_a_shift_obeys_the_rules(seed):
    instance = unlike_instance(seed)
    assert_valid(instance, straddle.simulate(instance, noise=0.3 * (seed % 2), replan_every=20, **QUICK))


LANES = {
    "nodes": {"node": ["S", "A", "B", "N"], "x": [0, 100, 200, 150], "y": [0, 0, 0, 120]},
    "links": {"from": ["S", "A", "A", "N"], "to": ["A", "B", "N", "B"], "vehicle": [None, "low", None, None]},
    "vehicles": {"vehicle": ["V1"], "node": ["S"], "type": ["high"]},
    "jobs": {"job": ["J1"], "from": ["A"], "to": ["B"]},
    "settings": {"vehicle": {"speed_mps": 10, "loaded_speed_mps": 5}},
}


@pytest.mark.parametrize("command", [straddle.plan, straddle.simulate])
def test_a_barred_lane_is_driven_round(command):
    result = command(LANES, **QUICK)
    assert (result.trajectories["node"].to_pylist(), result.cost["travel"]) == (["S", "A", "N", "B"], 10 + 26 + 26)


def test_a_job_that_no_type_can_do_is_refused_with_each_cause():
    links = LANES["links"] | {"vehicle": ["high", "low", None, None], "load": [None, None, "empty", None]}
    vehicles = {"vehicle": ["V1", "V2"], "node": ["S", "S"], "type": ["high", "low"]}
    with pytest.raises(straddle.NoPlanError) as error:
        straddle.schedule(LANES | {"links": links, "vehicles": vehicles}, **QUICK)
    assert str(error.value).startswith(
        'Job J1 cannot be done: no way from "A" to "B" admits the type "high" with a box and '
        'no way to "A" admits the type "low" when empty.'
    )


def test_a_policy_sees_each_vehicles_own_times():
    def policy(snapshot):
        assert [vehicle.loaded_speed_mps for vehicle in snapshot.vehicles] == [5, 5]
        own = [snapshot.travel_s("A", "B", vehicle, loaded) for vehicle in ("V1", "V2") for loaded in (False, True)]
        assert (own, snapshot.travel_s("A", "B")) == ([26, 52, 10, 20], 10)
        return {"V2": ["J1"]}

    vehicles = {"vehicle": ["V1", "V2"], "node": ["N", "S"], "type": ["high", "low"]}
    assert straddle.schedule(LANES | {"vehicles": vehicles}, method=policy, engine="inline").cost["travel"] == 30


@pytest.mark.parametrize("method", ["islands", "sequential"])
def test_the_highest_priority_goes_first(method):
    jobs = {"job": ["J1", "J2", "J3"], "from": ["A"] * 3, "to": ["N"] * 3, "priority": ["yes", 0, 3]}
    rows = straddle.schedule(LANES | {"jobs": jobs}, method=method, **QUICK).schedule
    assert rows.sort_by("pickup_s")["job"].to_pylist() == ["J3", "J1", "J2"]
