"""Keeping a schedule's times and slack up to date when a few of its links change.

A change seldom reaches more than twenty events, however long the schedule, so only those are visited. The results are
those of `earliest_times` and `find_slack`.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..kernels.heap import pop, push
from ..kernels.jit import helper, int64, kernel
from .slack import Slack, price_event
from .timing import END, VEHICLE_WAIT, Model, Timing, approach_ms, carry_ms


class UndoLog(NamedTuple):
    """Scratch space: the events that are still to be visited, and a log of those that changed."""

    heap: Array
    queued: Array
    log: Array  # rows of (event, its old time, its old allowed time)
    logged: Array  # one number: the rows in use


def new_undo_log(model: Model) -> UndoLog:
    count = len(model.release_ms)
    heap, log = np.zeros((count + 1, 2), np.int64), np.zeros((count + 16, 3), np.int64)
    return UndoLog(heap, np.zeros(count, bool), log, np.zeros(1, np.int64))


@helper
def _queue(undo_log: UndoLog, size: int, key: int, event: int) -> int:
    if undo_log.queued[event]:
        return size
    undo_log.queued[event] = True
    return push(undo_log.heap, size, key, event)


@helper
def _take(undo_log: UndoLog, size: int) -> tuple[int, int]:
    """The first event of the queue, and the size that it is left with."""
    event = undo_log.heap[0, 1]
    undo_log.queued[event] = False
    return event, pop(undo_log.heap, size)


@helper
def free_ms(model: Model, timing: Timing, place: int) -> int:
    """When the vehicle can leave a place."""
    jobs = len(model.carry_ms)
    return timing.time_ms[2 * place + 1] + model.setdown_ms if place < jobs else model.ready_ms[place - jobs]


@helper
def _time_event(model: Model, before: Array, timing: Timing, event: int) -> tuple[int, int]:
    """When the event can begin, and when the rules alone would let it, given the times of all that it waits for."""
    allowed, job = model.release_ms[event], event >> 1
    for entry in range(model.first_entry[event], model.first_entry[event + 1]):
        allowed = max(allowed, timing.time_ms[model.earlier[entry]] + model.entry_lag_ms[entry])
    if job >= len(model.carry_ms):
        return allowed, allowed
    if event & 1:
        return max(allowed, timing.time_ms[event - 1] + carry_ms(model, job)), allowed
    place = int64(before[job])
    return max(allowed, free_ms(model, timing, place) + approach_ms(model, place, job)), allowed


@helper
def _next_event(model: Model, after: Array, event: int) -> int:
    """What the event's vehicle does next."""
    if event >> 1 >= len(model.carry_ms):
        return NONE
    if event & 1 == 0:
        return event + 1
    return NONE if after[event >> 1] == END else 2 * int64(after[event >> 1])


@helper
def _follow(
    model: Model, after: Array, before: Array, timing: Timing, undo_log: UndoLog, event: int, size: int
) -> tuple[int, float]:
    """Time the event, and its vehicle's next ones until one stays. What else waits for them is queued.

    Returns the size of the queue, and the change in cost in weighted milliseconds.
    """
    change = 0.0
    while event != NONE and undo_log.logged[0] < len(undo_log.log):
        time, allowed = _time_event(model, before, timing, event)
        delay, row = time - timing.time_ms[event], undo_log.log[undo_log.logged[0]]
        if delay or allowed != timing.allowed_ms[event]:
            row[0], row[1], row[2] = event, timing.time_ms[event], timing.allowed_ms[event]
            timing.time_ms[event], timing.allowed_ms[event] = time, allowed
            undo_log.logged[0] += 1
        if not delay:
            break
        for arc in range(model.first_arc[event], model.first_arc[event + 1]):
            size = _queue(undo_log, size, timing.time_ms[model.later[arc]], int64(model.later[arc]))
        following = _next_event(model, after, event)
        ends_route = following == NONE and event < 2 * len(model.carry_ms)
        change, event = change + delay * (model.price[event] + ends_route * model.weights[VEHICLE_WAIT]), following
    return size, change


@kernel
def retime(
    model: Model, after: Array, before: Array, timing: Timing, undo_log: UndoLog, places: tuple[int, ...]
) -> float:
    """Bring the times up to date after new links from `places`. Returns what the delays cost, in seconds.

    NaN means that only a full evaluation can tell. A deadlock pushes times on for ever, and so fills the log, unless
    all its events can have one time. Then one of the new links takes no time.
    """
    undo_log.logged[0], size, total, sure = 0, int64(0), 0.0, True
    turn = 0
    while size or turn < len(places):
        if turn < len(places):
            place, turn = places[turn], turn + 1
            if after[place] == END:
                continue
            event = 2 * int64(after[place])
            sure &= model.setdown_ms + approach_ms(model, place, event >> 1) > 0
        else:
            event, size = _take(undo_log, size)
        size, change = _follow(model, after, before, timing, undo_log, event, size)
        total += change
    return total / 1000 if sure and undo_log.logged[0] < len(undo_log.log) else np.nan


@helper
def undo(timing: Timing, undo_log: UndoLog) -> None:
    """Take back the last `retime`."""
    for row in range(undo_log.logged[0] - 1, -1, -1):
        event = undo_log.log[row, 0]
        timing.time_ms[event], timing.allowed_ms[event] = undo_log.log[row, 1], undo_log.log[row, 2]


@helper
def _queue_earlier(model: Model, before: Array, timing: Timing, undo_log: UndoLog, event: int, size: int) -> int:
    """Queue all that `event` waits for, the latest first."""
    jobs = len(model.carry_ms)
    for entry in range(model.first_entry[event], model.first_entry[event + 1]):
        size = _queue(undo_log, size, -timing.time_ms[model.earlier[entry]], int64(model.earlier[entry]))
    if event < 2 * jobs:
        previous = event - 1 if event & 1 else 2 * int64(before[event >> 1]) + 1
        if previous < 2 * jobs:
            size = _queue(undo_log, size, -timing.time_ms[previous], previous)
    return size


@kernel
def reprice(
    model: Model, after: Array, before: Array, timing: Timing, slack: Slack, undo_log: UndoLog, places: tuple[int, ...]
) -> None:
    """Bring the slack up to date after a `retime` that is kept."""
    size = int64(0)
    for place in places:
        if place < len(model.carry_ms):
            size = _queue(undo_log, size, -timing.time_ms[2 * place + 1], 2 * place + 1)
    for row in range(undo_log.logged[0]):
        event = undo_log.log[row, 0]
        size = _queue(undo_log, size, -timing.time_ms[event], event)
        size = _queue_earlier(model, before, timing, undo_log, event, size)
    while size:
        event, size = _take(undo_log, size)
        if price_event(model, after, timing, slack, event):
            size = _queue_earlier(model, before, timing, undo_log, event, size)
