"""Local search on a schedule: simulated annealing, in which only moves with a promising estimate are timed.

It minimises the model's `price` for each event's time, what the links between jobs cost, and an *unseen* part that
estimates leave out: the makespan and the penalties. With the model's own prices, that is the fitness plus a constant.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, kernel
from ...planning.scheduling.retiming import UndoLog, free_ms, reprice, retime, undo
from ...planning.scheduling.slack import Slack, find_slack
from ...planning.scheduling.timing import (
    END,
    MAKESPAN,
    TRAVEL,
    VEHICLE_WAIT,
    Model,
    Timing,
    evaluate,
    link_routes,
    list_routes,
)
from ..rng import allowed_rise
from .draws import draw_move
from .estimates import estimate_move
from .moves import Current, Move, exchange, follow_route, restore, successors
from .penalties import Penalties, penalty

ROUNDING_S = 1e-6  # a smaller gain is an error of adding up


class Work(NamedTuple):
    current: Current
    timing: Timing
    slack: Slack
    undo_log: UndoLog
    penalties: Penalties
    best_after: Array
    leeway: float  # by how much more than the whole move may cost, a part of it may


@kernel
def _unseen(model: Model, after: Array, timing: Timing, penalties: Penalties) -> float:
    makespan = 0
    for job in range(len(model.carry_ms) if model.weights[MAKESPAN] else 0):
        makespan = max(makespan, free_ms(model, timing, job))
    return model.weights[MAKESPAN] * makespan / 1000 + penalty(penalties, after, timing.time_ms, model.setdown_ms)


@helper
def _link_cost(model: Model, timing: Timing, place: int, job: int) -> float:
    """A vehicle is paid as waiting until its route ends, and is paid the difference while it travels."""
    on_duty = model.weights[VEHICLE_WAIT]
    if job == END:
        return on_duty * free_ms(model, timing, place) / 1000
    return (model.weights[TRAVEL] - on_duty) * model.empty_ms[place, job] / 1000


@kernel
def _seen_in_full(model: Model, after: Array, timing: Timing) -> float:
    """Time the whole schedule, and price its events and links."""
    if evaluate(model, after, timing) == np.inf:
        return np.inf
    total = 0.0
    for event in range(len(model.price)):
        total += model.price[event] * timing.time_ms[event] / 1000
    for place in range(len(after)):
        total += _link_cost(model, timing, place, after[place])
    return total


@kernel
def _stand_at(model: Model, current: Current, timing: Timing, slack: Slack) -> None:
    """Make the schedule that was just timed in full the current one."""
    find_slack(model, current.after, timing, slack)
    for place in range(len(current.after)):
        current.free_ms[place] = free_ms(model, timing, place)
    for vehicle in range(len(current.size)):
        follow_route(current, len(model.carry_ms) + vehicle)


@helper
def _step_on(model: Model, work: Work, move: Move) -> None:
    """Make the schedule that was just retimed the current one."""
    current, undo_log = work.current, work.undo_log
    reprice(model, current.after, current.before, work.timing, work.slack, undo_log, move)
    for row in range(undo_log.logged[0]):
        job = undo_log.log[row, 0] >> 1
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
        if link & 1 == 0 or place != move[link - 1]:  # an empty run has one link, not two
            change += _link_cost(model, timing, place, after[place]) - _link_cost(model, timing, place, old[link])
    return change


@helper
def _settle(
    model: Model, work: Work, move: Move, old: Move, seen: float, unseen: float, allowance: float
) -> tuple[float, float]:
    """Time the move that was just made, and keep it or take it back. Returns the two parts of the cost after that."""
    current, timing, after = work.current, work.timing, work.current.after
    _link_back(current, move)
    links = _relinking_cost(model, after, timing, move, old)
    delays = retime(model, after, current.before, timing, work.undo_log, move)
    in_full = np.isnan(delays)
    new_seen = _seen_in_full(model, after, timing) if in_full else seen + links + delays
    new_unseen = _unseen(model, after, timing, work.penalties) if new_seen < np.inf else unseen
    if new_seen + new_unseen < seen + unseen + allowance:
        if in_full:
            _stand_at(model, current, timing, work.slack)
        else:
            _step_on(model, work, move)
        return new_seen, new_unseen
    restore(after, move, old)
    _link_back(current, move)
    if in_full:
        evaluate(model, after, timing)
    else:
        undo(timing, work.undo_log)
    return seen, unseen


@helper
def _copy(source: Array, target: Array) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@kernel
def anneal(
    model: Model, work: Work, genome: Array, best: Array, moves: int, hot: float, cold: float, rng: Array
) -> None:
    """Move `genome` while the temperature falls from `hot` to `cold`, and keep the `best` that it meets."""
    current, timing, after, jobs = work.current, work.timing, work.current.after, len(model.carry_ms)
    link_routes(genome[:jobs], genome[jobs:], after)
    seen, unseen = _seen_in_full(model, after, timing), _unseen(model, after, timing, work.penalties)
    least = seen + unseen
    _stand_at(model, current, timing, work.slack)
    _copy(after, work.best_after)
    temperature, cooling = hot, (cold / hot) ** (1 / moves)
    for _ in range(moves):
        temperature *= cooling
        allowance = allowed_rise(temperature, rng)
        limit = allowance + unseen  # any move might gain all that is unseen
        move = draw_move(model, current, timing, work.slack, limit + work.leeway, rng)
        if move[0] < 0:
            continue
        old = successors(after, move)
        exchange(after, move, old)
        if estimate_move(model, current, timing, work.slack, move, old, limit) >= limit:
            restore(after, move, old)
            continue
        seen, unseen = _settle(model, work, move, old, seen, unseen, allowance)
        if seen + unseen < least - ROUNDING_S:
            least = seen + unseen
            _copy(after, work.best_after)
    list_routes(after, genome[:jobs], genome[jobs:])
    list_routes(work.best_after, best[:jobs], best[jobs:])
