"""Property tests on maps with random coordinates and crossing links, with jobs and vehicles that use every option."""

from dataclasses import replace

import pytest
from cases import QUICK, random_instance, scattered_instance, seeds
from oracles import least_distance, plan_exists

import straddle

METHODS = ("islands", "ga", "nearest", "sequential", "grouping", "exhaustive")


def assert_valid(instance, result):
    """The checker finds no fault, a second method agrees on the closest approach, and the waits add up."""
    verdict = straddle.verify(instance, result)
    assert (verdict.faults, verdict.undone) == ([], 0)
    if verdict.closest_approach_m is not None:
        least_m = least_distance(instance, result)
        assert least_m >= instance.spec.clearance - 1e-5
        assert verdict.closest_approach_m == pytest.approx(least_m, abs=0.001)
    waited_s = sum(verdict.cost[part] for part in ("vehicle_wait", "crane_wait", "truck_wait"))
    assert sum(result.waits["wait_s"].to_pylist()) == pytest.approx(waited_s)


@pytest.mark.parametrize("seed", seeds(30))
def test_every_method_plans_by_the_rules(seed):
    instance = scattered_instance(seed, jobs=4)
    assert_valid(instance, straddle.plan(instance, method=METHODS[seed % len(METHODS)], **QUICK))


@pytest.mark.parametrize("seed", seeds(12))
def test_what_is_driven_under_noise_obeys_the_rules(seed):
    instance, noise, every_s = scattered_instance(seed), (0.1, 0.5, 3)[seed % 3], (0, 20)[seed % 2]
    assert_valid(instance, straddle.simulate(instance, noise=noise, replan_every=every_s, seed=seed, **QUICK))


@pytest.mark.parametrize("seed", seeds(30))
def test_the_search_finds_the_optimum_of_a_small_instance(seed):
    instance, objective = scattered_instance(seed, vehicles=3), (None, "makespan", "service")[seed % 3]
    best = straddle.schedule(instance, method="exhaustive", objective=objective, engine="inline")
    found = straddle.schedule(instance, objective=objective, **QUICK | {"generations": 20})
    assert straddle.verify(instance, best).faults == straddle.verify(instance, found).faults == []
    assert found.cost["total"] == pytest.approx(best.cost["total"])


@pytest.mark.parametrize("seed", seeds(40))
def test_with_ends_and_eligibility_a_plan_is_found_exactly_if_one_exists(seed):
    instance = random_instance(seed, nodes=9)
    first, *others = instance.vehicles
    tied = replace(instance.jobs[0], vehicles=(instance.vehicles[-1].id,))
    parks = replace(first, ends=(seed % len(instance.map.nodes),))
    instance = replace(instance, vehicles=(parks, *others), jobs=(tied, *instance.jobs[1:]))
    if plan_exists(instance):
        assert_valid(instance, straddle.plan(instance, **QUICK))
    else:
        with pytest.raises(straddle.NoPlanError):
            straddle.plan(instance, **QUICK)
