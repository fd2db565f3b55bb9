"""The checker: it judges any result by the rules of docs/model.md, and works out its cost.

It reads the rules afresh from the instance and shares no logic with the search or the planner. Rule 3 is checked in
`verify_order`, the rules for trajectories in `verify_paths`, batteries in `verify_batteries`, and the rest here.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from ...datasets.instance import EVENTS, Instance, Job, Station, to_ms
from ...datasets.numbering import PICKUP, SETDOWN
from ...datasets.results.result import Result
from .verify_batteries import battery_faults, charge_row_faults, charges_of
from .verify_legs import Call, shortest_legs
from .verify_order import order_faults
from .verify_paths import PathVerdict, Span, check_paths

TOLERANCE_S = 0.01


@dataclass(frozen=True)
class Verdict:
    """What the checker found."""

    faults: list[str]  # each begins with its rule's number in the model, or with "cost"
    cost: dict[str, float]  # the weighted total and the unweighted parts, in seconds, of the jobs that were done
    undone: int = 0  # how many jobs the result lists as undone
    closest_approach_m: float | None = None  # between the centres of two vehicles, if there are trajectories
    stranded: tuple[str, ...] = ()  # the vehicles that a shift could not bring to their ends, excused from rule 11

    @property
    def ok(self) -> bool:
        return not self.faults


def check(instance: Instance, result: Result) -> Verdict:
    """Check every rule, and the cost and lower bound that the result's summary claims.

    The jobs that the result lists as undone are left out. The cost is weighted by the objective that the summary
    records, if any; an unknown objective raises InputError. A broken rule is a fault in the verdict, never an error.
    """
    rows = result.schedule.to_pylist()
    undone = Counter(result.undone["job"].to_pylist() if result.undone else ())
    if faults := [
        *_count_faults(instance, rows, undone),
        *_assignment_faults(instance, rows),
        *charge_row_faults(instance, result),
    ]:
        return Verdict(faults, {})
    instance = instance.with_objective(result.summary.get("objective") or None)
    whole, row_of = instance, {row["job"]: row for row in rows}
    instance = instance.only([number for number, job in enumerate(instance.jobs) if job.id not in undone])
    spans = [_spans(instance, job, row_of[job.id]) for job in instance.jobs]
    routes: dict[str, list[int]] = {vehicle.id: [] for vehicle in instance.vehicles}
    for job in sorted(range(len(spans)), key=lambda job: (spans[job][PICKUP][0], spans[job][SETDOWN][1])):
        routes[row_of[instance.jobs[job].id]["vehicle"]].append(job)
    parts = dict.fromkeys(asdict(instance.weights), 0.0)
    faults += _route_faults(instance, routes, spans, result, parts)
    reasons = {row["job"]: row["reason"] for row in result.undone.to_pylist()} if result.undone else {}
    faults += order_faults(whole, {job.id: own for job, own in zip(instance.jobs, spans)}, reasons)
    for station in instance.stations:
        faults += _station_faults(instance, station, spans, parts)
    _price_finishes(instance, routes, spans, parts)
    paths = check_paths(instance, result, routes, spans) if result.trajectories else PathVerdict([])
    total = sum(weight * parts[name] for name, weight in asdict(instance.weights).items())
    cost = {name: value / 1000 for name, value in {"total": total, **parts}.items()}
    faults += [*paths.faults, *_claim_faults(result, cost)]
    return Verdict(faults, cost, len(undone), paths.closest_approach_m, paths.stranded)


def _spans(instance: Instance, job: Job, row: dict[str, Any]) -> tuple[Span, Span]:
    """When the job's pickup begins and ends, and when its set-down does."""
    start_ms, finish_ms = to_ms(row["pickup_s"]), to_ms(row["setdown_s"])
    pickup_ms = to_ms(instance.spec.pickup_s) if job.pickup_duration_ms is None else job.pickup_duration_ms
    setdown_ms = to_ms(instance.spec.setdown_s) if job.setdown_duration_ms is None else job.setdown_duration_ms
    return (start_ms, start_ms + pickup_ms), (finish_ms - setdown_ms, finish_ms)


def _count_faults(instance: Instance, rows: list[dict[str, str]], undone: Counter[str]) -> Iterator[str]:
    """Each job is either done once or listed as undone."""
    done, jobs = Counter(row["job"] for row in rows), {job.id for job in instance.jobs}
    for job in instance.jobs:
        if job.id in undone and job.id in done:
            yield f"rule 1: {job.id} is done, and also listed as undone"
        elif job.id not in undone and done[job.id] != 1:
            yield f"rule 1: {job.id} is done {done[job.id]} times"
    is_selection = instance.selected_container_pairs is not None  # then it may have left the undone jobs out
    named = done if is_selection else done + undone
    yield from (f"rule 1: {job} is not a job of the instance" for job in named if job not in jobs)


def _assignment_faults(instance: Instance, rows: list[dict[str, str]]) -> Iterator[str]:
    """Each row names a vehicle of the fleet, and its job's own nodes."""
    jobs, fleet = {job.id: job for job in instance.jobs}, {vehicle.id for vehicle in instance.vehicles}
    for row in (row for row in rows if row["job"] in jobs):
        if row["vehicle"] not in fleet:
            yield f"rule 1: {row['job']} is done by {row['vehicle']}, which is not in the fleet"
        for kind, column in enumerate(("from", "to")):
            node = instance.map.nodes[jobs[row["job"]].node(kind)]
            if row[column] not in (None, node):
                yield f"rule 1: {row['job']} goes {column} {node}, not {row[column]}"


def _claim_faults(result: Result, cost: dict[str, float]) -> Iterator[str]:
    """The summary's figures must be true. A part of the cost that it lacks is not held against it."""
    for name, claimed in result.cost.items():
        if name in cost and not abs(claimed - cost[name]) <= TOLERANCE_S:
            yield f"cost: {name} is {cost[name]:.3f}, but the summary says {claimed:.3f}"
    bound = result.summary.get("lower_bound")
    if bound is None or result.undone:  # a bound is on results that do all jobs
        return
    if not isinstance(bound, int | float):
        yield f"cost: the summary's lower_bound is {bound!r}, which is not a number"
    elif not bound <= cost["total"] + TOLERANCE_S:
        yield f"cost: the total is {cost['total']:.3f}, which is below the summary's lower_bound of {bound}"


def _route_faults(
    instance: Instance,
    routes: dict[str, list[int]],
    spans: list[tuple[Span, Span]],
    result: Result,
    parts: dict[str, float],
) -> Iterator[str]:
    """Rules 2 and 12, and who may do a job by rule 1. Adds the travel and the vehicles' waits to `parts`."""
    charges = charges_of(instance, result)
    calls = [_calls(instance, routes[v.id], spans, charges[v.id]) for v in instance.vehicles]
    for number, (vehicle, own, legs) in enumerate(zip(instance.vehicles, calls, shortest_legs(instance, calls))):
        for index in routes[vehicle.id]:
            job = instance.jobs[index]
            if job.vehicles and not {vehicle.id, vehicle.type}.intersection(job.vehicles):
                yield f"rule 1: {job.id} is done by {vehicle.id}, but only {'|'.join(job.vehicles)} may do it"
            if spans[index][PICKUP][0] < job.release_ms:
                yield f"rule 2: {job.id} is picked up before its release at {job.release_ms / 1000} s"
            if any(c.begin < spans[index][PICKUP][0] < c.end for c in charges[vehicle.id]):
                yield f"rule 12: {job.id} is picked up while {vehicle.id} is charging"
        free = vehicle.ready_ms
        for call, leg in zip(own, legs):
            if leg == math.inf:
                yield f"rule 2: no way is open to {vehicle.id} to get to {call.title}"
            elif call.begin < free + leg:
                early_s, rule = (free + leg - call.begin) / 1000, 2 if call.job else 12
                yield f"rule {rule}: {call.title} begins {early_s} s before {vehicle.id} can be there"
            parts["travel"] += leg
            parts["vehicle_wait"] += (call.begin if call.job else call.end) - free - leg
            free = call.end
        yield from battery_faults(instance, number, own, legs, is_shift=result.kind == "shift")


def _calls(instance: Instance, route: list[int], spans: list[tuple[Span, Span]], charges: list[Call]) -> list[Call]:
    """A vehicle's handlings in turn, with the charges that come before any of them."""
    calls, waiting = [], deque(charges)
    for index in route:
        job = instance.jobs[index]
        while waiting and waiting[0].end <= spans[index][PICKUP][0]:
            calls.append(waiting.popleft())
        for kind, name in enumerate(EVENTS):
            calls.append(Call(f"the {name} of {job.id}", job.node(kind), *spans[index][kind], job, kind == SETDOWN))
    return calls


def _price_finishes(
    instance: Instance, routes: dict[str, list[int]], spans: list[tuple[Span, Span]], parts: dict[str, float]
) -> None:
    """Add to `parts` those that depend only on when jobs finish."""
    finishes = [setdown[1] for _, setdown in spans]
    parts["makespan"] = max(finishes, default=0)
    for job, finish in zip(instance.jobs, finishes):
        parts["priority_finish"] += finish * job.priority
        parts["job_time"] += finish - job.release_ms
        parts["lateness"] += 0 if job.due_ms is None else max(0, finish - job.due_ms)
    for vehicle in instance.vehicles:
        if routes[vehicle.id] and vehicle.until_ms is not None:
            parts["lateness"] += max(0, finishes[routes[vehicle.id][-1]] - vehicle.until_ms)


def _station_faults(
    instance: Instance, station: Station, spans: list[tuple[Span, Span]], parts: dict[str, float]
) -> Iterator[str]:
    """Rule 4. Adds the station's wait to `parts`."""
    turn, clear_from = station.start_ms, dict[int, int]()
    own_ms = (instance.jobs[index].turnaround_ms for index in station.jobs)
    turnarounds_ms = [station.turnaround_ms if given is None else given for given in own_ms]
    for index, turnaround_ms in zip(station.jobs, turnarounds_ms):
        (begin, end), node = spans[index][station.event], instance.jobs[index].node(station.event)
        due = turn + turnaround_ms
        if not station.buffers:
            turn = begin if station.event == PICKUP else end
            early = due - turn
        elif station.event == PICKUP:
            turn = max(due, clear_from.get(node, 0))
            early, clear_from[node] = turn - begin, end
        else:
            turn = max(due, end)
            early = max(clear_from.get(node, begin) - begin, station.start_ms + turnarounds_ms[0] - end)
            clear_from[node] = turn
        if early > 0:
            yield f"rule 4: {instance.jobs[index].id} is {early / 1000} s too early for {station.id}"
    unhindered = station.start_ms + sum(turnarounds_ms)
    parts["crane_wait" if station.is_crane else "truck_wait"] += turn - unhindered
