"""The evaluator: the earliest times of a schedule, and the cost of any times (Eq 3.4).

No part of the cost falls when an event comes later, so the earliest times are the best ones. They are the longest
paths in the graph of events, which Kahn's topological sort finds. A cycle in that graph is a deadlock.

A schedule is held as links between *places*. Place j is "job j is done", and place `jobs + v` is vehicle v's start.
The array `after` has the job that follows each place, or END.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import PICKUP, job_of, kind_of, pickup_of, setdown_of
from ..kernels.jit import helper, index, int64, kernel
from .energy import NO_ENERGY, SHORTFALL_S, START, Energy, Level, after_job
from .leg_table import LegTable, leg_ms
from .terms import LATENESS, MAKESPAN, PARTS, TRAVEL, VEHICLE_WAIT, Terms, add_terms

END = 2**32 - 1
NO_DEADLINE = 1 << 60
INDEX = np.uint32  # arrays of indices are unsigned, which spares kernels the test for an index that counts from the end


class Model(NamedTuple):
    """The job scheduling model as arrays. Times are in milliseconds, and a price is a weight on one of them."""

    # The rules between events, as arcs with time lags, listed both by the event that they leave and that they enter.
    release_ms: Array  # for each event
    first_arc: Array
    later: Array
    lag_ms: Array
    first_entry: Array
    earlier: Array
    entry_lag_ms: Array
    waits_for: Array  # how many arcs enter each event
    # The vehicles and their legs.
    ready_ms: Array  # for each vehicle
    profile: Array  # for each vehicle. Those of one profile have the same speeds and links
    eligible: Array  # [job, vehicle]: whether the vehicle may do the job
    restricted: bool  # whether any may not
    empty: LegTable  # the shortest time from a place to a job's pickup, which counts as travel
    approach: LegTable  # the time that this leg takes
    loaded_ms: Array  # [profile, job]: the shortest time of its loaded leg, which counts as travel
    carry_ms: Array  # [profile, job]: from the beginning of its pickup to the beginning of its set-down
    pickup_ms: Array  # for each job: how long its pickup lasts
    setdown_ms: Array
    delay_ms: Array  # what traffic is expected to add to the leg that ends at each event
    # The cost.
    weights: Array  # in the order of PARTS
    terms: Terms
    until_ms: Array  # for each vehicle: the end of its shift
    has_shift_ends: bool
    # The same cost as the local search sees it: see `prices`.
    price: Array  # the linear price of each event's time
    due_ms: Array  # for each event: after this, its price is higher by `due_price`
    due_price: Array
    has_due_times: bool
    is_last_turn: Array  # for each event
    turn_price: Array  # for each event that is a station's turn: the weight of that station's waiting
    mean_weight: float = 0.0  # what the stand-in for the makespan has added to the weights of travel and waiting
    target_ms: int = NO_DEADLINE  # routes that end after this pay the stand-in for the makespan
    curvature: float = 0.0  # by how much that price grows with each millisecond
    energy: Energy = NO_ENERGY  # a route must not drain its battery


class Timing(NamedTuple):
    """The times of one schedule, and scratch space for finding them."""

    time_ms: Array  # when each event begins
    allowed_ms: Array  # when it could begin if its vehicle were there
    sequence: Array  # the events in a topological order
    waiting: Array
    profile: Array  # for each place: that of its vehicle
    parts: Array  # the cost, unweighted, in milliseconds


def new_timing(model: Model) -> Timing:
    time_ms, allowed_ms = np.zeros((2, len(model.release_ms)), np.int64)
    sequence, waiting = np.zeros((2, len(model.release_ms) + 1), INDEX)
    profile = np.r_[np.zeros(len(model.pickup_ms), INDEX), model.profile]
    return Timing(time_ms, allowed_ms, sequence, waiting, profile, np.zeros(len(PARTS)))


@kernel
def link_routes(order: Array, counts: Array, after: Array) -> None:
    """Fill `after` from the two parts of a chromosome."""
    position = 0
    for vehicle in range(len(counts)):
        place = len(order) + vehicle
        for _ in range(counts[vehicle]):
            after[place] = order[position]
            place = order[position]
            position += 1
        after[place] = END


@kernel
def list_routes(after: Array, order: Array, counts: Array) -> int:
    """The inverse of `link_routes`. Returns how many jobs the routes have, which is all unless links form a loop."""
    position = 0
    for vehicle in range(len(counts)):
        job, first = after[len(order) + vehicle], position
        while job != END:
            order[position] = job
            job = after[job]
            position += 1
        counts[vehicle] = position - first
    return position


@helper
def is_mixed(model: Model) -> bool:
    """Whether the vehicles have more than one profile."""
    return len(model.carry_ms) > 1


@helper
def profile_at(model: Model, timing: Timing, place: int) -> int:
    return int64(timing.profile[index(place)]) if is_mixed(model) else int64(0)


@helper
def approach_ms(model: Model, profile: int, place: int, job: int) -> int:
    """The time from leaving `place` until the job's pickup can begin."""
    return leg_ms(model.approach, profile, place, job) + model.delay_ms[index(pickup_of(job))]


@helper
def carry_ms(model: Model, profile: int, job: int) -> int:
    """The time from the beginning of the job's pickup until its set-down can begin."""
    return model.carry_ms[index(profile), index(job)] + model.delay_ms[index(setdown_of(job))]


@helper
def travel_ms(model: Model, profile: int, place: int, job: int) -> int:
    """The travel that depends on the link from `place` to `job`. In a mixed fleet the loaded leg does, too."""
    time_ms = leg_ms(model.empty, profile, place, job)
    return time_ms + model.loaded_ms[index(profile), index(job)] if is_mixed(model) else time_ms


@helper
def free_ms(model: Model, timing: Timing, place: int) -> int:
    """When the vehicle can leave a place."""
    jobs = len(model.pickup_ms)
    if place < jobs:
        return timing.time_ms[setdown_of(place)] + model.setdown_ms[place]
    return model.ready_ms[place - jobs]


@helper
def _satisfy(timing: Timing, event: int, queued: int) -> int:
    """Count off one thing that `event` waits for, and queue it if that was the last. Returns the queue's length."""
    timing.waiting[event] -= 1
    timing.sequence[queued] = event
    return queued + (timing.waiting[event] == 0)


@helper
def _begin(model: Model, after: Array, timing: Timing) -> int:
    """Queue the events that wait for nothing but a vehicle's first leg. Returns their number."""
    jobs, queued = len(model.pickup_ms), int64(0)
    for event in range(len(model.release_ms)):
        timing.allowed_ms[event] = model.release_ms[event]
        timing.waiting[event] = model.waits_for[event] + 1
    for turn in range(2 * jobs, len(model.release_ms)):
        timing.time_ms[turn] = model.release_ms[turn]
        queued = _satisfy(timing, turn, queued)
    for vehicle in range(len(model.ready_ms)):
        job = int64(after[jobs + vehicle])
        if job != END:
            leg = approach_ms(model, model.profile[vehicle], jobs + vehicle, job)
            timing.time_ms[pickup_of(job)] = model.ready_ms[vehicle] + leg
            queued = _satisfy(timing, pickup_of(job), queued)
    return queued


@helper
def earliest_times(model: Model, after: Array, timing: Timing) -> bool:
    """Fill `timing` by Eq 3.10 to 3.23. Returns False if the schedule is a deadlock."""
    jobs, done = len(model.pickup_ms), 0
    queued = _begin(model, after, timing)
    while done < queued:
        event = int64(timing.sequence[done])
        done += 1
        time = max(timing.time_ms[event], timing.allowed_ms[event])
        timing.time_ms[event] = time
        for arc in range(model.first_arc[event], model.first_arc[event + 1]):
            later = model.later[arc]
            timing.allowed_ms[later] = max(timing.allowed_ms[later], time + model.lag_ms[arc])
            queued = _satisfy(timing, later, queued)
        job = job_of(event)
        if job < jobs and kind_of(event) == PICKUP:
            timing.time_ms[setdown_of(job)] = time + carry_ms(model, profile_at(model, timing, job), job)
            queued = _satisfy(timing, setdown_of(job), queued)
        elif job < jobs and after[job] != END:
            following = int64(after[job])
            leg = approach_ms(model, profile_at(model, timing, job), job, following)
            timing.time_ms[pickup_of(following)] = time + model.setdown_ms[job] + leg
            queued = _satisfy(timing, pickup_of(following), queued)
    return done == len(model.release_ms)


@helper
def _hand_out(model: Model, after: Array, timing: Timing) -> bool:
    """Give each job its vehicle's profile. Returns whether the vehicles may do all their jobs."""
    allowed = True
    for vehicle in range(len(model.ready_ms) if model.restricted or is_mixed(model) else 0):
        job = after[len(model.pickup_ms) + vehicle]
        while job != END:
            allowed &= model.eligible[job, vehicle]
            timing.profile[job] = model.profile[vehicle]
            job = after[job]
    return allowed


@helper
def _overtime_ms(model: Model, after: Array, timing: Timing) -> int:
    """By how much the vehicles that have a job work beyond their shifts."""
    jobs, overtime = len(model.pickup_ms), 0
    for vehicle in range(len(model.ready_ms) if model.has_shift_ends else 0):
        last = jobs + vehicle
        while after[last] != END:
            last = int64(after[last])
        if last < jobs:
            overtime += max(0, free_ms(model, timing, last) - model.until_ms[vehicle])
    return overtime


@helper
def _add_route_parts(model: Model, after: Array, timing: Timing) -> None:
    jobs, parts = len(model.pickup_ms), timing.parts
    travel, unhandled, makespan = 0, 0, 0
    for place in range(len(after)):
        if after[place] != END:
            job, profile = int64(after[place]), profile_at(model, timing, place)
            travel += leg_ms(model.empty, profile, place, job) + model.loaded_ms[profile, job]
            unhandled -= model.pickup_ms[job] + model.setdown_ms[job]
            unhandled -= model.ready_ms[place - jobs] if place >= jobs else 0
        elif place < jobs:
            finish = free_ms(model, timing, place)
            unhandled += finish
            makespan = max(makespan, finish)
    parts[TRAVEL] += travel
    parts[VEHICLE_WAIT] += unhandled - travel
    parts[MAKESPAN] += makespan
    parts[LATENESS] += _overtime_ms(model, after, timing)


@kernel
def _total(model: Model, after: Array, timing: Timing) -> float:
    for part in range(len(timing.parts)):
        timing.parts[part] = 0
    _add_route_parts(model, after, timing)
    add_terms(model.terms, timing.time_ms, timing.parts)
    total = 0.0
    for part in range(len(timing.parts)):
        total += model.weights[part] * timing.parts[part]
    return total / 1000


@kernel
def cost_of(model: Model, after: Array, timing: Timing) -> float:
    """Fill `timing.parts` by Eq 3.4 to 3.9 for the times in `timing`. Returns the weighted total in seconds."""
    _hand_out(model, after, timing)
    return _total(model, after, timing)


@helper
def shortfall_kwh(model: Model, after: Array, vehicle: int) -> float:
    """What the vehicle's battery lacks on its route."""
    place, level = len(model.pickup_ms) + vehicle, Level(model.energy.vehicles[vehicle, START], 0.0, True)
    while after[place] != END:
        job = int64(after[place])
        level = after_job(model.energy, vehicle, level, job, leg_ms(model.empty, model.profile[vehicle], place, job))
        place = job
    return level.shortfall


@kernel
def evaluate(model: Model, after: Array, timing: Timing) -> float:
    """The cost of a schedule at its earliest times. It is infinite for a deadlock or an ineligible vehicle."""
    if not (_hand_out(model, after, timing) and earliest_times(model, after, timing)):
        return np.inf
    shortfall = 0.0
    for vehicle in range(len(model.energy.vehicles)):
        shortfall += shortfall_kwh(model, after, vehicle)
    return _total(model, after, timing) + (SHORTFALL_S * (1 + shortfall) if shortfall else 0.0)
