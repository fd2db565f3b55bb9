"""The agent that runs islands. It keeps their populations, so that only migrants and checkpoints have to travel."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from ..island_ga.island import Epoch, Island
from ..island_ga.jobs.problem import JobProblem
from ..island_ga.memetic import Memetic
from ..island_ga.method import Method
from ..island_ga.parts.patches import PartAnnealer, Patch, Task
from ..island_ga.problem import Problem
from ..island_ga.steady_state import SteadyState


class Report(NamedTuple):
    """An island after an epoch. Unless the report is `whole`, the population and the annealing run are left out."""

    island: Island
    whole: bool

    def merged_into(self, known: Island | None) -> Island:
        """The coordinator's new copy of the island: the latest news, with the last population that it has seen."""
        if self.whole or known is None:
            return self.island
        return replace(self.island, genomes=known.genomes, costs=known.costs, annealing=known.annealing)


class IslandWorker:
    """Hosts any number of islands, and evolves one at a time."""

    def __init__(self, make_problem: Callable[[], Problem], method: Method, warm_up: Callable[[], None]) -> None:
        warm_up()
        start = time.perf_counter()
        self._problem = make_problem()
        self._evolution = (SteadyState if method.name == "ga" else Memetic)(self._problem, method)
        self._islands: dict[int, Island] = {}
        self._setup_s = time.perf_counter() - start

    def setup_seconds(self) -> float:
        return self._setup_s

    def evolve(self, epoch: Epoch, saved: Island | None, whole: bool, delay_ms: Array | None = None) -> Report:
        """Run one epoch of the island `epoch.island`.

        Args:
            epoch: How long to evolve, and the migrants that arrive.
            saved: The coordinator's copy of the island, if this worker does not hold it yet.
            whole: Whether to send the population back, as a checkpoint.
            delay_ms: The delay to expect on each leg, if that has changed.
        """
        self._expect(delay_ms)
        before = _with_its_best(saved) if saved else self._islands.get(epoch.island)
        island = self._islands[epoch.island] = self._evolution.evolve(before, epoch)
        if not whole:
            island = replace(island, genomes=island.genomes[:0], costs=island.costs[:0], annealing=None)
        return Report(island, whole)

    def improve(self, task: Task, delay_ms: Array | None = None) -> Patch:
        """Anneal a part of a long schedule. That leaves nothing behind in this worker."""
        self._expect(delay_ms)
        return self._part_annealer.improve(task)

    def _expect(self, delay_ms: Array | None) -> None:
        if delay_ms is not None and isinstance(self._problem, JobProblem):
            self._problem.expect_delays(delay_ms)

    @cached_property
    def _part_annealer(self) -> PartAnnealer:
        assert isinstance(self._problem, JobProblem)
        return PartAnnealer(self._problem)


def _with_its_best(island: Island) -> Island:
    """A saved population may be older than the island's best. That one then takes the worst member's place."""
    best, annealing = island.best.genome, island.annealing
    members = [*island.genomes, annealing.best] if annealing else island.genomes
    if any(np.array_equal(best, member) for member in members):
        return island
    if annealing and not len(island.genomes):
        return replace(island, annealing=replace(annealing, genome=best, best=best))
    return replace(island, genomes=np.vstack([best, island.genomes[:-1]]))
