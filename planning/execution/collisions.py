"""How vehicles check a proposal: that each follows links, and that no two collide (rules 5, 6, 9 and 10).

This is collision detection in two phases. Each vehicle cuts its trajectory into *stretches* of a few links, and gives
each a bounding box in space and time. In the broad phase, sweep and prune finds the pairs of boxes that overlap. In the
narrow phase, a vehicle tests its stretches exactly against just those of the others. Only NumPy is used, so that a
vehicle's process starts quickly, and nothing is shared with the planner whose work is checked.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance
from ...datasets.numbering import NONE
from .orders import Objection, Orders
from .own_links import OwnLinks, find, loads_ahead

LINKS = 8  # in a stretch
NO_END_MS = 1 << 52  # the departure from a last visit
TOLERANCE_M = 0.001
BOXES_AT_ONCE = 128  # bounds the memory of the broad phase
NODE, ARRIVE, DEPART = range(3)


class SafetyMap(NamedTuple):
    """What a vehicle knows of the map. A pair of nodes (a, b) has the key a * nodes + b."""

    points: Array  # as complex numbers, in metres
    links: OwnLinks
    lock_keys: Array  # of the listed locks, both ways round
    reach_m: Array  # beyond this distance from a node, a vehicle there hinders nobody
    lock_radius_m: float
    clearance_m: float
    stop_ms: int  # how long a vehicle stands at a sharp turn

    @classmethod
    def of(cls, instance: Instance) -> "SafetyMap":
        road_map, spec, nodes = instance.map, instance.spec, len(instance.map.nodes)
        points = road_map.xy[:, 0] + 1j * road_map.xy[:, 1]
        locking, locked = np.concatenate([road_map.locks, road_map.locks[:, ::-1]]).astype(np.int64).T
        reach_m = np.full(nodes, max(spec.lock_radius_m, spec.clearance), float)
        np.maximum.at(reach_m, locking, abs(points[locking] - points[locked]))
        return cls(
            points,
            OwnLinks.of(instance),
            np.unique(locking * nodes + locked),
            reach_m + TOLERANCE_M,
            spec.lock_radius_m,
            spec.clearance,
            spec.accelerate_ms + spec.decelerate_ms,
        )

    def lock_each_other(self, nodes: Array, others: Array) -> Array:
        near = abs(self.points[nodes] - self.points[others]) < self.lock_radius_m
        return near | (nodes == others) | (find(self.lock_keys, nodes * len(self.points) + others) != NONE)


class Stretches(NamedTuple):
    """A vehicle's trajectory in pieces. Each begins with the visit that the one before ends with."""

    visits: Array  # for each stretch, LINKS + 1 rows of (node, arrive_ms, depart_ms)
    boxes: Array  # for each stretch: the least time, x and y, and then the greatest


class Encounters(NamedTuple):
    """The stretches of other vehicles that come near a vehicle's own. The arrays have a row for each pair."""

    own: Array  # the number of its own stretch
    vehicles: Array
    visits: Array


def visits_ahead(orders: Orders) -> Array:
    """The trajectory as rows of (node, arrive_ms, depart_ms), beginning with any link that is still being driven."""
    state, (*visits, (last_node, last_arrive_ms, _)) = orders.state, orders.trajectory
    begun = []
    if state.came_from != NONE and state.arrive_ms > state.clock_ms:
        depart_ms = 2 * state.cleared_ms - state.arrive_ms  # up to 1 ms early, since `cleared_ms` is rounded down
        begun = [(state.came_from, depart_ms, depart_ms)]
    rows = chain(begun, visits, [(last_node, last_arrive_ms, NO_END_MS)])
    return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, 3)


def driving_fault(safety_map: SafetyMap, vehicle: int, orders: Orders, visits: Array) -> Objection | None:
    """The first place where the orders' visits leave the vehicle's links, are too quick, or turn without a stop."""
    node, arrive_ms, depart_ms = visits.T
    if node.min() < 0 or node.max() >= len(safety_map.points):
        return Objection("the trajectory leaves the map")
    begun = np.full(len(visits) - len(orders.trajectory), orders.state.load != NONE)
    links = safety_map.links.along(vehicle, node, np.append(begun, loads_ahead(orders)))
    if (links == NONE).any():
        return _at_first(visits[:-1][links == NONE], "the trajectory goes on where there is no link for it")
    hasty = arrive_ms[1:] - depart_ms[:-1] < safety_map.links.time_ms[links]
    if hasty.any():
        return _at_first(visits[:-1][hasty], "the trajectory takes a link too quickly")
    points = safety_map.points[node]
    places = np.flatnonzero(np.append(True, points[1:] != points[:-1]))  # visits with equal coordinates count as one
    steps = np.diff(points[places])
    turns = steps[:-1] * steps[1:].conjugate()
    stands_ms = np.add.reduceat(depart_ms - arrive_ms, places)[1:-1]
    reckless = (turns.real < -1e-6 * abs(turns)) & (stands_ms < safety_map.stop_ms)
    if reckless.any():
        return _at_first(visits[places[1:-1][reckless]], "the trajectory turns sharply without a stop")
    return None


def cut(safety_map: SafetyMap, visits: Array) -> Stretches:
    """Cut the visits into stretches. The last one is filled up with visits that never come."""
    count = -(-len(visits) // LINKS)
    padded = np.tile([visits[-1, NODE], NO_END_MS, NO_END_MS], (count * LINKS + 1, 1))
    padded[: len(visits)] = visits
    stretches = padded[LINKS * np.arange(count)[:, None] + np.arange(LINKS + 1)]
    points, margin_m = safety_map.points[stretches[..., NODE]], safety_map.reach_m[stretches[..., NODE]] / 2
    least = [stretches[:, 0, ARRIVE], (points.real - margin_m).min(axis=1), (points.imag - margin_m).min(axis=1)]
    greatest = [stretches[:, -1, ARRIVE], (points.real + margin_m).max(axis=1), (points.imag + margin_m).max(axis=1)]
    return Stretches(stretches, np.column_stack([*least, *greatest]))


def encounters(fleet: Sequence[Stretches]) -> list[Encounters]:
    """The broad phase. Each pair of boxes that overlap goes to the vehicle whose stretch begins later."""
    counts = [len(stretches.boxes) for stretches in fleet]
    vehicle, first = np.repeat(np.arange(len(fleet)), counts), np.cumsum([0, *counts])
    visits = np.concatenate([stretches.visits for stretches in fleet])
    earlier, later = _overlapping(np.concatenate([stretches.boxes for stretches in fleet]))
    pairs = np.flatnonzero(vehicle[earlier] != vehicle[later])
    pairs = pairs[np.argsort(later[pairs], kind="stable")]
    shares = np.split(pairs, np.searchsorted(later[pairs], first[1:-1]))
    return [
        Encounters(later[share] - offset, vehicle[earlier[share]], visits[earlier[share]])
        for share, offset in zip(shares, first)
    ]


def first_collision(safety_map: SafetyMap, own: Stretches, near: Encounters, now_ms: int) -> Objection | None:
    """The narrow phase: the earliest collision from `now_ms` on between a vehicle and those that come near it."""
    mine, theirs = own.visits[near.own], near.visits
    meet = (mine[:, :-1, None, ARRIVE] < theirs[:, None, 1:, ARRIVE]) & (
        theirs[:, None, :-1, ARRIVE] < mine[:, 1:, None, ARRIVE]
    )
    pair, my_visit, their_visit = np.nonzero(meet)
    distance_m = abs(safety_map.points[mine[pair, my_visit, NODE]] - safety_map.points[theirs[pair, their_visit, NODE]])
    close = distance_m <= _range_m(safety_map, mine)[pair, my_visit] + _range_m(safety_map, theirs)[pair, their_visit]
    pair, my_visit, their_visit = pair[close], my_visit[close], their_visit[close]
    one, other = _Steps.of(mine, pair, my_visit), _Steps.of(theirs, pair, their_visit)
    tests = {
        "their holds lock each other": _lock_times(safety_map, one, other, now_ms),
        "they meet head-on": _head_on_times(one, other, now_ms),
    }
    if safety_map.clearance_m:
        tests[f"they come closer than {safety_map.clearance_m:g} m"] = _clearance_times(safety_map, one, other, now_ms)
    reason, times_ms = min(tests.items(), key=lambda test: test[1].min(initial=NO_END_MS))
    if times_ms.min(initial=NO_END_MS) >= NO_END_MS:
        return None
    k = times_ms.argmin()
    node = one.node[k] if times_ms[k] < one.handover_ms[k] else one.next_node[k]
    return Objection(reason, int(node), int(times_ms[k]), int(near.vehicles[pair[k]]))


class _Steps(NamedTuple):
    """Each step is a visit together with the drive to the next one."""

    node: Array
    arrive_ms: Array
    depart_ms: Array
    next_node: Array
    end_ms: Array
    handover_ms: Array

    @classmethod
    def of(cls, stretches: Array, stretch: Array, visit: Array) -> "_Steps":
        node, arrive_ms, depart_ms = stretches[stretch, visit].T
        next_node, end_ms, _ = stretches[stretch, visit + 1].T
        return cls(node, arrive_ms, depart_ms, next_node, end_ms, (depart_ms + end_ms) // 2)

    def holds(self) -> list[tuple[Array, Array, Array]]:
        return [(self.node, self.arrive_ms, self.handover_ms), (self.next_node, self.handover_ms, self.end_ms)]

    def velocity(self, points: Array) -> Array:
        """While it drives, in metres a millisecond."""
        return (points[self.next_node] - points[self.node]) / np.maximum(self.end_ms - self.depart_ms, 1)

    def position(self, points: Array, time_ms: Array) -> Array:
        return points[self.node] + self.velocity(points) * np.maximum(time_ms - self.depart_ms, 0)


def _lock_times(safety_map: SafetyMap, one: _Steps, other: _Steps, now_ms: int) -> Array:
    """For each pair of steps, when they begin to hold nodes that lock each other, or NO_END_MS."""
    times_ms = np.full(len(one.node), NO_END_MS)
    for node, from_ms, until_ms in one.holds():
        for other_node, other_from_ms, other_until_ms in other.holds():
            begin_ms = np.maximum(from_ms, other_from_ms).clip(now_ms)
            clash = (begin_ms < np.minimum(until_ms, other_until_ms)) & safety_map.lock_each_other(node, other_node)
            times_ms[clash] = np.minimum(times_ms, begin_ms)[clash]
    return times_ms


def _head_on_times(one: _Steps, other: _Steps, now_ms: int) -> Array:
    """For each pair of steps, when they begin to drive one link in opposite directions, or NO_END_MS."""
    begin_ms = np.maximum(one.depart_ms, other.depart_ms).clip(now_ms)
    opposite = (one.node == other.next_node) & (one.next_node == other.node)
    return np.where(opposite & (begin_ms < np.minimum(one.end_ms, other.end_ms)), begin_ms, NO_END_MS)


def _clearance_times(safety_map: SafetyMap, one: _Steps, other: _Steps, now_ms: int) -> Array:
    """For each pair of steps, a time at which they are too close, or NO_END_MS.

    The two departures divide their common time into three parts. In each, the gap between them changes linearly.
    """
    points = safety_map.points
    begin_ms, end_ms = np.maximum(one.arrive_ms, other.arrive_ms).clip(now_ms), np.minimum(one.end_ms, other.end_ms)
    departures_ms = np.sort([one.depart_ms, other.depart_ms], axis=0).clip(begin_ms, end_ms)
    corners_ms = np.vstack([begin_ms, departures_ms, end_ms])
    gaps = one.position(points, corners_ms) - other.position(points, corners_ms)
    changes = np.diff(gaps, axis=0)
    shares = (-(gaps[:-1] * changes.conjugate()).real / np.maximum(abs(changes) ** 2, 1e-18)).clip(0, 1)
    # The departure along a link that has been begun is known only to a millisecond.
    doubt_m = sum(abs(steps.velocity(points)) * (steps.depart_ms < now_ms) for steps in (one, other))
    too_close = abs(gaps[:-1] + shares * changes) < safety_map.clearance_m - TOLERANCE_M - doubt_m
    closest_ms = corners_ms[:-1] + (shares * np.diff(corners_ms, axis=0)).astype(np.int64)
    return np.where(too_close & (begin_ms < end_ms), closest_ms, NO_END_MS).min(axis=0)


def _range_m(safety_map: SafetyMap, stretches: Array) -> Array:
    """For each step, a radius around its node. Two steps cannot collide unless their circles meet."""
    points, reach_m = safety_map.points[stretches[..., NODE]], safety_map.reach_m[stretches[..., NODE]]
    return abs(np.diff(points, axis=1)) + np.maximum(reach_m[:, :-1], reach_m[:, 1:]) / 2


def _overlapping(boxes: Array) -> tuple[Array, Array]:
    """Sweep and prune along the time axis. Returns the earlier and the later box of each pair that overlaps."""
    order = np.argsort(boxes[:, 0], kind="stable")
    begin, left, bottom, end, right, top = boxes[order].T.copy()
    reach, found = np.searchsorted(begin, end), [np.empty((2, 0), np.int64)]  # the first box that begins too late
    for first in range(0, len(order), BOXES_AT_ONCE):
        block = np.arange(first, min(first + BOXES_AT_ONCE, len(order)))
        is_long = reach[block] > np.median(reach[block]) + BOXES_AT_ONCE  # a few that stand must not widen all
        for rows in (block[is_long], block[~is_long]):
            columns = slice(first, reach[rows].max(initial=first))
            near = (left[rows, None] <= right[columns]) & (left[columns] <= right[rows, None])
            near &= (bottom[rows, None] <= top[columns]) & (bottom[columns] <= top[rows, None])
            earlier, later = np.divmod(np.flatnonzero(near), max(1, near.shape[1]))
            pairs = np.array([rows[earlier], later + first])
            found.append(pairs[:, (pairs[0] < pairs[1]) & (pairs[1] < reach[pairs[0]])])
    earlier, later = order[np.concatenate(found, axis=1)]
    return earlier, later


def _at_first(visits: Array, reason: str) -> Objection:
    return Objection(reason, int(visits[0, NODE]), int(visits[0, DEPART]))
