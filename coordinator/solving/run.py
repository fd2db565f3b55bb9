"""One run's settings and state, and what every kind of run does between its steps."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...datasets.errors import check_number
from ...island_ga.method import Method
from ..checkpoints.checkpoint import Checkpoint, open_checkpoint
from ..engines.engine import Engine
from .budget import Budget
from .planner_pool import PathState
from .run_schema import RUN_SCHEMA
from .search import Search, SearchState

Progress = Callable[[str, float, float | None], None]  # the stage, the share of the run that is done, the best cost
MOST_ISLANDS = 10_000


@dataclass
class Run:
    method: Method
    budget: Budget
    seed: int = 0
    islands: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        check_number("seed", self.seed, 0, 2**63 - 1, whole=True)
        if self.islands is not None:
            check_number("islands", self.islands, 1, MOST_ISLANDS, whole=True)
        self.search, self.paths, self.interrupted = SearchState([]), PathState(), False
        self.checkpoint: Checkpoint | None = None
        self._started = time.perf_counter()

    def keep_checkpoints(self, folder: Path | None, problem: dict[str, Any], resume: bool) -> None:
        settings = {"method": self.method, "seed": self.seed, "number of islands": self.islands}
        budget = {"budget": (float(self.budget.total), self.budget.timed)}
        self.checkpoint, state = open_checkpoint(folder, RUN_SCHEMA, problem | settings | budget, resume)
        if state:
            self.search, self.paths, self.budget = state["search"], state["paths"], state["budget"]

    def count_islands(self, engine: Engine) -> int:
        """Settle the number of islands. The thesis's GA has one population, unless it is told otherwise."""
        if not self.search.islands and self.method.evolves:
            self.search.islands = [None] * (self.islands or (1 if self.method.name == "ga" else max(2, engine.cpus)))
        return max(1, len(self.search.islands))

    def tell(self, stage: str, done: float = 0, cost: float | None = None) -> None:
        if self.progress:
            self.progress(stage, min(done, 1), cost)

    def step_done(self, stage: str, done: float, cost: float | None) -> None:
        """Report and save. `done` is the share of a budget of generations; with a time, the clock says."""
        with self.budget.spending("search"):
            if self.checkpoint:
                self.checkpoint.save_if_due(self._state())
            self.tell(stage, self.budget.spent_s / self.budget.total if self.budget.timed else done, cost)

    def evolve(self, search: Search) -> None:
        """Spend the whole budget on the search."""
        while remaining := search.remaining(self.search, self.budget):
            search.run_epoch(self.search, self.budget, remaining)
            best = self.search.best
            self.step_done("searching", self.search.generations / self.budget.total, best.cost if best else None)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends the block but not the run, which hands in the best that it has."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
            if self.checkpoint:
                self.checkpoint.save(self._state())

    def finish(self) -> None:
        """Call this once the result is safe."""
        if self.interrupted:
            raise KeyboardInterrupt
        if self.checkpoint:
            self.checkpoint.remove()

    def summary(self) -> dict[str, Any]:
        startup_s = max(0.0, time.perf_counter() - self._started - self.budget.spent_s)
        seconds = {"wall": self.budget.spent_s, **self.budget.seconds, "startup": startup_s}
        return {
            "method": self.method.name,
            "seed": self.seed,
            "seconds": {name: round(value, 3) for name, value in seconds.items()},
            "search": self.search.counts(),
        } | ({"interrupted": True} if self.interrupted else {})

    def _state(self) -> dict[str, Any]:
        return {"search": self.search, "paths": self.paths, "budget": self.budget}
