"""Our reading of the live system's extras (section 5.2.2), whose details the thesis withholds.

They steer the search, and are no part of a result's cost. Each takes one sweep over the handlings in order of time.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance
from ...datasets.numbering import NONE, PICKUP, job_of, kind_of, setdown_of
from ...planning.kernels.jit import helper, kernel
from ...planning.scheduling.timing import END

CONTENTION_M, CONTENTION_MS = 25.0, 60_000
MISSING_VEHICLE_S, EXTRA_VEHICLE_PER_S = 10_000.0, 100.0


class Penalties(NamedTuple):
    active: bool
    contention: float
    least: Array  # for each station: how many vehicles should share its jobs
    most: int  # 0 for no limit
    xy: Array  # of each handling
    station: Array  # for each job, or NONE
    # Scratch space.
    owner: Array  # for each job
    by_time: Array  # the handlings
    under_way: Array  # jobs
    seen: Array  # for each station: the last vehicle that was counted there, and how many are still missing

    def of_part(self, jobs: Array, owner: Array | None = None) -> "Penalties":
        """The penalties among these jobs, with new scratch space. Vehicles that `owner` gives other jobs count too."""
        least = self.least
        if owner is not None and least.any():
            outside = np.setdiff1d(np.flatnonzero(self.station != NONE), jobs)
            visits = np.unique(np.column_stack([self.station[outside], owner[outside]]), axis=0)
            least = np.maximum(least - np.bincount(visits[:, 0], minlength=len(least)), 0)
        xy = self.xy.reshape(-1, 2, 2)[jobs].reshape(-1, 2)
        return _penalties(self.contention, least, self.most, xy, self.station[jobs])


def new_penalties(instance: Instance, contention: float = 0, least: int = 0, most: int = 0) -> Penalties:
    station = np.full(len(instance.jobs), NONE)
    for number, each in enumerate(instance.stations):
        station[list(each.jobs)] = number
    nodes = np.array([node for job in instance.jobs for node in (job.origin, job.destination)], np.int64)
    return _penalties(contention, np.full(len(instance.stations), least), most, instance.map.xy[nodes], station)


def _penalties(contention: float, least: Array, most: int, xy: Array, station: Array) -> Penalties:
    least = np.minimum(least, np.bincount(station[station != NONE], minlength=len(least)))
    owner, under_way = np.zeros((2, len(station)), np.int64)
    scratch = owner, np.arange(len(xy)), under_way, np.zeros((len(least), 2), np.int64)
    active = bool(contention or least.any() or most)
    return Penalties(active, float(contention), least, most, xy.astype(float), station, *scratch)


@kernel
def penalty(rules: Penalties, after: Array, time_ms: Array, setdown_ms: Array) -> float:
    """The sum of the penalties of a timed schedule, in seconds."""
    if not rules.active:
        return 0.0
    total = MISSING_VEHICLE_S * _missing_vehicles(rules, after)
    if rules.contention or rules.most:
        _sort(rules.by_time, time_ms)
    if rules.contention:
        total += rules.contention * _contention_ms(rules, time_ms) / 1000
    if rules.most:
        total += EXTRA_VEHICLE_PER_S * _excess_ms(rules, time_ms, setdown_ms) / 1000
    return total


@helper
def _missing_vehicles(rules: Penalties, after: Array) -> int:
    """Follow the routes, and note each job's owner on the way."""
    jobs, missing = len(rules.owner), 0
    for station in range(len(rules.least)):
        rules.seen[station, 0], rules.seen[station, 1] = NONE, rules.least[station]
        missing += rules.least[station]
    for vehicle in range(len(after) - jobs):
        job = after[jobs + vehicle]
        while job != END:
            station = rules.station[job]
            if station != NONE and rules.seen[station, 0] != vehicle and rules.seen[station, 1]:
                rules.seen[station, 0], rules.seen[station, 1] = vehicle, rules.seen[station, 1] - 1
                missing -= 1
            rules.owner[job], job = vehicle, after[job]
    return missing


@helper
def _sort(events: Array, time_ms: Array) -> None:
    """Shellsort, which needs no memory and is quick on the last call's order."""
    gap = len(events)
    while gap > 1:
        gap = max(1, gap // 4)
        for position in range(gap, len(events)):
            event, at = events[position], position
            while at >= gap and (time_ms[events[at - gap]], events[at - gap]) > (time_ms[event], event):
                events[at], at = events[at - gap], at - gap
            events[at] = event


@helper
def _contention_ms(rules: Penalties, time_ms: Array) -> int:
    """For each pair of two vehicles' handlings that are close: by how much they are less than CONTENTION_MS apart."""
    events, total = rules.by_time, 0
    for position in range(len(events)):
        one = events[position]
        for other in events[position + 1 :]:
            overlap_ms = CONTENTION_MS - (time_ms[other] - time_ms[one])
            if overlap_ms <= 0:
                break
            x, y = rules.xy[one, 0] - rules.xy[other, 0], rules.xy[one, 1] - rules.xy[other, 1]
            if x * x + y * y <= CONTENTION_M**2 and rules.owner[job_of(one)] != rules.owner[job_of(other)]:
                total += overlap_ms
    return total


@helper
def _excess_ms(rules: Penalties, time_ms: Array, setdown_ms: Array) -> int:
    """For each job that begins while `most` of its station's are under way: the time until the first of all ends."""
    excess, size = 0, 0
    for event in rules.by_time:
        job = job_of(event)
        if kind_of(event) != PICKUP or rules.station[job] == NONE:
            continue
        others, kept, first_end = 0, 0, time_ms[setdown_of(job)] + setdown_ms[job]
        for other in rules.under_way[:size]:
            end = time_ms[setdown_of(other)] + setdown_ms[other]
            if end > time_ms[event]:
                rules.under_way[kept], kept = other, kept + 1
                if rules.station[other] == rules.station[job]:
                    others, first_end = others + 1, min(first_end, end)
        rules.under_way[kept], size = job, kept + 1
        excess += (first_end - time_ms[event]) * (others >= rules.most)
    return excess
