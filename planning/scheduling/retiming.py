"""Incremental evaluation: keeps a schedule's times and slack up to date when a few of its links change.

A change seldom reaches more than twenty events, however long the schedule, so only those are visited. The results are
those of `earliest_times` and `find_slack`, which are quicker when everything has changed.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, PICKUP, SETDOWN, job_of, kind_of, pickup_of, setdown_of
from ..kernels.heap import pop, push
from ..kernels.jit import helper, int64, kernel
from .prices import end_cost, event_cost_change
from .slack import Slack, price_event
from .timing import END, Model, Timing, approach_ms, carry_ms, free_ms, profile_at


class UndoLog(NamedTuple):
    """The events that `retime` changed, and scratch space for those that are still to be visited."""

    heap: Array
    queued: Array
    log: Array  # rows of (event, its old time, its old allowed time)
    logged: Array  # one number: the rows in use
    handed_over: Array  # the jobs that have gone to a vehicle of another profile, so that both their legs have changed
    handed: Array  # one number: how many they are


def new_undo_log(model: Model) -> UndoLog:
    count = len(model.release_ms)
    heap, log = np.zeros((count + 1, 2), np.int64), np.zeros((count * len(model.carry_ms) + 16, 3), np.int64)
    logged, handed = np.zeros((2, 1), np.int64)
    return UndoLog(heap, np.zeros(count, bool), log, logged, np.zeros(len(model.pickup_ms), np.int64), handed)


@helper
def _queue(undo_log: UndoLog, size: int, key: int, event: int) -> int:
    if undo_log.queued[event]:
        return size
    undo_log.queued[event] = True
    return push(undo_log.heap, size, key, event)


@helper
def _take(undo_log: UndoLog, size: int) -> tuple[int, int]:
    """The first event of the queue, and the size that the queue is left with."""
    event = undo_log.heap[0, 1]
    undo_log.queued[event] = False
    return event, pop(undo_log.heap, size)


@helper
def _time_event(model: Model, before: Array, timing: Timing, event: int) -> tuple[int, int]:
    """When the event can begin, and when the rules alone would let it, given the times of all that it waits for."""
    allowed, job = model.release_ms[event], job_of(event)
    for entry in range(model.first_entry[event], model.first_entry[event + 1]):
        allowed = max(allowed, timing.time_ms[model.earlier[entry]] + model.entry_lag_ms[entry])
    if job >= len(model.pickup_ms):
        return allowed, allowed
    profile = profile_at(model, timing, job)
    if kind_of(event) == SETDOWN:
        return max(allowed, timing.time_ms[pickup_of(job)] + carry_ms(model, profile, job)), allowed
    place = int64(before[job])
    return max(allowed, free_ms(model, timing, place) + approach_ms(model, profile, place, job)), allowed


@helper
def _next_event(model: Model, after: Array, event: int) -> int:
    """What the event's vehicle does next, or NONE."""
    job = job_of(event)
    if job >= len(model.pickup_ms):
        return NONE
    if kind_of(event) == PICKUP:
        return setdown_of(job)
    return NONE if after[job] == END else pickup_of(int64(after[job]))


@helper
def _follow(
    model: Model, after: Array, before: Array, timing: Timing, undo_log: UndoLog, event: int, size: int
) -> tuple[int, float]:
    """Time the event, and its vehicle's next ones until one keeps its time. Queue whatever else waits for them.

    Returns the size of the queue, and the change in cost in weighted milliseconds.
    """
    change = 0.0
    while event != NONE and undo_log.logged[0] < len(undo_log.log):
        time, allowed = _time_event(model, before, timing, event)
        old_time, row = timing.time_ms[event], undo_log.log[undo_log.logged[0]]
        if time != old_time or allowed != timing.allowed_ms[event]:
            row[0], row[1], row[2] = event, old_time, timing.allowed_ms[event]
            timing.time_ms[event], timing.allowed_ms[event] = time, allowed
            undo_log.logged[0] += 1
        if time == old_time:
            break
        for arc in range(model.first_arc[event], model.first_arc[event + 1]):
            size = _queue(undo_log, size, timing.time_ms[model.later[arc]], int64(model.later[arc]))
        change += event_cost_change(model, event, old_time, time)
        job = job_of(event)
        event = _next_event(model, after, event)
        if event == NONE and job < len(model.pickup_ms):
            change += end_cost(model, time + model.setdown_ms[job]) - end_cost(model, old_time + model.setdown_ms[job])
    return size, change


@helper
def _takes_time(model: Model, profile: int, place: int, job: int) -> bool:
    """Whether every path in the event graph that follows the link from `place` to `job` has a length above 0."""
    if model.setdown_ms[place] + approach_ms(model, profile, place, job) > 0:
        return True
    return carry_ms(model, profile, job) > 0 and model.first_arc[pickup_of(job)] == model.first_arc[setdown_of(job)]


@kernel
def retime(
    model: Model, after: Array, before: Array, timing: Timing, undo_log: UndoLog, places: tuple[int, ...]
) -> float:
    """Bring the times up to date after new links from `places`. Returns what the changes cost, in seconds.

    NaN means that only a full evaluation can tell. A deadlock pushes times on for ever, and so fills the log, unless
    all its events can have one time. Then one of the new links takes no time.
    """
    undo_log.logged[0] = 0
    size, total, sure, turn = int64(0), 0.0, True, 0
    for job in undo_log.handed_over[: undo_log.handed[0]]:
        for event in range(pickup_of(job), setdown_of(job) + 1):
            size = _queue(undo_log, size, timing.time_ms[event], event)
    while size or turn < len(places):
        if turn < len(places):
            place = places[turn]
            turn += 1
            job = int64(after[place])
            if job == END:
                continue
            event = pickup_of(job)
            if place < len(model.pickup_ms):
                sure &= _takes_time(model, profile_at(model, timing, place), place, job)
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
    jobs, job = len(model.pickup_ms), job_of(event)
    for entry in range(model.first_entry[event], model.first_entry[event + 1]):
        size = _queue(undo_log, size, -timing.time_ms[model.earlier[entry]], int64(model.earlier[entry]))
    if job < jobs:
        previous = pickup_of(job) if kind_of(event) == SETDOWN else setdown_of(int64(before[job]))
        if job_of(previous) < jobs:
            size = _queue(undo_log, size, -timing.time_ms[previous], previous)
    return size


@kernel
def reprice(
    model: Model, after: Array, before: Array, timing: Timing, slack: Slack, undo_log: UndoLog, places: tuple[int, ...]
) -> None:
    """Bring the slack up to date after a `retime` that is kept."""
    size = int64(0)
    for job in undo_log.handed_over[: undo_log.handed[0]]:
        for event in range(pickup_of(job), setdown_of(job) + 1):
            size = _queue(undo_log, size, -timing.time_ms[event], event)
    for place in places:
        if place < len(model.pickup_ms):
            size = _queue(undo_log, size, -timing.time_ms[setdown_of(place)], setdown_of(place))
    for row in range(undo_log.logged[0]):
        event = undo_log.log[row, 0]
        size = _queue(undo_log, size, -timing.time_ms[event], event)
        size = _queue_earlier(model, before, timing, undo_log, event, size)
    while size:
        event, size = _take(undo_log, size)
        if price_event(model, after, timing, slack, event):
            size = _queue_earlier(model, before, timing, undo_log, event, size)
