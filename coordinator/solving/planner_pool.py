"""The path planners' part of a run: a first plan, plans of the islands' elites, and improving the best plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...agents.path_planner import Attempts, Effort, PathPlanner
from ...datasets.instance import Array
from ...island_ga.chromosome import routes_of
from ...island_ga.island import Island
from ...island_ga.jobs.penalties import Penalties
from ...planning.routing.planner import BlockedLeg, Plan
from ...planning.scheduling.model import PreparedInstance, Routes
from ...planning.scheduling.schedule import Schedule
from ..engines.engine import Engine
from ..engines.team import Call
from .budget import Budget

MOST_SHARDS = 16
OWN_SHARE = 0.3  # of a leg's expected delay is its own past delay; the rest is the mean of all legs
CAUTION = (0.5, 1.0)  # how much of that delay the islands count, in turn
UNTANGLE_S = 5.0  # the complete search gets this long even if the budget is spent: a late plan is better than none
SECONDS_A_JOB = 0.01  # a guess at how long planning takes, for telling a long call from a hung one
PLANNING, POLISHING = 1 << 20, 2 << 20  # set the planners' random streams apart from the islands'


@dataclass
class PathState:
    best: Plan | None = None
    blocked: BlockedLeg | None = None
    delay_ms: Array | None = None  # what traffic has added to each leg, in the plans so far
    nearest: dict[str, float] | None = None  # the cost of nearest-vehicle dispatch, if it could be planned
    pass_s: float = 1.0  # how long it last took to plan one schedule in each shard
    rounds: int = 0
    polishes: int = 0

    def offer(self, plan: Plan | None) -> None:
        if plan and (self.best is None or plan.total <= self.best.total):
            self.best = plan


class PlannerPool:
    """Work is split into shards, as many as islands, so that results do not depend on the number of planners."""

    def __init__(
        self,
        engine: Engine,
        prepared: PreparedInstance,
        penalties: Penalties,
        shards: int,
        seed: int,
        warm_up: Callable[[], None],
    ) -> None:
        self._seed, self._jobs = seed, len(prepared.instance.jobs)
        self.shards = min(shards, MOST_SHARDS)
        recipe = partial(PathPlanner, prepared, penalties, warm_up)
        self.team = engine.spawn(recipe, self.shards, opening="price")
        self._extra_ms = np.zeros(2 * self._jobs, np.int64)

    def wait_until_ready(self, budget: Budget) -> None:
        """Wait for the planners to start. Only their time for pricing the legs is charged to the budget."""
        answers = self.team.wait_until_ready()
        self._extra_ms = answers[0][0]
        budget.seconds["paths"] += max(seconds for _, seconds in answers)

    def on_empty_map(self, routes: Routes) -> Schedule:
        return self.team.gather([Call("on_empty_map", (routes,), SECONDS_A_JOB * self._jobs)])[0]

    def expected_delays(self, state: PathState) -> list[Array]:
        """What to add to each leg, at each degree of caution. The islands take them in turn."""
        seen = np.full(2 * self._jobs, 0.0) if state.delay_ms is None else state.delay_ms
        blend = OWN_SHARE * seen + (1 - OWN_SHARE) * seen.mean()
        return [self._extra_ms + (blend * caution).astype(np.int64) for caution in CAUTION]

    def plan(
        self, state: PathState, candidates: list[list[Routes]], tries: int, seconds: float = math.inf
    ) -> list[Plan | None]:
        """Plan each shard's candidates, and learn their delays. Returns each shard's best, or None if it has none."""
        key, turns = (self._seed, PLANNING + state.rounds), self._turns(len(candidates))
        took_s = []

        def take(answer: Attempts) -> None:
            took_s.append(self.team.latest_s)
            if seconds < math.inf:  # the answer may come after `gather` has returned
                state.offer(answer.best)

        expected_s = SECONDS_A_JOB * self._jobs * tries
        calls = [
            Call("plan", (routes, Effort((*key, shard), tries, seconds / turns)), expected_s, on_answer=take)
            for shard, routes in enumerate(candidates)
        ]
        answers: list[Attempts] = [answer or Attempts(None, [], None) for answer in self.team.gather(calls, seconds)]
        state.rounds += 1
        if took_s:
            state.pass_s = max(took_s) * turns / tries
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
        """Run a neighbourhood search from the best plan in each shard, and keep the best outcome."""
        key, each_s = (self._seed, POLISHING + state.polishes), seconds / self._turns(self.shards)
        calls = [Call("polish", (state.best, Effort((*key, k), tries, each_s), heat)) for k in range(self.shards)]
        if seconds < math.inf:  # an answer may come after `gather` has returned
            calls = [call._replace(expected_s=each_s, on_answer=state.offer) for call in calls]
        else:
            calls = [call._replace(expected_s=SECONDS_A_JOB * (self._jobs + tries)) for call in calls]
        for plan in self.team.gather(calls, seconds):
            state.offer(plan)
        state.polishes += 1

    def untangle(self, state: PathState, budget: Budget, last_chance: bool) -> None:
        """If there is no plan yet, run the complete search."""
        if state.best is None:
            effort = Effort((), 1, UNTANGLE_S if budget.timed else math.inf)
            expected_s = UNTANGLE_S if budget.timed else 10 * UNTANGLE_S
            state.offer(self.team.gather([Call("untangle", (state.blocked, effort, last_chance), expected_s)])[0])

    def _turns(self, shards: int) -> int:
        """How many of these shards one planner does in a row."""
        ready = sum(actor.ready for actor in self.team.actors)
        return max(1, math.ceil(shards / max(1, ready)))
