"""The thesis's genetic algorithm (section 5.1), which is the method `ga`.

It is a steady-state GA. Each generation picks parents by a rank-based roulette wheel, crosses them, swaps random
genes of the children, and keeps the best of parents and children.
"""

import math

import numpy as np

from ..datasets.instance import Array
from ..planning.kernels.jit import helper, kernel
from .chromosome import INITIAL_COUNTS, cross_with
from .crossover import CROSSOVERS, TCX, Cuts, cross, matched_tcx, new_cuts
from .island import Epoch, Island, Migrant, Migration
from .method import MATCHED, Method
from .problem import Problem
from .rng import below, stream, uniform

COPY = -1  # stands for a crossover that is not a kernel: `_mate` only copies the mother, and Python crosses her
NO_FATHER = -1
ELITES = 4  # how many of an island's best members are crossed with a migrant
FROZEN = 1e-12  # a temperature at which annealing is hill climbing


class SteadyState:
    """Evolves islands with the thesis's GA.

    Genomes never move: each stays in its row, or *slot*, of `pool`. `ranking` lists the population's slots, best
    first, and after them the spare slots that children are written to.
    """

    def __init__(self, problem: Problem, method: Method) -> None:
        self._problem, self._method = problem, method
        population, replacement = problem.thesis_settings
        self._size = method.population or population
        self._children = max(1, round(self._size * (method.replacement or replacement)))  # in each generation
        self._kind = CROSSOVERS.index(method.crossover) if method.crossover in CROSSOVERS else COPY
        self._cuts = new_cuts(problem.genes, problem.routes)
        self._fathers = np.zeros(self._children, np.int64)

    def evolve(self, island: Island | None, epoch: Epoch) -> Island:
        """Take in the epoch's migrants, run its generations and return the island. None starts a new population."""
        generator, size = epoch.generator(), self._size
        rng = stream(generator)
        slots = size + max(self._children, ELITES)
        pool, costs = np.zeros((slots, len(self._problem.seed)), np.int32), np.zeros(slots)
        pool[:size] = island.genomes if island else self._first_population(generator)
        self._problem.score(pool, np.arange(size), costs)
        ranking = np.concatenate([np.argsort(costs[:size], kind="stable"), np.arange(size, slots)])
        migrations = [self._take_in(migrant, pool, costs, ranking, rng) for migrant in epoch.migrants]
        generations = island.generations if island else 0
        children = ranking[size : size + self._children]  # a view, which follows the ranking
        for _ in epoch.generations():
            self._breed(pool, ranking, children, rng, generator)
            self._problem.score(pool, children, costs)
            if self._method.hill_climbing:
                for slot in children:
                    pool[slot] = self._problem.anneal(pool[slot], self._method.hill_climbing, FROZEN, FROZEN, rng)
                self._problem.score(pool, children, costs)
            _replace(ranking, costs, size, self._children)
            generations += 1
        best = Migrant(epoch.island, pool[ranking[0]].copy(), float(costs[ranking[0]]))
        survivors, offspring = ranking[:size], generations * self._children
        return Island(pool[survivors], costs[survivors], best, None, generations, offspring, migrations)

    def _first_population(self, generator: np.random.Generator) -> list[Array]:
        problem, draw = self._problem, INITIAL_COUNTS[self._method.initial_counts]
        genomes = [draw(problem.genes, problem.routes, problem.least, generator) for _ in range(self._size)]
        return [problem.seed, *genomes[1:]] if self._method.seeded else genomes

    def _breed(self, pool: Array, ranking: Array, children: Array, rng: Array, generator: np.random.Generator) -> None:
        """Write a generation's children to their slots: select, cross and mutate."""
        method, genes, least = self._method, self._problem.genes, self._problem.least
        _mate(self._kind, pool, ranking, self._size, self._fathers, float(method.crossover_rate), self._cuts, rng)
        if self._kind == COPY:
            crossed = self._fathers != NO_FATHER
            for slot, father in zip(children[crossed], self._fathers[crossed]):
                if callable(method.crossover):
                    pool[slot] = cross_with(method.crossover, pool[[slot, father]], genes, least, generator)
                elif method.crossover == MATCHED:
                    pool[slot] = matched_tcx(pool[slot], pool[father], genes, least, generator)
        mutate(pool, children, genes, float(method.mutation_rate), rng)

    def _take_in(self, migrant: Migrant, pool: Array, costs: Array, ranking: Array, rng: Array) -> Migration:
        """Let a copy of the migrant, or its TCX children with the island's best, compete for a place."""
        size, copied = self._size, self._method.migration == "copy"
        count = 1 if copied else min(ELITES, size)
        children = ranking[size : size + count].copy()
        for elite, slot in zip(ranking, children):
            if copied:
                pool[slot] = migrant.genome
            else:
                cross(TCX, migrant.genome.copy(), pool[elite], self._cuts, rng, pool[slot])
        self._problem.score(pool, children, costs)
        _replace(ranking, costs, size, count)
        kept = bool(np.isin(children, ranking[:size]).any())
        return Migration(migrant.source, migrant.cost, costs[children].min(), kept)


@helper
def _spin_wheel(size: int, rng: Array) -> int:
    """Draw a rank. The best of `size` members has `size` shares of the wheel, and the worst has one (section 5.1.4)."""
    one, other = below(rng, size), below(rng, size + 1)
    return one if one < other else size - 1 - one


@kernel
def _mate(
    kind: int, pool: Array, ranking: Array, size: int, fathers: Array, rate: float, cuts: Cuts, rng: Array
) -> None:
    """Select pairs of parents, and write two children for each pair, one based on each parent.

    A pair is crossed with the probability `rate`, and otherwise copied. `fathers` receives the slot of each child's
    father, or NO_FATHER for a copy.
    """
    mother, father, crossed = 0, 0, False
    for child in range(len(fathers)):
        if child % 2:
            mother, father = father, mother
        else:
            mother, father = ranking[_spin_wheel(size, rng)], ranking[_spin_wheel(size, rng)]
            crossed = uniform(rng) < rate
        fathers[child] = father if crossed else NO_FATHER
        slot = ranking[size + child]
        if crossed and kind != COPY:
            cross(kind, pool[mother], pool[father], cuts, rng, pool[slot])
        else:
            original, copy = pool[mother], pool[slot]
            for position in range(len(copy)):
                copy[position] = original[position]


@kernel
def mutate(pool: Array, slots: Array, genes: int, rate: float, rng: Array) -> None:
    """Swap each gene of these genomes' first parts with a random one, with the probability `rate` (section 5.1.5)."""
    scale = 1 / math.log1p(-rate)
    for slot in slots:
        position = math.log(uniform(rng)) * scale  # the distance to the next gene that mutates is geometric
        while rate > 0 and position < genes:
            one, other = int(position), below(rng, genes)
            pool[slot, one], pool[slot, other] = pool[slot, other], pool[slot, one]
            position = one + 1 + math.log(uniform(rng)) * scale


@kernel
def _replace(ranking: Array, costs: Array, size: int, children: int) -> None:
    """Insert the children into the ranking by their costs. The worst slots become the spare ones (section 5.1.6)."""
    for child in range(size, size + children):
        slot, rank = ranking[child], child
        while rank > 0 and costs[ranking[rank - 1]] > costs[slot]:
            ranking[rank] = ranking[rank - 1]
            rank -= 1
        ranking[rank] = slot
