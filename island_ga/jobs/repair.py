"""Global repair: put the jobs of a deadlocked schedule into an order that works.

Sorting within each vehicle (section 5.1.2) is not enough, because two vehicles can still wait on each other. So all
routes are followed together. When no vehicle can go on, the open job that is earliest in its route is pulled forward.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ...planning.kernels.jit import helper, int64, kernel
from ...planning.scheduling.coupled_jobs import CoupledJobs
from ...planning.scheduling.timing import END

DONE = -1


class Repair(NamedTuple):
    """Scratch space."""

    waiting: Array  # for each group: how many it still waits for, or DONE
    stack: Array
    owner: Array  # for each job
    cursor: Array  # for each vehicle: how far its old route has been followed
    last: Array  # for each vehicle: the end of its new route
    driver: Array  # for each slot of the group in hand


def new_repair(groups: CoupledJobs, vehicles: int) -> Repair:
    sizes = (len(groups.waits_for), len(groups.waits_for), len(groups.group_of), vehicles, vehicles, vehicles)
    return Repair(*(np.zeros(size, np.int32) for size in sizes))


@kernel
def repair(groups: CoupledJobs, eligible: Array, order: Array, counts: Array, work: Repair, after: Array) -> None:
    """Link the routes in `after`, changing their order, and their vehicles, only as far as needed."""
    position = 0
    for vehicle in range(len(counts)):
        work.cursor[vehicle], work.last[vehicle], after[len(order) + vehicle] = position, len(order) + vehicle, END
        for _ in range(counts[vehicle]):
            work.owner[order[position]], position = vehicle, position + 1
    for group in range(len(work.waiting)):
        work.waiting[group] = groups.waits_for[group]
    for group in range(len(work.waiting)):
        if work.waiting[group] == 0 and groups.first_member[group] == groups.first_member[group + 1]:
            _take(groups, eligible, group, work, after)
    while True:
        group = _next_group(groups, order, counts, work)
        if group < 0:
            return
        _take(groups, eligible, group, work, after)


@helper
def _next_group(groups: CoupledJobs, order: Array, counts: Array, work: Repair) -> int:
    """The group of the open job that is nearest to the front of what remains of its route; -1 when all are done."""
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


@helper
def _choose_drivers(groups: CoupledJobs, eligible: Array, group: int, work: Repair) -> None:
    """Keep the jobs' own vehicles where that works. If the next best are not eligible, the group's own choice holds."""
    slots, works = int64(0), True
    members = groups.members[groups.first_member[group] : groups.first_member[group + 1]]
    for job in members:
        if groups.slot[job] == slots:
            work.driver[slots] = _unused_vehicle(work, eligible[job], slots, int64(work.owner[job]))
            slots += 1
        driver = work.driver[groups.slot[job]]
        works = works and driver != NONE and eligible[job, driver]
    if not works:
        for job in members:
            work.driver[groups.slot[job]] = groups.vehicle[job]


@kernel
def _take(groups: CoupledJobs, eligible: Array, group: int, work: Repair, after: Array) -> None:
    """Append the group's jobs to the new routes, and pass the stations' turns that this frees."""
    _choose_drivers(groups, eligible, group, work)
    for member in range(groups.first_member[group], groups.first_member[group + 1]):
        job = groups.members[member]
        vehicle = work.driver[groups.slot[job]]
        after[work.last[vehicle]] = job
        after[job] = END
        work.last[vehicle] = job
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
def _unused_vehicle(work: Repair, eligible: Array, slots: int, first: int) -> int:
    """The first eligible vehicle from `first` on that drives none of the group's slots so far, or NONE."""
    for offset in range(len(eligible)):
        vehicle = (first + offset) % len(eligible)
        is_free = eligible[vehicle]
        for slot in range(slots):
            is_free &= work.driver[slot] != vehicle
        if is_free:
            return vehicle
    return NONE
