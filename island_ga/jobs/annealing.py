"""Local search on a schedule: simulated annealing, in which only moves with a promising estimate are timed.

It minimises two sums. The *local* one has the terms of `prices`, and is kept up to date move by move. The *global* one
has what depends on whole routes, namely overtime and the penalties, and is worked out for each move that is timed.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import job_of
from ...planning.kernels.jit import helper, int64, kernel
from ...planning.scheduling.prices import event_cost_change, last_place_cost, link_cost, overtime_cost
from ...planning.scheduling.retiming import UndoLog, reprice, retime, undo
from ...planning.scheduling.slack import Slack, find_slack
from ...planning.scheduling.timing import END, MAKESPAN, VEHICLE_WAIT, Model, Timing, evaluate, free_ms
from ..parameters import Tuning
from ..rng import allowed_rise, uniform
from .draws import draw_move
from .estimates import estimate_move
from .moves import Current, Move, exchange, follow_route, is_eligible, last_place, restore, successors
from .penalties import Penalties, penalty
from .regions import Region

UNFILTERED = Tuning.UNFILTERED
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


@kernel
def _global_cost(model: Model, current: Current, timing: Timing, penalties: Penalties, one: int, other: int) -> float:
    """Overtime and penalties. Of all routes, only those of the vehicles `one` and `other` may have changed."""
    overtime = 0.0
    for vehicle in range(len(current.size) if model.has_shift_ends else 0):
        place = len(model.carry_ms) + vehicle if vehicle in (one, other) else last_place(current, vehicle)
        while current.after[place] != END:
            place = int64(current.after[place])
        overtime += overtime_cost(model, vehicle, place, free_ms(model, timing, place))
    return overtime / 1000 + penalty(penalties, current.after, timing.time_ms, model.setdown_ms)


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
        if place < len(model.carry_ms):
            makespan = max(makespan, current.free_ms[place])
    return (model.weights[MAKESPAN] * makespan - stand_in) / 1000


@kernel
def adopt(model: Model, current: Current, timing: Timing, slack: Slack) -> None:
    """Make the schedule that was just timed in full the current one."""
    find_slack(model, current.after, timing, slack)
    for place in range(len(current.after)):
        current.free_ms[place] = free_ms(model, timing, place)
    for vehicle in range(len(current.size)):
        follow_route(current, len(model.carry_ms) + vehicle)


@helper
def _adopt_move(model: Model, work: Work, move: Move) -> None:
    """Make the schedule that was just retimed the current one."""
    current, undo_log = work.current, work.undo_log
    reprice(model, current.after, current.before, work.timing, work.slack, undo_log, move)
    for row in range(undo_log.logged[0]):
        job = job_of(undo_log.log[row, 0])
        if job < len(model.carry_ms):
            current.free_ms[job] = free_ms(model, work.timing, job)
    for run in range(1 if current.owner[move[0]] == current.owner[move[2]] else 2):
        follow_route(current, move[2 * run])


@helper
def _link_back(current: Current, move: Move) -> None:
    for place in move:
        if current.after[place] != END:
            current.before[current.after[place]] = place


@helper
def _relinking_cost(model: Model, after: Array, timing: Timing, move: Move, old: Move) -> float:
    change = 0.0
    for link in range(4):
        place = move[link]
        if link % 2 == 0 or place != move[link - 1]:  # an empty run has one link, not two
            change += link_cost(model, timing, place, after[place]) - link_cost(model, timing, place, old[link])
    return change / 1000


@helper
def _try_move(model: Model, work: Work, move: Move, old: Move, local: float, most: float) -> tuple[bool, float, float]:
    """Time the move that was just made, and keep it if it costs less than `most`.

    Returns whether it was kept, and its local and its global cost.
    """
    current, timing, after = work.current, work.timing, work.current.after
    _link_back(current, move)
    links = _relinking_cost(model, after, timing, move, old)
    delays = retime(model, after, current.before, timing, work.undo_log, move)
    in_full = np.isnan(delays)
    local = _local_cost(model, after, timing) if in_full else local + links + delays
    overall = 0.0
    if local < most and (model.has_shift_ends or work.penalties.active):
        one, other = int64(current.owner[move[0]]), int64(current.owner[move[2]])
        overall = _global_cost(model, current, timing, work.penalties, one, other)
    if local + overall < most:
        if in_full:
            adopt(model, current, timing, work.slack)
        else:
            _adopt_move(model, work, move)
        return True, local, overall
    restore(after, move, old)
    _link_back(current, move)
    if in_full:
        evaluate(model, after, timing)
    else:
        undo(timing, work.undo_log)
    return False, local, overall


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
    overall = _global_cost(model, current, timing, work.penalties, int64(-1), int64(-1))
    least = local + overall + _makespan_correction(model, current)
    _copy(after, work.best_after)
    temperature, cooling = hot, (cold / hot) ** (1 / moves)
    unfiltered_share = min(0.25, UNFILTERED / len(after) ** 2)
    for _ in range(moves if len(region.jobs) else 0):
        temperature *= cooling
        allowance = allowed_rise(temperature, rng)
        # The filters do not see the global cost, so they assume that any move might gain all of it.
        unfiltered = np.inf if uniform(rng) < unfiltered_share else 0.0
        limit = allowance + overall + work.leeway + unfiltered
        move = draw_move(model, current, timing, work.slack, region, work.queue_price, limit, rng)
        if move[0] < 0:
            continue
        old, limit = successors(after, move), allowance + overall * work.penalties.active + unfiltered
        exchange(after, move, old)
        promising = estimate_move(model, current, timing, work.slack, move, old, limit) < limit
        if not (promising and is_eligible(model, current, move)):
            restore(after, move, old)
            continue
        kept, new_local, new_overall = _try_move(model, work, move, old, local, local + overall + allowance)
        if kept:
            local, overall = new_local, new_overall
            cost = local + overall + _makespan_correction(model, current)
            if cost < least - ROUNDING_S:
                least = cost
                _copy(after, work.best_after)
