import numpy as np
import pytest

from straddle.island_ga import crossover as x
from straddle.island_ga.chromosome import fundamental_combinations, random_genome, uneven_genome
from straddle.island_ga.rng import stream
from straddle.island_ga.steady_state import COPY, _mate, mutate


def genome(jobs, *counts):
    """The thesis numbers jobs from 1."""
    return np.array([*(int(job) - 1 for job in jobs), *counts], np.int32)


def test_tcx_gives_the_child_of_the_worked_example_in_section_6_2():
    mother, father, child = genome("975628431", 5, 2, 2), genome("123845796", 3, 4, 2), genome("1" * 12)
    cuts = x.new_cuts(9, 3)
    cuts.start[:], cuts.kept[:], cuts.added[:] = (1, 0, 1), (2, 2, 1), (2, 1, 1)
    x.tcx(mother, father, cuts, child)
    assert child.tolist() == genome("752384916", 4, 3, 2).tolist()


@pytest.mark.parametrize(
    ("operator", "cuts", "expected"),
    [(x.orx, (3, 6), "371456829"), (x.pmx, (3, 6), "371456289"), (x.cyx, (), "173568249")],
)
def test_the_classic_crossovers(operator, cuts, expected):
    mother, father, child = genome("123456789"), genome("371568249"), genome("1" * 9)
    operator(mother, father, *cuts, np.zeros(9, np.int32), child)
    assert child.tolist() == genome(expected).tolist()


@pytest.mark.parametrize("least", [0, 1])
def test_every_child_is_a_chromosome(least):
    generator = np.random.default_rng(0)
    for _ in range(300):
        routes, genes = generator.integers(1, 6), generator.integers(5, 12)
        mother, father = (random_genome(genes, routes, least, generator) for _ in range(2))
        children = [x.matched_tcx(mother, father, genes, least, generator)]
        for kind in range(len(x.CROSSOVERS)):
            children.append(np.empty_like(mother))
            x.cross(kind, mother, father, x.new_cuts(genes, routes), stream(generator), children[-1])
        for child in children:
            assert sorted(child[:genes]) == list(range(genes))
            assert (child[genes:].sum(), child[genes:].min() >= least) == (genes, True)
        assert all(sorted(child[genes:]) == sorted(mother[genes:]) for child in children[2:])


def test_matched_tcx_of_twins_is_their_twin_however_their_routes_are_numbered():
    mother, father = genome("975628431", 5, 2, 2), genome("318497562", 2, 2, 5)
    for seed in range(20):
        assert x.matched_tcx(mother, father, 9, 1, np.random.default_rng(seed)).tolist() == mother.tolist()


@pytest.mark.parametrize(("draw", "means"), [(random_genome, [5, 5, 5, 5]), (uneven_genome, [9, 5, 3, 3])])
def test_the_mean_counts_of_a_first_population(draw, means):
    generator = np.random.default_rng(0)
    counts = np.array([draw(20, 4, 1, generator)[20:] for _ in range(2000)])
    assert (counts.min(), set(counts.sum(axis=1))) == (1, {20})
    assert counts.mean(axis=0) == pytest.approx(means, abs=0.3)


def test_the_wheel_gives_each_rank_its_share():
    pool, fathers = np.zeros((20_004, 2), np.int32), np.zeros(20_000, np.int64)
    _mate(COPY, pool, np.arange(len(pool)), 4, fathers, 1.0, x.new_cuts(1, 1), stream(np.random.default_rng(0)))
    assert np.bincount(fathers) / len(fathers) == pytest.approx([0.4, 0.3, 0.2, 0.1], abs=0.01)


@pytest.mark.parametrize(("rate", "untouched"), [(0.0, 1), (0.01, 0.99**100), (1.0, 0)])
def test_the_mutation_rate_is_for_each_gene(rate, untouched):
    pool = np.tile(np.arange(102, dtype=np.int32), (5000, 1))
    mutate(pool, np.arange(5000), 100, rate, stream(np.random.default_rng(0)))
    assert (pool == np.arange(102)).all(axis=1).mean() == pytest.approx(untouched, abs=0.02)
    assert (pool[:, 100:] == [100, 101]).all()


def test_the_counts_of_table_6_1():
    table = {(51, 3): 2.17e2, (51, 5): 2.82e3, (51, 10): 1.95e4, (100, 3): 8.33e2, (100, 5): 3.82e4}
    table |= {(100, 10): 2.98e6, (100, 20): 1.05e7, (150, 3): 1.88e3, (150, 5): 1.88e5}
    assert {case: float(f"{fundamental_combinations(*case):.2e}") for case in table} == table
    assert min(fundamental_combinations(150, routes) for routes in (10, 20, 30)) > 7e7
    assert fundamental_combinations(9, 3) == 7
