"""The last resort: a complete search over the moves of all vehicles together, and over who does which job.

No rule sets a deadline, so whether a plan exists depends only on the order of moves, not on their times.
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import count, product
from typing import NamedTuple

import numpy as np

from ...datasets.numbering import NONE
from ..network.roads import FAR, QUICKEST_DRIVE_MS
from ..scheduling.model import Routes
from ..scheduling.schedule import timed
from ..scheduling.timeline import Timeline
from .paths import Leg
from .planner import Plan, Planner
from .reservations import FOREVER
from .traffic import PlannedPaths

MOST_STEPS = 400_000
STAY, EMPTY = -1, -1


class _State(NamedTuple):
    nodes: tuple[int, ...]
    loads: tuple[int, ...]  # for each vehicle: EMPTY, or 2 * job + the parity of the flips that the box still needs
    done: int  # a bit for each event


class _Step(NamedTuple):
    links: tuple[int, ...] = ()  # for each vehicle: the link that it drives, or STAY
    vehicle: int = -1  # or else one vehicle handles a box
    event: int = -1


class JointSearch:
    """After `run` has returned None, `exhausted` tells whether it has proved that no plan exists."""

    def __init__(self, planner: Planner) -> None:
        self._planner, self._roads, self.exhausted = planner, planner.finder.roads, False
        self._goals = [planner.goal_of(event) for event in range(2 * len(planner.instance.jobs))]
        self._first_link, self._head = self._roads.first_link.tolist(), self._roads.head.tolist()
        self._locks = [set(nodes.tolist()) for nodes in np.split(self._roads.locked, self._roads.first_lock[1:-1])]
        self._needs = _needs(Timeline(planner.model), len(self._goals))

    def run(self, in_time: Callable[[], bool]) -> Plan | None:
        for together in (False, True):  # vehicles seldom have to move at the same instant, and trying that is slow
            steps = self._search(together, in_time)
            if steps is not None:
                return _timed_plan(self._planner, steps)
        return None

    def _search(self, together: bool, in_time: Callable[[], bool]) -> list[_Step] | None:
        vehicles, ticket = self._planner.instance.vehicles, count()
        start = _State(tuple(vehicle.node for vehicle in vehicles), (EMPTY,) * len(vehicles), 0)
        taken = [_Step((), v, 2 * s.load) for v, s in enumerate(self._planner.starts) if s.load != NONE]
        for step in taken:
            start = self._handled(start, step.vehicle, step.event)
        came_from: dict[_State, tuple[_State, _Step]] = {start: (start, _Step())}
        queue, self.exhausted = [((0, 0), 0, start)], False
        while queue:
            state = heapq.heappop(queue)[-1]
            if state.done.bit_count() == len(self._goals):
                steps = []
                while state != start:
                    state, step = came_from[state]
                    steps.append(step)
                return taken + steps[::-1]
            for step, reached in self._successors(state, together):
                if (number := next(ticket)) > MOST_STEPS or (number % 256 == 0 and not in_time()):
                    return None
                if reached and reached not in came_from:
                    came_from[reached] = (state, step)
                    heapq.heappush(queue, (self._promise(reached), number, reached))
        self.exhausted = True
        return None

    def _options(self, state: _State) -> Iterator[tuple[int, int]]:
        """Each vehicle, with each event that the rules would let it do next."""
        pickups = [e for e in range(0, len(self._goals), 2) if not state.done >> e & 1]
        for vehicle, load in enumerate(state.loads):
            for event in pickups if load == EMPTY else [load | 1]:
                if self._needs[event] & ~state.done == 0 and self._planner.starts[vehicle].works:
                    yield vehicle, event

    def _promise(self, state: _State) -> tuple[int, int]:
        """More events done is better, and then a vehicle nearer to the next."""
        nearest, travel = FAR, self._planner.finder.travel
        for vehicle, event in self._options(state):
            node, flips, _ = self._goals[event]
            parity = state.loads[vehicle] & 1 if flips >= 0 else 0
            nearest = min(nearest, travel.field(node, flips >= 0).item(state.nodes[vehicle], parity))
        return -state.done.bit_count(), nearest

    def _successors(self, state: _State, together: bool) -> Iterator[tuple[_Step, _State | None]]:
        for vehicle, event in self._options(state):
            if state.nodes[vehicle] == self._goals[event][0] and not (event & 1 and state.loads[vehicle] & 1):
                yield _Step((), vehicle, event), self._handled(state, vehicle, event)
        exits = [range(self._first_link[node], self._first_link[node + 1]) for node in state.nodes]
        still = (STAY,) * len(exits)
        alone = ((*still[:v], link, *still[v + 1 :]) for v, links in enumerate(exits) for link in links)
        for links in product(*([STAY, *links] for links in exits)) if together else alone:
            yield _Step(links), self._moved(state, links)

    def _handled(self, state: _State, vehicle: int, event: int) -> _State:
        load = EMPTY if event & 1 else event + max(0, self._goals[event + 1][1])
        return _State(state.nodes, (*state.loads[:vehicle], load, *state.loads[vehicle + 1 :]), state.done | 1 << event)

    def _moved(self, state: _State, links: tuple[int, ...]) -> _State | None:
        nodes = tuple(node if link == STAY else self._head[link] for node, link in zip(state.nodes, links))
        loads = list(state.loads)
        for vehicle in (vehicle for vehicle, link in enumerate(links) if link != STAY):
            for other, node in enumerate(nodes):
                head_on = node == state.nodes[vehicle] and state.nodes[other] == nodes[vehicle]
                if other != vehicle and (head_on or node in self._locks[nodes[vehicle]]):
                    return None
            if loads[vehicle] != EMPTY and self._goals[loads[vehicle] | 1][1] >= 0:
                loads[vehicle] ^= int(self._roads.flip[links[vehicle]])
        return _State(nodes, tuple(loads), state.done)


def _needs(timeline: Timeline, events: int) -> list[int]:
    """For each event: a bit for each job's event that it waits for, directly or through a station's turns."""
    needs = [0] * len(timeline.successors)
    for event in range(events):
        reached = [later for later, _ in timeline.successors[event]]
        for later in reached:
            if not needs[later] >> event & 1:
                needs[later] |= 1 << event
                reached += [beyond for beyond, _ in timeline.successors[later] if later >= events]
    return needs


def _timed_plan(planner: Planner, steps: list[_Step]) -> Plan:
    """Give the steps times. Holds pass in the order of the steps, and vehicles stop at every node."""
    roads, timeline, vehicles = planner.finder.roads, Timeline(planner.model), planner.instance.vehicles
    ways = [[[vehicle.node, vehicle.ready_ms, 0]] for vehicle in vehicles]  # each one's way since its last handling
    stands = [max(vehicle.ready_ms, roads.decelerate_ms) for vehicle in vehicles]
    legs: list[list[Leg]] = [[] for _ in vehicles]
    routes: list[list[int]] = [[] for _ in vehicles]
    handover = 0
    for links, vehicle, event in steps:
        drives = {v: max(int(roads.time_ms[link]), QUICKEST_DRIVE_MS) for v, link in enumerate(links) if link != STAY}
        handover = max([handover + 1, *(stands[v] + roads.accelerate_ms + drive // 2 for v, drive in drives.items())])
        for v, drive in drives.items():
            ways[v][-1][2] = handover - drive // 2
            ways[v].append([int(roads.head[links[v]]), ways[v][-1][2] + drive, 0])
            stands[v] = ways[v][-1][1] + roads.decelerate_ms
        if event >= 0:
            (node, _, stay_ms), begin = planner.goal_of(event), max(stands[vehicle], timeline.allowed_ms[event])
            timeline.fix(event, begin)
            ways[vehicle][-1][2], stands[vehicle] = begin + stay_ms, begin + stay_ms - roads.accelerate_ms
            legs[vehicle].append(Leg(np.array(ways[vehicle], np.int64), begin, FOREVER))
            ways[vehicle] = [[node, begin + stay_ms, 0]]
            routes[vehicle] += [event // 2] * (event & 1)
    refuges = tuple(np.array([*way[:-1], [*way[-1][:2], FOREVER]], np.int64) for way in ways)
    schedule = timed(planner.model, Routes.of(routes), timeline.time_ms)
    return Plan(schedule, PlannedPaths(tuple(map(tuple, legs)), refuges), np.array(timeline.allowed_ms, np.int64))
