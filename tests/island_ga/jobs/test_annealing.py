from dataclasses import replace

import numpy as np
import pytest
from cases import scattered_instance, seeds

import straddle
from straddle.datasets.instance import Weights
from straddle.island_ga.chromosome import genome_of, routes_of
from straddle.island_ga.jobs.cost_bias import biased, with_smooth_makespan
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.island_ga.jobs.problem import JobProblem
from straddle.island_ga.problem import CostBias
from straddle.island_ga.rng import stream
from straddle.planning.audit.lower_bound import lower_bound
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.dispatching.urgency import urgent_first
from straddle.planning.scheduling.model import prepare
from straddle.planning.scheduling.schedule import links_of, timed


def problem_of(instance):
    prepared = prepare(instance)
    seed = genome_of(nearest(prepared, prepared.model))
    return JobProblem(prepared.model, prepared.groups, new_penalties(instance), seed)


def test_the_books_stay_true_with_due_times_shift_ends_and_eligibility():
    """Runs with one random stream pass through the same schedules. Each must be allowed, and the best is their best."""
    generator, gains = np.random.default_rng(0), 0
    for seed in seeds(60):
        try:
            weights = Weights(*generator.integers(0, 4, 8).tolist())
            problem = problem_of(replace(scattered_instance(seed, jobs=10), weights=weights))
        except straddle.NoPlanError:
            continue
        rng, met = stream(generator), [timed(problem.model, routes_of(problem.seed, problem.genes)).total]
        for moves in range(1, 50):
            genome = problem.seed.copy()
            best = problem.anneal(genome, moves, 300.0, 300.0, rng.copy())
            met.append(timed(problem.model, routes_of(genome, problem.genes)).total)
        assert max(met) < np.inf
        assert timed(problem.model, routes_of(best, problem.genes)).total == pytest.approx(min(met))
        gains += min(met) < met[0]
    assert gains > 15


def test_only_the_links_of_a_region_change(small):
    problem = problem_of(small)
    genome, places = problem.seed.copy(), problem.places_in_turn(problem.seed)[8:20]
    problem.anneal(genome, 20_000, 50.0, 50.0, stream(np.random.default_rng(0)), region=problem.region(genome, places))
    before, after = (links_of(routes_of(each, problem.genes)) for each in (problem.seed, genome))
    assert set() < set(np.flatnonzero(before != after)) <= set(places)


def test_the_smooth_makespan_weighs_as_much_as_the_makespan(small):
    """The prices of all routes' ends add up to the weight, and an early route has none."""
    finish_ms = np.array([100_000, 98_000, 20_000])
    smooth = with_smooth_makespan(prepare(small.with_objective("makespan")).model, finish_ms, 1000, mean_share=0)
    prices = smooth.curvature * np.maximum(finish_ms - smooth.target_ms, 0)
    assert prices.sum() == pytest.approx(1)
    assert prices[0] > prices[1] > prices[2] == 0


def test_the_construction_serves_the_cranes_better_than_dispatch():
    prepared = prepare(straddle.generate("small", jobs=200))
    ours, theirs = urgent_first(prepared, prepared.model), nearest(prepared, prepared.model)
    assert timed(prepared.model, ours).cost["crane_wait"] < timed(prepared.model, theirs).cost["crane_wait"]


def test_the_construction_calls_no_vehicle_back_for_a_late_job_in_the_yard():
    prepared = prepare(straddle.generate("shift", jobs=1200))
    cost = timed(prepared.model, urgent_first(prepared, prepared.model)).cost
    assert cost["vehicle_wait"] < cost["travel"] / 4


def test_for_a_makespan_the_construction_keeps_the_longest_crane_at_work():
    prepared = prepare(straddle.generate("shift", jobs=1200).with_objective("makespan"))
    ours, theirs = (timed(prepared.model, build(prepared, prepared.model)).total for build in (urgent_first, nearest))
    assert ours < 1.01 * lower_bound(prepared, False, 10) < theirs


def test_each_turn_of_a_long_station_is_pushed_harder():
    def push(jobs):
        model = prepare(straddle.generate("small", jobs=jobs)).model
        return (biased(model, CostBias(0, 0)).price - model.price).max()

    assert push(24) == pytest.approx(push(48))
    assert push(600) > 2 * push(48)
