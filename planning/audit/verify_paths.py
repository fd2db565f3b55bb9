"""The checker's rules for trajectories."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import pyarrow as pa
from scipy.spatial import KDTree

from ...datasets.instance import EVENTS, Instance, Vehicle, to_ms

Span = tuple[int, int]
Links = dict[tuple[int, int], tuple[int, int]]


class Visit(NamedTuple):
    node: int
    arrive: int
    depart: float


def path_faults(
    instance: Instance, table: pa.Table, routes: dict[str, list[int]], spans: list[tuple[Span, Span]]
) -> list[str]:
    index = {name: node for node, name in enumerate(instance.map.nodes)}
    ways: dict[str, list[Visit]] = defaultdict(list)
    for vehicle, node, arrive_s, depart_s in zip(*table.to_pydict().values()):
        if node not in index or vehicle not in routes:
            return [f"rule 5: the trajectories have {vehicle} at {node}, and the instance lacks one of the two"]
        ways[vehicle].append(Visit(index[node], to_ms(arrive_s), math.inf if depart_s is None else to_ms(depart_s)))
    links = {(a, b): (time_ms, flip) for a, b, time_ms, flip in instance.map.links.tolist()}
    faults = [fault for v in instance.vehicles for fault in _driving_faults(instance, links, v, ways[v.id])]
    if faults:  # the other rules presume that vehicles follow links, forwards in time
        return faults
    for vehicle, visits in ways.items():
        faults += _turning_faults(instance, vehicle, visits)
        for job in routes[vehicle]:
            faults += _handling_faults(instance, links, job, visits, spans[job])
    return [*faults, *_lock_faults(instance, ways), *_head_on_faults(instance, ways)]


def _driving_faults(instance: Instance, links: Links, vehicle: Vehicle, visits: list[Visit]) -> Iterator[str]:
    name = instance.map.nodes
    if not visits or visits[0][:2] != (vehicle.node, 0):
        yield f"rule 5: {vehicle.id} must begin at {name[vehicle.node]} at 0 s"
    elif visits[0].depart < vehicle.ready_ms:
        yield f"rule 5: {vehicle.id} leaves before it is ready at {vehicle.ready_ms / 1000} s"
    elif visits[-1].depart != math.inf:
        yield f"rule 5: the last visit of {vehicle.id} must have no departure"
    for a, b in pairwise(visits):
        if (a.node, b.node) not in links:
            yield f"rule 5: {vehicle.id} drives from {name[a.node]} to {name[b.node]}, where there is no link"
        elif not a.arrive <= a.depart <= b.arrive - links[a.node, b.node][0]:
            yield f"rule 5: {vehicle.id} is too quick from {name[a.node]} to {name[b.node]} at {a.depart / 1000} s"


def _turning_faults(instance: Instance, vehicle: str, visits: list[Visit]) -> Iterator[str]:
    spec, places = instance.spec, [complex(x, y) for x, y in instance.map.xy[[visit.node for visit in visits]].tolist()]
    for visit, before, here, after in zip(visits[1:], places, places[1:], places[2:]):
        angle = (before - here) * (after - here).conjugate()
        if angle.real > 1e-6 * abs(angle) and visit.depart - visit.arrive < spec.decelerate_ms + spec.accelerate_ms:
            node = instance.map.nodes[visit.node]
            yield f"rule 6: {vehicle} turns sharply at {node} at {visit.arrive / 1000} s without a stop"


def _handling_faults(
    instance: Instance, links: Links, index: int, visits: list[Visit], spans: tuple[Span, Span]
) -> Iterator[str]:
    job, spec, stands = instance.jobs[index], instance.spec, []
    for event, (begin, end) in enumerate(spans):
        at = bisect_left(visits, float(end + spec.accelerate_ms), key=lambda visit: visit.depart)
        while at < len(visits) and visits[at].node != job.node(event):
            at += 1
        if at == len(visits) or visits[at].arrive + spec.decelerate_ms > begin:
            node = instance.map.nodes[job.node(event)]
            yield f"rule 7: the vehicle of {job.id} does not stand at {node} for its {EVENTS[event]}"
            return
        stands.append(at)
    turned = sum(links[a.node, b.node][1] for a, b in pairwise(visits[stands[0] : stands[1] + 1])) % 2
    if None not in (job.from_aligned, job.to_aligned) and bool(job.from_aligned) ^ bool(turned) != job.to_aligned:
        yield f"rule 8: the box of {job.id} is set down facing the wrong way"


def _locks(instance: Instance) -> list[set[int]]:
    xy, radius = instance.map.xy.tolist(), instance.spec.lock_radius_m
    near = KDTree(xy).query_ball_point(xy, radius)
    locks = [{a} | {b for b in others if math.dist(xy[a], xy[b]) < radius} for a, others in enumerate(near)]
    for a, b in instance.map.locks.tolist():
        locks[a].add(b)
        locks[b].add(a)
    return locks


def _lock_faults(instance: Instance, ways: dict[str, list[Visit]]) -> Iterator[str]:
    """Play the plan: at each instant when holds pass on, look at who stands near those who have moved."""
    handovers = [(-1, vehicle, visits[0].node) for vehicle, visits in ways.items()]
    for vehicle, visits in ways.items():
        handovers += [(int(a.depart + b.arrive) // 2, vehicle, b.node) for a, b in pairwise(visits)]
    locks, name, node_of, holders = _locks(instance), instance.map.nodes, dict[str, int](), dict[int, set[str]]()
    for time_ms, group in groupby(sorted(handovers, key=lambda handover: handover[0]), lambda handover: handover[0]):
        moved = {vehicle: node for _, vehicle, node in group}
        for vehicle, node in moved.items():
            if vehicle in node_of and (others := holders.pop(node_of[vehicle]) - {vehicle}):
                holders[node_of[vehicle]] = others
            node_of[vehicle] = node
            holders.setdefault(node, set()).add(vehicle)
        for vehicle, node in moved.items():
            for other in sorted(o for near in holders.keys() & locks[node] for o in holders[near]):
                if other < vehicle or other not in moved:
                    there, time_s = name[node_of[other]], max(time_ms, 0) / 1000
                    yield f"rule 9: {vehicle} at {name[node]} meets {other} at {there} at {time_s} s"


def _head_on_faults(instance: Instance, ways: dict[str, list[Visit]]) -> Iterator[str]:
    drives = sorted((a.depart, b.arrive, v, a.node, b.node) for v, visits in ways.items() for a, b in pairwise(visits))
    last: dict[tuple[int, int], tuple[int, str]] = {}
    for depart, arrive, vehicle, a, b in drives:
        until, other = last.get((b, a), (0, vehicle))
        if depart < min(until, arrive) and other != vehicle:
            link = f"{instance.map.nodes[a]} and {instance.map.nodes[b]}"
            yield f"rule 9: {vehicle} and {other} meet head-on between {link} at {depart / 1000} s"
        last[a, b] = max(last.get((a, b), (0, vehicle)), (arrive, vehicle))
