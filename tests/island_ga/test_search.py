from dataclasses import replace
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from cases import QUICK, drawn, random_cities, random_instance, seeds

import straddle
from straddle import Method
from straddle.datasets.instance import Station, Weights
from straddle.island_ga.chromosome import genome_of, random_genome, routes_of
from straddle.island_ga.jobs.cost_bias import biased
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.island_ga.jobs.problem import JobProblem
from straddle.island_ga.method import METHODS
from straddle.island_ga.mtsp.problem import TourProblem, greedy_tours
from straddle.island_ga.problem import CostBias
from straddle.island_ga.rng import stream
from straddle.island_ga.topology import sources
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.scheduling.model import prepare
from straddle.planning.scheduling.schedule import timed


def problem_of(instance, *penalties):
    prepared = prepare(instance)
    seed = genome_of(nearest(prepared, prepared.model))
    return JobProblem(prepared.model, prepared.groups, new_penalties(instance, *penalties), seed)


def score(problem, genome):
    genomes, costs = np.array([genome], np.int32), np.zeros(1)
    problem.score(genomes, np.arange(1), costs)
    return genomes[0], costs[0]


def test_repair_makes_any_chromosome_work_and_leaves_a_sound_one_alone():
    generator, repaired = np.random.default_rng(0), 0
    for seed in range(150):
        try:
            problem = problem_of(random_instance(seed, jobs=9))
        except straddle.NoPlanError:
            continue
        for _ in range(20):
            genome = random_genome(problem.genes, problem.routes, 0, generator)
            sound = timed(problem.model, routes_of(genome, problem.genes)).total < np.inf
            mended, cost = score(problem, genome)
            assert cost == timed(problem.model, routes_of(mended, problem.genes)).total < np.inf
            assert sorted(mended[: problem.genes]) == list(range(problem.genes))
            assert np.array_equal(mended, genome) == sound
            repaired += not sound
    assert repaired > 300


@pytest.mark.parametrize("kind", ["jobs", "minmax", "minsum"])
def test_local_search_keeps_the_best_that_it_meets(small, kind):
    generator = np.random.default_rng(0)
    problem = problem_of(small) if kind == "jobs" else TourProblem(generator.random((30, 30)), 4, kind)
    genome, start = score(problem, random_genome(problem.genes, problem.routes, problem.least, generator))
    best = problem.anneal(genome, 20_000, problem.heat[0], problem.heat[0], stream(generator))
    assert score(problem, best)[1] <= min(score(problem, genome)[1], 0.7 * start)
    assert sorted(genome[: problem.genes]) == sorted(best[: problem.genes]) == list(range(problem.genes))


@pytest.mark.parametrize("penalties", [(), (1, 2, 1)])
def test_local_search_keeps_true_books_under_every_kind_of_rule(penalties):
    """Runs with one random stream pass through the same schedules, so a longer one's best is the best of them all."""
    generator, gains = np.random.default_rng(0), 0
    for seed in seeds(80):
        try:
            instance = replace(random_instance(seed, jobs=12), weights=Weights(*generator.integers(0, 4, 8).tolist()))
            problem = problem_of(instance, *penalties)
        except straddle.NoPlanError:
            continue
        start, first = score(problem, random_genome(problem.genes, problem.routes, 0, generator))
        rng, met = stream(generator), [first]
        for moves in range(1, 60):
            genome = start.copy()
            best = problem.anneal(genome, moves, 100.0, 100.0, rng.copy())
            sound, cost = score(problem, genome)
            assert np.array_equal(sound, genome)
            met.append(cost)
        assert score(problem, best)[1] == pytest.approx(min(met))
        gains += min(met) < first
    assert gains > 30


def test_biased_prices_lean_at_first_and_end_true(small):
    model = prepare(small).model
    turns, last = np.flatnonzero(model.turn_price), model.is_last_turn
    assert len(turns) == sum(len(station.jobs) for station in small.stations)
    assert (biased(model, CostBias(0, 0)).price[turns] > model.price[turns]).all()
    assert any((biased(model, CostBias(seed, 0)).price[last] < model.price[last]).any() for seed in (1, 3, 5))
    for seed in range(4):
        true = biased(model, CostBias(seed, 1))
        assert (true.price.tolist(), true.weights.tolist()) == (model.price.tolist(), model.weights.tolist())


@pytest.mark.parametrize(("boxes", "lets_off"), [(10, True), (60, False)])
def test_a_first_run_lets_off_all_stations_if_they_are_short(boxes, lets_off):
    model = prepare(straddle.generate("small", discharge=boxes, load=boxes, jobs_per_crane=boxes)).model
    is_cheaper = biased(model, CostBias(0, 0, is_first=True)).price < model.price
    assert set(is_cheaper[model.is_last_turn]) == {lets_off}


@pytest.mark.parametrize("weights", [Weights(), Weights(3, 0.5, 2, 9, 0), Weights(0, 0, 0, 0, 0, 1)])
def test_the_islands_find_the_optimum_of_a_tiny_terminal(tiny, weights):
    instance = replace(tiny, weights=weights)
    optimum = straddle.schedule(instance, method="exhaustive").cost["total"]
    assert straddle.schedule(instance, **QUICK | {"generations": 20}).cost["total"] == pytest.approx(optimum)


@pytest.mark.parametrize("solve", [straddle.schedule, straddle.plan])
@pytest.mark.parametrize("method", [*METHODS, *(Method("ga", name) for name in ("orx", "cyx", "pmx"))])
def test_every_method_gives_a_valid_result(tiny, solve, method):
    assert straddle.verify(tiny, solve(tiny, method=method, **QUICK)).faults == []


def test_exhaustive_refuses_what_it_could_not_finish(small):
    with pytest.raises(straddle.InputError, match="would not finish"):
        straddle.schedule(small, method="exhaustive")


@pytest.mark.parametrize("objective", ["minmax", "minsum"])
@pytest.mark.parametrize("one_way", [False, True])
def test_mtsp_optima_agree_with_brute_force(objective, one_way):
    distance = np.random.default_rng(1).random((8, 8)) if one_way else random_cities(8)
    total = max if objective == "minmax" else sum

    def cost(tours):
        return total(sum(distance[a, b] for a, b in pairwise([0, *tour, 0])) for tour in tours)

    splits = list(combinations(range(1, 7), 2))
    optimum = min(cost([p[:a], p[a:b], p[b:]]) for p in permutations(range(1, 8)) for a, b in splits)
    for method, generations in (("exhaustive", 1), ("islands", 10), ("ga", 3000)):
        found = straddle.mtsp(distance, 3, objective, method=method, **QUICK | {"generations": generations})
        assert found.cost == pytest.approx(optimum) == cost(found.tours)
        assert all(found.tours)
        assert sorted(city for tour in found.tours for city in tour) == list(range(1, 8))


@pytest.mark.parametrize(("cities", "salesmen"), [(2, 1), (3, 1), (3, 2), (6, 5)])
@pytest.mark.parametrize("method", ["islands", "ga"])
def test_the_smallest_mtsps(cities, salesmen, method):
    found = straddle.mtsp(random_cities(cities), salesmen, method=method, **QUICK)
    assert found.cost == pytest.approx(straddle.mtsp(random_cities(cities), salesmen, method="exhaustive").cost)


def test_greedy_seeds_on_a_line():
    distance = np.abs(np.arange(5.0)[:, None] - np.arange(5))
    assert greedy_tours(distance, 2, in_turn=True).lists() == [[0, 2], [1, 3]]
    assert greedy_tours(distance, 2, in_turn=False).lists() == [[0, 1, 2], [3]]


def test_the_penalties_of_the_live_system():
    instance = drawn("a........b", "ab", ["ab", "ab"], stations=(Station("Q", "export", 0, 0, (), (0, 1)),))
    alone, shared = [0, 1, 2, 0], [0, 1, 1, 1]  # when shared, the pickups are at 0 and 18 s, and each job takes 58 s

    def penalty(genome, *settings):
        return score(problem_of(instance, *settings), genome)[1] - score(problem_of(instance), genome)[1]

    assert (penalty(alone, 2), penalty(shared, 2)) == (0, 2 * 2 * (60 - 18))
    assert (penalty(alone, 0, 2), penalty(shared, 0, 2)) == (10_000, 0)
    assert (penalty(alone, 0, 0, 1), penalty(shared, 0, 0, 1)) == (0, 100 * (58 - 18))


def test_the_least_number_of_vehicles_steers_the_search(small):
    rows = straddle.schedule(small, method=Method(least_vehicles=6), **QUICK).schedule["vehicle"].to_pylist()
    assert len({rows[job] for job in small.stations[0].jobs}) == 6


def test_hill_climbing_helps_the_ga(small):
    plain, climbing = (straddle.schedule(small, method=Method("ga", hill_climbing=n), **QUICK) for n in (0, 300))
    assert climbing.cost["total"] < plain.cost["total"]


def test_topologies():
    assert sources(Method(), 3) == [[2], [0], [1]]
    assert sources(Method(topology="star"), 3) == [[1, 2], [0], [0]]
    assert sources(Method(topology=nx.path_graph), 3) == [[1], [0, 2], [1]]
    assert sources(Method(migration="none"), 2) == [[], []]
    assert {len(each) for each in sources(Method(topology="grid"), 12)} == {4}


@pytest.mark.parametrize("name", ["islands", "ga"])
def test_migrations_are_recorded(name):
    options = {"engine": "inline", "islands": 3, "generations": 150}
    log = straddle.mtsp(random_cities(30), 4, method=name, **options).summary["migrations"]
    assert log["source"]
    assert all((source + 1) % 3 == island for source, island in zip(log["source"], log["island"]))


def test_a_users_crossover_is_checked(tiny):
    with pytest.raises(straddle.InputError, match="must return"):
        straddle.schedule(tiny, method=Method("ga", lambda a, b, rng: (a.order * 0, a.counts)), **QUICK)
