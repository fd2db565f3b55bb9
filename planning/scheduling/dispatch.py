"""The thesis's dispatch rules, which give out jobs one after another and never take one back."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import PICKUP, SETDOWN
from .model import PreparedInstance, Routes
from .timeline import Timeline
from .timing import Model


class Dispatcher:
    """A schedule being built. `open` holds the knots whose jobs wait for no job that is still to be given out."""

    def __init__(self, prepared: PreparedInstance, model: Model) -> None:
        self.model, self.groups, self.due_ms = model, prepared.groups, prepared.situation.events.due_ms
        self.timeline = Timeline(model)
        self.routes: list[list[int]] = [[] for _ in model.ready_ms]
        self.place, self.free_ms = np.arange(len(self.routes)) + len(model.carry_ms), model.ready_ms.copy()
        self.open: dict[int, list[int]] = {}
        self._waiting = self.groups.waits_for.tolist()
        self._open_groups([group for group, count in enumerate(self._waiting) if not count])

    def arrival_ms(self, job: int) -> Array:
        """When each vehicle could be at the job's pickup."""
        return self.free_ms + self.model.approach_ms[self.place, job]

    def give(self, group: int, vehicle: int | None = None) -> None:
        """Give the knot's first job to `vehicle`, and the others (or all) to the vehicles that get there first."""
        jobs = self.open.pop(group)
        drivers = {} if vehicle is None else {self.groups.slot[jobs[0]]: vehicle}
        queues: dict[int, list[int]] = {}
        for job in jobs:
            if (slot := self.groups.slot[job]) not in drivers:
                arrival = self.arrival_ms(job).astype(float)
                arrival[list(drivers.values())] = math.inf
                drivers[slot] = int(arrival.argmin())
            queues.setdefault(drivers[slot], []).extend([2 * job + PICKUP, 2 * job + SETDOWN])
        while any(queues.values()):
            for driver, events in queues.items():
                while events and not self.timeline.waiting[events[0]]:
                    self._handle(driver, events.pop(0))
        self._open_groups(self._freed_by(group))

    def _handle(self, vehicle: int, event: int) -> None:
        job, allowed_ms = event // 2, self.timeline.allowed_ms[event]
        if event % 2 == PICKUP:
            time_ms = max(int(self.arrival_ms(job)[vehicle]), allowed_ms)
        else:
            time_ms = max(self.timeline.time_ms[2 * job] + int(self.model.carry_ms[job]), allowed_ms)
            self.routes[vehicle].append(job)
            self.place[vehicle], self.free_ms[vehicle] = job, time_ms + self.model.setdown_ms
        self.timeline.fix(event, time_ms)

    def _freed_by(self, group: int) -> list[int]:
        successors = self.groups.successors[self.groups.first_successor[group] : self.groups.first_successor[group + 1]]
        for later in successors:
            self._waiting[later] -= 1
        return [later for later in successors.tolist() if not self._waiting[later]]

    def _open_groups(self, groups: list[int]) -> None:
        for group in groups:  # a station's turn has no jobs, and adds the knots that it frees to this list
            if jobs := self.groups.members[
                self.groups.first_member[group] : self.groups.first_member[group + 1]
            ].tolist():
                self.open[group] = jobs
            else:
                groups += self._freed_by(group)


def nearest(prepared: PreparedInstance, model: Model) -> Routes:
    """Section 3.6: of all open jobs and all vehicles, take the pair whose pickup can begin first."""
    dispatcher = Dispatcher(prepared, model)
    while dispatcher.open:
        groups, jobs = list(dispatcher.open), [jobs[0] for jobs in dispatcher.open.values()]
        arrival = (dispatcher.free_ms[:, None] + model.approach_ms[dispatcher.place[:, None], jobs]).min(axis=0)
        allowed = dispatcher.timeline.allowed_ms
        wanted = [max(allowed[2 * job], allowed[2 * job + 1] - model.carry_ms[job]) for job in jobs]
        dispatcher.give(groups[np.maximum(arrival, wanted).argmin()])
    return Routes.of(dispatcher.routes)


def sequential(prepared: PreparedInstance, model: Model) -> Routes:
    """Section 4.3: the stations' jobs in the order of their times, then the rest, each to the nearest vehicle."""
    dispatcher, rank = Dispatcher(prepared, model), _ranks(prepared)
    while dispatcher.open:
        dispatcher.give(min(dispatcher.open, key=rank.__getitem__))
    return Routes.of(dispatcher.routes)


def grouping(prepared: PreparedInstance, model: Model) -> Routes:
    """Section 4.2: as `sequential`, but a vehicle that would be early for a station does yard jobs on its way."""
    dispatcher, rank = Dispatcher(prepared, model), _ranks(prepared)
    while dispatcher.open:
        group = min(dispatcher.open, key=rank.__getitem__)
        job, vehicle = dispatcher.open[group][0], None
        if job in dispatcher.due_ms:
            vehicle, yard_jobs = _best_group(dispatcher, job)
            for yard_job in yard_jobs:
                dispatcher.give(prepared.groups.group_of[yard_job], vehicle)
        dispatcher.give(group, vehicle)
    return Routes.of(dispatcher.routes)


def continued(prepared: PreparedInstance, model: Model) -> Routes:
    """The routes of the plan before, as far as they can go on. Other jobs follow, as in `sequential`."""
    dispatcher, rank, routes = Dispatcher(prepared, model), _ranks(prepared), prepared.situation.routes
    vehicle_of = {job: vehicle for vehicle, jobs in enumerate(routes) for job in jobs}
    previous = {job: before for jobs in routes for before, job in pairwise(jobs)}
    given = set[int | None]([None])

    def urgency(group: int) -> tuple[Any, ...]:
        job = dispatcher.open[group][0]
        return previous.get(job) not in given, job not in vehicle_of, rank[group]

    while dispatcher.open:
        jobs = dispatcher.open[group := min(dispatcher.open, key=urgency)]
        given.update(jobs)
        dispatcher.give(group, vehicle_of.get(jobs[0]))
    return Routes.of(dispatcher.routes)


RULES: dict[str, Callable[[PreparedInstance, Model], Routes]] = {
    "nearest": nearest,
    "sequential": sequential,
    "grouping": grouping,
}


def guiding_value(shortest_ms: Array, start_ms: Array, finish_ms: Array) -> Array:
    """Eq 4.2 with the plan starting at 0, in a form that also holds for a job that takes no time."""
    return 2 * shortest_ms / np.maximum(np.sqrt(start_ms) + np.sqrt(finish_ms), 1)


def _ranks(prepared: PreparedInstance) -> list[tuple[float, int]]:
    """Each knot's place in the list of jobs. One that a station's job waits for is as urgent as that job."""
    groups, jobs = prepared.groups, prepared.instance.jobs
    due_ms = prepared.situation.events.due_ms | {start.load: -1 for start in prepared.situation.starts}
    rank = [(math.inf, 2 * len(jobs))] * len(groups.waits_for)
    for index, (job, group) in enumerate(zip(jobs, groups.group_of)):
        rank[group] = min(rank[group], (due_ms.get(index, math.inf), index + len(jobs) * (not job.priority)))
    for group in reversed(range(len(rank))):
        for later in groups.successors[groups.first_successor[group] : groups.first_successor[group + 1]]:
            rank[group] = min(rank[group], rank[later])
    return rank


def _best_group(dispatcher: Dispatcher, job: int) -> tuple[int, list[int]]:
    """Of the vehicles that can be on time for `job`, the one whose yard jobs have the highest value (Eq 4.1)."""
    allowed, arrival = dispatcher.timeline.allowed_ms, dispatcher.arrival_ms(job)
    deadline_ms = max(allowed[2 * job], allowed[2 * job + 1] - dispatcher.model.carry_ms[job], arrival.min())
    yard = [jobs[0] for jobs in dispatcher.open.values() if len(jobs) == 1 and jobs[0] not in dispatcher.due_ms]
    pool = [vehicle for vehicle in np.argsort(arrival, kind="stable").tolist() if arrival[vehicle] <= deadline_ms]
    groups = {vehicle: _group(dispatcher, vehicle, np.array(yard, int), job, deadline_ms) for vehicle in pool}
    best = max(pool, key=lambda vehicle: groups[vehicle][0])
    return best, groups[best][1]


def _group(dispatcher: Dispatcher, vehicle: int, yard: Array, job: int, deadline_ms: int) -> tuple[float, list[int]]:
    """Add the yard job of the highest value for as long as one fits before the deadline."""
    model, allowed = dispatcher.model, np.array(dispatcher.timeline.allowed_ms)
    place, free_ms, total, group = dispatcher.place[vehicle], dispatcher.free_ms[vehicle], 0.0, list[int]()
    while True:
        start = np.maximum(free_ms + model.approach_ms[place, yard], allowed[2 * yard])
        finish = np.maximum(start + model.carry_ms[yard], allowed[2 * yard + 1]) + model.setdown_ms
        fits = finish + model.approach_ms[yard, job] <= deadline_ms
        if not fits.any():
            return total, group
        value = np.where(fits, guiding_value(model.carry_ms[yard] + model.setdown_ms, start, finish), -1)
        best = value.argmax()
        place, free_ms, total = yard[best], finish[best], total + value[best]
        group.append(int(place))
        yard = np.delete(yard, best)
