"""The checker's rules for trajectories: rules 5 to 11 of docs/model.md."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.spatial import KDTree

from ...datasets.instance import EVENTS, Array, Instance, Map, Vehicle
from ...datasets.instances.incidents import CANCELLED
from ...datasets.results.result import Result
from ...datasets.results.timetable import disruptions_of
from ...datasets.road_map import LOADS
from .approach import approaches
from .verify_batteries import charges_of

TOLERANCE_M = 0.001
ROWS_AT_ONCE = 100_000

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


class _Paths:
    """The table of trajectories in numbers. A week's has millions of rows, so they become objects only bit by bit."""

    def __init__(self, instance: Instance, table: pa.Table) -> None:
        self._ids = [vehicle.id for vehicle in instance.vehicles]
        vehicle, node = (
            pc.index_in(table[column], pa.array(ids)).fill_null(-1).to_numpy()
            for column, ids in (("vehicle", self._ids), ("node", instance.map.nodes))
        )
        strangers = np.flatnonzero((vehicle < 0) | (node < 0))[:1]
        self.stranger = "".join(f"{table['vehicle'][row]} at {table['node'][row]}" for row in strangers)
        order = np.argsort(vehicle, kind="stable")
        self._vehicle, self._node = vehicle[order], node[order]
        self._arrive, depart = (np.rint(1000 * table[column].to_numpy()[order]) for column in ("arrive_s", "depart_s"))
        self._arrive, self._depart = self._arrive.astype(np.int64), np.nan_to_num(depart, nan=math.inf, copy=False)

    def visits(self, vehicle: int) -> list[Visit]:
        own = slice(*np.searchsorted(self._vehicle, [vehicle, vehicle + 1]))
        return list(map(Visit, self._node[own].tolist(), self._arrive[own].tolist(), self._depart[own].tolist()))

    def handovers(self) -> Iterator[tuple[int, str, int]]:
        """When each hold begins, with its vehicle and node, in the order of time. The first ones begin at -1."""
        left = np.roll(self._depart, 1)
        time_ms = np.where(left < math.inf, left + self._arrive, -2).astype(np.int64) // 2
        for rows in _in_batches(np.argsort(time_ms, kind="stable")):
            yield from zip(time_ms[rows].tolist(), self._names(rows), self._node[rows].tolist())

    def drives(self) -> Iterator[tuple[float, int, str, int, int]]:
        """The departure, the arrival, the vehicle and the two nodes of each drive, in the order of departures."""
        for rows in _in_batches(np.argsort(self._depart, kind="stable")[: -len(self._ids)]):
            times = self._depart[rows].tolist(), self._arrive[rows + 1].tolist()
            yield from zip(*times, self._names(rows), self._node[rows].tolist(), self._node[rows + 1].tolist())

    def _names(self, rows: Array) -> Iterator[str]:
        return map(self._ids.__getitem__, self._vehicle[rows].tolist())


def _in_batches(rows: Array) -> list[Array]:
    return np.array_split(rows, len(rows) // ROWS_AT_ONCE + 1)


def check_paths(
    instance: Instance, result: Result, routes: dict[str, list[int]], spans: list[tuple[Span, Span]]
) -> PathVerdict:
    """Check the result's trajectories. `routes` has each vehicle's jobs, and `spans` the times of their handlings."""
    assert result.trajectories
    paths = _Paths(instance, result.trajectories)
    if paths.stranger:
        return PathVerdict([f"rule 5: the trajectories have {paths.stranger}, and the instance lacks one of the two"])
    links_of = cache(lambda seen: {(a, b): (time_ms, flip) for a, b, time_ms, flip in seen.links.tolist()})
    links = {
        vehicle.id: (links_of(instance.map_for(profile, False)), links_of(instance.map_for(profile, True)))
        for vehicle, profile in zip(instance.vehicles, instance.profiles)
    }
    # A shift's result does not say when a box was carried that was never delivered.
    has_unlisted_loads = (
        any("its box" in reason for reason in result.undone["reason"].to_pylist()) if result.undone else False
    )
    driving_faults, faults, charges, last_node = list[str](), list[str](), charges_of(instance, result), {}
    for number, vehicle in enumerate(instance.vehicles):
        name, visits = vehicle.id, paths.visits(number)
        carries = [(spans[job][0][0], spans[job][1][1]) for job in routes[name]]
        driving_faults += _start_faults(instance, vehicle, visits)
        driving_faults += _driving_faults(instance, links[name], vehicle, visits, carries, has_unlisted_loads)
        if not driving_faults:  # the other rules presume that vehicles follow links, forwards in time
            faults += _turning_faults(instance, name, visits)
            for job in routes[name]:
                faults += _handling_faults(instance, links[name][True], job, visits, spans[job])
            missed = (c for c in charges[name] if _stand_for(instance, visits, c.node, (c.begin, c.end)) is None)
            faults += (f"rule 12: {name} does not stand at the charger for {call.title}" for call in missed)
            last_node[name] = visits[-1].node
    if driving_faults:
        return PathVerdict(driving_faults)
    locks = _locks(instance)
    faults += [*_lock_faults(instance, locks, paths), *_head_on_faults(instance, paths)]
    closest = approaches(instance, result.trajectories, instance.spec.clearance)
    faults += [
        f"rule 10: {one} and {other} are {metres:.3f} m apart at {time_s:.3f} s, "
        f"and the clearance is {instance.spec.clearance:g} m"
        for metres, time_s, one, other in closest
        if metres < instance.spec.clearance - TOLERANCE_M
    ]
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
    name, pickups = instance.map.nodes, [begin for begin, _ in carries]
    for a, b in pairwise(visits):
        begun = bisect_right(pickups, a.depart)
        loaded = begun > 0 and b.arrive <= carries[begun - 1][1]
        usable = links if may_be_loaded and not loaded else [links[loaded]]
        times_ms = [own[a.node, b.node][0] for own in usable if (a.node, b.node) in own]
        if not times_ms:
            barred = f" that admits it when {LOADS[loaded]}" if instance.map.accesses else ""
            yield f"rule 5: {vehicle.id} drives from {name[a.node]} to {name[b.node]}, where there is no link{barred}"
        elif not a.arrive <= a.depart <= b.arrive - min(times_ms):
            yield f"rule 5: {vehicle.id} is too quick from {name[a.node]} to {name[b.node]} at {a.depart / 1000} s"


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


def _lock_faults(instance: Instance, locks: list[set[int]], paths: _Paths) -> Iterator[str]:
    """Rule 9. At each instant when holds pass on, see who holds a node that a moving vehicle now locks."""
    name, node_of, holders = instance.map.nodes, dict[str, int](), dict[int, set[str]]()
    for time_ms, group in groupby(paths.handovers(), itemgetter(0)):
        moved = {vehicle: node for _, vehicle, node in group}
        for vehicle, node in moved.items():
            if vehicle in node_of and (others := holders.pop(node_of[vehicle]) - {vehicle}):
                holders[node_of[vehicle]] = others
            node_of[vehicle] = node
            holders.setdefault(node, set()).add(vehicle)
        for vehicle, node in moved.items():
            for other in sorted(o for near in locks[node] for o in holders.get(near, ())):
                if other < vehicle or other not in moved:
                    there, time_s = name[node_of[other]], max(time_ms, 0) / 1000
                    yield f"rule 9: {vehicle} at {name[node]} meets {other} at {there} at {time_s} s"


def _head_on_faults(instance: Instance, paths: _Paths) -> Iterator[str]:
    """Rule 9: no two vehicles drive one link in opposite directions at once."""
    last: dict[tuple[int, int], tuple[int, str]] = {}
    for depart, arrive, vehicle, a, b in paths.drives():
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
