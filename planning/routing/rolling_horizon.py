"""Rolling-horizon planning of a long schedule.

Planned in one pass, a long schedule drifts: traffic delays some vehicles, and the routes stay as they were. A repair in
the middle of a finished plan is dear, too, since all later legs must follow. So the horizon moves on in steps. Each
step anneals the routes beyond the horizon from where the vehicles really are, plans the next legs, and improves the
latest ones by neighbourhood search.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...datasets.numbering import NONE, job_of, pickup_of
from ..scheduling.model import Routes
from ..scheduling.schedule import Schedule, timed
from .leg_order import legs_of
from .neighbourhood_search import Guide, Window, head_starts, open_places
from .planner import BlockedLeg, Horizon, Pass, Plan, Planner, with_fixed_times

STEP_JOBS = 0.3  # for each vehicle: how far a step moves the horizon
LOOK_BACK_JOBS = 1.5  # for each vehicle: how much of the plan before the horizon is still searched
SHORT_JOBS = (100, 4)  # a schedule with no more jobs than this, in all or for each vehicle, is searched as a whole
CROWD_COVERAGE = 0.2  # only towards its end has a crowd thinned out enough for whole legs
MOST_STEPS = 160  # since each takes time for all jobs, planned or not
QUICK_STEPS = 40  # the same, for a plan that is made with no search
ORDERS_TRIED = 6
NOISE = 0.2  # in the planner's `unit_ms`: on the priorities of a plan that is made again


class Horizons(NamedTuple):
    """How the horizon rolls over so many jobs. With `fixed`, as in replanning, it stays there."""

    jobs: int
    vehicles: int
    fixed: Horizon | None = None
    is_crowd: bool = False  # a crowd is driven to its end in a single step

    @property
    def coverage(self) -> float:
        """The share of a finished plan, at its end, that is worth searching. It is 1 while the schedule is short."""
        short, jobs = max(SHORT_JOBS[0], SHORT_JOBS[1] * self.vehicles), max(1, self.jobs)
        if self.is_crowd and not self.fixed:
            return CROWD_COVERAGE
        return 1 if self.fixed else min(1, max((short / jobs) ** 2, LOOK_BACK_JOBS * self.vehicles / jobs))

    @property
    def steps(self) -> int:
        """In how many steps the jobs are planned, or 0 if they are planned at once."""
        if self.coverage == 1:
            return 0
        return 1 if self.is_crowd else min(math.ceil(self.jobs / max(STEP_JOBS * self.vehicles, 5)), MOST_STEPS)

    def window(self, schedule: Schedule, step: int) -> Window:
        """The window of a step, counted from 0. The last has no horizon."""
        end = self.jobs * (step + 1) / self.steps
        horizon = Horizon(_time_of(schedule, end), whole_jobs=False) if step + 1 < self.steps else None
        return Window(_time_of(schedule, end - LOOK_BACK_JOBS * self.vehicles), horizon)

    def last_window(self, schedule: Schedule) -> Window:
        """The window in which a finished plan is searched."""
        return Window(_time_of(schedule, self.jobs * (1 - self.coverage)), self.fixed)


class Rolled(NamedTuple):
    """How far a plan has got. It is finished if all steps of its horizon have been taken."""

    plan: Plan
    steps: int


def _time_of(schedule: Schedule, jobs: float) -> int:
    """When about so many jobs have been done."""
    times_ms = np.sort(schedule.time_ms[: 2 * len(schedule.routes.order)])
    return int(times_ms[min(int(2 * jobs), len(times_ms) - 1)]) if jobs >= 0.5 else Window().since_ms


def planned(
    planner: Planner,
    routes: Routes,
    guide: Guide,
    horizons: Horizons,
    in_time: Callable[[], bool],
    noise: float,
    generator: np.random.Generator,
) -> Rolled | BlockedLeg | None:
    """A plan of these very routes. If time runs out, it has the steps that were begun, or is None if it has no steps.

    A long one is made in steps even without any search, since each step sets the priorities by the slack that is left.
    """
    start = plan = empty_plan(planner, routes)
    for step in range(horizons.steps - 1, -1, -1 - horizons.steps // QUICK_STEPS)[::-1]:
        horizon = horizons.window(plan.schedule, step).horizon
        outcome = extended(planner, plan, guide, horizon, lambda: True, noise, generator)
        if not isinstance(outcome, Plan):
            break
        if step + 1 == horizons.steps or not in_time():
            return Rolled(outcome, step + 1)
        plan = outcome
    outcome = extended(planner, start, guide, horizons.fixed, in_time, noise, generator)
    return Rolled(outcome, horizons.steps) if isinstance(outcome, Plan) else outcome


def empty_plan(planner: Planner, routes: Routes) -> Plan:
    """The partial plan in which no vehicle has a leg yet."""
    return Plan(timed(planner.model, routes), planner.traffic.at_rest, planner.model.release_ms)


def rescheduled(planner: Planner, plan: Plan, guide: Guide, shares: Callable[[], float]) -> Plan:
    """The partial plan with its unplanned jobs annealed, for as long as `shares` tells a share of the run below 1."""
    routes = plan.schedule.routes
    has_leg = plan.planned(legs_of(planner.model, *routes))
    model = with_fixed_times(planner.model, plan.schedule.time_ms, has_leg)
    schedule = timed(model, guide.reschedule(routes, model, open_places(routes, has_leg), shares))
    return plan._replace(schedule=schedule) if guide.cost(schedule) < guide.cost(plan.schedule) else plan


def extended(
    planner: Planner,
    plan: Plan,
    guide: Guide,
    horizon: Horizon | None,
    in_time: Callable[[], bool],
    noise: float,
    generator: np.random.Generator,
) -> Plan | BlockedLeg | None:
    """The plan with legs up to the horizon, or None if time ran out.

    If a leg finds no path, it goes first the next time, the others' order is shaken ever more, and its vehicle and
    those in its way give up their latest legs.
    """
    routes, first = plan.schedule.routes, list[int]()
    has_leg = plan.planned(legs_of(planner.model, *routes))
    model = guide.smoothed(with_fixed_times(planner.model, plan.schedule.time_ms, has_leg), plan.schedule)
    cuts: dict[int, int] = {}
    blocked = None
    for attempt in range(ORDERS_TRIED):
        head_start_ms = head_starts(model, routes, planner.unit_ms, noise + NOISE * attempt**2, generator)
        head_start_ms[first] += NOISE * planner.unit_ms * 4**attempt
        outcome = planner.replan(plan, cuts, Pass(routes, head_start_ms, in_time, horizon))
        if isinstance(outcome, Plan):
            return outcome._replace(penalty=guide.penalty(outcome.schedule))
        if not in_time():
            return outcome
        cuts, blocked = {}, outcome or blocked
        if outcome:
            first += [] if outcome.event == NONE else [outcome.event, pickup_of(job_of(outcome.event))]
            counts = plan.counts()
            cuts = {v: max(0, counts[v] - attempt - 1) for v in (outcome.vehicle, *outcome.blockers) if counts[v]}
    return blocked
