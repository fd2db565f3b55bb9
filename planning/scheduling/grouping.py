"""The thesis's job grouping rule (section 4.2), which fills the time before a station's job with yard jobs."""

import numpy as np

from ...datasets.instance import Array
from .dispatch import Dispatcher, job_ranks
from .model import PreparedInstance, Routes
from .timing import Model


def grouping(prepared: PreparedInstance, model: Model) -> Routes:
    """Section 4.2: as `sequential`, but a vehicle that would be early for a station does yard jobs on its way."""
    dispatcher, rank = Dispatcher(prepared, model), job_ranks(prepared)
    while dispatcher.open:
        group = min(dispatcher.open, key=rank.__getitem__)
        job, vehicle = dispatcher.open[group][0], None
        if job in dispatcher.due_ms:
            vehicle, yard_jobs = _best_group(dispatcher, job)
            for yard_job in yard_jobs:
                dispatcher.give(prepared.groups.group_of[yard_job], vehicle)
        dispatcher.give(group, vehicle)
    return Routes.of(dispatcher.routes)


def guiding_value(shortest_ms: Array, start_ms: Array, finish_ms: Array) -> Array:
    """Eq 4.2 with the plan starting at 0, in a form that also holds for a job that takes no time."""
    return 2 * shortest_ms / np.maximum(np.sqrt(start_ms) + np.sqrt(finish_ms), 1)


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
