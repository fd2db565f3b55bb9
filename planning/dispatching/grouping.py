"""The thesis's job grouping rule (section 4.2), which fills the time before a station's job with yard jobs.

The thesis asks its path planner how long each candidate would take. Here the model's fixed travel times are used.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import pickup_of, setdown_of
from ..scheduling.leg_table import leg_times
from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.timing import Model
from .dispatch import Dispatcher, job_ranks


class _Filling(NamedTuple):
    """The yard jobs that a vehicle could do before a station's job, and their guiding value (Eq 4.1)."""

    vehicle: int
    yard_jobs: list[int]
    value: float


def grouping(prepared: PreparedInstance, model: Model, fit: str = "best", ties: str = "earliest") -> Routes:
    """Give out the jobs as `sequential` does, but let a vehicle that would be early for a station do yard jobs first.

    Args:
        prepared: The instance.
        model: The times to go by.
        fit: Which of the yard jobs that fit comes next: the "best" by guiding value, or the "first" in the list.
        ties: Which vehicle wins if the guiding values are equal: the "earliest" to arrive, or the "latest" on time.

    Returns:
        Each vehicle's jobs.
    """
    dispatcher, rank = Dispatcher(prepared, model), job_ranks(prepared)
    while dispatcher.open:
        group = min(dispatcher.open, key=rank.__getitem__)
        job = dispatcher.open[group][0]
        if job not in dispatcher.due_ms:
            dispatcher.give(group)
            continue
        fillings = _fillings(dispatcher, job, fit)
        best = max(fillings if ties == "earliest" else reversed(fillings), key=lambda filling: filling.value)
        for yard_job in best.yard_jobs:
            dispatcher.give(prepared.groups.group_of[yard_job], best.vehicle)
        dispatcher.give(group, best.vehicle)
    return Routes.of(dispatcher.routes)


def guiding_value(shortest_ms: Array, start_ms: Array, finish_ms: Array) -> Array:
    """Return Eq 4.2 for a plan that starts at 0, in a form that also holds for a job that takes no time."""
    return 2 * shortest_ms / np.maximum(np.sqrt(start_ms) + np.sqrt(finish_ms), 1)


def _fillings(dispatcher: Dispatcher, job: int, fit: str) -> list[_Filling]:
    """Return the filling of each vehicle that can be on time for a station's job, in the order of their arrival.

    If none can be on time, the job's time is put back until the first can.
    """
    arrival_ms = dispatcher.arrival_ms(job)  # a vehicle that may not do the job never arrives
    deadline_ms = max(dispatcher.wanted_ms(job), arrival_ms.min())
    yard_jobs = [jobs[0] for jobs in dispatcher.open.values() if len(jobs) == 1 and jobs[0] not in dispatcher.due_ms]
    candidates = np.array(sorted(yard_jobs) if fit == "first" else yard_jobs, int)
    by_arrival = np.argsort(arrival_ms, kind="stable")
    on_time = by_arrival[arrival_ms[by_arrival] <= deadline_ms].tolist()
    return [_fill(dispatcher, vehicle, candidates, job, deadline_ms, fit) for vehicle in on_time]


def _fill(dispatcher: Dispatcher, vehicle: int, candidates: Array, job: int, deadline_ms: int, fit: str) -> _Filling:
    """Add yard jobs to a vehicle one at a time, for as long as it can still reach `job` by the deadline."""
    model, allowed_ms = dispatcher.model, np.array(dispatcher.timeline.allowed_ms)
    place, free_ms, profile = dispatcher.place[vehicle], dispatcher.free_ms[vehicle], model.profile[vehicle]
    yard_jobs, total = list[int](), 0.0
    candidates = candidates[model.eligible[candidates, vehicle]]
    while True:
        carry_ms, setdown_ms = model.carry_ms[profile, candidates], model.setdown_ms[candidates]
        arrival_ms = free_ms + leg_times(model.approach, profile, place, candidates)
        start_ms = np.maximum(arrival_ms, allowed_ms[pickup_of(candidates)])
        finish_ms = np.maximum(start_ms + carry_ms, allowed_ms[setdown_of(candidates)]) + setdown_ms
        fits = finish_ms + leg_times(model.approach, profile, candidates, job) <= deadline_ms
        if not fits.any():
            return _Filling(vehicle, yard_jobs, total)
        values = np.where(fits, guiding_value(carry_ms + setdown_ms, start_ms, finish_ms), -1)
        chosen = values.argmax() if fit == "best" else fits.argmax()
        place, free_ms = candidates[chosen], finish_ms[chosen]
        yard_jobs.append(int(place))
        total += values[chosen]
        candidates = np.delete(candidates, chosen)
