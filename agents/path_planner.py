"""The agent that plans paths. Its reservation table is only a cache: each call brings the plan that it works on."""

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from ..datasets.numbering import SETDOWN
from ..island_ga.jobs.penalties import Penalties
from ..island_ga.jobs.problem import JobProblem
from ..island_ga.parameters import Parameters
from ..island_ga.parts.guide import ScheduleGuide
from ..planning.crowd.drive import Crowd, is_crowd
from ..planning.routing import rolling_horizon
from ..planning.routing.forecast import share_under_way
from ..planning.routing.joint_search import JointSearch
from ..planning.routing.leg_order import legs_of
from ..planning.routing.neighbourhood_search import Gain, delays, improve, merge
from ..planning.routing.planner import BlockedLeg, Horizon, Plan, Planner
from ..planning.routing.rolling_horizon import Horizons, Rolled
from ..planning.scheduling.model import PreparedInstance, Routes
from ..planning.scheduling.schedule import Schedule, timed

CROWD_STRETCHES = 12  # a crowd is rescheduled after each of so many
RESCHEDULING_SHARE = 0.55  # of the spare time in a step goes into annealing the jobs beyond it


class Effort(NamedTuple):
    """How long a call may work, and the key of its random stream. It ends with its tries or its seconds."""

    key: tuple[int, ...]
    tries: int
    seconds: float = math.inf

    def timer(self) -> Callable[[], bool]:
        """A function that tells whether there is time left, counted from now."""
        end = time.perf_counter() + self.seconds
        return lambda: time.perf_counter() < end

    def each_try(self) -> Iterator[int]:
        in_time = self.timer()
        for number in range(self.tries):
            if not in_time():
                return
            yield number

    def shares(self) -> Callable[[], float]:
        """A function that tells what share has been used: of the seconds if there is a limit, or else of the tries."""
        start, calls = time.perf_counter(), count()
        if self.seconds == math.inf:
            return lambda: next(calls) / self.tries if self.tries else 1
        return lambda: (time.perf_counter() - start) / self.seconds if self.seconds > 0 else 1


class Attempts(NamedTuple):
    best: Plan | None
    delay_ms: list[Array]  # of each plan that was made, as `forecast` keeps them
    blocked: BlockedLeg | None
    begun: Rolled | None = None  # a plan for whose last steps there was no time
    passes: float = 0  # how many plans were tried, with the share of that one


class PathPlanner:
    """`seed` is the genome of the first schedule. Plans reach as far as the situation's horizon."""

    def __init__(
        self,
        prepared: PreparedInstance,
        penalties: Penalties,
        seed: Array,
        parameters: Parameters,
        warm_up: Callable[[], None],
    ) -> None:
        warm_up()
        self._prepared, self._penalties, self._seed, self._parameters = prepared, penalties, seed, parameters
        self._horizons = horizons_of(prepared)
        self._extending_s = 0.0  # how long it has lately taken to plan the legs of one step

    def price(self) -> tuple[Array, float]:
        """What each leg takes on an empty map beyond its first estimate, and the seconds spent on finding out."""
        start = time.perf_counter()
        extra_ms = np.zeros_like(self._prepared.model.delay_ms)
        extra_ms[SETDOWN::2] = (self._planner.model.carry_ms - self._prepared.driven.carry_ms).min(axis=0)
        return extra_ms, time.perf_counter() - start

    def on_empty_map(self, routes: Routes) -> Schedule:
        return timed(self._planner.model, routes)

    def plan(self, candidates: list[Routes], effort: Effort) -> Attempts:
        """Plan the candidates in turn, `effort.tries` times in all, with other priorities each time round."""
        generator, in_time, planner = np.random.default_rng(effort.key), effort.timer(), self._planner
        guide, plans, blocked, begun = ScheduleGuide(self._problem, generator), list[Plan](), None, None
        passes = 0.0
        for attempt in range(effort.tries):
            lap, which = divmod(attempt, len(candidates))
            noise = rolling_horizon.NOISE if lap else 0
            crowd = self._crowd(candidates[which], guide, Effort((), 0), generator)
            outcome = (
                Rolled(crowd, self._horizons.steps)
                if crowd
                else rolling_horizon.planned(
                    planner, candidates[which], guide, self._horizons, in_time, noise, generator
                )
            )
            if isinstance(outcome, BlockedLeg):
                blocked = outcome
            elif outcome and outcome.steps == self._horizons.steps:
                plans.append(outcome.plan)
            else:
                begun, passes = outcome, passes + (outcome.steps / self._horizons.steps if outcome else 0)
                break
            passes += 1
        best = min(plans, key=lambda plan: plan.fitness, default=None)
        delay_ms = [self._delays(plan) for plan in (*plans, *([begun.plan] if begun else ()))]
        return Attempts(best, delay_ms, blocked, begun, passes)

    def polish(self, plan: Plan, effort: Effort, heat: float) -> tuple[Plan, list[Gain]]:
        """Improve a plan, or the end of a long one, by neighbourhood search at `heat` times a child's temperature."""
        generator, window = np.random.default_rng(effort.key), self._horizons.last_window(plan.schedule)
        guide, temperature = ScheduleGuide(self._problem, generator), heat * self._problem.heat[1]
        return improve(self._planner, plan, guide, window, effort.each_try(), effort.timer(), temperature, generator)

    def merge(self, plan: Plan, gains: list[Gain], effort: Effort) -> Plan:
        """Add the gains of other planners to a plan."""
        guide = ScheduleGuide(self._problem, np.random.default_rng(effort.key))
        return merge(self._planner, plan, gains, guide, self._horizons.last_window(plan.schedule), effort.timer())

    def roll(
        self, start: Plan | Routes, steps: range, expected_ms: Array, effort: Effort
    ) -> tuple[Plan | BlockedLeg | None, float]:
        """Take these steps of a partial plan's horizon, or begin one. The effort is shared evenly among them.

        Also returns the cost by which to compare the plan with others of the same horizon.
        """
        generator, planner = np.random.default_rng(effort.key), self._planner
        guide, end = ScheduleGuide(self._problem, generator), time.perf_counter() + effort.seconds
        with planner.expecting(expected_ms):
            plan = start if isinstance(start, Plan) else rolling_horizon.empty_plan(planner, start)
            for step in steps:
                seconds = (end - time.perf_counter()) / (steps.stop - step)
                each = Effort((), math.ceil(effort.tries / len(steps)), seconds)
                if not isinstance(outcome := self._step(plan, guide, step, each, generator), Plan):
                    return outcome, math.inf
                plan = outcome
        return plan, guide.cost(plan.schedule)

    def untangle(self, blocked: BlockedLeg, effort: Effort, last_chance: bool) -> Plan | None:
        """Search completely. Raises `NoPlanError` if there is no plan, or if none is found at the last chance."""
        search = JointSearch(self._planner)
        if (plan := search.run(effort.timer())) or not (search.exhausted or last_chance):
            return plan
        raise blocked.error(self._prepared.instance, "No plan exists" if search.exhausted else "No plan was found")

    def _step(
        self, plan: Plan, guide: ScheduleGuide, step: int, effort: Effort, generator: np.random.Generator
    ) -> Plan | BlockedLeg | None:
        """One step of the rolling horizon: anneal the rest, plan the next legs, and improve the latest."""
        planner, in_time, end = self._planner, effort.timer(), time.perf_counter() + effort.seconds
        if crowd := self._crowd(plan.schedule.routes, guide, effort, generator):
            return crowd
        if plan.counts().any() and effort.tries and (spare_s := effort.seconds - self._extending_s) > 0:
            annealing = Effort((), math.ceil(effort.tries / 4), RESCHEDULING_SHARE * spare_s)
            plan = rolling_horizon.rescheduled(planner, plan, guide, annealing.shares())
        window, start = self._horizons.window(plan.schedule, step), time.perf_counter()
        outcome = rolling_horizon.extended(planner, plan, guide, window.horizon, lambda: True, 0, generator)
        self._extending_s += (time.perf_counter() - start - self._extending_s) / 4
        if not (isinstance(outcome, Plan) and effort.tries and in_time()):
            return outcome
        tries = effort._replace(seconds=end - time.perf_counter()).each_try()
        return improve(planner, outcome, guide, window, tries, in_time, 0, generator)[0]

    def _crowd(
        self, routes: Routes, guide: ScheduleGuide, effort: Effort, generator: np.random.Generator
    ) -> Plan | None:
        """The plan of a crowd, if the fleet is one. The effort goes into rescheduling on the way."""
        if not self._horizons.is_crowd:
            return None
        crowd, end, is_through = Crowd(self._planner, routes, guide), time.perf_counter() + effort.seconds, True
        for left in reversed(range(CROWD_STRETCHES)):
            start = time.perf_counter()
            if not (is_through := crowd.drive(1 - left / CROWD_STRETCHES)):
                break
            spare_s = (end - time.perf_counter()) / (left + 1) - (time.perf_counter() - start)
            if left and effort.tries and spare_s > 0:
                crowd.reschedule(Effort((), effort.tries, spare_s).shares())
        if is_through and not any(vehicle.ends for vehicle in self._prepared.instance.vehicles):
            return crowd.plan()
        outcome = rolling_horizon.extended(self._planner, crowd.plan(), guide, None, lambda: True, 0, generator)
        return outcome if isinstance(outcome, Plan) else None

    def _delays(self, plan: Plan) -> Array:
        model = self._planner.model
        legs, share = legs_of(model, *plan.schedule.routes), share_under_way(model, plan.schedule)
        return np.where(plan.planned(legs), delays(model, plan, legs) / share, np.nan)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._prepared)

    @cached_property
    def _problem(self) -> JobProblem:
        return JobProblem(
            self._planner.model, self._prepared.groups, self._penalties, self._seed, parameters=self._parameters
        )


def horizons_of(prepared: PreparedInstance) -> Horizons:
    """The horizon that a situation has fixed, or else the one that rolls over the instance."""
    horizon_ms, instance = prepared.situation.horizon_ms, prepared.instance
    fixed = None if horizon_ms is None else Horizon(horizon_ms)
    return Horizons(len(instance.jobs), len(instance.vehicles), fixed, is_crowd(prepared))
