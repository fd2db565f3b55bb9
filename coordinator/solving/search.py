"""The islands' search: epochs side by side, and migration between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ...agents.island_worker import IslandWorker
from ...datasets.instance import Array
from ...island_ga.island import Epoch, Island, Migrant
from ...island_ga.method import Method
from ...island_ga.problem import Problem
from ...island_ga.topology import sources
from ..engines.engine import Call, Engine
from .budget import Budget

EPOCHS = 32  # in a search, unless they would be shorter or longer than the following
EPOCH_S = (0.15, 1.0)
EPOCH_GENERATIONS = {"islands": (5, 50), "ga": (50, 5000)}
SHORTEST_EPOCH_S = 0.02


@dataclass
class SearchState:
    islands: list[Island | None]
    epochs: int = 0
    progress: list[tuple[Any, ...]] = field(default_factory=list)
    migrations: list[tuple[Any, ...]] = field(default_factory=list)

    @property
    def living(self) -> list[Island]:
        return [island for island in self.islands if island]

    @property
    def best(self) -> Migrant | None:
        return min((island.best for island in self.living), key=lambda best: best.cost, default=None)

    @property
    def generations(self) -> int:
        return max((island.generations for island in self.living), default=0)

    def counts(self) -> dict[str, int]:
        offspring = sum(island.offspring for island in self.living)
        return {
            "generations": self.generations,
            "offspring": offspring,
            "islands": len(self.islands),
            "epochs": self.epochs,
        }


class Search:
    """There is a worker for each CPU at most. With more islands than that, they take turns."""

    def __init__(
        self,
        engine: Engine,
        make_problem: Callable[[], Problem],
        method: Method,
        islands: int,
        seed: int,
        warm_up: Callable[[], None],
    ) -> None:
        self._engine, self._method, self._seed, self._sources = engine, method, seed, sources(method, islands)
        engine.carry(method.crossover)
        recipe = partial(IslandWorker, make_problem, replace(method, topology="ring"), warm_up)
        self.workers = engine.spawn(recipe, min(islands, engine.cpus))

    def wait_until_ready(self, budget: Budget) -> None:
        budget.seconds["search"] += max(self._engine.gather([Call(worker, "setup_seconds") for worker in self.workers]))

    def remaining(self, state: SearchState, budget: Budget, share: float = 1) -> float:
        """What is left for the search, which may use this share of the time, or all of the generations."""
        if not budget.timed:
            return budget.total - state.generations
        left = budget.total * share - budget.spent_s
        return left if left > SHORTEST_EPOCH_S else 0 if state.epochs else SHORTEST_EPOCH_S

    def run_epoch(
        self, state: SearchState, budget: Budget, remaining: float, delays_ms: list[Array] | None = None
    ) -> None:
        shortest, longest = EPOCH_S if budget.timed else EPOCH_GENERATIONS[self._method.name]
        length = min(max(budget.total / EPOCHS, shortest), longest)
        length = remaining if remaining < 1.5 * length else length
        turns = math.ceil(len(state.islands) / len(self.workers)) if budget.timed else 1
        calls, living = [], state.living
        for number, island in enumerate(state.islands):
            migrants = tuple(living[source].best for source in self._sources[number]) if living else ()
            epoch = Epoch(self._seed, number, state.epochs, length / turns, remaining / turns, budget.timed, migrants)
            arguments = (island, epoch, delays_ms[number] if delays_ms else None)
            calls.append(Call(self.workers[number % len(self.workers)], "evolve", arguments))
        with budget.spending("search"):
            state.islands = self._engine.gather(calls)
        state.epochs += 1
        for number, island in enumerate(state.living):
            mean = float(island.costs.mean()) if len(island.costs) else island.best.cost
            state.progress.append((state.epochs, number, island.generations, island.best.cost, mean))
            state.migrations += [
                (state.epochs, m.source, number, m.migrant_cost, m.child_cost, int(m.kept)) for m in island.migrations
            ]
