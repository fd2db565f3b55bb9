"""The thesis's genetic algorithm (section 5.1): roulette wheel by rank, crossover, swaps, steady-state replacement."""

import math

import numpy as np

from ..datasets.instance import Array
from ..planning.kernels.jit import helper, kernel
from .chromosome import cross_with, random_genome
from .crossover import CROSSOVERS, TCX, Cuts, cross, new_cuts
from .island import Epoch, Island, Migrant, Migration
from .method import Method
from .problem import Problem
from .rng import below, stream, uniform

COPY = -1  # in place of a crossover: the caller will cross the parents itself
ELITES = 4  # how many of an island's best are crossed with a migrant
FROZEN = 1e-12  # a temperature at which annealing is hill climbing


class SteadyState:
    """Genomes stay in their slots. `ranking` lists the population's slots, best first, and then those for children."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self._problem, self._method = problem, method
        self._size = method.population or problem.thesis_settings[0]
        self._brood = max(1, round(self._size * (method.replacement or problem.thesis_settings[1])))
        self._kind = COPY if callable(method.crossover) else CROSSOVERS.index(method.crossover)
        self._cuts, self._fathers = new_cuts(problem.genes, problem.routes), np.zeros(self._brood, np.int64)

    def evolve(self, island: Island | None, epoch: Epoch) -> Island:
        generator, size = epoch.generator(), self._size
        rng, slots = stream(generator), size + max(self._brood, ELITES)
        pool, costs = np.zeros((slots, len(self._problem.seed)), np.int32), np.zeros(slots)
        pool[:size] = island.genomes if island else self._founders(generator)
        self._problem.score(pool, np.arange(size), costs)
        ranking = np.concatenate([np.argsort(costs[:size], kind="stable"), np.arange(size, slots)])
        migrations = [self._welcome(migrant, pool, costs, ranking, rng) for migrant in epoch.migrants]
        generations, children = 0, ranking[size : size + self._brood]
        for _ in epoch.generations():
            self._breed(pool, ranking, children, rng, generator)
            self._problem.score(pool, children, costs)
            if self._method.hill_climbing:
                for slot in children:
                    pool[slot] = self._problem.anneal(pool[slot], self._method.hill_climbing, FROZEN, FROZEN, rng)
                self._problem.score(pool, children, costs)
            _replace(ranking, costs, size, self._brood)
            generations += 1
        generations += island.generations if island else 0
        best = Migrant(epoch.island, pool[ranking[0]].copy(), float(costs[ranking[0]]))
        survivors = ranking[:size]
        return Island(pool[survivors], costs[survivors], best, None, generations, generations * self._brood, migrations)

    def _founders(self, generator: np.random.Generator) -> list[Array]:
        problem = self._problem
        founders = [random_genome(problem.genes, problem.routes, problem.least, generator) for _ in range(self._size)]
        return [problem.seed, *founders[1:]] if self._method.seeded else founders

    def _breed(self, pool: Array, ranking: Array, children: Array, rng: Array, generator: np.random.Generator) -> None:
        method, problem = self._method, self._problem
        _mate(self._kind, pool, ranking, self._size, self._fathers, float(method.crossover_rate), self._cuts, rng)
        if callable(method.crossover):
            for slot, father in zip(children, self._fathers):
                if father >= 0:
                    pool[slot] = cross_with(
                        method.crossover, pool[[slot, father]], problem.genes, problem.least, generator
                    )
        mutate(pool, children, problem.genes, float(method.mutation_rate), rng)

    def _welcome(self, migrant: Migrant, pool: Array, costs: Array, ranking: Array, rng: Array) -> Migration:
        """TCX migration: the migrant's children with the island's best compete for a place."""
        size, copied = self._size, self._method.migration == "copy"
        children = ranking[size : size + (1 if copied else min(ELITES, size))].copy()
        for elite, slot in zip(ranking, children):
            if copied:
                pool[slot] = migrant.genome
            else:
                cross(TCX, migrant.genome.copy(), pool[elite], self._cuts, rng, pool[slot])
        self._problem.score(pool, children, costs)
        _replace(ranking, costs, size, len(children))
        kept = bool(np.isin(children, ranking[:size]).any())
        return Migration(migrant.source, migrant.cost, costs[children].min(), kept)


@helper
def spin_wheel(size: int, rng: Array) -> int:
    """A rank, where the best of `size` has `size` shares of the wheel and the worst has one (section 5.1.4)."""
    one, other = below(rng, size), below(rng, size + 1)
    return one if one < other else size - 1 - one


@kernel
def _mate(
    kind: int, pool: Array, ranking: Array, size: int, fathers: Array, rate: float, cuts: Cuts, rng: Array
) -> None:
    """Each pair of parents has two children, one based on each. `fathers` is -1 for a child that is a plain copy."""
    mother, father, crossed = 0, 0, False
    for child in range(len(fathers)):
        if child & 1:
            mother, father = father, mother
        else:
            mother, father = ranking[spin_wheel(size, rng)], ranking[spin_wheel(size, rng)]
            crossed = uniform(rng) < rate
        fathers[child], slot = father if crossed else -1, ranking[size + child]
        if crossed and kind != COPY:
            cross(kind, pool[mother], pool[father], cuts, rng, pool[slot])
        else:
            original, copy = pool[mother], pool[slot]
            for position in range(len(copy)):
                copy[position] = original[position]


@kernel
def mutate(pool: Array, slots: Array, genes: int, rate: float, rng: Array) -> None:
    """Section 5.1.5: each gene of the first part changes places with a random one, with the probability `rate`."""
    scale = 1 / math.log1p(-rate)
    for slot in slots:
        position = math.log(uniform(rng)) * scale  # the distance to the next such gene is geometric
        while rate > 0 and position < genes:
            one, other = int(position), below(rng, genes)
            pool[slot, one], pool[slot, other] = pool[slot, other], pool[slot, one]
            position = one + 1 + math.log(uniform(rng)) * scale


@kernel
def _replace(ranking: Array, costs: Array, size: int, children: int) -> None:
    """Section 5.1.6: sort the children in among the population, so that the worst of all make room for the next."""
    for child in range(size, size + children):
        slot, at = ranking[child], child
        while at > 0 and costs[ranking[at - 1]] > costs[slot]:
            ranking[at], at = ranking[at - 1], at - 1
        ranking[at] = slot
