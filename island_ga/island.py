"""What an island is between two epochs, and what it is told for the next.

An island is data alone. With the same counted `Epoch` it becomes the same island wherever and however often that runs.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array


class Migrant(NamedTuple):
    """The best genome of the island `source`."""

    source: int
    genome: Array
    cost: float


class Migration(NamedTuple):
    """What came of a migrant."""

    source: int
    migrant_cost: float
    child_cost: float
    kept: bool


@dataclass
class AnnealingRun:
    """A child in the middle of its local search, which may take many epochs."""

    genome: Array
    best: Array
    start_temperature: float
    done: float = 0.0  # the share of its run
    source: int = -1  # the island that its migrant parent came from, if it has one
    migrant_cost: float = 0.0
    bias: int = 0  # the seed of its `CostBias`


@dataclass
class Island:
    """A population, with the counts of the work that went into it."""

    genomes: Array  # the population, best first
    costs: Array
    best: Migrant  # the best that the island knows, its annealing run included
    annealing: AnnealingRun | None = None
    generations: int = 0
    offspring: int = 0
    migrations: list[Migration] = field(default_factory=list)  # of the last epoch
    moves: int = 0  # that the local search has drawn
    annealing_runs: int = 0  # that have been begun
    crossovers: int = 0


@dataclass(frozen=True)
class Epoch:
    """A stretch of evolution, measured in generations or else in seconds."""

    seed: int
    island: int
    number: int
    length: float
    remaining: float  # the length of this epoch and all later ones of the same search
    timed: bool = False
    migrants: tuple[Migrant, ...] = ()
    most: float = math.inf  # generations, under a budget of time

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.island, self.number])

    def generations(self, generation_s: float = 0) -> Iterator[float]:
        """One item for each generation to run: the share that it is of what remains of the search.

        Under a budget of time, `generation_s` is how long the first is expected to take. The last has the share 1.
        """
        if not self.timed:
            yield from (1 / (self.remaining - done) for done in range(int(self.length)))
            return
        start, elapsed, count = time.perf_counter(), 0.0, 0
        while not count or (elapsed + generation_s / 2 < self.length and count < self.most):
            left_s = self.remaining - elapsed
            yield generation_s / left_s if left_s > 1.5 * generation_s else 1
            generation_s = time.perf_counter() - start - elapsed
            elapsed, count = elapsed + generation_s, count + 1
