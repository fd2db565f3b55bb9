"""The search inside an island of the method `islands`: a memetic algorithm (Moscato 1989).

An island keeps a few elites. Each child is a TCX crossover of two of them, or of one and a migrant, or a clone, and is
improved by simulated annealing before it competes for a place. A generation is a fixed number of that annealing's
moves. A small problem has many children in a run. A large one has few, or only its founder, whose cooling is then
stretched over the whole budget.
"""

import time
from dataclasses import replace

import numpy as np

from ..datasets.instance import Array
from .chromosome import cross_with
from .crossover import matched_tcx
from .island import AnnealingRun, Epoch, Island, Migrant, Migration
from .method import Method
from .problem import MOVES_PER_GENERATION, CostBias, Problem
from .rng import stream

POPULATION = 4  # elites on an island
FOUNDERS = 2  # of them are annealed from the first schedule
CLONES = 0.5  # the share of children that are one elite annealed anew, not a crossover of two
# A tiny problem has runs to spare, and its dear terms can wall in the optimum. So at most this share of the runs start
# afresh, so many times as hot as a founder.
RESTARTS = (0.25, 30)
CLONE_START = (0.1, 0.7)  # how far into a child's cooling a clone begins
MIGRANT_CHILDREN = 2  # of a migrant and an island's first member
ISLAND_OFFSET = 11  # generations by which the windows of neighbouring islands lie apart
NEAR = 0.1  # two genomes that differ in less than this share of their links compete for one place
MOVE_S = 3e-7  # about how long a move takes, until that has been measured
QUENCH = 20  # the last generation of a run cools to its end temperature over this


class Memetic:
    def __init__(self, problem: Problem, method: Method) -> None:
        self._problem, self._method = problem, method
        self._size = method.population or POPULATION
        self._moves = min(MOVES_PER_GENERATION, problem.moves_per_child)
        self._generation_s = MOVE_S * self._moves

    def evolve(self, island: Island | None, epoch: Epoch) -> Island:
        """The island after one more epoch. None stands for a new one."""
        generator = epoch.generator()
        island, rng = self._resume(island, epoch), stream(generator)
        migrants = sorted(epoch.migrants, key=lambda migrant: migrant.cost)
        migrants = [migrant for migrant in migrants if self._distances(island.genomes, migrant.genome).all()]
        if island.annealing and not len(island.genomes):
            island.migrations += [self._join(island, island.annealing, migrant, generator) for migrant in migrants]
            migrants = []
        elif self._method.migration == "copy":
            costs = self._scored([migrant.genome for migrant in migrants])[1]  # islands may expect different delays
            for (source, genome, told), cost in zip(migrants, costs):
                island.migrations.append(Migration(source, told, cost, self._admit(island, genome, cost)))
            migrants = []
        for share in epoch.generations(self._generation_s):
            start = time.perf_counter()
            island.annealing = island.annealing or self._conceive(island, migrants, generator)
            self._anneal(island, island.annealing, share, island.generations + ISLAND_OFFSET * epoch.island, rng)
            island.generations += 1
            self._generation_s = time.perf_counter() - start
        known, costs = self._scored(
            [*island.genomes[:1], island.annealing.best if island.annealing else island.genomes[0]]
        )
        island.best = Migrant(epoch.island, known[costs.argmin()], float(costs.min()))
        return island

    def _resume(self, island: Island | None, epoch: Epoch) -> Island:
        """A copy of the island, priced anew, since the delays that the problem expects may have changed."""
        if island is None:
            seed = self._problem.seed
            return Island(np.empty((0, len(seed)), np.int32), np.empty(0), Migrant(epoch.island, seed, np.inf))
        genomes, costs = self._scored(list(island.genomes))
        order, annealing = np.argsort(costs, kind="stable"), island.annealing
        annealing = annealing and replace(annealing, genome=annealing.genome.copy())
        return replace(island, genomes=genomes[order], costs=costs[order], annealing=annealing, migrations=[])

    def _scored(self, genomes: list[Array]) -> tuple[Array, Array]:
        rows, costs = np.array(genomes, np.int32).reshape(-1, len(self._problem.seed)), np.empty(len(genomes))
        self._problem.score(rows, np.arange(len(rows)), costs)
        return rows, costs

    def _conceive(self, island: Island, migrants: list[Migrant], generator: np.random.Generator) -> AnnealingRun:
        """A founder while there is room. Then an elite's clone, or its child with a migrant or another elite."""
        problem, bias = self._problem, int(generator.integers(1 << 31))
        hot, warm, _ = problem.heat
        island.annealing_runs += 1
        if not len(island.genomes):
            return AnnealingRun(problem.seed.copy(), problem.seed, hot, problem.settled)
        if len(island.genomes) < FOUNDERS:
            return AnnealingRun(problem.seed.copy(), problem.seed, hot, bias=bias)
        if generator.random() < RESTARTS[0] * self._moves / problem.moves_per_child:
            return AnnealingRun(problem.seed.copy(), problem.seed, RESTARTS[1] * hot, bias=bias)
        mother, father = island.genomes[np.sort(generator.choice(len(island.genomes), 2, replace=False))]
        if generator.random() < CLONES:
            return AnnealingRun(mother.copy(), mother, warm, generator.uniform(*CLONE_START), bias=bias)
        source, migrant_cost = -1, 0.0
        if migrants and generator.random() < 0.5:
            source, father, migrant_cost = migrants.pop(0)
        child = self._scored([self._cross(island, mother, father, generator)])[0][0]
        return AnnealingRun(child.copy(), child, warm * generator.uniform(0.5, 1.5), 0.0, source, migrant_cost, bias)

    def _cross(self, island: Island, one: Array, other: Array, generator: np.random.Generator) -> Array:
        """A child of the two, by TCX or by the user's own crossover. Either may be the mother."""
        problem, parents = self._problem, generator.permutation([one, other])
        island.crossovers += 1
        if callable(self._method.crossover):
            return cross_with(self._method.crossover, parents, problem.genes, problem.least, generator)
        return matched_tcx(parents[0], parents[1], problem.genes, problem.least, generator)

    def _join(
        self, island: Island, annealing: AnnealingRun, migrant: Migrant, generator: np.random.Generator
    ) -> Migration:
        """While the first member is still being made, a migrant and its children with that one compete to go on."""
        genomes = [annealing.best, migrant.genome]
        for _ in range(MIGRANT_CHILDREN if self._method.migration == "tcx" else 0):
            genomes.append(self._cross(island, annealing.best, migrant.genome, generator))
        scored, costs = self._scored(genomes)
        if best := costs.argmin():
            annealing.genome, annealing.best = scored[best].copy(), scored[best]
        return Migration(migrant.source, migrant.cost, costs[1:].min(), bool(best))

    def _anneal(self, island: Island, annealing: AnnealingRun, share: float, step: int, rng: Array) -> None:
        """One generation of the annealing run, which cools faster if the budget would not see it out."""
        problem, cold = self._problem, self._problem.heat[2]
        moves = self._moves
        island.moves += moves
        done = min(1.0, annealing.done + max(moves / problem.moves_per_child, share * (1 - annealing.done)))
        start, end = (
            annealing.start_temperature * (cold / annealing.start_temperature) ** point
            for point in (annealing.done, done)
        )
        finished = done > 1 - 1e-9
        bias = CostBias(annealing.bias, done, is_first=not len(island.genomes))
        best = problem.anneal(annealing.genome, moves, start, end / QUENCH if finished else end, rng, bias, step)
        both, costs = self._scored([annealing.best, best])
        annealing.best, annealing.done = both[costs.argmin()], done
        if finished:
            kept = self._admit(island, annealing.best, costs.min())
            island.annealing, island.offspring = None, island.offspring + 1
            if annealing.source >= 0:
                island.migrations.append(Migration(annealing.source, annealing.migrant_cost, costs.min(), kept))

    def _admit(self, island: Island, genome: Array, cost: float) -> bool:
        """A newcomer must beat the member that it closely resembles, or else the worst of a full population."""
        distances, stays = self._distances(island.genomes, genome), np.ones(len(island.costs), bool)
        if len(stays) >= FOUNDERS and distances.min() < NEAR:
            stays[distances.argmin()] = False
        elif len(stays) >= self._size:
            stays[-1] = False
        if (island.costs[~stays] <= cost).any():
            return False
        at = np.searchsorted(island.costs[stays], cost)
        island.genomes = np.insert(island.genomes[stays], at, genome, axis=0)
        island.costs = np.insert(island.costs[stays], at, cost)
        return True

    def _distances(self, genomes: Array, genome: Array) -> Array:
        """For each of `genomes`, the share of neighbouring genes of `genome` that it parts. Only a copy has 0."""
        genes = self._problem.genes
        position = np.argsort(genomes[:, :genes], axis=1)[:, genome[:genes]]
        parted = (np.abs(np.diff(position, axis=1)) != 1).sum(axis=1)
        moved = (np.cumsum(genomes[:, genes:], axis=1) != np.cumsum(genome[genes:])).sum(axis=1)
        return np.maximum(parted, np.minimum(moved, 1)) / genes
