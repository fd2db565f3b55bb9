"""The path planners' part of a run: a first plan, plans of the islands' elites, and polishing the best."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...agents.path_planner import Attempts, Effort, PathPlanner
from ...datasets.instance import Array
from ...island_ga.chromosome import routes_of
from ...island_ga.island import Island
from ...island_ga.jobs.penalties import Penalties
from ...planning.routing.planner import BlockedLeg, Plan
from ...planning.scheduling.model import PreparedInstance, Routes
from ...planning.scheduling.schedule import Schedule
from ..engines.engine import Call, Engine
from .budget import Budget

MOST_SHARDS = 16
OWN_SHARE = 0.3  # of a leg's expected delay is its own past delay; the rest is the mean of all legs
CAUTION = (0.5, 1.0)  # how much of that delay the islands count, in turn
UNTANGLE_S = 5.0  # the complete search gets this long even if the budget is spent: a late plan is better than none
PLANNING, POLISHING = 1 << 20, 2 << 20  # set the planners' random streams apart from the islands'


@dataclass
class PathState:
    best: Plan | None = None
    blocked: BlockedLeg | None = None
    delay_ms: Array | None = None  # what traffic has added to each leg, in the plans so far
    nearest: dict[str, float] | None = None  # the cost of nearest-vehicle dispatch, if it could be planned
    pass_s: float = 1.0  # how long it last took to plan one schedule in each lane
    rounds: int = 0
    polishes: int = 0

    def offer(self, plan: Plan | None) -> None:
        if plan and (self.best is None or plan.total <= self.best.total):
            self.best = plan


class PlannerPool:
    """Work is split into lanes, as many as islands, so that results do not depend on the number of planners."""

    def __init__(
        self,
        engine: Engine,
        prepared: PreparedInstance,
        penalties: Penalties,
        shards: int,
        seed: int,
        warm_up: Callable[[], None],
    ) -> None:
        self._engine, self._seed, self.shards, self._jobs = (
            engine,
            seed,
            min(shards, MOST_SHARDS),
            len(prepared.instance.jobs),
        )
        self.planners = engine.spawn(partial(PathPlanner, prepared, penalties, warm_up), min(self.shards, engine.cpus))
        self._extra_ms = np.zeros(2 * self._jobs, np.int64)

    def wait_until_ready(self, budget: Budget) -> None:
        answers = self._engine.gather([Call(planner, "price") for planner in self.planners])
        self._extra_ms = answers[0][0]
        budget.seconds["paths"] += max(seconds for _, seconds in answers)

    def on_empty_map(self, routes: Routes) -> Schedule:
        return self._engine.gather([Call(self.planners[0], "on_empty_map", (routes,))])[0]

    def expected_delays(self, state: PathState, islands: int) -> list[Array]:
        """What each island adds to each leg. They differ in caution."""
        seen = np.full(2 * self._jobs, 0.0) if state.delay_ms is None else state.delay_ms
        blend = OWN_SHARE * seen + (1 - OWN_SHARE) * seen.mean()
        return [self._extra_ms + (blend * CAUTION[island % 2]).astype(np.int64) for island in range(islands)]

    def plan(
        self, state: PathState, candidates: list[list[Routes]], tries: int, seconds: float = math.inf
    ) -> list[Plan | None]:
        """Plan each lane's candidates, and learn their delays. Returns each lane's best."""
        key = (self._seed, PLANNING + state.rounds)
        arguments = [
            (routes, self._effort(key, shard, len(candidates), tries, seconds))
            for shard, routes in enumerate(candidates)
        ]
        start = time.perf_counter()
        answers: list[Attempts] = self._in_shards("plan", arguments)
        state.rounds, state.pass_s = state.rounds + 1, (time.perf_counter() - start) / tries
        for answer in answers:
            state.offer(answer.best)
            state.blocked = answer.blocked or state.blocked
        if delays := [delay_ms for answer in answers for delay_ms in answer.delay_ms]:
            seen = np.mean(delays, axis=0)
            state.delay_ms = seen if state.delay_ms is None else (state.delay_ms + seen) / 2
        return [answer.best for answer in answers]

    def elites(self, islands: list[Island]) -> list[list[Routes]]:
        best_first = sorted(islands, key=lambda island: island.best.cost)[: self.shards]
        return [[routes_of(genome, self._jobs) for genome in (i.best.genome, *i.genomes[1:4])] for i in best_first]

    def polish(self, state: PathState, tries: int, seconds: float, heat: float) -> None:
        key = (self._seed, POLISHING + state.polishes)
        arguments = [
            (state.best, self._effort(key, shard, self.shards, tries, seconds), heat) for shard in range(self.shards)
        ]
        for plan in self._in_shards("polish", arguments):
            state.offer(plan)
        state.polishes += 1

    def untangle(self, state: PathState, budget: Budget, last_chance: bool) -> None:
        """If there is no plan yet, search completely."""
        if state.best is None:
            effort = Effort((), 1, UNTANGLE_S if budget.timed else math.inf)
            state.offer(self._in_shards("untangle", [(state.blocked, effort, last_chance)])[0])

    def _effort(self, key: tuple[int, int], shard: int, shards: int, tries: int, seconds: float) -> Effort:
        return Effort((*key, shard), tries, seconds / math.ceil(shards / len(self.planners)))

    def _in_shards(self, method: str, arguments: list[Any]) -> list[Any]:
        return self._engine.gather(
            [Call(self.planners[k % len(self.planners)], method, a) for k, a in enumerate(arguments)]
        )
