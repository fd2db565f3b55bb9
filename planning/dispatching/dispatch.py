"""Dispatch rules, the thesis's among them, which give out jobs one after another and never take one back."""

import heapq
import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, PICKUP, SETDOWN, job_of, kind_of, pickup_of, setdown_of
from ..kernels.jit import helper, kernel
from ..scheduling.leg_table import LegTable, leg_ms, leg_times
from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.schedule import timed
from ..scheduling.timeline import Timeline
from ..scheduling.timing import NO_DEADLINE, Model

JOB, WANTED = range(2)  # an offer: a job that has opened
PLACE, SEEN, OFFER, BEGIN = range(4)  # a vehicle's memory: from where it has seen how many offers, and the best
GIVEN = NO_DEADLINE  # in place of the time at which a job is wanted


class _Fleet(NamedTuple):
    profile: Array
    place: Array
    free_ms: Array
    memory: Array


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
        self._offers, self._offer_of = np.zeros((len(model.pickup_ms), 2), np.int64), dict[int, int]()
        self._fleet = _Fleet(model.profile, self.place, self.free_ms, np.zeros((len(self.routes), 4), np.int64))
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

    def first_to_begin(self) -> int:
        """The open group whose first pickup can begin soonest."""
        state = self._fleet, self._offers[: len(self.opened)]
        return self.opened[_first_to_begin(self.model.approach, self.model.eligible, *state)]

    def give(self, group: int, vehicle: int | None = None) -> None:
        """Give the group's first job to `vehicle`, and the others (or all) to the vehicles that get there first."""
        jobs = self.open.pop(group)
        self._offers[self._offer_of.pop(group), WANTED] = GIVEN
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
            if not by_slot:
                by_slot[slot] = _first_to_arrive(self.model.approach, self.model.eligible, self._fleet, job)
            elif slot not in by_slot:
                arrival_ms = self.arrival_ms(job)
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
                job, self._offer_of[group] = self.open[group][0], len(self.opened)
                self._offers[len(self.opened)] = job, self.wanted_ms(job)
                self.opened.append(group)
            else:
                groups += self._freed_by(group)


def nearest(prepared: PreparedInstance, model: Model) -> Routes:
    """Section 3.6: of all open jobs and all vehicles, take the pair whose pickup can begin first."""
    dispatcher = Dispatcher(prepared, model)
    while dispatcher.open:
        dispatcher.give(dispatcher.first_to_begin())
    return Routes.of(dispatcher.routes)


@helper
def _first_free(fleet: _Fleet) -> int:
    """A search that begins with this vehicle can pass over most of the others."""
    first = 0
    for vehicle in range(len(fleet.free_ms)):
        first = vehicle if fleet.free_ms[vehicle] < fleet.free_ms[first] else first
    return first


@kernel
def _first_to_arrive(approach: LegTable, eligible: Array, fleet: _Fleet, job: int) -> int:
    """The first of the vehicles that may do the job and get there soonest."""
    best, best_ms = 0, NO_DEADLINE
    for turn in range(-1, len(fleet.place)):
        vehicle = turn if turn >= 0 else _first_free(fleet)
        place = fleet.place[vehicle]
        if eligible[job, vehicle] and (place >= len(eligible) or fleet.free_ms[vehicle] <= best_ms):
            arrival_ms = fleet.free_ms[vehicle] + leg_ms(approach, fleet.profile[vehicle], place, job)
            if (arrival_ms, vehicle) < (best_ms, best):
                best, best_ms = vehicle, arrival_ms
    return best


@kernel
def _first_to_begin(approach: LegTable, eligible: Array, fleet: _Fleet, offers: Array) -> int:
    """The first of the offers whose job can begin soonest.

    Each vehicle remembers its best offer. It looks at all of them again only if it has moved, or if that offer is gone
    and was good enough to matter.
    """
    best, best_ms = 0, GIVEN - 1
    for turn in range(-1, len(fleet.place)):
        vehicle = turn if turn >= 0 else _first_free(fleet)
        place, memory = fleet.place[vehicle], fleet.memory[vehicle]
        if place < len(eligible) and fleet.free_ms[vehicle] > best_ms:  # only a first leg can take less than no time
            continue
        is_gone = offers[memory[OFFER], WANTED] == GIVEN and memory[BEGIN] <= best_ms
        if memory[PLACE] != place or is_gone:
            memory[PLACE], memory[SEEN], memory[BEGIN] = place, 0, GIVEN
        for offer in range(memory[SEEN], len(offers)):
            job, wanted_ms = offers[offer, JOB], offers[offer, WANTED]
            if wanted_ms < memory[BEGIN] and eligible[job, vehicle]:
                begin_ms = max(fleet.free_ms[vehicle] + leg_ms(approach, fleet.profile[vehicle], place, job), wanted_ms)
                if begin_ms < memory[BEGIN]:
                    memory[OFFER], memory[BEGIN] = offer, begin_ms
        memory[SEEN] = len(offers)
        if (memory[BEGIN], memory[OFFER]) < (best_ms, best):
            best, best_ms = memory[OFFER], memory[BEGIN]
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
