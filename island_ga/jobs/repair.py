"""Global repair: put the jobs of a deadlocked schedule into an order that works.

Sorting within each vehicle (section 5.1.2) is not enough, because two vehicles can still wait on each other. So all
routes are followed together. When no vehicle can go on, the open job that is earliest in its route is pulled forward.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, int64, kernel
from ...planning.scheduling.coupled_jobs import Knots
from ...planning.scheduling.timing import END

DONE = -1


class Repair(NamedTuple):
    """Scratch space."""

    waiting: Array  # for each knot: how many it still waits for, or DONE
    stack: Array
    owner: Array  # for each job
    cursor: Array  # for each vehicle: how far its old route has been followed
    last: Array  # for each vehicle: the end of its new route
    driver: Array  # for each lane of the knot in hand


def new_repair(knots: Knots, vehicles: int) -> Repair:
    sizes = (len(knots.waits_for), len(knots.waits_for), len(knots.knot_of), vehicles, vehicles, vehicles)
    return Repair(*(np.zeros(size, np.int32) for size in sizes))


@kernel
def repair(knots: Knots, order: Array, counts: Array, work: Repair, after: Array) -> None:
    """Link the routes in `after`, changing their order, and their vehicles within a knot, only as far as needed."""
    position = 0
    for vehicle in range(len(counts)):
        work.cursor[vehicle], work.last[vehicle], after[len(order) + vehicle] = position, len(order) + vehicle, END
        for _ in range(counts[vehicle]):
            work.owner[order[position]], position = vehicle, position + 1
    for knot in range(len(work.waiting)):
        work.waiting[knot] = knots.waits_for[knot]
    for knot in range(len(work.waiting)):
        if work.waiting[knot] == 0 and knots.first_member[knot] == knots.first_member[knot + 1]:
            _take(knots, knot, work, after)
    while True:
        knot = _next_knot(knots, order, counts, work)
        if knot < 0:
            return
        _take(knots, knot, work, after)


@helper
def _next_knot(knots: Knots, order: Array, counts: Array, work: Repair) -> int:
    """The knot of the open job that is nearest to the front of what remains of its route; -1 when all are done."""
    best, best_distance, end = -1, len(order), 0
    for vehicle in range(len(counts)):
        end += counts[vehicle]
        while work.cursor[vehicle] < end and work.waiting[knots.knot_of[order[work.cursor[vehicle]]]] == DONE:
            work.cursor[vehicle] += 1
        for distance in range(min(end - work.cursor[vehicle], best_distance)):
            knot = knots.knot_of[order[work.cursor[vehicle] + distance]]
            if work.waiting[knot] == 0:
                best, best_distance = knot, distance
                break
        if best_distance == 0:
            break
    return best


@kernel
def _take(knots: Knots, knot: int, work: Repair, after: Array) -> None:
    """Append the knot's jobs to the new routes, and pass the stations' turns that this frees."""
    lanes = int64(0)
    for member in range(knots.first_member[knot], knots.first_member[knot + 1]):
        job = knots.members[member]
        if knots.lane[job] == lanes:
            work.driver[lanes] = _unused_vehicle(work, lanes, int64(work.owner[job]))
            lanes += 1
        vehicle = work.driver[knots.lane[job]]
        after[work.last[vehicle]], after[job], work.last[vehicle] = job, END, job
    work.stack[0], size = knot, 1
    while size:
        size -= 1
        knot = work.stack[size]
        work.waiting[knot] = DONE
        for successor in range(knots.first_successor[knot], knots.first_successor[knot + 1]):
            later = knots.successors[successor]
            work.waiting[later] -= 1
            if work.waiting[later] == 0 and knots.first_member[later] == knots.first_member[later + 1]:
                work.stack[size], size = later, size + 1


@helper
def _unused_vehicle(work: Repair, lanes: int, vehicle: int) -> int:
    """The first vehicle from `vehicle` on that drives none of the knot's lanes so far."""
    lane = 0
    while lane < lanes:
        if work.driver[lane] == vehicle:
            vehicle, lane = (vehicle + 1) % len(work.driver), 0
        else:
            lane += 1
    return vehicle
