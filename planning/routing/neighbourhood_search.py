"""Improving a plan: take out the legs of a few vehicles that delay each other, plan them again, and keep gains."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ...datasets.instance import Array
from ..scheduling.model import Routes
from ..scheduling.timing import Model
from .planner import Plan, Planner, events_of, leg_times, slack_of
from .reservations import DEPART, FIRM

MOST_SLACK_MS = 30_000
MOST_BLOCKERS = 3
REROUTE_SHARE = 0.5  # of the tries change who does which job; the others only who gives way
Proposer = Callable[[Routes, Array], Routes]  # from routes and their legs' delays to slightly different routes


def delays(model: Model, plan: Plan) -> Array:
    """For each event: how much later it began than it could have if its leg had met no traffic."""
    routes, time_ms = plan.schedule.routes, plan.schedule.time_ms
    previous = np.zeros(2 * len(routes.order), np.int64)
    for vehicle, events in enumerate(events_of(routes)):
        previous[events] = [model.ready_ms[vehicle], *time_ms[events]][:-1]
    possible = np.maximum(previous + leg_times(model, routes), plan.allowed_ms[: len(previous)])
    return np.maximum(time_ms[: len(previous)] - possible, 0)


def head_starts(model: Model, routes: Routes, noise_ms: float, generator: np.random.Generator) -> Array:
    """Priorities that let the legs which a station waits for go first, with some noise."""
    time_ms, slack = slack_of(model, routes)
    return generator.normal(0, noise_ms, len(time_ms)) - np.minimum(slack.latest_ms - time_ms, MOST_SLACK_MS)


class _Standing:
    """The plan that the search stands at, and what is known about its delays."""

    def __init__(self, model: Model, plan: Plan) -> None:
        self.plan, self.routes, self.delay_ms = plan, plan.schedule.routes, delays(model, plan)
        self.model, self.events = model._replace(delay_ms=self.delay_ms), events_of(self.routes)
        self.legs = {event: (v, k) for v, events in enumerate(self.events) for k, event in enumerate(events)}
        price = slack_of(self.model, self.routes)[1].price[: len(self.delay_ms)]
        self.blame = np.cumsum(np.sqrt(self.delay_ms * (price + 0.1)) + 1)

    def leg_at(self, vehicle: int, time_ms: int) -> int:
        """The number of the leg that the vehicle is on at that time."""
        return sum(leg.visits[-1, DEPART] <= time_ms for leg in self.plan.paths.legs[vehicle])


def polish(
    planner: Planner,
    plan: Plan,
    propose: Proposer,
    tries: Iterable[object],
    in_time: Callable[[], bool],
    heat: float,
    generator: np.random.Generator,
) -> Plan:
    """The best plan met in so many tries. One that is worse by about `heat` may be stood at for a while."""
    best, standing = plan, _Standing(planner.model, plan)
    for _ in tries:
        routes, first = standing.routes, list[int]()
        if generator.random() < REROUTE_SHARE:
            routes = propose(routes, standing.delay_ms)
            cuts = _differences(standing.events, events_of(routes))
        else:
            cuts, first = _delayed_and_blockers(planner, standing, generator)
        head_start_ms = head_starts(standing.model, routes, generator.choice([2_000, 10_000, 30_000]), generator)
        head_start_ms[first] += generator.choice([0, MOST_SLACK_MS, 4 * MOST_SLACK_MS])
        outcome = planner.replan(standing.plan, routes, cuts, head_start_ms, in_time) if cuts else None
        if isinstance(outcome, Plan) and outcome.total <= standing.plan.total - heat * math.log(1 - generator.random()):
            standing = _Standing(planner.model, outcome)
            best = outcome if outcome.total <= best.total else best
    return best


def _differences(old: list[list[int]], new: list[list[int]]) -> dict[int, int]:
    """For each vehicle whose route has changed: the first leg that differs."""
    return {
        vehicle: next(k for k, pair in enumerate(zip([*before, -1], [*after, -1])) if pair[0] != pair[1])
        for vehicle, (before, after) in enumerate(zip(old, new))
        if before != after
    }


def _delayed_and_blockers(
    planner: Planner, standing: _Standing, generator: np.random.Generator
) -> tuple[dict[int, int], list[int]]:
    """Cuts for a leg whose delay is dear and for some vehicles on its free way; and that leg, with the one before."""
    event = int(np.searchsorted(standing.blame, generator.random() * standing.blame[-1]))
    (vehicle, index), traffic = standing.legs[event], planner.traffic
    traffic.restore(standing.plan.paths)
    node, flips, stay_ms = planner.goal_of(event)
    request = traffic.request(vehicle, index, node, flips, int(standing.plan.allowed_ms[event]), stay_ms)
    free = planner.finder.find(planner.empty_map, request)
    met = traffic.reservations.in_the_way(free.visits, FIRM, len(standing.events)) if free else {}
    met.pop(vehicle, None)
    blockers = generator.permutation(list(met))[: generator.integers(1, MOST_BLOCKERS + 1)].tolist()
    cuts = {other: standing.leg_at(other, met[other]) for other in blockers} | {vehicle: index}
    cuts = {other: max(0, leg - int(generator.random() < 0.3)) for other, leg in cuts.items()}
    return cuts, standing.events[vehicle][cuts[vehicle] : index + 1]
