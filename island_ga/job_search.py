"""Local search on a schedule: simulated annealing, in which only moves with a promising estimate are evaluated."""

from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from ..planning.jit import helper, int64, kernel
from ..planning.slack import Slack, find_slack
from ..planning.timing import END, MAKESPAN, Model, Timing, evaluate, link_routes, list_routes
from .job_moves import Current, draw_anchor, draw_lengths, estimate_route, exchange, run_end
from .penalties import Penalties, penalty
from .rng import allowed_rise, below


class Work(NamedTuple):
    current: Current
    timing: Timing
    slack: Slack
    penalties: Penalties


@kernel
def fitness(model: Model, after: Array, timing: Timing, penalties: Penalties) -> float:
    """What the search minimises: the cost and the penalties."""
    cost = evaluate(model, after, timing)
    return cost if cost == np.inf else cost + penalty(penalties, after, timing.time_ms, model.setdown_ms)


@kernel
def _stand_at(model: Model, current: Current, timing: Timing, slack: Slack, cost: float) -> float:
    """Make the schedule that was just evaluated the current one.

    Returns the part of its `cost` that estimates do not see, and any move might gain: the penalties and the makespan.
    """
    jobs = len(model.carry_ms)
    find_slack(model, current.after, timing, slack)
    for event in range(2 * jobs):
        current.time_ms[event], current.allowed_ms[event] = timing.time_ms[event], timing.allowed_ms[event]
    for vehicle in range(len(current.last)):
        place = jobs + vehicle
        current.owner[place], current.free_ms[place] = vehicle, model.ready_ms[vehicle]
        while current.after[place] != END:
            job = int64(current.after[place])
            current.before[job], current.owner[job], current.rank[job] = place, vehicle, current.rank[place] + 1
            current.free_ms[job], place = timing.time_ms[2 * job + 1] + model.setdown_ms, job
        current.last[vehicle] = place
    for part in range(MAKESPAN):
        cost -= model.weights[part] * timing.parts[part] / 1000
    return cost


@helper
def _estimate(
    model: Model, current: Current, slack: Slack, a: int, a_rest: int, b: int, b_rest: int, limit: float
) -> float:
    """The change in cost, in seconds, of the exchange that was just made after the places `a` and `b`.

    Most moves are hopeless, so a first look stops where the routes go on as before.
    Only below `limit` is there a second.
    """
    one_route, estimate = current.owner[a] == current.owner[b], 0.0
    if one_route and current.rank[b] < current.rank[a]:
        a, b_rest = b, a_rest
    for look in range(2):
        total, worst = 0.0, 0.0
        for side in range(1 if one_route else 2):
            place, rest = b if side else a, b_rest if side or one_route else a_rest
            change, late = estimate_route(model, current, slack, place, rest, look == 0)
            total, worst = total + change, max(worst, late)
        estimate = (total + worst) / 1000
        if estimate >= limit:
            break
    return estimate


@helper
def _overlap(current: Current, a: int, a_end: int, b: int, b_end: int) -> bool:
    """Whether two runs of one route share a job or a link, so that they cannot change places."""
    rank = current.rank
    return current.owner[a] == current.owner[b] and rank[a] <= rank[b_end] and rank[b] <= rank[a_end]


@kernel
def anneal(
    model: Model, work: Work, genome: Array, best: Array, moves: int, hot: float, cold: float, rng: Array
) -> float:
    """Move `genome` while the temperature falls from `hot` to `cold`. Returns the cost of the `best` that it met."""
    current, after, jobs = work.current, work.current.after, len(model.carry_ms)
    link_routes(genome[:jobs], genome[jobs:], after)
    cost = best_cost = fitness(model, after, work.timing, work.penalties)
    unseen = _stand_at(model, current, work.timing, work.slack, cost)
    temperature, cooling = hot, (cold / hot) ** (1 / moves)
    for _ in range(moves):
        temperature *= cooling
        job = below(rng, jobs)
        a, b = int64(current.before[job]), draw_anchor(model, current, job, rng)
        a_length, b_length = draw_lengths(rng)
        a_end, b_end = run_end(current, a, a_length), run_end(current, b, b_length)
        if _overlap(current, a, a_end, b, b_end):
            continue
        b_first, a_rest, b_rest = after[b], int64(after[a_end]), int64(after[b_end])
        exchange(after, a, a_end, b, b_end)
        allowance = allowed_rise(temperature, rng)
        estimate = _estimate(model, current, work.slack, a, a_rest, b, b_rest, allowance + unseen) - unseen
        trial = fitness(model, after, work.timing, work.penalties) if estimate < allowance else np.inf
        if trial < cost + allowance:
            cost, unseen = trial, _stand_at(model, current, work.timing, work.slack, trial)
            if cost < best_cost:
                best_cost = cost
                list_routes(after, best[:jobs], best[jobs:])
        else:
            after[a], after[b], after[a_end], after[b_end] = job, b_first, a_rest, b_rest
    list_routes(after, genome[:jobs], genome[jobs:])
    return best_cost
