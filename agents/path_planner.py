"""The actor that plans paths. Its reservation table is only a cache: each call brings the plan that it works on."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from ..island_ga.chromosome import genome_of
from ..island_ga.jobs.guide import ScheduleGuide
from ..island_ga.jobs.penalties import Penalties
from ..island_ga.jobs.problem import JobProblem
from ..planning.routing.joint_search import JointSearch
from ..planning.routing.leg_order import legs_of
from ..planning.routing.neighbourhood_search import Window, delays, head_starts, improve
from ..planning.routing.planner import BlockedLeg, Pass, Plan, Planner
from ..planning.scheduling.dispatch import sequential
from ..planning.scheduling.model import PreparedInstance, Routes
from ..planning.scheduling.schedule import Schedule, timed

ORDERS_TRIED = 6
NOISE_MS = 10_000


class Effort(NamedTuple):
    """How long a call may work, and the key of its random stream."""

    key: tuple[int, ...]
    tries: int
    seconds: float = math.inf

    def timer(self) -> Callable[[], bool]:
        end = time.perf_counter() + self.seconds
        return lambda: time.perf_counter() < end


class Attempts(NamedTuple):
    best: Plan | None
    delay_ms: list[Array]  # of each plan that was made
    blocked: BlockedLeg | None


class PathPlanner:
    def __init__(self, prepared: PreparedInstance, penalties: Penalties, warm_up: Callable[[], None]) -> None:
        warm_up()
        self._prepared, self._penalties = prepared, penalties

    def price(self) -> tuple[Array, float]:
        """What each leg takes on an empty map beyond its first estimate, and the seconds spent on finding out."""
        start = time.perf_counter()
        extra_ms = np.zeros_like(self._prepared.model.delay_ms)
        extra_ms[1::2] = self._planner.model.carry_ms - self._prepared.driven.carry_ms
        return extra_ms, time.perf_counter() - start

    def on_empty_map(self, routes: Routes) -> Schedule:
        return timed(self._planner.model, routes)

    def plan(self, candidates: list[Routes], effort: Effort) -> Attempts:
        """Plan the candidates in turn, `effort.tries` times in all, with other priorities each time round."""
        generator, in_time, plans, blocked = np.random.default_rng(effort.key), effort.timer(), [], None
        for attempt in range(effort.tries):
            lap, which = divmod(attempt, len(candidates))
            outcome = self._plan_one(candidates[which], NOISE_MS * bool(lap), in_time, generator)
            if outcome is None:
                break
            if isinstance(outcome, BlockedLeg):
                blocked = outcome
            else:
                plans.append(outcome)
        model = self._planner.model
        best = min(plans, key=lambda plan: plan.total, default=None)
        return Attempts(best, [delays(model, plan, legs_of(model, *plan.schedule.routes)) for plan in plans], blocked)

    def polish(self, plan: Plan, effort: Effort, heat: float) -> Plan:
        generator, in_time, problem = np.random.default_rng(effort.key), effort.timer(), self._problem
        tries, guide = takewhile(lambda _: in_time(), range(effort.tries)), ScheduleGuide(problem, generator)
        return improve(self._planner, plan, guide, Window(), tries, in_time, heat * problem.heat[1], generator)

    def untangle(self, blocked: BlockedLeg, effort: Effort, last_chance: bool) -> Plan | None:
        """Search completely. Raises `NoPlanError` if there is no plan, or if none is found at the last chance."""
        search = JointSearch(self._planner)
        if (plan := search.run(effort.timer())) or not (search.exhausted or last_chance):
            return plan
        raise blocked.error(self._prepared.instance, "No plan exists" if search.exhausted else "No plan was found")

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._prepared)

    @cached_property
    def _problem(self) -> JobProblem:
        model = self._planner.model
        return JobProblem(model, self._prepared.groups, self._penalties, genome_of(sequential(self._prepared, model)))

    def _plan_one(
        self, routes: Routes, noise_ms: float, in_time: Callable[[], bool], generator: np.random.Generator
    ) -> Plan | BlockedLeg | None:
        """If a leg finds no way, it goes first the next time, and the others' order is shaken ever more."""
        first: list[int] = []
        for attempt in range(ORDERS_TRIED):
            head_start_ms = head_starts(self._planner.model, routes, noise_ms + NOISE_MS * attempt**2, generator)
            head_start_ms[first] += NOISE_MS * 4**attempt
            if not isinstance(outcome := self._planner.plan(Pass(routes, head_start_ms, in_time)), BlockedLeg):
                break
            first += [] if outcome.event < 0 else [outcome.event, outcome.event & ~1]
        return outcome
