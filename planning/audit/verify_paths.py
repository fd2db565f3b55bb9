"""The checker's rules for trajectories: rules 5 to 11 of docs/model.md."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...datasets.instance import EVENTS, Array, Instance, Map, Vehicle, to_ms
from ...datasets.instances.incidents import CANCELLED
from ...datasets.results.result import Result
from ...datasets.results.timetable import disruptions_of
from ...datasets.road_map import LOADS
from .approach import approaches
from .verify_batteries import charges_of

TOLERANCE_M = 0.001

Span = tuple[int, int]
Links = dict[tuple[int, int], tuple[int, int]]  # each link's time and flip, by its two nodes


class Visit(NamedTuple):
    node: int
    arrive: int
    depart: float


class PathVerdict(NamedTuple):
    faults: list[str]
    closest_approach_m: float | None = None
    stranded: tuple[str, ...] = ()


def check_paths(
    instance: Instance, result: Result, routes: dict[str, list[int]], spans: list[tuple[Span, Span]]
) -> PathVerdict:
    """Check the result's trajectories. `routes` has each vehicle's jobs, and `spans` the times of their handlings."""
    assert result.trajectories
    index = {name: node for node, name in enumerate(instance.map.nodes)}
    paths: dict[str, list[Visit]] = defaultdict(list)
    for vehicle, node, arrive_s, depart_s in zip(*result.trajectories.to_pydict().values()):
        if node not in index or vehicle not in routes:
            fault = f"rule 5: the trajectories have {vehicle} at {node}, and the instance lacks one of the two"
            return PathVerdict([fault])
        paths[vehicle].append(Visit(index[node], to_ms(arrive_s), math.inf if depart_s is None else to_ms(depart_s)))
    links_of = cache(lambda seen: {(a, b): (time_ms, flip) for a, b, time_ms, flip in seen.links.tolist()})
    links = {
        vehicle.id: (links_of(instance.map_for(profile, False)), links_of(instance.map_for(profile, True)))
        for vehicle, profile in zip(instance.vehicles, instance.profiles)
    }
    # A shift's result does not say when a box was carried that was never delivered.
    has_unlisted_loads = (
        any("its box" in reason for reason in result.undone["reason"].to_pylist()) if result.undone else False
    )
    faults = []
    for vehicle in instance.vehicles:
        visits, carries = paths[vehicle.id], [(spans[j][0][0], spans[j][1][1]) for j in routes[vehicle.id]]
        faults += _start_faults(instance, vehicle, visits)
        faults += _driving_faults(instance, links[vehicle.id], vehicle, visits, carries, has_unlisted_loads)
    if faults:  # the other rules presume that vehicles follow links, forwards in time
        return PathVerdict(faults)
    for vehicle, visits in paths.items():
        faults += _turning_faults(instance, vehicle, visits)
        for job in routes[vehicle]:
            faults += _handling_faults(instance, links[vehicle][True], job, visits, spans[job])
    for vehicle, charges in charges_of(instance, result).items():
        missed = (
            call for call in charges if _stand_for(instance, paths[vehicle], call.node, (call.begin, call.end)) is None
        )
        faults += (f"rule 12: {vehicle} does not stand at the charger for {call.title}" for call in missed)
    locks = _locks(instance)
    faults += [*_lock_faults(instance, locks, paths), *_head_on_faults(instance, paths)]
    closest = approaches(instance, result.trajectories, instance.spec.clearance)
    faults += [
        f"rule 10: {one} and {other} are {metres:.3f} m apart at {time_s:.3f} s, "
        f"and the clearance is {instance.spec.clearance:g} m"
        for metres, time_s, one, other in closest
        if metres < instance.spec.clearance - TOLERANCE_M
    ]
    last_node = {vehicle: visits[-1].node for vehicle, visits in paths.items()}
    astray = [vehicle for vehicle in instance.vehicles if vehicle.ends and last_node[vehicle.id] not in vehicle.ends]
    stranded = _stranded(instance, result, locks, last_node, astray) if astray else ()
    faults += [_end_fault(instance, v, last_node[v.id]) for v in astray if v.id not in stranded]
    return PathVerdict(faults, round(closest[0].metres, 3) if closest else None, stranded)


def _start_faults(instance: Instance, vehicle: Vehicle, visits: list[Visit]) -> Iterator[str]:
    """How a trajectory begins and ends."""
    name = instance.map.nodes
    if not visits or visits[0][:2] != (vehicle.node, 0):
        yield f"rule 5: {vehicle.id} must begin at {name[vehicle.node]} at 0 s"
    elif visits[0].depart < vehicle.ready_ms:
        yield f"rule 5: {vehicle.id} leaves before it is ready at {vehicle.ready_ms / 1000} s"
    elif visits[-1].depart != math.inf:
        yield f"rule 5: the last visit of {vehicle.id} must have no departure"


def _driving_faults(
    instance: Instance,
    links: tuple[Links, Links],
    vehicle: Vehicle,
    visits: list[Visit],
    carries: list[Span],
    may_be_loaded: bool,
) -> Iterator[str]:
    """Rule 5. `links` are the vehicle's own when empty and when loaded, and it has a box during `carries`."""
    name = instance.map.nodes
    for a, b in pairwise(visits):
        begun = bisect_right(carries, a.depart, key=lambda span: float(span[0]))
        loaded = begun > 0 and b.arrive <= carries[begun - 1][1]
        usable = links if may_be_loaded and not loaded else [links[loaded]]
        times_ms, way = (
            [own[a.node, b.node][0] for own in usable if (a.node, b.node) in own],
            f"{name[a.node]} to {name[b.node]}",
        )
        if not times_ms:
            barred = f" that admits it when {LOADS[loaded]}" if instance.map.accesses else ""
            yield f"rule 5: {vehicle.id} drives from {way}, where there is no link{barred}"
        elif not a.arrive <= a.depart <= b.arrive - min(times_ms):
            yield f"rule 5: {vehicle.id} is too quick from {way} at {a.depart / 1000} s"


def _turning_faults(instance: Instance, vehicle: str, visits: list[Visit]) -> Iterator[str]:
    """Rule 6. Consecutive visits at one place count as one, and the vehicle may stand at any of them."""
    points = [complex(x, y) for x, y in instance.map.xy[[visit.node for visit in visits]].tolist()]
    firsts = [k for k, point in enumerate(points) if k == 0 or point != points[k - 1]]
    for here, after in pairwise(firsts[1:]):
        angle = (points[here - 1] - points[here]) * (points[after] - points[here]).conjugate()
        if angle.real > 1e-6 * abs(angle):
            stands_ms = sum(visit.depart - visit.arrive for visit in visits[here:after])
            if stands_ms < instance.spec.decelerate_ms + instance.spec.accelerate_ms:
                node, time_s = instance.map.nodes[visits[here].node], visits[here].arrive / 1000
                yield f"rule 6: {vehicle} turns sharply at {node} at {time_s} s without a stop"


def _handling_faults(
    instance: Instance, links: Links, index: int, visits: list[Visit], spans: tuple[Span, Span]
) -> Iterator[str]:
    """Rules 7 and 8."""
    job, stands = instance.jobs[index], []
    for event, span in enumerate(spans):
        if (at := _stand_for(instance, visits, job.node(event), span)) is None:
            node = instance.map.nodes[job.node(event)]
            yield f"rule 7: the vehicle of {job.id} does not stand at {node} for its {EVENTS[event]}"
            return
        stands.append(at)
    turned = sum(links.get((a.node, b.node), (0, 0))[1] for a, b in pairwise(visits[stands[0] : stands[1] + 1])) % 2
    if None not in (job.from_aligned, job.to_aligned) and bool(job.from_aligned) ^ bool(turned) != job.to_aligned:
        yield f"rule 8: the box of {job.id} is set down facing the wrong way"


def _stand_for(instance: Instance, visits: list[Visit], node: int, span: Span) -> int | None:
    """The visit during which the vehicle stands at the node for this span, with time to brake and to pull away."""
    at = bisect_left(visits, float(span[1] + instance.spec.accelerate_ms), key=lambda visit: visit.depart)
    while at < len(visits) and visits[at].node != node:
        at += 1
    return at if at < len(visits) and visits[at].arrive + instance.spec.decelerate_ms <= span[0] else None


def _locks(instance: Instance) -> list[set[int]]:
    """For each node, the nodes that it locks."""
    xy, radius = instance.map.xy.tolist(), instance.spec.lock_radius_m
    near = KDTree(xy).query_ball_point(xy, radius)
    locks = [{a} | {b for b in others if math.dist(xy[a], xy[b]) < radius} for a, others in enumerate(near)]
    for a, b in instance.map.locks.tolist():
        locks[a].add(b)
        locks[b].add(a)
    return locks


def _lock_faults(instance: Instance, locks: list[set[int]], paths: dict[str, list[Visit]]) -> Iterator[str]:
    """Rule 9. At each instant when holds pass on, see who holds a node that a moving vehicle now locks."""
    handovers = [(-1, vehicle, visits[0].node) for vehicle, visits in paths.items()]
    for vehicle, visits in paths.items():
        handovers += [(int(a.depart + b.arrive) // 2, vehicle, b.node) for a, b in pairwise(visits)]
    name, node_of, holders = instance.map.nodes, dict[str, int](), dict[int, set[str]]()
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


def _head_on_faults(instance: Instance, paths: dict[str, list[Visit]]) -> Iterator[str]:
    """Rule 9: no two vehicles drive one link in opposite directions at once."""
    drives = sorted((a.depart, b.arrive, v, a.node, b.node) for v, visits in paths.items() for a, b in pairwise(visits))
    last: dict[tuple[int, int], tuple[int, str]] = {}
    for depart, arrive, vehicle, a, b in drives:
        until, other = last.get((b, a), (0, vehicle))
        if depart < min(until, arrive) and other != vehicle:
            link = f"{instance.map.nodes[a]} and {instance.map.nodes[b]}"
            yield f"rule 9: {vehicle} and {other} meet head-on between {link} at {depart / 1000} s"
        last[a, b] = max(last.get((a, b), (0, vehicle)), (arrive, vehicle))


def _end_fault(instance: Instance, vehicle: Vehicle, node: int) -> str:
    ends = "|".join(instance.map.nodes[end] for end in vehicle.ends)
    return f"rule 11: {vehicle.id} finishes at {instance.map.nodes[node]}, but its end is {ends}"


def _stranded(
    instance: Instance, result: Result, locks: list[set[int]], last_node: dict[str, int], astray: list[Vehicle]
) -> tuple[str, ...]:
    """Of the vehicles that missed their ends, those that a shift's events have stopped or cut off for good.

    A shift that has left jobs undone, other than cancelled ones, is unfinished. Then that is all of them.
    """
    if result.undone and set(result.undone["reason"].to_pylist()) != {CANCELLED}:
        return tuple(vehicle.id for vehicle in astray)
    lasting = {(kind, target) for kind, target, _, until_ms in disruptions_of(result) if until_ms is None}
    broken = {vehicle for vehicle in last_node if ("breakdown", vehicle) in lasting}
    name = instance.map.nodes
    blocked = {node for node in range(len(name)) if ("closure", name[node]) in lasting}
    blocked.update(*(locks[last_node[vehicle]] for vehicle in broken))
    if not lasting:
        return ()

    @cache
    def ways_on(road_map: Map) -> dict[int, list[int]]:
        barred = _links_within_clearance(road_map, instance.spec.clearance, [last_node[vehicle] for vehicle in broken])
        onward: dict[int, list[int]] = defaultdict(list)
        for tail, head in road_map.links[~barred, :2].tolist():
            if head not in blocked and ("closure", f"{name[tail]}>{name[head]}") not in lasting:
                onward[tail].append(head)
        return onward

    parked = {v.id: last_node[v.id] for v in instance.vehicles if last_node[v.id] in v.ends}
    taken = set[int]().union(*(locks[node] for node in parked.values()))

    def is_cut_off(vehicle: Vehicle) -> bool:
        """Whether each of its ends is out of reach, or is taken by a vehicle that ends there."""
        onward = ways_on(instance.map_for(instance.profiles[instance.vehicles.index(vehicle)], False))
        reached, frontier = set[int](), {last_node[vehicle.id]}
        while frontier:
            reached |= frontier
            frontier = {head for node in frontier for head in onward[node]} - reached
        return reached.isdisjoint(set(vehicle.ends) - taken)

    return tuple(vehicle.id for vehicle in astray if vehicle.id in broken or is_cut_off(vehicle))


def _links_within_clearance(road_map: Map, clearance_m: float, nodes: list[int]) -> Array:
    """For each link, whether it passes one of these nodes too closely."""
    places = road_map.xy @ np.array([1, 1j])
    tails, heads = places[road_map.links[:, :2].T]
    along, close = heads - tails, np.zeros(len(tails), bool)
    for place in places[nodes]:
        share = np.divide(place - tails, along, out=np.zeros_like(along), where=along != 0).real.clip(0, 1)
        close |= abs(tails + share * along - place) < clearance_m
    return close
