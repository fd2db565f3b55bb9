"""The island model: islands work on the workers, and the coordinator takes their reports and logs them by epochs.

Under a budget of generations the model is synchronous: an epoch sees only what the one before has found, so the result
does not depend on timing. Under a budget of time it is asynchronous: an island goes on as soon as its worker is free,
with the newest that has been reported.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ...agents.island_worker import IslandWorker
from ...datasets.instance import Array
from ...island_ga.island import Migration
from ...island_ga.method import Method
from ...island_ga.parameters import Parameters
from ...island_ga.problem import Problem
from ..engines.backend import WorkerFailure
from ..engines.engine import Engine
from ..engines.team import GRACE_S, STRAGGLER_S, Actor, Call
from .budget import Budget
from .search_state import SearchState

EPOCHS = 32  # in a search, unless they would be shorter or longer than the following
EPOCH_S = (0.08, 1.0)
EPOCH_S_AN_ISLAND = 0.005  # with many islands epochs are longer, so that the coordinator keeps up with their reports
EPOCH_GENERATIONS = {"islands": (5, 50), "ga": (50, 5000)}
SHORTEST_EPOCH_S = 0.02
LAST_EPOCH = 1.5  # an epoch takes all that remains if that is less than this many epochs
COUNTED_EPOCH_S = 2.0  # a generous guess at the length of an epoch that is counted in generations


class SearchSetup(NamedTuple):
    """What a search is made of. With `elastic`, an island is added for each CPU that joins the cluster."""

    engine: Engine
    make_problem: Callable[[], Problem]
    warm_up: Callable[[], None]
    method: Method
    state: SearchState
    budget: Budget
    seed: int
    elastic: bool


class Search(ABC):
    """Runs the islands of a state. There is at most one worker for each CPU."""

    def __init__(self, setup: SearchSetup) -> None:
        method, state, budget = setup.method, setup.state, setup.budget
        self._method, self._state, self._budget, self._seed = method, state, budget, setup.seed
        setup.engine.carry(method.crossover)
        recipe = partial(IslandWorker, setup.make_problem, replace(method, topology="ring"), setup.warm_up)
        self.team = setup.engine.spawn(recipe, None if setup.elastic else len(state.islands), opening="setup_seconds")
        self._interval = Parameters.of(method.parameters).migration_interval if method.name == "islands" else None
        shortest, longest = EPOCH_S if budget.timed else EPOCH_GENERATIONS[method.name]
        self._length = min(max(budget.total / EPOCHS, shortest), longest)  # of an epoch
        if budget.timed:
            self._length = max(self._length, EPOCH_S_AN_ISLAND * len(state.islands))
        self._shortest_s = 0.0  # of a timed epoch, however soon all islands have reported
        self._reported: set[int] = set()  # the islands that have reported since the logs were last written
        self._migrations: list[tuple[Any, ...]] = []
        self._delays_ms: list[Array] | None = None
        self._deadline, self._has_begun = 0.0, False  # under a budget of time, by `time.perf_counter`

    def wait_until_ready(self) -> float:
        """Wait for the workers to start. Returns how many seconds of that they spent on setting up the problem."""
        return max(self.team.wait_until_ready())

    def remaining(self, until_s: float) -> float:
        """What is left for the search: the seconds until so many have been spent, or else all of the generations."""
        if not self._budget.timed:
            return self._budget.total - self._state.generations
        left_s = until_s - self._budget.spent_s
        if left_s > SHORTEST_EPOCH_S:
            return left_s
        return 0 if self._state.epochs else SHORTEST_EPOCH_S

    def begin(self, remaining: float, delays_ms: list[Array] | None = None) -> None:
        """Under a budget of time, let the islands work whenever the engine is waited for, until `remaining` is over.

        Island k expects the delays `delays_ms[k % len(delays_ms)]`.
        """
        self._delays_ms = delays_ms
        while len(self._state.islands) < len(self.team.actors):
            self._add_island()
        if self._budget.timed:
            self._deadline = time.perf_counter() + remaining
            self.team.keep_busy(self._next_call)

    def run_epoch(self, remaining: float, delays_ms: list[Array] | None = None) -> None:
        """`begin`, wait for one epoch of the `remaining` search, and log it."""
        self.begin(remaining, delays_ms)
        (self._run_timed if self._budget.timed else self._run_counted)(remaining)
        self._state.log_epoch(self._migrations, self._budget.spent_s)
        self._reported, self._migrations = set(), []

    def stop(self) -> None:
        """Begin no further work."""
        self.team.keep_busy(None)

    @abstractmethod
    def _next_call(self, actor: Actor) -> Call | None:
        """The next work for a worker that is free, if there is any."""

    @abstractmethod
    def _run_counted(self, generations: float) -> None:
        """Every island runs one epoch. The state changes only once all have, so that a checkpoint is consistent."""

    def _run_timed(self, seconds: float) -> None:
        """Wait for about an epoch. A slow island is not waited for: its report counts whenever it comes."""
        start = time.perf_counter()
        last = seconds < LAST_EPOCH * self._length
        latest = start + (seconds if last else self._length) + STRAGGLER_S

        def ended() -> bool:
            now = time.perf_counter()
            if self._has_begun and now > self._deadline - SHORTEST_EPOCH_S / 2 and not self.team.busy:
                return True
            if not last and len(self._reported) == len(self._state.islands) and now > start + self._shortest_s:
                return True
            return bool(self._reported) and now > latest

        self.team.wait(ended, seconds + GRACE_S)
        if self.team.last_crash and not self._state.living and time.perf_counter() > self._deadline:
            raise WorkerFailure(f"{self.team.last_crash} No island finished an epoch in the time.")

    def _generations(self, remaining: float) -> float:
        """The length of the next counted epoch."""
        if self._interval:
            return min(self._interval, remaining)
        return remaining if remaining < LAST_EPOCH * self._length else self._length

    def _seconds_for_a_call(self) -> float:
        """The time until the deadline, or 0 if it is too late to begin a call. The first is always made."""
        left_s = self._deadline - time.perf_counter()
        if not self._has_begun:
            left_s, self._has_begun = max(left_s, SHORTEST_EPOCH_S), True
        return left_s if left_s >= SHORTEST_EPOCH_S / 2 else 0

    def _add_island(self) -> None:
        self._state.islands.append(None)

    def _note_report(self, island: int, migrations: Iterable[Migration]) -> None:
        self._reported.add(island)
        self._migrations += [(source, island, told, cost, int(kept)) for source, told, cost, kept in migrations]
