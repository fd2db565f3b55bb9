"""The settings and the state of one run, with its progress reports, its checkpoints and its summary."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...datasets.errors import check_number
from ...island_ga.method import Method
from ...island_ga.problem import Problem
from ..checkpoints.checkpoint import Checkpoint, open_checkpoint
from ..engines.backend import WorkerFailure
from ..engines.engine import Engine
from ..options import Progress
from ..teams.budget import Budget
from ..teams.planner_pool import PathState
from ..teams.population_search import PopulationSearch
from ..teams.search import Search, SearchSetup
from ..teams.search_state import SearchState
from .run_schema import RUN_SCHEMA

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
        self.failure: WorkerFailure | None = None
        self.bound = -math.inf  # no result can cost less, so the run ends if it gets there
        self.notes = self.method.unused_note()  # for the user
        self._running: Search | None = None
        self._started = time.perf_counter()

    def keep_checkpoints(self, folder: Path | None, problem: dict[str, Any], resume: bool) -> None:
        """Save checkpoints in the folder, if there is one. With `resume`, take the state from the one there."""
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

    def start_search(
        self,
        engine: Engine,
        make_problem: Callable[[], Problem],
        warm_up: Callable[[], None],
        make_search: Callable[[SearchSetup], Search] = PopulationSearch,
    ) -> Search:
        """Start the islands' workers, and wait until they are ready."""
        self.count_islands(engine)
        elastic = self.budget.timed and self.islands is None and self.method.name != "ga"
        setup = SearchSetup(engine, make_problem, warm_up, self.method, self.search, self.budget, self.seed, elastic)
        with self.starting(engine):
            self._running = make_search(setup)
        self.wait_for(engine, self._running.wait_until_ready)
        return self._running

    def starting(self, engine: Engine) -> AbstractContextManager[None]:
        """For a block that starts actors. That is free if they are processes, which belong to starting the engine."""
        return self.budget.spending(None if engine.backend.isolated else "search")

    def wait_for(self, engine: Engine, until_ready: Callable[[], float]) -> None:
        """Wait for actors to start. The seconds that they report for their own set-up are never free."""
        with self.starting(engine):
            setup_s = until_ready()
        self.budget.seconds["search"] += setup_s * engine.backend.isolated

    def tell(self, stage: str, done: float = 0, cost: float | None = None) -> None:
        if self.progress:
            self.progress(stage, min(done, 1), cost)

    def step_done(self, stage: str, done: float, cost: float | None) -> None:
        """Report and save. `done` is the share of a budget of generations; with a time, the clock says."""
        if self.checkpoint:
            self.checkpoint.save_if_due(self._state())
        self.tell(stage, self.budget.spent_s / self.budget.total if self.budget.timed else done, cost)

    def meets_bound(self, cost: float) -> bool:
        return cost <= self.bound + 1e-6

    def evolve(self, search: Search) -> None:
        """Spend the whole budget on the search, unless it meets the bound."""
        best = self.search.best
        with self.budget.spending("search"):
            while (remaining := search.remaining(self.budget.total)) and not (best and self.meets_bound(best.cost)):
                search.run_epoch(remaining)
                best = self.search.best
                self.step_done("searching", self.search.generations / self.budget.total, best.cost if best else None)

    @contextmanager
    def interruptible(self, checkpoint: bool = True) -> Iterator[None]:
        """Ctrl-C or a failure of the workers ends the block but not the run, which hands in the best that it has."""
        try:
            yield
        except (KeyboardInterrupt, WorkerFailure) as error:
            self.interrupted = True
            if isinstance(error, WorkerFailure):
                self.failure = self.failure or error
            if self.checkpoint and checkpoint:
                self.checkpoint.save(self._state())
        finally:
            if self._running:
                self._running.stop()

    def settle(self, engine: Engine) -> None:
        """Wait for the workers' last answers, and give up those that have hung."""
        if not self.failure:
            with self.interruptible(), self.budget.spending("search"):
                engine.settle()

    def finish(self) -> None:
        """Call this once the result is safe. It raises what ended the run early, or else removes the checkpoint."""
        if self.failure:
            raise self.failure
        if self.interrupted:
            raise KeyboardInterrupt
        if self.checkpoint:
            self.checkpoint.remove()

    def summary(self, engine: Engine | None = None) -> dict[str, Any]:
        """The run's part of `summary.json`, with the engine's notes on lost workers."""
        notes = [*self.notes, *(engine.notes if engine else ()), *(self.checkpoint.notes if self.checkpoint else ())]
        if self.failure:
            notes.append("The run ended early because its workers failed. This is the best result that it had found.")
        startup_s = max(0.0, time.perf_counter() - self._started - self.budget.spent_s)
        seconds = {"wall": self.budget.spent_s, **self.budget.seconds, "startup": startup_s}
        return {
            "method": self.method.name,
            "seed": self.seed,
            "seconds": {name: round(value, 3) for name, value in seconds.items()},
            "search": self.search.counts(),
            "notes": notes,
        } | ({"interrupted": True} if self.interrupted else {})

    def _state(self) -> dict[str, Any]:
        return {"search": self.search, "paths": self.paths, "budget": self.budget.up_to_date()}
