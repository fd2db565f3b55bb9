"""Local search on a schedule: simulated annealing, in which only moves with a promising estimate are timed.

It minimises three sums. The *local* one has the terms of `prices`, and is kept up to date move by move. Overtime and
the penalties depend on whole routes, and are worked out for each move that is still in the running once it is timed.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import job_of
from ...planning.kernels.jit import helper, int64, kernel
from ...planning.scheduling.prices import event_cost_change, last_place_cost, link_cost, overtime_cost
from ...planning.scheduling.retiming import UndoLog, reprice, retime, undo
from ...planning.scheduling.slack import Slack, find_slack
from ...planning.scheduling.terms import MAKESPAN, VEHICLE_WAIT
from ...planning.scheduling.timing import END, Model, Timing, evaluate, free_ms, profile_at, shortfall_kwh
from ..rng import allowed_rise, uniform
from .draws import draw_move
from .estimates import estimate_move
from .moves import Current, Move, exchange, follow_route, is_eligible, last_place, restore, successors
from .penalties import Penalties, penalty
from .regions import Region

UNFILTERED = 20.0  # over the square of the number of places: the share of moves that meet no filter at all
HOPEFUL = 0.02  # the share of moves that pass the filters as if they would gain all penalties
ROUNDING_S = 1e-6  # a smaller gain is an error of adding up


class Work(NamedTuple):
    """The state of the search, and its scratch space."""

    current: Current
    timing: Timing
    slack: Slack
    undo_log: UndoLog
    penalties: Penalties
    best_after: Array
    leeway: float  # by how much more than the whole move may cost, a part of it may
    queue_price: float  # see `estimates`


Costs = tuple[float, float, float]  # the local cost, overtime and the penalties


@kernel
def _overtime(model: Model, current: Current, timing: Timing, one: int, other: int) -> float:
    """The cost of overtime. Of all routes, only those of the vehicles `one` and `other` may have changed."""
    overtime = 0.0
    for vehicle in range(len(current.size) if model.has_shift_ends else 0):
        place = len(model.pickup_ms) + vehicle if vehicle in (one, other) else last_place(current, vehicle)
        while current.after[place] != END:
            place = int64(current.after[place])
        overtime += overtime_cost(model, vehicle, place, free_ms(model, timing, place))
    return overtime / 1000


@kernel
def _local_cost(model: Model, after: Array, timing: Timing) -> float:
    """Time the whole schedule, and price its events and links."""
    if evaluate(model, after, timing) == np.inf:
        return np.inf
    total = 0.0
    for event in range(len(model.price)):
        total += event_cost_change(model, event, 0, timing.time_ms[event])
    for place in range(len(after)):
        total += link_cost(model, timing, place, after[place])
    return total / 1000


@helper
def _makespan_correction(model: Model, current: Current) -> float:
    """What must be added to the local cost to have the true makespan in it, in place of its stand-in."""
    if not model.weights[MAKESPAN]:
        return 0.0
    true_wait = model.weights[VEHICLE_WAIT] - model.mean_weight
    stand_in, makespan = 0.0, 0
    for vehicle in range(len(current.size)):
        place = last_place(current, vehicle)
        stand_in += last_place_cost(model, place, current.free_ms[place]) - true_wait * current.free_ms[place]
        if place < len(model.pickup_ms):
            makespan = max(makespan, current.free_ms[place])
    return (model.weights[MAKESPAN] * makespan - stand_in) / 1000


@kernel
def adopt(model: Model, current: Current, timing: Timing, slack: Slack) -> None:
    """Make the schedule that was just timed in full the current one."""
    find_slack(model, current.after, timing, slack)
    for place in range(len(current.after)):
        current.free_ms[place] = free_ms(model, timing, place)
    for vehicle in range(len(current.size)):
        follow_route(current, len(model.pickup_ms) + vehicle)


@helper
def _adopt_move(model: Model, work: Work, move: Move) -> None:
    """Make the schedule that was just retimed the current one."""
    current, undo_log = work.current, work.undo_log
    reprice(model, current.after, current.before, work.timing, work.slack, undo_log, move)
    for row in range(undo_log.logged[0]):
        job = job_of(undo_log.log[row, 0])
        if job < len(model.pickup_ms):
            current.free_ms[job] = free_ms(model, work.timing, job)
    for run in range(1 if current.owner[move[0]] == current.owner[move[2]] else 2):
        follow_route(current, move[2 * run])


@helper
def _link_back(current: Current, move: Move) -> None:
    for place in move:
        if current.after[place] != END:
            current.before[current.after[place]] = place


@helper
def _list_handed_over(model: Model, work: Work, move: Move) -> None:
    """Note the jobs of both runs if their vehicles differ in profile. `current.route` is as it was before the move."""
    current, undo_log = work.current, work.undo_log
    undo_log.handed[0] = 0
    for side in range(2 * (profile_at(model, work.timing, move[0]) != profile_at(model, work.timing, move[2]))):
        first, last = (move[2], move[3]) if side else (move[0], move[1])
        for job in current.route[current.owner[first], current.rank[first] + 1 : current.rank[last] + 1]:
            undo_log.handed_over[undo_log.handed[0]] = job
            undo_log.handed[0] += 1


@helper
def _swap_profiles(work: Work, move: Move) -> None:
    profile = work.timing.profile
    for job in work.undo_log.handed_over[: work.undo_log.handed[0]]:
        profile[job] = profile[move[0]] + profile[move[2]] - profile[job]


@helper
def _links_cost(model: Model, work: Work, move: Move, jobs: Move) -> float:
    """The cost of the links from the move's places to these jobs, and of those within runs that are handed over."""
    total = 0.0
    for link in range(4):
        if link % 2 == 0 or move[link] != move[link - 1]:  # an empty run has one link, not two
            total += link_cost(model, work.timing, move[link], jobs[link])
    for job in work.undo_log.handed_over[: work.undo_log.handed[0]]:
        if job != move[1] and job != move[3]:
            total += link_cost(model, work.timing, job, int64(work.current.after[job]))
    return total / 1000


@helper
def _time_move(model: Model, work: Work, move: Move, old: Move, local: float) -> tuple[float, bool]:
    """The local cost after the move that was just made, and whether that took a full evaluation."""
    current = work.current
    _link_back(current, move)
    _list_handed_over(model, work, move)
    local -= _links_cost(model, work, move, old)
    _swap_profiles(work, move)
    local += _links_cost(model, work, move, successors(current.after, move))
    delays = retime(model, current.after, current.before, work.timing, work.undo_log, move)
    return (_local_cost(model, current.after, work.timing), True) if np.isnan(delays) else (local + delays, False)


@helper
def _take_back(model: Model, work: Work, move: Move, old: Move, in_full: bool) -> None:
    restore(work.current.after, move, old)
    _link_back(work.current, move)
    if in_full:
        evaluate(model, work.current.after, work.timing)
    else:
        _swap_profiles(work, move)
        undo(work.timing, work.undo_log)


@helper
def _try_move(model: Model, work: Work, move: Move, old: Move, costs: Costs, allowance: float, hope: float) -> Costs:
    """Time the move that was just made, and keep it if it costs less than `allowance`. Returns the costs then.

    The penalties are worked out only if the move would be kept were they to fall by `hope`.
    """
    current, most = work.current, costs[0] + costs[1] + allowance
    (local, in_full), overtime = _time_move(model, work, move, old, costs[0]), 0.0
    if local < most + hope and model.has_shift_ends:
        overtime = _overtime(model, current, work.timing, int64(current.owner[move[0]]), int64(current.owner[move[2]]))
    if local + overtime < most + hope:
        penalties = penalty(work.penalties, current.after, work.timing.time_ms, model.setdown_ms)
        if local + overtime + penalties < most + costs[2]:
            if in_full:
                adopt(model, current, work.timing, work.slack)
            else:
                _adopt_move(model, work, move)
            return local, overtime, penalties
    _take_back(model, work, move, old, in_full)
    return costs


@helper
def _batteries_last(model: Model, current: Current, move: Move) -> bool:
    """Whether the two routes of the move that was just made can be driven with the charges that they have."""
    for side in range(2 if len(model.energy.vehicles) else 0):
        if shortfall_kwh(model, current.after, int64(current.owner[move[2] if side else move[0]])):
            return False
    return True


@helper
def _copy(source: Array, target: Array) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@kernel
def anneal(model: Model, work: Work, region: Region, moves: int, hot: float, cold: float, rng: Array) -> None:
    """Move `work.current.after` while the temperature falls from `hot` to `cold`. The best goes to `best_after`."""
    current, timing, after = work.current, work.timing, work.current.after
    local = _local_cost(model, after, timing)
    adopt(model, current, timing, work.slack)
    overtime = _overtime(model, current, timing, int64(-1), int64(-1))
    costs = local, overtime, penalty(work.penalties, after, timing.time_ms, model.setdown_ms)
    least = costs[0] + costs[1] + costs[2] + _makespan_correction(model, current)
    _copy(after, work.best_after)
    temperature, cooling = hot, (cold / hot) ** (1 / moves)
    unfiltered_share = min(0.25, UNFILTERED / len(after) ** 2)
    for _ in range(moves if len(region.jobs) else 0):
        temperature *= cooling
        allowance, chance = allowed_rise(temperature, rng), uniform(rng)
        # The filters do not see the penalties, so a few moves are let through as if they would gain all of them.
        hope = costs[2] if chance < max(HOPEFUL, unfiltered_share) else min(costs[2], work.leeway)
        limit = np.inf if chance < unfiltered_share else allowance + hope
        move = draw_move(
            model, current, timing, work.slack, region, work.queue_price, limit + costs[1] + work.leeway, rng
        )
        if move[0] < 0:
            continue
        old = successors(after, move)
        exchange(after, move, old)
        promising = estimate_move(model, current, timing, work.slack, move, old, limit) < limit
        if not (promising and is_eligible(model, current, move) and _batteries_last(model, current, move)):
            restore(after, move, old)
            continue
        earlier, costs = costs, _try_move(model, work, move, old, costs, allowance, hope)
        if costs != earlier:
            cost = costs[0] + costs[1] + costs[2] + _makespan_correction(model, current)
            if cost < least - ROUNDING_S:
                least = cost
                _copy(after, work.best_after)
