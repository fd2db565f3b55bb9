"""Our own construction, which gives the search its first schedule: nearest-vehicle dispatch that looks ahead.

A station that has waited never catches up, and a search can make up for an early delay only by moving all that follows.
So each job has a time by which it is *needed*, which the jobs that must come before it inherit. Once that time is
near, the job goes before all others. Where the makespan counts, every station's job is needed on time.
"""

import heapq

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import SETDOWN, setdown_of
from ..scheduling.leg_table import leg_times
from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.terms import MAKESPAN, PRIORITY_FINISH, TRAVEL, VEHICLE_WAIT
from ..scheduling.timing import NO_DEADLINE, Model
from .dispatch import Dispatcher

LOOK_AHEAD = 1.0  # in jobs' lengths: how long before it is needed a job goes first
HEAD_START = 2.0  # in jobs' lengths: how much sooner a job is needed than one that waits for it


def urgent_first(prepared: PreparedInstance, model: Model) -> Routes:
    """Give out the job that is needed first if it is near, and else the one that can begin first."""
    dispatcher, job_ms = Dispatcher(prepared, model), float(np.median(model.carry_ms.min(axis=0) + model.setdown_ms))
    needed_ms, stake = _needs(prepared, model, job_ms)
    urgent, known = list[tuple[float, int]](), 0
    while dispatcher.open:
        for group in dispatcher.opened[known:]:
            if needed_ms[group] < NO_DEADLINE:
                possible_ms = dispatcher.wanted_ms(dispatcher.open[group][0]) - job_ms
                heapq.heappush(urgent, (max(needed_ms[group], possible_ms), group))
        known = len(dispatcher.opened)
        while urgent and urgent[0][1] not in dispatcher.open:
            heapq.heappop(urgent)
        is_near = urgent and urgent[0][0] <= dispatcher.free_ms.min() + LOOK_AHEAD * job_ms
        group = urgent[0][1] if is_near else dispatcher.first_to_begin()
        job = dispatcher.open[group][0]
        may_wait = dispatcher.wanted_ms(job) > dispatcher.free_ms.min()  # for hours, if it has long stopped work
        dispatcher.give(group, _cheapest(dispatcher, job, stake[group]) if stake[group] or may_wait else None)
    return Routes.of(dispatcher.routes)


def _needs(prepared: PreparedInstance, model: Model, job_ms: float) -> tuple[list[float], list[float]]:
    """For each group: by when its pickup should begin, and what a millisecond after that costs."""
    jobs, groups, carry_ms = prepared.instance.jobs, prepared.groups, model.carry_ms.min(axis=0)
    setdowns, events = setdown_of(np.arange(len(jobs))), prepared.situation.events
    priority = model.weights[PRIORITY_FINISH] * np.array([job.priority for job in jobs], float)
    needed_ms = np.where(priority > 0, model.ready_ms.min(), model.due_ms[setdowns] - carry_ms).astype(float)
    stake: Array = priority + model.due_price[setdowns]
    for station, turns in zip(prepared.instance.stations, events.turns):
        for job in set(station.jobs) & events.due_ms.keys() if turns else ():
            needed_ms[job] = min(needed_ms[job], events.due_ms[job] - carry_ms[job] * (station.event == SETDOWN))
            stake[job] += model.turn_price[turns[-1]] + model.weights[MAKESPAN]
    needed_ms[stake == 0] = np.inf
    by_group = np.full(len(groups.waits_for), np.inf), np.zeros(len(groups.waits_for))
    np.minimum.at(by_group[0], groups.group_of, needed_ms)
    np.maximum.at(by_group[1], groups.group_of, stake)
    needed, stakes = (column.tolist() for column in by_group)
    head_start_ms = (HEAD_START * job_ms * (by_group[1] == 0) * np.diff(groups.first_member).clip(max=1)).tolist()
    first, successors = groups.first_successor.tolist(), groups.successors.tolist()
    for group in reversed(range(len(needed))):
        for later in successors[first[group] : first[group + 1]]:
            if needed[later] - head_start_ms[group] < needed[group]:
                needed[group], stakes[group] = needed[later] - head_start_ms[group], stakes[group] or stakes[later]
    return needed, stakes


def _cheapest(dispatcher: Dispatcher, job: int, stake: float) -> int:
    """The vehicle for which the job's delay and the vehicle's own travel and waiting cost least."""
    model = dispatcher.model
    for_makespan = model.weights[MAKESPAN] / len(model.ready_ms)
    travel, wait = model.weights[TRAVEL] + for_makespan, model.weights[VEHICLE_WAIT] + for_makespan
    begin_ms = np.maximum(dispatcher.arrival_ms(job), dispatcher.wanted_ms(job)).astype(float)
    cost = (max(stake, wait) + wait) * begin_ms - wait * dispatcher.free_ms
    if travel != wait:
        cost += (travel - wait) * leg_times(model.empty, model.profile, dispatcher.place, job)
    return int(cost.argmin())
