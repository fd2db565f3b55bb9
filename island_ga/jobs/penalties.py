"""Our reading of the live system's extras (section 5.2.2), whose details the thesis withholds.

They steer the search, and are no part of a result's cost.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance
from ...datasets.numbering import job_of, pickup_of, setdown_of
from ...planning.kernels.jit import helper, kernel
from ...planning.scheduling.timing import END

CONTENTION_M, CONTENTION_MS = 25.0, 60_000
MISSING_VEHICLE_S, EXTRA_VEHICLE_PER_S = 10_000.0, 100.0


class Penalties(NamedTuple):
    active: bool
    contention: float
    least: int
    most: int  # 0 for no limit
    close_events: Array  # pairs of handlings that are near each other
    first_job: Array
    station_jobs: Array
    owner: Array  # scratch space, for each job


def new_penalties(instance: Instance, contention: float = 0, least: int = 0, most: int = 0) -> Penalties:
    pairs = np.empty((0, 2), np.int64)
    if contention and instance.jobs:
        from scipy.spatial import KDTree  # slow to import, and seldom needed

        nodes = [node for job in instance.jobs for node in (job.origin, job.destination)]
        pairs = KDTree(instance.map.xy[nodes]).query_pairs(CONTENTION_M, output_type="ndarray").astype(np.int64)
    return Penalties(
        bool(contention or least or most),
        float(contention),
        least,
        most,
        pairs,
        np.cumsum([0, *(len(station.jobs) for station in instance.stations)]),
        np.array([job for station in instance.stations for job in station.jobs], np.int64),
        np.zeros(len(instance.jobs), np.int32),
    )


@helper
def find_owners(after: Array, owner: Array) -> None:
    for vehicle in range(len(after) - len(owner)):
        job = after[len(owner) + vehicle]
        while job != END:
            owner[job], job = vehicle, after[job]


@kernel
def penalty(rules: Penalties, after: Array, time_ms: Array, setdown_ms: Array) -> float:
    """The sum of the penalties of a timed schedule, in seconds."""
    if not rules.active:
        return 0.0
    find_owners(after, rules.owner)
    total = 0.0
    for pair in range(len(rules.close_events)):
        one, other = rules.close_events[pair, 0], rules.close_events[pair, 1]
        if rules.owner[job_of(one)] != rules.owner[job_of(other)]:
            total += rules.contention * max(0, CONTENTION_MS - abs(time_ms[one] - time_ms[other])) / 1000
    for station in range(len(rules.first_job) - 1):
        jobs = rules.station_jobs[rules.first_job[station] : rules.first_job[station + 1]]
        if rules.least:
            total += MISSING_VEHICLE_S * max(0, min(rules.least, len(jobs)) - _vehicles_on(jobs, rules.owner))
        if rules.most:
            total += EXTRA_VEHICLE_PER_S * _excess_ms(jobs, time_ms, setdown_ms, rules.most) / 1000
    return total


@helper
def _vehicles_on(jobs: Array, owner: Array) -> int:
    count = 0
    for index in range(len(jobs)):
        earlier = 0
        while owner[jobs[earlier]] != owner[jobs[index]]:
            earlier += 1
        count += earlier == index
    return count


@helper
def _excess_ms(jobs: Array, time_ms: Array, setdown_ms: Array, most: int) -> int:
    """For each job that begins while `most` others are under way: the time until the first of them all ends."""
    excess = 0
    for job in jobs:
        start, under_way, first_end = time_ms[pickup_of(job)], 0, time_ms[setdown_of(job)] + setdown_ms[job]
        for other in jobs:
            end = time_ms[setdown_of(other)] + setdown_ms[other]
            if (time_ms[pickup_of(other)], other) < (start, job) and end > start:
                under_way, first_end = under_way + 1, min(first_end, end)
        excess += (first_end - start) * (under_way >= most)
    return excess
