"""The thesis's dispatch rules, which give out jobs one after another and never take one back."""

import math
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
    dispatcher, rank = Dispatcher(prepared, model), job_ranks(prepared)
    while dispatcher.open:
        dispatcher.give(min(dispatcher.open, key=rank.__getitem__))
    return Routes.of(dispatcher.routes)


def continued(prepared: PreparedInstance, model: Model) -> Routes:
    """The routes of the plan before, as far as they can go on. Other jobs follow, as in `sequential`."""
    dispatcher, rank, routes = Dispatcher(prepared, model), job_ranks(prepared), prepared.situation.routes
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


def job_ranks(prepared: PreparedInstance) -> list[tuple[float, int]]:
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
