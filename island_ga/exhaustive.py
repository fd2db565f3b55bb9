"""Proved optima, for small cases."""

import math
from itertools import combinations, islice, permutations

import numpy as np

from ..datasets.errors import InputError
from ..datasets.instance import Array
from ..planning.kernels.jit import kernel
from ..planning.scheduling.model import Routes
from .chromosome import genome_of
from .problem import Problem

MOST_CHROMOSOMES = 50_000_000
MOST_CITIES = 17
BATCH = 50_000


def check_enumerable(genes: int, routes: int) -> None:
    """Section 5.1.1: there are n! C(n + m - 1, n) chromosomes."""
    digits = (math.lgamma(genes + routes) - math.lgamma(routes)) / math.log(10)
    if digits > math.log10(MOST_CHROMOSOMES):
        raise InputError(
            f"The method exhaustive would not finish: {genes} jobs and {routes} vehicles make about 10^{digits:.0f} "
            f"schedules, and its limit is {MOST_CHROMOSOMES:,}. Use the method islands."
        )


def best_of_all(problem: Problem) -> Array:
    """The best genome, found by scoring every one."""
    genes, slots = problem.genes, problem.genes + problem.routes - 1
    seconds = (np.diff([-1, *bars, slots]) - 1 for bars in combinations(range(slots), problem.routes - 1))
    best, best_cost = problem.seed, math.inf
    while len(counts := np.array(list(islice(seconds, BATCH)), np.int32)):
        orders = permutations(range(genes))
        while len(firsts := np.array(list(islice(orders, 1 + BATCH // len(counts))), np.int32)):
            genomes = np.hstack([np.repeat(firsts, len(counts), axis=0), np.tile(counts, (len(firsts), 1))])
            costs = np.empty(len(genomes))
            problem.score(genomes, np.arange(len(genomes)), costs)
            if costs.min() < best_cost:
                best, best_cost = genomes[costs.argmin()].copy(), costs.min()
    return best


def best_tours(distance: Array, salesmen: int, longest: bool) -> Array:
    """The best genome of an mTSP: the shortest tour of each set of cities (Held and Karp), then the best split."""
    if len(distance) > MOST_CITIES:
        raise InputError(f"The method exhaustive takes {MOST_CITIES} cities at most, not {len(distance)}. Use islands.")
    genes, between, home = len(distance) - 1, distance[1:, 1:], distance[1:, 0]
    path = np.full((1 << genes, genes), np.inf)  # from home through a set of cities, to the last of them
    path[1 << np.arange(genes), np.arange(genes)] = distance[0, 1:]
    sets = np.arange(1 << genes)
    for size in range(1, genes):
        for gene in range(genes):
            before = sets[(np.bitwise_count(sets) == size) & (sets >> gene & 1 == 0)]
            path[before | 1 << gene, gene] = (path[before] + between[:, gene]).min(axis=1)
    cost, last_set = np.full((salesmen, len(sets)), np.inf), np.tile(sets, (salesmen, 1))
    cost[0] = (path + home).min(axis=1)
    _split(cost, last_set, longest)
    tours, remaining = [], sets[-1]
    for salesman in reversed(range(salesmen)):
        cities, tour, onward = last_set[salesman, remaining], list[int](), home
        remaining ^= cities
        while cities:
            tour.insert(0, int((path[cities] + onward).argmin()))
            cities, onward = cities ^ 1 << tour[0], between[:, tour[0]]
        tours.append(tour)
    return genome_of(Routes.of(tours))


@kernel
def _split(cost: Array, last_set: Array, longest: bool) -> None:
    """Row k of `cost` becomes the best for k + 1 salesmen on each set of cities, and `last_set` the last one's part."""
    for salesman in range(1, len(cost)):
        for cities in range(cost.shape[1]):
            part = cities
            while part:
                own, others = cost[0, part], cost[salesman - 1, cities ^ part]
                joint = max(own, others) if longest else own + others
                if joint < cost[salesman, cities]:
                    cost[salesman, cities], last_set[salesman, cities] = joint, part
                part = (part - 1) & cities
