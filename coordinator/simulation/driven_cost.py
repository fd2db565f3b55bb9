"""The cost of a shift (Eq 3.4), from the times at which the vehicles really handled the boxes.

It uses the planner's travel times and event graph, and nothing of the checker. So `verify` is a second opinion.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from itertools import pairwise

import numpy as np

from ...datasets.instance import Instance
from ...datasets.numbering import pickup_of, setdown_of
from ...planning.network.quickest_paths import quickest_paths
from ...planning.scheduling.events import build_events
from .shift_state import ChargeRow


def driven_cost(
    instance: Instance, work: Sequence[tuple[int, int, int, int]], charges: Sequence[ChargeRow] = ()
) -> dict[str, float]:
    """Return the weighted total and the unweighted parts, in seconds, of the jobs that were done.

    Each row of `work` has a job, its vehicle, and the times at which its pickup and its set-down began.
    """
    done = instance.only([job for job, *_ in work])
    begin_ms = [time_ms for _, _, *times in work for time_ms in times]
    finish_ms = [begin_ms[setdown_of(job)] + done.handling_ms[setdown_of(job)] for job in range(len(work))]
    routes: list[list[int]] = [[] for _ in instance.vehicles]
    for job in sorted(range(len(work)), key=lambda job: (begin_ms[pickup_of(job)], finish_ms[job])):
        routes[work[job][1]].append(job)
    workers = [(vehicle, finish_ms[route[-1]]) for vehicle, route in zip(instance.vehicles, routes) if route]
    jobs = list(zip(done.jobs, finish_ms))
    deadlines = [(job.due_ms, end_ms) for job, end_ms in jobs] + [(v.until_ms, end_ms) for v, end_ms in workers]
    travel_ms = _travel_ms(done, routes, _chargers_before(routes, begin_ms, charges))
    on_duty_ms = sum(end_ms - vehicle.ready_ms for vehicle, end_ms in workers)
    parts_ms = {
        "travel": travel_ms,
        "vehicle_wait": on_duty_ms - travel_ms - sum(done.handling_ms),
        **_station_waits_ms(done, begin_ms),
        "priority_finish": sum(end_ms * job.priority for job, end_ms in jobs),
        "makespan": max(finish_ms, default=0),
        "job_time": sum(end_ms - job.release_ms for job, end_ms in jobs),
        "lateness": sum(max(0, end_ms - due_ms) for due_ms, end_ms in deadlines if due_ms is not None),
    }
    total_ms = sum(weight * parts_ms[part] for part, weight in asdict(instance.weights).items())
    return {name: round(time_ms / 1000, 6) for name, time_ms in {"total": total_ms, **parts_ms}.items()}


def _chargers_before(
    routes: list[list[int]], begin_ms: list[int], charges: Sequence[ChargeRow]
) -> dict[int, list[int]]:
    """For each job, the nodes at which its vehicle has charged since the job before."""
    nodes = defaultdict(list)
    for vehicle, node, _, end_ms, _ in charges:
        position = bisect_left(routes[vehicle], end_ms, key=lambda job: begin_ms[pickup_of(job)])
        if position < len(routes[vehicle]):
            nodes[routes[vehicle][position]].append(node)
    return nodes


def _travel_ms(instance: Instance, routes: list[list[int]], chargers: dict[int, list[int]]) -> int:
    """The shortest times of all empty and loaded legs, also to and from chargers."""
    legs: dict[tuple[int, bool], list[tuple[int, int]]] = defaultdict(list)
    for vehicle, profile, route in zip(instance.vehicles, instance.profiles, routes):
        node = vehicle.node
        for number in route:
            job = instance.jobs[number]
            legs[profile, False] += pairwise([node, *chargers.get(number, ()), job.origin])
            legs[profile, True].append((job.origin, node := job.destination))
    paths = (
        quickest_paths(instance.map_for(*driver), instance.speed_mps(*driver), *np.array(ends).T)
        for driver, ends in legs.items()
    )
    return sum(int(time_ms.sum()) for time_ms, _ in paths)


def _station_waits_ms(instance: Instance, begin_ms: list[int]) -> dict[str, int]:
    """A station with buffers takes each turn as early as the handlings let it."""
    events, time_ms = build_events(instance), begin_ms.copy()
    for release_ms, waits_for in list(zip(events.release_ms, events.waits_for()))[len(begin_ms) :]:
        time_ms.append(max([release_ms, *(time_ms[before] + lag_ms for before, lag_ms in waits_for)]))
    waits_ms = {"crane_wait": 0, "truck_wait": 0}
    for turn, on_time_ms, is_crane in events.last_turns:
        waits_ms["crane_wait" if is_crane else "truck_wait"] += time_ms[turn] - on_time_ms
    return waits_ms
