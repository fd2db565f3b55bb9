"""Large neighbourhood search on a plan, after MAPF-LNS (Li et al. 2021).

A try takes out the legs of a few vehicles and plans them again: either with other priorities, for vehicles that delay
each other, or with jobs moved between them. `grid_paths` has the same idea for agents with one leg and no rules between
them, where a try needs none of the event graph and is far cheaper.
"""

import math
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import NamedTuple, Protocol

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, PICKUP, SETDOWN, event_of, pickup_of
from ..scheduling.model import Routes
from ..scheduling.schedule import Schedule, finish_times, links_of, timed
from ..scheduling.slack import Slack, find_slack, new_slack
from ..scheduling.timing import Model, evaluate, new_timing
from .leg_order import RouteLegs, legs_of
from .paths import Leg
from .planner import Horizon, Pass, Plan, Planner, with_fixed_times
from .reservations import DEPART, FIRM

SLACK_WEIGHT = 0.5  # a leg's turn is put off by this share of its slack. More would cost delays
MOST_SLACK = 0.3  # in the planner's `unit_ms`, as the next two
LEADS = (0, 0.6, 2.4)  # the head start of the leg that a try is made for
NOISES = (0.04, 0.2, 0.6)  # on the priorities of a try
OVERDUE_BOOST = 3  # a route's head start, for each millisecond by which it ends after the target of the makespan
MOST_BLOCKERS = 3
REROUTE_SHARE = 0.25  # of the tries change who does which job; the others only who gives way


class Guide(Protocol):
    """What the search asks of the scheduler."""

    def smoothed(self, model: Model, schedule: Schedule) -> Model:
        """The model with prices that speak for every route, even if only the makespan counts."""

    def cost(self, schedule: Schedule) -> float:
        """The schedule's cost at such prices, with its penalty."""

    def penalty(self, schedule: Schedule) -> float:
        """What the method's own penalties add to the schedule's cost."""

    def propose(self, routes: Routes, model: Model, places: Array) -> Routes:
        """Slightly different routes that promise well under `model`. Only the links from `places` may change."""

    def reschedule(self, routes: Routes, model: Model, places: Array, shares: Callable[[], float]) -> Routes:
        """The same from a longer search, which goes on while `shares` tells that less than all of it is done."""


class Window(NamedTuple):
    """The stretch of a plan that is searched: from the legs that end at `since_ms` up to the plan's horizon."""

    since_ms: int = -(1 << 60)
    horizon: Horizon | None = None


class Gain(NamedTuple):
    """A try that improved a plan, in a form in which it can be made again on another plan of the same jobs."""

    cuts: dict[int, int]
    routes: dict[int, tuple[list[int], list[int]]]  # the old and the new one of each vehicle whose route has changed
    legs: dict[tuple[int, int], Leg]  # the new ones, by their vehicles and their numbers


def delays(model: Model, plan: Plan, legs: RouteLegs) -> Array:
    """For each event: how much later it began than it could have without traffic. An unplanned one has the model's."""
    time_ms = plan.schedule.time_ms
    previous_ms = np.where(legs.previous == NONE, model.ready_ms[legs.vehicle], time_ms[legs.previous])
    possible_ms = np.maximum(previous_ms + legs.time_ms, plan.allowed_ms[: len(previous_ms)])
    return np.where(plan.planned(legs), np.maximum(time_ms[: len(previous_ms)] - possible_ms, 0), model.delay_ms)


def slack_of(model: Model, routes: Routes) -> tuple[Array, Slack]:
    """Each event's earliest time, and how much it matters."""
    timing, slack, after = new_timing(model), new_slack(model), links_of(routes)
    evaluate(model, after, timing)
    find_slack(model, after, timing, slack)
    return timing.time_ms, slack


def head_starts(model: Model, routes: Routes, unit_ms: float, noise: float, generator: np.random.Generator) -> Array:
    """Priorities that let the legs with the least slack go first, with some noise.

    Legs are planned in the order of their times, so routes that end late would come last and meet the most traffic.
    If the makespan counts, they get a head start for that.
    """
    time_ms, slack = slack_of(model, routes)
    head_start_ms = generator.normal(0, noise * unit_ms, len(time_ms))
    head_start_ms -= SLACK_WEIGHT * np.minimum(slack.latest_ms - time_ms, MOST_SLACK * unit_ms)
    if model.curvature:
        overdue_ms = np.maximum(finish_times(model, routes, time_ms) - model.target_ms, 0)
        boost_ms = np.repeat(OVERDUE_BOOST * overdue_ms, routes.counts[routes.counts > 0])
        for kind in (PICKUP, SETDOWN):
            head_start_ms[event_of(routes.order, kind)] += boost_ms
    return head_start_ms


def open_places(routes: Routes, fixed: Array) -> Array:
    """The places whose links can still change, if the `fixed` events stay: all but those before a fixed pickup."""
    after = links_of(routes)
    is_job = after < len(routes.order)
    is_job[is_job] = fixed[pickup_of(after[is_job].astype(np.int64))]
    return np.flatnonzero(~is_job)


class _Incumbent:
    """The plan that the search stands at, and what is known about its delays."""

    def __init__(self, model: Model, plan: Plan, guide: Guide, window: Window) -> None:
        self.plan = plan._replace(penalty=guide.penalty(plan.schedule))
        self.routes, self.cost = plan.schedule.routes, guide.cost(plan.schedule)
        self.rank = (window.horizon is None) * self.plan.fitness, self.cost  # a finished plan's true cost comes first
        self.legs = legs = legs_of(model, *self.routes)
        time_ms, planned = plan.schedule.time_ms[: len(legs.number)], plan.planned(legs)
        delay_ms, fixed = delays(model, plan, legs), planned & (time_ms < window.since_ms)
        delayed = with_fixed_times(model._replace(delay_ms=delay_ms), time_ms, fixed)
        self.model = guide.smoothed(delayed, plan.schedule)
        price = slack_of(self.model, self.routes)[1].price[: len(delay_ms)]
        price = price / (np.median(price[price > 0]) if price.any() else 1)
        self.blame = np.cumsum((np.sqrt(delay_ms * (price + 0.1)) + 1) * (planned & ~fixed))
        # Beyond each vehicle's first unplanned job, a change would hardly touch the planned legs.
        self.places = open_places(self.routes, fixed | (legs.number > plan.counts()[legs.vehicle] + 2))

    def leg_at(self, vehicle: int, time_ms: int) -> int:
        """The number of the leg that the vehicle is on at that time."""
        legs = self.plan.paths.legs[vehicle]
        number = len(legs)
        while number and legs[number - 1].visits[-1, DEPART] > time_ms:
            number -= 1
        return number


def improve(
    planner: Planner,
    plan: Plan,
    guide: Guide,
    window: Window,
    tries: Iterable[object],
    in_time: Callable[[], bool],
    heat: float,
    generator: np.random.Generator,
) -> tuple[Plan, list[Gain]]:
    """The best plan met in so many tries, and the tries that found a better one.

    A plan that is worse by about `heat` may be stood at for a while.
    """
    best = incumbent = _Incumbent(planner.model, plan, guide, window)
    gains = []
    for _ in tries if len(best.blame) and best.blame[-1] else ():
        routes, first = incumbent.routes, list[int]()
        if generator.random() < REROUTE_SHARE:
            routes = guide.propose(routes, incumbent.model, incumbent.places)
            cuts = _differences(incumbent.routes, routes)
        else:
            cuts, first = _delayed_and_blockers(planner, incumbent, generator)
        if not cuts:
            continue
        head_start_ms = head_starts(incumbent.model, routes, planner.unit_ms, NOISES[generator.integers(3)], generator)
        head_start_ms[first] += LEADS[generator.integers(3)] * planner.unit_ms
        outcome = planner.replan(
            incumbent.plan, cuts, Pass(routes, head_start_ms, in_time, window.horizon, is_repair=True)
        )
        allowance = -heat * math.log(1 - generator.random())
        if isinstance(outcome, Plan) and guide.cost(outcome.schedule) <= incumbent.cost + allowance:
            earlier, incumbent = incumbent, _Incumbent(planner.model, outcome, guide, window)
            if incumbent.rank < best.rank:
                gains.append(_gain(earlier.plan, outcome, cuts))
            best = min(incumbent, best, key=lambda each: each.rank)
            if not incumbent.blame[-1]:
                break
    return best.plan, gains


def merge(
    planner: Planner, plan: Plan, gains: Iterable[Gain], guide: Guide, window: Window, in_time: Callable[[], bool]
) -> Plan:
    """The plan with those gains of other searches that improve it too.

    A gain's legs are taken over where the reservations allow, and searched anew where they do not.
    """
    incumbent = _Incumbent(planner.model, plan, guide, window)
    for gain in takewhile(lambda _: in_time(), gains):
        lists = incumbent.routes.lists() if gain.routes else []
        if any(lists[vehicle] != old for vehicle, (old, _) in gain.routes.items()):
            continue
        for vehicle, (_, new) in gain.routes.items():
            lists[vehicle] = new
        routes = Routes.of(lists) if lists else incumbent.routes
        if timed(planner.model, routes).total == math.inf:
            continue
        head_start_ms = np.zeros(len(planner.model.release_ms))
        task = Pass(routes, head_start_ms, in_time, window.horizon, is_repair=True, hints=gain.legs)
        outcome = planner.replan(incumbent.plan, gain.cuts, task)
        if isinstance(outcome, Plan) and guide.cost(outcome.schedule) < incumbent.cost:
            incumbent = min(incumbent, _Incumbent(planner.model, outcome, guide, window), key=lambda each: each.rank)
    return incumbent.plan


def _gain(old: Plan, new: Plan, cuts: dict[int, int]) -> Gain:
    before, after = old.schedule.routes, new.schedule.routes
    pairs = () if before is after else enumerate(zip(before.lists(), after.lists()))
    legs = {
        (vehicle, number): leg
        for vehicle, (theirs, ours) in enumerate(zip(old.paths.legs, new.paths.legs))
        if ours is not theirs
        for number, leg in enumerate(ours)
        if number >= len(theirs) or leg is not theirs[number]
    }
    return Gain(cuts, {vehicle: pair for vehicle, pair in pairs if pair[0] != pair[1]}, legs)


def _differences(old: Routes, new: Routes) -> dict[int, int]:
    """For each vehicle whose route has changed: the first leg that differs."""
    changed = np.flatnonzero(links_of(old) != links_of(new))
    jobs, firsts = len(old.order), np.cumsum(old.counts) - old.counts
    position = np.empty(jobs, np.int64)
    position[old.order] = np.arange(jobs)
    cuts: dict[int, int] = {}
    for place in changed.tolist():
        vehicle = place - jobs if place >= jobs else int(np.searchsorted(firsts, position[place], "right")) - 1
        leg = 0 if place >= jobs else 2 * int(position[place] - firsts[vehicle] + 1)
        cuts[vehicle] = min(leg, cuts.get(vehicle, leg))
    return cuts


def _delayed_and_blockers(
    planner: Planner, incumbent: _Incumbent, generator: np.random.Generator
) -> tuple[dict[int, int], list[int]]:
    """Cuts for a leg whose delay is dear and for some vehicles on its free path; and the events to plan first."""
    event = int(np.searchsorted(incumbent.blame, generator.random() * incumbent.blame[-1], "right"))
    vehicle, number = int(incumbent.legs.vehicle[event]), int(incumbent.legs.number[event])
    traffic = planner.traffic
    traffic.restore(incumbent.plan.paths)
    node, flips, stay_ms = planner.goal_of(event)
    request = traffic.request(vehicle, number, node, flips, int(incumbent.plan.allowed_ms[event]), stay_ms)
    free = planner.finder.find(planner.empty_map, request)
    met = traffic.reservations.in_the_way(free.visits, FIRM, len(traffic.legs)) if free else {}
    met.pop(vehicle, None)
    blockers = generator.permutation(list(met))[: generator.integers(1, MOST_BLOCKERS + 1)].tolist()
    cuts = {other: incumbent.leg_at(other, met[other]) for other in blockers} | {vehicle: number}
    cuts = {other: max(0, leg - int(generator.random() < 0.3)) for other, leg in cuts.items()}
    return cuts, [event, *([int(incumbent.legs.previous[event])] if cuts[vehicle] < number else [])]
