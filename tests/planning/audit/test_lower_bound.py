"""The bound must never exceed an optimum, and should be what one works out on paper."""

from dataclasses import replace

import numpy as np
import pytest
from cases import QUICK, drawn, random_instance, scattered_instance, seeds

import straddle
from straddle.datasets.instance import VehicleSpec, Weights
from straddle.island_ga.chromosome import genome_of, routes_of
from straddle.island_ga.exhaustive import best_of_all
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.island_ga.jobs.problem import JobProblem
from straddle.planning.audit.lower_bound import lower_bound
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.scheduling.model import prepare
from straddle.planning.scheduling.schedule import timed

NO_STOPS = VehicleSpec(pickup_s=0, setdown_s=0, accelerate_s=0, decelerate_s=0)


def optimum_of(prepared):
    seed = genome_of(nearest(prepared, prepared.model))
    problem = JobProblem(prepared.model, prepared.groups, new_penalties(prepared.instance), seed)
    return timed(prepared.model, routes_of(best_of_all(problem), problem.genes)).total


def test_two_jobs_cannot_both_follow_the_nearest_place():
    """Each loaded leg takes 4 s. One job can follow the start at no cost, and the other must come back for 4 s."""
    assert lower_bound(prepare(drawn("a.b", "a", ["ab", "ab"])), paths=False) == 4 + 4 + 4


def test_a_plan_also_pays_for_its_stops():
    """4 s of braking after the start, and 8 s for each of the three legs."""
    instance = drawn("a.b", "a", ["ab", "ab"])
    assert lower_bound(prepare(instance, paths=True), paths=True) == 12 + 4 + 3 * 8


def test_work_is_shared_evenly_and_rounded_up_to_whole_links():
    """Three loaded legs of 2 s on two vehicles make 3 s each, but all times are multiples of 2 s."""
    instance = drawn("ab", "ab", ["ab", "ba", "ab"], spec=NO_STOPS).with_objective("makespan")
    assert lower_bound(prepare(instance), paths=False) == 4


def test_jobs_queue_for_one_vehicle():
    """They end after 2, 4 and 6 s at best."""
    instance = drawn("ab", "a", ["ab", "ba", "ab"], spec=NO_STOPS).with_objective("service")
    assert lower_bound(prepare(instance), paths=False) == 12


@pytest.mark.parametrize("make", [random_instance, scattered_instance])
def test_it_never_exceeds_the_optimum_for_any_weights(make):
    generator, met = np.random.default_rng(0), []
    for seed in seeds(120):
        weights = generator.choice([0, 0, 0.5, 1, 20], 8).tolist()
        try:
            prepared = prepare(replace(make(seed, vehicles=3, jobs=4), weights=Weights(*weights)))
        except straddle.NoPlanError:
            continue
        optimum, bound = optimum_of(prepared), lower_bound(prepared, paths=False)
        assert lower_bound(prepared, paths=False, seconds=0) <= bound + 1e-6 <= optimum + 2e-6
        met.append(bound == pytest.approx(optimum))
    assert 0.1 < np.mean(met) < 1


def test_a_run_that_meets_its_bound_stops_and_says_so():
    instance = drawn("a.b.c", "a", ["bc", "ab"])
    for solve in (straddle.schedule, straddle.plan):
        summary = solve(instance, **QUICK | {"generations": 100_000}).summary
        assert summary["optimal"]
        assert summary["lower_bound"] == summary["cost"]["total"]
        assert summary["search"]["generations"] <= 50


def test_a_run_that_does_not_meet_it_reports_the_gap(small):
    summary = straddle.plan(small, **QUICK).summary
    assert not summary["optimal"]
    assert 0.5 * summary["cost"]["total"] < summary["lower_bound"] < summary["cost"]["total"]


def test_a_vehicle_must_wait_for_a_late_release():
    """Its first job can begin at once, but it is on duty until the second ends, at 504 s."""
    instance = drawn("a.b", "a", ["ab", "ba"], spec=NO_STOPS)
    instance = replace(instance, jobs=(instance.jobs[0], replace(instance.jobs[1], release_ms=500_000)))
    assert lower_bound(prepare(instance), paths=False) == 504 == optimum_of(prepare(instance))
