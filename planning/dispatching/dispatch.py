"""Dispatch rules, the thesis's among them, which give out jobs one after another and never take one back."""

import heapq
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, PICKUP, SETDOWN, job_of, kind_of, pickup_of, setdown_of
from ..kernels.jit import kernel
from ..scheduling.leg_table import LegTable, leg_ms, leg_times
from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.schedule import timed
from ..scheduling.timeline import Timeline
from ..scheduling.timing import NO_DEADLINE, Model

JOB, WANTED, HANDICAP = range(3)  # a row for an open job
URGENT_PRICE = 5  # of a second by which an urgent job is later, against a second of a vehicle's time
GIVEN = NO_DEADLINE  # in place of the time at which a job is wanted


class Dispatcher:
    """A schedule being built. `open` holds the groups whose jobs wait for no job that is still to be given out."""

    def __init__(self, prepared: PreparedInstance, model: Model) -> None:
        self.model, self.groups, self.due_ms = model, prepared.groups, prepared.situation.events.due_ms
        self.timeline = Timeline(model)
        self.routes: list[list[int]] = [[] for _ in model.ready_ms]
        self.place = np.arange(len(self.routes)) + len(model.pickup_ms)
        self.free_ms = model.ready_ms.copy()
        self.open: dict[int, list[int]] = {}
        self.opened: list[int] = []  # all groups that have been open, in the order in which they opened
        self._least_carry_ms: list[int] = model.carry_ms.min(axis=0).tolist()
        self._waiting = self.groups.waits_for.tolist()
        self._open_groups([group for group, count in enumerate(self._waiting) if not count])

    def arrival_ms(self, job: int) -> Array:
        """When each vehicle could be at the job's pickup. It is NO_DEADLINE for one that may not do the job."""
        arrival_ms = self.free_ms + leg_times(self.model.approach, self.model.profile, self.place, job)
        return np.where(self.model.eligible[job], arrival_ms, NO_DEADLINE) if self.model.restricted else arrival_ms

    def wanted_ms(self, job: int) -> int:
        """The earliest pickup of an open job that does not leave its vehicle waiting with the box."""
        allowed_ms = self.timeline.allowed_ms
        return max(allowed_ms[pickup_of(job)], allowed_ms[setdown_of(job)] - self._least_carry_ms[job])

    def give(self, group: int, vehicle: int | None = None) -> None:
        """Give the group's first job to `vehicle`, and the others (or all) to the vehicles that get there first."""
        jobs = self.open.pop(group)
        queues: dict[int, list[int]] = {}
        for job, driver in zip(jobs, self._drivers(jobs, vehicle)):
            queues.setdefault(driver, []).extend([pickup_of(job), setdown_of(job)])
        while any(queues.values()):
            for driver, events in queues.items():
                while events and not self.timeline.waiting[events[0]]:
                    self._handle(driver, events.pop(0))
        self._open_groups(self._freed_by(group))

    def _drivers(self, jobs: list[int], first: int | None) -> list[int]:
        """A vehicle for each of a group's jobs. If the nearest are not all eligible, the group's own choice holds."""
        slots = self.groups.slot[jobs].tolist()
        by_slot = {} if first is None or not self.model.eligible[jobs[0], first] else {slots[0]: first}
        for job, slot in zip(jobs, slots):
            if slot not in by_slot:
                arrival_ms = self.arrival_ms(job)
                if by_slot:
                    arrival_ms[list(by_slot.values())] = NO_DEADLINE + 1
                by_slot[slot] = int(arrival_ms.argmin())
        drivers = [by_slot[slot] for slot in slots]
        if self.model.restricted and not self.model.eligible[jobs, drivers].all():
            return self.groups.vehicle[jobs].tolist()
        return drivers

    def _handle(self, vehicle: int, event: int) -> None:
        job, model, profile = job_of(event), self.model, int(self.model.profile[vehicle])
        if kind_of(event) == PICKUP:
            arrival_ms = self.free_ms[vehicle] + leg_times(model.approach, profile, self.place[vehicle], job)
        else:
            arrival_ms = self.timeline.time_ms[pickup_of(job)] + model.carry_ms[profile, job]
        time_ms = max(int(arrival_ms), self.timeline.allowed_ms[event])
        if kind_of(event) == SETDOWN:
            self.routes[vehicle].append(job)
            self.place[vehicle], self.free_ms[vehicle] = job, time_ms + model.setdown_ms[job]
        self.timeline.fix(event, time_ms)

    def _freed_by(self, group: int) -> list[int]:
        first, last = self.groups.first_successor[group : group + 2]
        successors = self.groups.successors[first:last].tolist()
        for later in successors:
            self._waiting[later] -= 1
        return [later for later in successors if not self._waiting[later]]

    def _open_groups(self, groups: list[int]) -> None:
        for group in groups:  # a station's turn has no jobs, and adds the groups that it frees to this list
            first, last = self.groups.first_member[group : group + 2]
            if first < last:
                self.open[group] = self.groups.members[first:last].tolist()
                self.opened.append(group)
            else:
                groups += self._freed_by(group)


def nearest(prepared: PreparedInstance, model: Model) -> Routes:
    """Section 3.6: of all open jobs and all vehicles, take the pair whose pickup can begin first."""
    dispatcher = Dispatcher(prepared, model)
    for group in _by_first_pickup(dispatcher, np.zeros(len(model.pickup_ms), np.int64)):
        dispatcher.give(group)
    return Routes.of(dispatcher.routes)


def urgent_first(prepared: PreparedInstance, model: Model, thrifty: bool) -> Routes:
    """Our own construction. It is `nearest`, except that a job for which nothing waits is put off by a job's length.

    So the fleet serves the stations first. If it is `thrifty`, an urgent job goes to the vehicle that spends least time
    on getting there and waiting, as long as that does not make the job much later.
    """
    dispatcher, ranks = Dispatcher(prepared, model), job_ranks(prepared)
    urgent = np.array([ranks[group][0] < math.inf for group in prepared.groups.group_of], bool)
    urgent |= [job.priority > 0 for job in prepared.instance.jobs]
    urgent |= model.due_ms[SETDOWN : 2 * len(urgent) : 2] < NO_DEADLINE
    job_ms = int(np.median(model.carry_ms.min(axis=0) + model.setdown_ms))
    for group in _by_first_pickup(dispatcher, np.where(urgent, 0, job_ms)):
        job, vehicle = dispatcher.open[group][0], None
        if thrifty and urgent[job]:
            begin_ms = np.maximum(dispatcher.arrival_ms(job), dispatcher.wanted_ms(job))
            vehicle = int((URGENT_PRICE * begin_ms.astype(float) - dispatcher.free_ms).argmin())
        dispatcher.give(group, vehicle)
    return Routes.of(dispatcher.routes)


def _by_first_pickup(dispatcher: Dispatcher, handicap_ms: Array) -> Iterator[int]:
    """Again and again, the open group whose first pickup can begin soonest, plus its job's handicap. Give each out."""
    model, known = dispatcher.model, 0
    rows = np.zeros((len(model.pickup_ms), 3), np.int64)
    while dispatcher.open:
        for group in dispatcher.opened[known:]:
            job = dispatcher.open[group][0]
            rows[known] = job, dispatcher.wanted_ms(job), handicap_ms[job]
            known += 1
        state = dispatcher.place, dispatcher.free_ms, np.argsort(dispatcher.free_ms)
        first = _first_to_begin(model.approach, model.eligible, model.profile, *state, rows[:known])
        rows[first, WANTED] = GIVEN
        yield dispatcher.opened[first]


@kernel
def _first_to_begin(
    approach: LegTable, eligible: Array, profile: Array, place: Array, free_ms: Array, vehicles: Array, rows: Array
) -> int:
    """The first of the rows whose job can begin soonest. `vehicles` are sorted by `free_ms`."""
    best, best_ms, least_handicap_ms = 0, GIVEN - 1, GIVEN
    for row in range(len(rows)):
        if rows[row, WANTED] != GIVEN:
            least_handicap_ms = min(least_handicap_ms, rows[row, HANDICAP])
    for vehicle in vehicles:
        has_begun = place[vehicle] < len(eligible)  # only a first leg can take less than no time
        if has_begun and free_ms[vehicle] + least_handicap_ms > best_ms:
            continue
        for row in range(len(rows)):
            job, wanted_ms, handicap_ms = rows[row, JOB], rows[row, WANTED], rows[row, HANDICAP]
            if wanted_ms + handicap_ms <= best_ms:
                arrival_ms = free_ms[vehicle] + leg_ms(approach, profile[vehicle], place[vehicle], job)
                begin_ms = max(arrival_ms, wanted_ms) + handicap_ms
                if (begin_ms, row) < (best_ms, best) and eligible[job, vehicle]:
                    best, best_ms = row, begin_ms
    return best


def sequential(prepared: PreparedInstance, model: Model) -> Routes:
    """Section 4.3: the stations' jobs in the order of their times, then the rest, each to the nearest vehicle."""
    dispatcher, ranks, known = Dispatcher(prepared, model), job_ranks(prepared), 0
    queue: list[tuple[Any, ...]] = []
    while dispatcher.open:
        for group in dispatcher.opened[known:]:
            heapq.heappush(queue, (ranks[group], known, group))
            known += 1
        dispatcher.give(heapq.heappop(queue)[-1])
    return Routes.of(dispatcher.routes)


def continued(prepared: PreparedInstance, model: Model) -> Routes:
    """The situation's own routes, as far as they can go on. The jobs that they lack follow, as in `sequential`."""
    routes = prepared.situation.routes
    if sum(map(len, routes)) == len(model.pickup_ms) and timed(model, Routes.of(routes)).total < math.inf:
        return Routes.of(routes)
    ranks, group_of = job_ranks(prepared), prepared.groups.group_of.tolist()
    vehicle_of = {job: vehicle for vehicle, jobs in enumerate(routes) for job in jobs}
    follower = {group_of[job]: group_of[then] for jobs in routes for job, then in pairwise(jobs)}
    held_back = set(follower.values())  # the groups whose vehicles still have earlier jobs to do
    dispatcher, queue, known = Dispatcher(prepared, model), list[tuple[Any, ...]](), 0

    def offer(group: int) -> None:
        is_new = dispatcher.open[group][0] not in vehicle_of
        heapq.heappush(queue, (group in held_back, is_new, ranks[group], group))

    while dispatcher.open:
        for group in dispatcher.opened[known:]:
            offer(group)
        known = len(dispatcher.opened)
        if (group := heapq.heappop(queue)[-1]) in dispatcher.open:
            dispatcher.give(group, vehicle_of.get(dispatcher.open[group][0]))
            held_back.discard(follower.get(group, NONE))
            if follower.get(group) in dispatcher.open:
                offer(follower[group])
    return Routes.of(dispatcher.routes)


def job_ranks(prepared: PreparedInstance) -> list[tuple[float, int]]:
    """Each group's place in the list of jobs. One that a station's job waits for is as urgent as that job."""
    groups, jobs = prepared.groups, prepared.instance.jobs
    due_ms = prepared.situation.events.due_ms | {start.load: -1 for start in prepared.situation.starts}
    level = {priority: k for k, priority in enumerate(sorted({job.priority for job in jobs}, reverse=True))}
    rank = [(math.inf, len(level) * len(jobs))] * len(groups.waits_for)
    for index, (job, group) in enumerate(zip(jobs, groups.group_of)):
        rank[group] = min(rank[group], (due_ms.get(index, math.inf), index + len(jobs) * level[job.priority]))
    for group in reversed(range(len(rank))):
        for later in groups.successors[groups.first_successor[group] : groups.first_successor[group + 1]]:
            rank[group] = min(rank[group], rank[later])
    return rank
