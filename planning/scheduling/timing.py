"""The evaluator: the earliest times of a schedule, and the cost of any times (Eq 3.4).

No part of the cost falls when an event comes later, so the earliest times are the best ones. They are the longest
paths in the graph of events, and a cycle in that graph means that vehicles wait on each other for ever.

A schedule is held as links between *places*. Place j is "job j is done"; place `jobs + v` is vehicle v's start.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import helper, int64, kernel

END = 2**32 - 1
INDEX = np.uint32  # arrays of indices are unsigned, which spares kernels the test for an index that counts from the end
PARTS = ("travel", "vehicle_wait", "crane_wait", "truck_wait", "priority_finish", "makespan")
TRAVEL, VEHICLE_WAIT, CRANE_WAIT, TRUCK_WAIT, PRIORITY_FINISH, MAKESPAN = range(len(PARTS))


class Model(NamedTuple):
    release_ms: Array  # for each event
    first_arc: Array
    later: Array  # the event that each arc leads to; arcs are sorted by the event that they leave
    lag_ms: Array
    waits_for: Array  # how many arcs end at each event
    first_entry: Array
    earlier: Array  # the event that each arc leaves, with the arcs sorted by the event that they lead to
    entry_lag_ms: Array
    ready_ms: Array  # for each vehicle
    empty_ms: Array  # [place, job]: the shortest time to the job's pickup, which counts as travel
    approach_ms: Array  # [place, job]: the time that this leg takes
    carry_ms: Array  # from the beginning of a job's pickup to the beginning of its set-down
    delay_ms: Array  # what traffic is expected to add to the leg that ends at each event
    last_turns: Array  # rows of (event, its time if the station never waits, is a crane)
    is_last_turn: Array  # for each event
    turn_price: Array  # for each event that is a station's turn: the weight of that station's waiting
    priority: Array  # the jobs that have it
    price: Array  # what a millisecond's delay of each event costs by itself
    weights: Array  # in the order of PARTS
    loaded_ms: int  # the travel of all loaded legs
    pickup_ms: int
    setdown_ms: int


class Timing(NamedTuple):
    time_ms: Array  # when each event begins
    allowed_ms: Array  # when it could begin if its vehicle were there
    sequence: Array  # the events, each after all that it waits for
    waiting: Array
    parts: Array  # the cost, unweighted, in milliseconds


def new_timing(model: Model) -> Timing:
    time_ms, allowed_ms = np.zeros((2, len(model.release_ms)), np.int64)
    sequence, waiting = np.zeros((2, len(model.release_ms) + 1), INDEX)
    return Timing(time_ms, allowed_ms, sequence, waiting, np.zeros(len(PARTS), np.int64))


@kernel
def link_routes(order: Array, counts: Array, after: Array) -> None:
    """Fill `after` with the job that follows each place, or END."""
    position = 0
    for vehicle in range(len(counts)):
        place = len(order) + vehicle
        for _ in range(counts[vehicle]):
            after[place] = order[position]
            place, position = order[position], position + 1
        after[place] = END


@helper
def list_routes(after: Array, order: Array, counts: Array) -> None:
    """The inverse of `link_routes`."""
    position = 0
    for vehicle in range(len(counts)):
        job, first = after[len(order) + vehicle], position
        while job != END:
            order[position] = job
            job, position = after[job], position + 1
        counts[vehicle] = position - first


@helper
def approach_ms(model: Model, place: int, job: int) -> int:
    return model.approach_ms[place, job] + model.delay_ms[2 * job]


@helper
def carry_ms(model: Model, job: int) -> int:
    return model.carry_ms[job] + model.delay_ms[2 * job + 1]


@helper
def _satisfy(timing: Timing, event: int, queued: int) -> int:
    """Count off one thing that `event` waits for, and queue it if that was the last."""
    timing.waiting[event] -= 1
    timing.sequence[queued] = event
    return queued + (timing.waiting[event] == 0)


@helper
def _begin(model: Model, after: Array, timing: Timing) -> int:
    """Queue the events that wait for nothing but a vehicle's first leg; returns their number."""
    jobs, queued = len(model.carry_ms), int64(0)
    for event in range(2 * jobs):
        timing.allowed_ms[event], timing.waiting[event] = model.release_ms[event], model.waits_for[event] + 1
    for turn in range(2 * jobs, len(model.release_ms)):
        timing.allowed_ms[turn], timing.waiting[turn] = model.release_ms[turn], model.waits_for[turn] + 1
        timing.time_ms[turn] = 0
        queued = _satisfy(timing, turn, queued)
    for vehicle in range(len(model.ready_ms)):
        job = int64(after[jobs + vehicle])
        if job != END:
            timing.time_ms[2 * job] = model.ready_ms[vehicle] + approach_ms(model, jobs + vehicle, job)
            queued = _satisfy(timing, 2 * job, queued)
    return queued


@helper
def earliest_times(model: Model, after: Array, timing: Timing) -> bool:
    """Eq 3.10 to 3.23. Returns False if the schedule is a deadlock."""
    jobs, queued, done = len(model.carry_ms), _begin(model, after, timing), 0
    while done < queued:
        event = int64(timing.sequence[done])
        done += 1
        time = max(timing.time_ms[event], timing.allowed_ms[event])
        timing.time_ms[event] = time
        for arc in range(model.first_arc[event], model.first_arc[event + 1]):
            later = model.later[arc]
            timing.allowed_ms[later] = max(timing.allowed_ms[later], time + model.lag_ms[arc])
            queued = _satisfy(timing, later, queued)
        job = event >> 1
        if job < jobs and event & 1 == 0:
            timing.time_ms[event + 1] = time + carry_ms(model, job)
            queued = _satisfy(timing, event + 1, queued)
        elif job < jobs and after[job] != END:
            following = int64(after[job])
            timing.time_ms[2 * following] = time + model.setdown_ms + approach_ms(model, job, following)
            queued = _satisfy(timing, 2 * following, queued)
    return done == len(model.release_ms)


@kernel
def cost_of(model: Model, after: Array, timing: Timing) -> float:
    """Eq 3.4 to 3.9 for the times in `timing`, whose parts it fills. The total is in seconds."""
    jobs, parts = len(model.carry_ms), timing.parts
    travel, on_duty, makespan = model.loaded_ms, 0, 0
    for place in range(len(after)):
        if after[place] != END:
            travel += model.empty_ms[place, after[place]]
            on_duty -= model.ready_ms[place - jobs] if place >= jobs else 0
        elif place < jobs:
            finish = timing.time_ms[2 * place + 1] + model.setdown_ms
            on_duty, makespan = on_duty + finish, max(makespan, finish)
    parts[TRAVEL], parts[MAKESPAN] = travel, makespan
    parts[VEHICLE_WAIT] = on_duty - travel - jobs * (model.pickup_ms + model.setdown_ms)
    parts[CRANE_WAIT] = parts[TRUCK_WAIT] = parts[PRIORITY_FINISH] = 0
    for station in range(len(model.last_turns)):
        wait = timing.time_ms[model.last_turns[station, 0]] - model.last_turns[station, 1]
        parts[CRANE_WAIT if model.last_turns[station, 2] else TRUCK_WAIT] += wait
    for job in model.priority:
        parts[PRIORITY_FINISH] += timing.time_ms[2 * job + 1] + model.setdown_ms
    total = 0.0
    for part in range(len(parts)):
        total += model.weights[part] * parts[part]
    return total / 1000


@kernel
def evaluate(model: Model, after: Array, timing: Timing) -> float:
    """The cost of a schedule at its earliest times, or infinity for a deadlock."""
    return cost_of(model, after, timing) if earliest_times(model, after, timing) else np.inf
