"""What an island is between two epochs, and what it is told for the next.

An island is data alone. With the same `Epoch` it becomes the same island wherever and however often that is run.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array


class Migrant(NamedTuple):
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
    genomes: Array  # the population, best first
    costs: Array
    best: Migrant  # the best that the island knows, its trainee included
    annealing: AnnealingRun | None = None
    generations: int = 0
    offspring: int = 0
    migrations: list[Migration] = field(default_factory=list)  # of the last epoch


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

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.island, self.number])

    def generations(self) -> Iterator[float]:
        """One item for each generation to run: the share that it is of what remains of the search."""
        if not self.timed:
            yield from (1 / (self.remaining - done) for done in range(int(self.length)))
            return
        start, elapsed, last = time.perf_counter(), 0.0, 0.0
        while not elapsed or elapsed + last / 2 < self.length:
            yield last / max(self.remaining - elapsed, last, 1e-9)
            last = time.perf_counter() - start - elapsed
            elapsed += last
