"""Rolling-horizon planning of a long schedule.

Planned in one pass, a long schedule drifts: traffic delays some vehicles, and the routes stay as they were. A repair in
the middle of a finished plan is dear, too, since all later legs must follow. So the horizon moves on in steps. Each
step anneals the routes beyond the horizon from where the vehicles really are, plans the next legs, and improves the
latest ones by neighbourhood search.
"""

import math
from collections.abc import Callable

import numpy as np

from ...datasets.numbering import NONE, job_of, pickup_of
from ..scheduling.model import Routes
from ..scheduling.schedule import Schedule, timed
from .leg_order import legs_of
from .neighbourhood_search import Guide, Window, head_starts, open_places
from .planner import BlockedLeg, Horizon, Pass, Plan, Planner, with_fixed_times

STEP_JOBS = 0.5  # for each vehicle: how far a step moves the horizon
LOOK_BACK_JOBS = 1.5  # for each vehicle: how much of the plan before the horizon is still searched
SHORT_JOBS = (100, 4)  # a schedule with no more jobs than this, in all or for each vehicle, is searched as a whole
ORDERS_TRIED = 6
NOISE_MS = 10_000


def count_steps(jobs: int, vehicles: int) -> int:
    """In how many steps so many jobs are planned. 0 means that the schedule is too short for a rolling horizon."""
    if jobs <= max(SHORT_JOBS[0], SHORT_JOBS[1] * vehicles):
        return 0
    return math.ceil(jobs / max(STEP_JOBS * vehicles, 5))


def window_at(schedule: Schedule, planned_jobs: float) -> Window:
    """The window whose horizon has the legs of about so many jobs before it."""
    routes = schedule.routes
    times_ms = np.sort(schedule.time_ms[: 2 * len(routes.order)])
    last = min(int(2 * planned_jobs), len(times_ms) - 1)
    first = last - int(2 * LOOK_BACK_JOBS * len(routes.counts))
    window = Window(horizon=Horizon(int(times_ms[last]), whole_jobs=False))
    return window._replace(since_ms=int(times_ms[first])) if first > 0 else window


def window_of_step(schedule: Schedule, step: int, steps: int) -> Window:
    """The window of one of so many steps, counted from 0. The last has no horizon."""
    window = window_at(schedule, len(schedule.routes.order) * (step + 1) / steps)
    return window if step + 1 < steps else window._replace(horizon=None)


def planned(
    planner: Planner,
    routes: Routes,
    guide: Guide,
    horizon: Horizon | None,
    in_time: Callable[[], bool],
    noise_ms: float,
    generator: np.random.Generator,
) -> Plan | BlockedLeg | None:
    """A plan of these very routes, or None if time ran out.

    A long one is made in steps even without any search, since each step sets the priorities by the slack that is left.
    """
    start = plan = empty_plan(planner, routes)
    steps = 0 if horizon else count_steps(len(routes.order), len(routes.counts))
    for step in range(steps):
        step_horizon = window_of_step(plan.schedule, step, steps).horizon
        outcome = extended(planner, plan, guide, step_horizon, in_time, noise_ms, generator)
        if not isinstance(outcome, Plan):
            break
        if step + 1 == steps:
            return outcome
        plan = outcome
    return extended(planner, start, guide, horizon, in_time, noise_ms, generator)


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
    noise_ms: float,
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
        head_start_ms = head_starts(model, routes, noise_ms + NOISE_MS * attempt**2, generator)
        head_start_ms[first] += NOISE_MS * 4**attempt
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
