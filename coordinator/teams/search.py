"""The island model: islands evolve in epochs on the workers, and send each other their best as migrants.

Under a budget of generations the model is synchronous: an epoch sees only the migrants of the one before, so the result
does not depend on timing. Under a budget of time it is asynchronous: an island begins its next epoch as soon as its
worker is free, with the newest migrants that have been reported.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ...agents.island_worker import IslandWorker, Report
from ...datasets.instance import Array
from ...island_ga.island import Epoch, Island, Migrant
from ...island_ga.method import Method
from ...island_ga.problem import Problem
from ...island_ga.topology import sources
from ..engines.backend import WorkerFailure
from ..engines.engine import Engine
from ..engines.team import GRACE_S, STRAGGLER_S, Actor, Call
from .budget import Budget
from .placement import Placement

EPOCHS = 32  # in a search, unless they would be shorter or longer than the following
EPOCH_S = (0.08, 1.0)
EPOCH_S_AN_ISLAND = 0.005  # with many islands epochs are longer, so that the coordinator keeps up with their reports
EPOCH_GENERATIONS = {"islands": (5, 50), "ga": (50, 5000)}
SHORTEST_EPOCH_S = 0.02
LAST_EPOCH = 1.5  # an epoch takes all that remains if that is less than this many epochs
WHOLE_EVERY = 4  # under a budget of time, an island sends its population back after every so many epochs
COUNTED_EPOCH_S = 2.0  # a generous guess at the length of an epoch that is counted in generations
MOST_LOG_ROWS = 20_000


@dataclass
class SearchState:
    """The coordinator's copy of the islands, and the logs. An island is None until its first epoch has ended."""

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

    @property
    def logged_every(self) -> int:
        """The logs hold every so many epochs, and the last. This doubles whenever they would grow too long."""
        return 1 << (self.epochs * len(self.islands) // MOST_LOG_ROWS).bit_length()

    def counts(self) -> dict[str, int]:
        """The figures of the summary's `search`."""
        return {
            "generations": self.generations,
            "offspring": sum(island.offspring for island in self.living),
            "moves": sum(island.moves for island in self.living),
            "annealing_runs": sum(island.annealing_runs for island in self.living),
            "crossovers": sum(island.crossovers for island in self.living),
            "islands": len(self.islands),
            "epochs": self.epochs,
        } | ({"logged_every": self.logged_every} if self.logged_every > 1 else {})

    def log_epoch(self, migrations: list[tuple[Any, ...]]) -> None:
        """Count an epoch, and log each island's progress and these migrations."""
        self.epochs += 1
        if (every := self.logged_every) > 1:
            self.progress = [row for row in self.progress if row[0] % every == 0]
            self.migrations = [row for row in self.migrations if row[0] % every == 0]
        for number, island in enumerate(self.islands):
            if island:
                mean = float(island.costs.mean()) if len(island.costs) else island.best.cost
                self.progress.append((self.epochs, number, island.generations, island.best.cost, mean))
        self.migrations += [(self.epochs, *row) for row in migrations]
        del self.migrations[: -5 * MOST_LOG_ROWS]  # in a dense topology, each island has many migrants


class Search:
    """Runs the islands of `state`. There is at most one worker for each CPU, and its islands take turns.

    With `elastic`, an island is added for each CPU that joins the cluster.
    """

    def __init__(
        self,
        engine: Engine,
        make_problem: Callable[[], Problem],
        method: Method,
        state: SearchState,
        budget: Budget,
        seed: int,
        warm_up: Callable[[], None],
        elastic: bool = False,
    ) -> None:
        self._method, self._state, self._budget, self._seed = method, state, budget, seed
        self._sources = sources(method, len(state.islands))
        engine.carry(method.crossover)
        recipe = partial(IslandWorker, make_problem, replace(method, topology="ring"), warm_up)
        self.team = engine.spawn(recipe, None if elastic else len(state.islands), opening="setup_seconds")
        self._placement = Placement(self.team.actors, len(state.islands))
        shortest, longest = EPOCH_S if budget.timed else EPOCH_GENERATIONS[method.name]
        self._length = min(max(budget.total / EPOCHS, shortest), longest)
        if budget.timed:
            self._length = max(self._length, EPOCH_S_AN_ISLAND * len(state.islands))
        self._first_epoch = state.epochs
        self._begun: dict[int, int] = {}  # under a budget of time: how many epochs each island has begun
        self._turns: dict[Actor, deque[int]] = {}  # the islands that have yet to run in each worker's present lap
        self._reports: dict[int, Report] = {}  # those that have come in since the logs were last written
        self._migrations: list[tuple[Any, ...]] = []
        self._delays_ms: list[Array] | None = None
        self._remaining = 0.0  # under a budget of generations
        self._deadline = 0.0  # under a budget of time, by `time.perf_counter`

    def wait_until_ready(self) -> None:
        """Wait for the workers to start. Only their time for setting up the problem is charged to the budget."""
        self._budget.seconds["search"] += max(self.team.wait_until_ready())

    def remaining(self, share: float = 1) -> float:
        """What is left for the search, which may use this share of the time, or all of the generations."""
        if not self._budget.timed:
            return self._budget.total - self._state.generations
        left_s = self._budget.total * share - self._budget.spent_s
        if left_s > SHORTEST_EPOCH_S:
            return left_s
        return 0 if self._state.epochs else SHORTEST_EPOCH_S

    def run_epoch(self, remaining: float, delays_ms: list[Array] | None = None) -> None:
        """Let the islands evolve for one epoch of the `remaining` search, and log it.

        Island k expects the delays `delays_ms[k % len(delays_ms)]`. Under a budget of time the islands go on after
        this returns, until `remaining` is used up or `stop` is called.
        """
        self._delays_ms = delays_ms
        self._use_new_workers()
        self.team.keep_busy(self._next_call)
        with self._budget.spending("search"):
            if self._budget.timed:
                self._run_timed(remaining)
            else:
                self._run_counted(remaining)
        self._state.log_epoch(self._migrations)
        self._reports, self._migrations = {}, []

    def stop(self) -> None:
        """Begin no further epochs."""
        self.team.keep_busy(None)

    def _run_counted(self, generations: float) -> None:
        """Every island runs exactly one epoch. The state changes only once all have, so a checkpoint is consistent."""
        self._remaining = generations
        self._turns = {actor: deque(self._placement.islands_of(actor)) for actor in self.team.actors}
        self.team.wait(lambda: len(self._reports) == len(self._state.islands))
        for number, report in sorted(self._reports.items()):
            self._record(number, report)

    def _run_timed(self, seconds: float) -> None:
        """Wait for about an epoch. A slow island is not waited for: its report counts whenever it comes."""
        start = time.perf_counter()
        self._deadline = start + seconds
        last = seconds < LAST_EPOCH * self._length
        latest = start + (seconds if last else self._length) + STRAGGLER_S

        def ended() -> bool:
            now = time.perf_counter()
            if self._begun and now > self._deadline - SHORTEST_EPOCH_S / 2 and not self.team.busy:
                return True
            if not last and len(self._reports) == len(self._state.islands):
                return True
            return bool(self._reports) and now > latest

        self.team.wait(ended, seconds + GRACE_S)
        if self.team.last_crash and not self._state.living and time.perf_counter() > self._deadline:
            raise WorkerFailure(f"{self.team.last_crash} No island finished an epoch in the time.")

    def _use_new_workers(self) -> None:
        """Add an island for each worker that has joined, if the search is elastic."""
        for _ in range(len(self._state.islands), len(self.team.actors)):
            self._placement.add(len(self._state.islands))
            self._state.islands.append(None)
        if len(self._sources) < len(self._state.islands):
            self._sources = sources(self._method, len(self._state.islands))

    def _next_call(self, actor: Actor) -> Call | None:
        """The next epoch for a worker that is free, if there is one."""
        turns = self._turns.setdefault(actor, deque())
        if self._budget.timed and not turns:
            turns.extend(self._placement.islands_of(actor))
        if not turns:
            return None
        number = turns[0]
        epoch = self._timed_epoch(actor, number, len(turns)) if self._budget.timed else self._counted_epoch(number)
        if epoch is None:
            return None
        islands = self._state.islands
        neighbours = (islands[source] for source in self._sources[number])
        epoch = replace(epoch, migrants=tuple(island.best for island in neighbours if island))
        saved = None if number in actor.holds else islands[number]
        whole = (
            not epoch.timed
            or islands[number] is None
            or epoch.number % WHOLE_EVERY == WHOLE_EVERY - 1
            or epoch.length == epoch.remaining
        )
        delay_ms = self._delays_ms[number % len(self._delays_ms)] if self._delays_ms else None
        return Call(
            "evolve",
            (epoch, saved, whole, delay_ms),
            expected_s=epoch.length if epoch.timed else COUNTED_EPOCH_S,
            within_s=max(0, self._deadline - time.perf_counter()) if epoch.timed else math.inf,
            on_answer=partial(self._take, actor, number),
        )

    def _counted_epoch(self, number: int) -> Epoch:
        length = self._remaining if self._remaining < LAST_EPOCH * self._length else self._length
        return Epoch(self._seed, number, self._state.epochs, length, self._remaining)

    def _timed_epoch(self, actor: Actor, number: int, turns_left: int) -> Epoch | None:
        """A worker's islands share its time equally. In the last lap, those that have yet to run share what is left."""
        left_s = self._deadline - time.perf_counter()
        if not self._begun:
            left_s = max(left_s, SHORTEST_EPOCH_S)
        if left_s < SHORTEST_EPOCH_S / 2:
            return None
        sharing = len(self._placement.islands_of(actor))
        length = self._length / sharing
        after_lap_s = left_s - length * turns_left
        remaining = length + after_lap_s / sharing
        if after_lap_s < (LAST_EPOCH - 1) * self._length:
            length = remaining = left_s / turns_left
        begun = self._begun.get(number, 0)
        self._begun[number] = begun + 1
        return Epoch(self._seed, number, self._first_epoch + begun, length, remaining, timed=True)

    def _take(self, actor: Actor, number: int, report: Report) -> None:
        self._turns[actor].popleft()
        self._reports[number] = report
        actor.holds.add(number)
        if self._budget.timed:
            self._record(number, report)
        if report.whole:
            self._placement.rebalance(number, actor)

    def _record(self, number: int, report: Report) -> None:
        self._state.islands[number] = report.merged_into(self._state.islands[number])
        for source, migrant_cost, child_cost, kept in report.island.migrations:
            self._migrations.append((source, number, migrant_cost, child_cost, int(kept)))
