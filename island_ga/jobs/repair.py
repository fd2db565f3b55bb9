"""Global repair: put the jobs of a deadlocked schedule into an order that works.

Sorting within each vehicle (section 5.1.2) is not enough, because two vehicles can still wait on each other. So all
routes are followed together. When no vehicle can go on, the open job that is earliest in its route is pulled forward.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, int64, kernel
from ...planning.scheduling.coupled_jobs import CoupledJobs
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


def new_repair(groups: CoupledJobs, vehicles: int) -> Repair:
    sizes = (len(groups.waits_for), len(groups.waits_for), len(groups.group_of), vehicles, vehicles, vehicles)
    return Repair(*(np.zeros(size, np.int32) for size in sizes))


@kernel
def repair(groups: CoupledJobs, order: Array, counts: Array, work: Repair, after: Array) -> None:
    """Link the routes in `after`, changing their order, and their vehicles within a knot, only as far as needed."""
    position = 0
    for vehicle in range(len(counts)):
        work.cursor[vehicle], work.last[vehicle], after[len(order) + vehicle] = position, len(order) + vehicle, END
        for _ in range(counts[vehicle]):
            work.owner[order[position]], position = vehicle, position + 1
    for group in range(len(work.waiting)):
        work.waiting[group] = groups.waits_for[group]
    for group in range(len(work.waiting)):
        if work.waiting[group] == 0 and groups.first_member[group] == groups.first_member[group + 1]:
            _take(groups, group, work, after)
    while True:
        group = _next_group(groups, order, counts, work)
        if group < 0:
            return
        _take(groups, group, work, after)


@helper
def _next_group(groups: CoupledJobs, order: Array, counts: Array, work: Repair) -> int:
    """The knot of the open job that is nearest to the front of what remains of its route; -1 when all are done."""
    best, best_distance, end = -1, len(order), 0
    for vehicle in range(len(counts)):
        end += counts[vehicle]
        while work.cursor[vehicle] < end and work.waiting[groups.group_of[order[work.cursor[vehicle]]]] == DONE:
            work.cursor[vehicle] += 1
        for distance in range(min(end - work.cursor[vehicle], best_distance)):
            group = groups.group_of[order[work.cursor[vehicle] + distance]]
            if work.waiting[group] == 0:
                best, best_distance = group, distance
                break
        if best_distance == 0:
            break
    return best


@kernel
def _take(groups: CoupledJobs, group: int, work: Repair, after: Array) -> None:
    """Append the knot's jobs to the new routes, and pass the stations' turns that this frees."""
    slots = int64(0)
    for member in range(groups.first_member[group], groups.first_member[group + 1]):
        job = groups.members[member]
        if groups.slot[job] == slots:
            work.driver[slots] = _unused_vehicle(work, slots, int64(work.owner[job]))
            slots += 1
        vehicle = work.driver[groups.slot[job]]
        after[work.last[vehicle]], after[job], work.last[vehicle] = job, END, job
    work.stack[0], size = group, 1
    while size:
        size -= 1
        group = work.stack[size]
        work.waiting[group] = DONE
        for successor in range(groups.first_successor[group], groups.first_successor[group + 1]):
            later = groups.successors[successor]
            work.waiting[later] -= 1
            if work.waiting[later] == 0 and groups.first_member[later] == groups.first_member[later + 1]:
                work.stack[size], size = later, size + 1


@helper
def _unused_vehicle(work: Repair, slots: int, vehicle: int) -> int:
    """The first vehicle from `vehicle` on that drives none of the knot's lanes so far."""
    slot = 0
    while slot < slots:
        if work.driver[slot] == vehicle:
            vehicle, slot = (vehicle + 1) % len(work.driver), 0
        else:
            slot += 1
    return vehicle
