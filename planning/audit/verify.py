"""The checker. It reads the rules afresh from the instance and shares no logic with the search or the planner."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...datasets.instance import EVENTS, Instance, Station, to_ms
from ...datasets.numbering import PICKUP, SETDOWN
from ...datasets.results.result import Result
from .verify_paths import Span, path_faults

TOLERANCE_S = 0.01


@dataclass(frozen=True)
class Verdict:
    """The broken rules, numbered as in the model, and the cost as the checker finds it."""

    faults: list[str]
    cost: dict[str, float]

    @property
    def ok(self) -> bool:
        return not self.faults


def check(instance: Instance, result: Result) -> Verdict:
    rows = result.schedule.to_pylist()
    if faults := list(_assignment_faults(instance, rows)):
        return Verdict(faults, {})
    row_of, (pickup_ms, setdown_ms) = {row["job"]: row for row in rows}, instance.spec.handling_ms
    times = [(to_ms(row_of[job.id]["pickup_s"]), to_ms(row_of[job.id]["setdown_s"])) for job in instance.jobs]
    spans = [((start, start + pickup_ms), (finish - setdown_ms, finish)) for start, finish in times]
    routes: dict[str, list[int]] = {vehicle.id: [] for vehicle in instance.vehicles}
    for job in sorted(range(len(times)), key=times.__getitem__):
        routes[row_of[instance.jobs[job].id]["vehicle"]].append(job)
    parts = dict.fromkeys(asdict(instance.weights), 0.0)
    faults += _route_faults(instance, routes, spans, parts)
    faults += _order_faults(instance, spans)
    for station in instance.stations:
        faults += _station_faults(instance, station, spans, parts)
    if result.trajectories:
        faults += path_faults(instance, result.trajectories, routes, spans)
    total = sum(weight * parts[name] for name, weight in asdict(instance.weights).items())
    cost = {name: value / 1000 for name, value in {"total": total, **parts}.items()}
    faults += [
        f"cost: {name} is {cost[name]:.3f}, but the summary says {claimed:.3f}"
        for name, claimed in result.cost.items()
        if name in cost and not abs(claimed - cost[name]) <= TOLERANCE_S
    ]
    return Verdict(faults, cost)


def _assignment_faults(instance: Instance, rows: list[dict[str, str]]) -> Iterator[str]:
    jobs, fleet = {job.id: job for job in instance.jobs}, {vehicle.id for vehicle in instance.vehicles}
    done = Counter(row["job"] for row in rows)
    yield from (f"rule 1: {job} is done {done[job]} times" for job in jobs if done[job] != 1)
    for row in rows:
        if row["job"] not in jobs:
            yield f"rule 1: {row['job']} is not a job of the instance"
        elif row["vehicle"] not in fleet:
            yield f"rule 1: {row['job']} is done by {row['vehicle']}, which is not in the fleet"
        else:
            for event, column in enumerate(("from", "to")):
                if row[column] not in (None, node := instance.map.nodes[jobs[row["job"]].node(event)]):
                    yield f"rule 1: {row['job']} goes {column} {node}, not {row[column]}"


def _shortest(instance: Instance, pairs: list[tuple[int, int]]) -> dict[tuple[int, int], float]:
    if instance.map.distance:
        sides = {(a, b): abs(instance.map.xy[a] - instance.map.xy[b]) for a, b in pairs}
        metres = {
            pair: math.hypot(*xy) if instance.map.distance == "straight" else sum(xy) for pair, xy in sides.items()
        }
        return {pair: math.ceil(1000 * length / instance.spec.speed_mps - 1e-6) for pair, length in metres.items()}
    tail, head, time_ms, _ = instance.map.links.T
    graph = csr_array(
        (time_ms.astype(float), (tail.astype(np.int32), head.astype(np.int32))), (len(instance.map.nodes),) * 2
    )
    targets = defaultdict(list)
    for source, target in pairs:
        targets[source].append(target)
    return {
        (a, b): time for a, ends in targets.items() for b, time in zip(ends, dijkstra(graph, indices=a)[ends].tolist())
    }


def _route_faults(
    instance: Instance, routes: dict[str, list[int]], spans: list[tuple[Span, Span]], parts: dict[str, float]
) -> Iterator[str]:
    stops = {
        vehicle.id: [vehicle.node, *(instance.jobs[job].node(end) for job in routes[vehicle.id] for end in (0, 1))]
        for vehicle in instance.vehicles
    }
    shortest = _shortest(instance, [pair for nodes in stops.values() for pair in pairwise(nodes)])
    for vehicle in instance.vehicles:
        legs, free = map(shortest.__getitem__, pairwise(stops[vehicle.id])), vehicle.ready_ms
        for index in routes[vehicle.id]:
            job = instance.jobs[index]
            if spans[index][PICKUP][0] < job.release_ms:
                yield f"rule 2: {job.id} is picked up before its release at {job.release_ms / 1000} s"
            for name, (begin, end), leg in zip(EVENTS, spans[index], legs):
                if begin < free + leg:
                    early_s = (free + leg - begin) / 1000
                    yield f"rule 2: the {name} of {job.id} begins {early_s} s before {vehicle.id} can be there"
                parts["travel"] += leg
                parts["vehicle_wait"] += begin - free - leg
                free = end
            parts["priority_finish"] += free if job.priority else 0
            parts["makespan"] = max(parts["makespan"], free)


def _order_faults(instance: Instance, spans: list[tuple[Span, Span]]) -> Iterator[str]:
    """The precedence rows, and each stack: it is taken down tier by tier, and then built up."""
    stacks = defaultdict(list)
    for index, job in enumerate(instance.jobs):
        if job.from_tier:
            stacks[job.origin].append((-job.from_tier, (index, PICKUP)))
        if job.to_tier:
            stacks[job.destination].append((job.to_tier, (index, SETDOWN)))
    in_stacks = [(a, b) for stack in stacks.values() for (_, a), (_, b) in pairwise(sorted(stack))]
    for (a, first), (b, then) in [*instance.precedence, *in_stacks]:
        if spans[a][first][1] > spans[b][then][0]:
            one, other = instance.jobs[a].id, instance.jobs[b].id
            yield f"rule 3: the {EVENTS[first]} of {one} must end before the {EVENTS[then]} of {other} begins"


def _station_faults(
    instance: Instance, station: Station, spans: list[tuple[Span, Span]], parts: dict[str, float]
) -> Iterator[str]:
    turn, clear_from = station.start_ms, dict[int, int]()
    for index in station.jobs:
        (begin, end), node = spans[index][station.event], instance.jobs[index].node(station.event)
        due = turn + station.turnaround_ms
        if not station.buffers:
            turn = begin if station.event == PICKUP else end
            early = due - turn
        elif station.event == PICKUP:
            turn = max(due, clear_from.get(node, 0))
            early, clear_from[node] = turn - begin, end
        else:
            turn = max(due, end)
            early = max(clear_from.get(node, begin) - begin, station.start_ms + station.turnaround_ms - end)
            clear_from[node] = turn
        if early > 0:
            yield f"rule 4: {instance.jobs[index].id} is {early / 1000} s too early for {station.id}"
    unhindered = station.start_ms + len(station.jobs) * station.turnaround_ms
    parts["crane_wait" if station.is_crane else "truck_wait"] += turn - unhindered
