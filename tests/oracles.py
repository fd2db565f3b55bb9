"""Slow and plain answers, which share no logic with the search or the planner."""

import math
from itertools import combinations, pairwise, product

import numpy as np


def plan_exists(instance):
    """Try every joint move. With no clearance, whether a plan exists depends only on the order of moves."""
    xy, radius, jobs = instance.map.xy.tolist(), instance.spec.lock_radius_m, instance.jobs
    locks = {frozenset(pair) for pair in instance.map.locks.tolist()}
    locks |= {
        frozenset((a, b)) for a, b in product(range(len(xy)), repeat=2) if a == b or math.dist(xy[a], xy[b]) < radius
    }
    moves = {node: [(node, 0)] for node in range(len(xy))}
    for a, b, _, flip in instance.map.links.tolist():
        moves[a].append((b, flip))
    rules = _order_rules(instance)

    def apart(nodes):
        return not any(frozenset(pair) in locks for pair in combinations(nodes, 2))

    def successors(nodes, boxes, done):
        for v, (node, box) in enumerate(zip(nodes, boxes)):
            options = [((box[0], 1), None)] if box else [((job, 0), (job, 0)) for job in range(len(jobs))]
            for event, load in options:
                job = jobs[event[0]]
                allowed = event not in done and all(first in done for first, then in rules if then == event)
                allowed = allowed and job.allows(instance.vehicles[v])
                if allowed and node == job.node(event[1]) and (not box or job.flips in (None, box[1])):
                    yield nodes, (*boxes[:v], load, *boxes[v + 1 :]), done | {event}
        for choice in product(*(moves[node] for node in nodes)):
            new = tuple(node for node, _ in choice)
            if apart(new) and not any(a == b[::-1] for a, b in combinations(zip(nodes, new), 2)):
                turned = (
                    box and (box[0], box[1] ^ flip * (jobs[box[0]].flips is not None))
                    for box, (_, flip) in zip(boxes, choice)
                )
                yield new, tuple(turned), done

    start = (tuple(vehicle.node for vehicle in instance.vehicles), (None,) * len(instance.vehicles), frozenset())
    seen, stacks = {start}, [[start] if apart(start[0]) else [], *([] for _ in range(2 * len(jobs)))]
    while any(stacks):
        nodes, boxes, done = next(stack for stack in reversed(stacks) if stack).pop()
        if len(done) == 2 * len(jobs) and all(n in v.ends or not v.ends for n, v in zip(nodes, instance.vehicles)):
            return True
        for state in successors(nodes, boxes, done):
            if state not in seen:
                seen.add(state)
                stacks[len(state[2])].append(state)
    return False


def _order_rules(instance):
    rules = list(instance.orderings())
    for station in instance.stations:
        events = [(job, station.event) for job in station.jobs]
        node = [instance.jobs[job].node(station.event) for job in station.jobs]
        if not station.buffers:
            rules += pairwise(events)
        for k in range(len(events) if station.buffers else 0):
            for p in range(k):
                if station.event == 0 and node[p] in node[p + 1 : k + 1]:  # a turn up to k needs p's buffer cleared
                    rules.append((events[p], events[k]))
                if station.event == 1 and node[k] in node[p:k]:  # k's buffer is cleared by a turn from p on
                    rules.append((events[p], events[k]))
    return rules


def least_distance(instance, result):
    """The closest approach of two vehicles, by a ternary search in each stretch of time in which both move evenly."""
    place, tracks = dict(zip(instance.map.nodes, instance.map.xy @ [1, 1j])), {}
    for vehicle, node, *times in zip(*result.trajectories.to_pydict().values()):
        tracks.setdefault(vehicle, []).extend((time, place[node]) for time in times if time is not None)
    least = math.inf
    for pair in combinations(tracks.values(), 2):
        one, other = (tuple(zip(*track)) for track in pair)
        low = np.unique(one[0] + other[0])
        high = np.append(low[1:], low[-1])
        for _ in range(60):
            early, late = low + (high - low) / 3, high - (high - low) / 3
            before, after = (abs(np.interp(time, *one) - np.interp(time, *other)) for time in (early, late))
            low, high = np.where(before > after, early, low), np.where(before > after, high, late)
        least = min(least, before.min())
    return least


def earliest_arrival(links, start, goal, others, horizon=60):
    """On a grid with unit steps: the first step from which a vehicle can stay at `goal`, around the others' paths."""

    def at(path, step):
        return path[min(step, len(path) - 1)]

    reached = {start}
    for step in range(horizon):
        if goal in reached and all(at(path, later) != goal for path in others for later in range(step, horizon)):
            return step
        reached = {
            b
            for a in reached
            for b in [a, *links[a]]
            if not any(at(path, step + 1) == b or (at(path, step), at(path, step + 1)) == (b, a) for path in others)
        }
    return None
