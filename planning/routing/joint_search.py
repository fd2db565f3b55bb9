"""The last resort: a best-first search over the moves of all vehicles together, and over who does which job.

No rule sets a deadline, so whether a plan exists depends only on the order of moves, not on their times. The search is
complete, except that zones and the locks that come from the clearance forbid a little more than rule 10 does.
"""

import heapq
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count, permutations, product
from typing import NamedTuple

import numpy as np

from ...datasets.numbering import NONE, SETDOWN, job_of, kind_of, pickup_of, setdown_of
from ..network.roads import FAR
from ..network.ways import DRIVE, FLIP, TO
from ..network.zones import conflicts_of, resource_of, zones_on
from ..scheduling.model import Routes
from ..scheduling.schedule import timed
from ..scheduling.timeline import Timeline
from .paths import Leg
from .planner import Plan, Planner
from .reservations import DEPART, FOREVER
from .traffic import PlannedPaths

MOST_STEPS = 400_000
FIELDS_KEPT = 512
STAY = -1


class _Load(NamedTuple):
    job: int
    flips: int  # the parity of the flips that the box still needs, or NONE if any will do


class _State(NamedTuple):
    nodes: tuple[int, ...]
    loads: tuple[_Load | None, ...]
    done: int  # a bit for each event


class _Step(NamedTuple):
    links: tuple[int, ...] = ()  # for each vehicle: the row of `Ways.links` that it drives, or STAY
    vehicle: int = NONE  # or else one vehicle handles a box
    event: int = NONE


class JointSearch:
    """After `run` has returned None, `exhausted` tells whether it has proved that no plan exists."""

    def __init__(self, planner: Planner) -> None:
        self._planner, self.exhausted = planner, False
        self._roads, instance = planner.finder.roads[0], planner.instance
        self._goals = [planner.goal_of(event) for event in range(pickup_of(len(instance.jobs)))]
        self._view_of, self._first_link = planner.view_of.tolist(), planner.finder.ways.first.tolist()
        self._head, self._flip = planner.finder.ways.links[:, [TO, FLIP]].T.tolist()
        self._locks = [set(nodes.tolist()) for nodes in np.split(self._roads.locked, self._roads.first_lock[1:-1])]
        self._needs = _needs(Timeline(planner.model), len(self._goals))
        self._pickups = [pickup_of(np.flatnonzero(jobs)).tolist() for jobs in instance.eligibility().T]
        self._ends = {number: vehicle.ends for number, vehicle in enumerate(instance.vehicles) if vehicle.ends}
        self._field = lru_cache(FIELDS_KEPT)(lambda view, *goal: planner.finder.travel[view].field(*goal))
        self._link_zones: dict[int, tuple[set[int], set[int]]] = {}

    def run(self, in_time: Callable[[], bool]) -> Plan | None:
        """A plan, or None if there is none, or if the time or MOST_STEPS ran out."""
        for together in (False, True):  # vehicles seldom have to move at the same instant, and trying that is slow
            steps = self._search(together, in_time)
            if steps is not None:
                return _timed_plan(self._planner, steps)
        return None

    def _search(self, together: bool, in_time: Callable[[], bool]) -> list[_Step] | None:
        vehicles, ticket = self._planner.instance.vehicles, count()
        start = _State(tuple(vehicle.node for vehicle in vehicles), (None,) * len(vehicles), 0)
        taken = [_Step((), v, pickup_of(s.load)) for v, s in enumerate(self._planner.starts) if s.load != NONE]
        for step in taken:
            start = self._handled(start, step.vehicle, step.event)
        came_from: dict[_State, tuple[_State, _Step]] = {start: (start, _Step())}
        queue, barred_by_zones, self.exhausted = [((0, 0), 0, start)], set(), False
        while queue:
            state = heapq.heappop(queue)[-1]
            if self._is_done(state) and all(state.nodes[vehicle] in ends for vehicle, ends in self._ends.items()):
                return taken + _steps_to(state, came_from)
            for step, reached in self._successors(state, together):
                if (number := next(ticket)) > MOST_STEPS or (number % 256 == 0 and not in_time()):
                    return None
                if reached is None or reached in came_from:
                    continue
                if self._zones_clash(state, step.links, reached):
                    barred_by_zones.add(reached)
                else:
                    came_from[reached] = (state, step)
                    heapq.heappush(queue, (self._promise(reached), number, reached))
        self.exhausted = barred_by_zones <= came_from.keys() and not self._clearance_adds_locks()
        return None

    def _clearance_adds_locks(self) -> bool:
        instance = self._planner.instance
        by_rule_9 = len(instance.map.nodes) + 2 * len(instance.map.lock_pairs(instance.spec.lock_radius_m))
        return len(self._roads.locked) > by_rule_9

    def _is_done(self, state: _State) -> bool:
        return state.done.bit_count() == len(self._goals)

    def _options(self, state: _State) -> Iterator[tuple[int, int]]:
        """Each vehicle, with each event that the rules would let it do next."""
        for vehicle, load in enumerate(state.loads):
            if self._planner.starts[vehicle].works:
                for event in [setdown_of(load.job)] if load else self._pickups[vehicle]:
                    if not state.done >> event & 1 and self._needs[event] & ~state.done == 0:
                        yield vehicle, event

    def _view(self, state: _State, vehicle: int) -> int:
        """Whose links the vehicle may drive, with or without its box."""
        return self._view_of[vehicle][state.loads[vehicle] is not None]

    def _promise(self, state: _State) -> tuple[int, int]:
        """More events done is better, and then a vehicle nearer to the next, or all vehicles nearer to their ends."""

        def to_go_ms(vehicle: int, goal: int, flips: int = NONE) -> int:
            field = self._field(self._view(state, vehicle), goal, flips != NONE)
            return field.item(state.nodes[vehicle], max(flips, 0))

        nearest = FAR
        if self._is_done(state):
            nearest = sum(min(to_go_ms(vehicle, end) for end in ends) for vehicle, ends in self._ends.items())
        for vehicle, event in self._options(state):
            load = state.loads[vehicle]
            nearest = min(nearest, to_go_ms(vehicle, self._goals[event][0], load.flips if load else NONE))
        return -state.done.bit_count(), nearest

    def _successors(self, state: _State, together: bool) -> Iterator[tuple[_Step, _State | None]]:
        """Each handling that can happen now, and each move of one vehicle or, if `together`, of any of them."""
        for vehicle, event in self._options(state):
            load = state.loads[vehicle]
            if state.nodes[vehicle] == self._goals[event][0] and not (load and load.flips == 1):
                yield _Step((), vehicle, event), self._handled(state, vehicle, event)
        exits = [range(*self._first_link[self._view(state, v)][at : at + 2]) for v, at in enumerate(state.nodes)]
        still = (STAY,) * len(exits)
        alone = ((*still[:v], link, *still[v + 1 :]) for v, links in enumerate(exits) for link in links)
        for links in product(*([STAY, *links] for links in exits)) if together else alone:
            yield _Step(links), self._moved(state, links)

    def _handled(self, state: _State, vehicle: int, event: int) -> _State:
        job, loads = job_of(event), list(state.loads)
        loads[vehicle] = None if kind_of(event) == SETDOWN else _Load(job, self._goals[setdown_of(job)][1])
        return _State(state.nodes, tuple(loads), state.done | 1 << event)

    def _moved(self, state: _State, links: tuple[int, ...]) -> _State | None:
        """The state after these moves, or None if they break rule 9."""
        nodes = tuple(node if link == STAY else self._head[link] for node, link in zip(state.nodes, links))
        loads = list(state.loads)
        for vehicle in (vehicle for vehicle, link in enumerate(links) if link != STAY):
            for other, node in enumerate(nodes):
                head_on = node == state.nodes[vehicle] and state.nodes[other] == nodes[vehicle]
                if other != vehicle and (head_on or node in self._locks[nodes[vehicle]]):
                    return None
            if (load := loads[vehicle]) and load.flips != NONE and self._flip[links[vehicle]]:
                loads[vehicle] = _Load(load.job, 1 - load.flips)
        return _State(nodes, tuple(loads), state.done)

    def _zones_clash(self, state: _State, links: tuple[int, ...], reached: _State) -> bool:
        """Whether a moving vehicle's zones conflict with another vehicle's nodes or zones."""
        if not len(self._roads.zones.rows):
            return False
        zones = [self._zones_of(tail, link) for tail, link in zip(state.nodes, links)]
        return any(
            not zones[one][1].isdisjoint([state.nodes[other], reached.nodes[other], *zones[other][0]])
            for one, other in permutations(range(len(links)), 2)
            if links[one] != STAY
        )

    def _zones_of(self, tail: int, link: int) -> tuple[set[int], set[int]]:
        """The link's zones, as resources, and all that they conflict with."""
        if link == STAY:
            return set(), set()
        if link not in self._link_zones:
            zones = self._roads.zones
            own = resource_of(zones, zones_on(zones, np.array([tail]), np.array([self._head[link]]))[1]).tolist()
            self._link_zones[link] = set(own), {other for zone in own for other in conflicts_of(zones, zone).tolist()}
        return self._link_zones[link]


def _steps_to(state: _State, came_from: dict[_State, tuple[_State, _Step]]) -> list[_Step]:
    steps = []
    while came_from[state][0] != state:
        state, step = came_from[state]
        steps.append(step)
    return steps[::-1]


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
    """Give the steps times. Holds pass on in the order of the steps, and vehicles stop at every node.

    On a map with zones, a move begins only after the one before has ended.
    """
    roads, timeline, vehicles = planner.finder.roads[0], Timeline(planner.model), planner.instance.vehicles
    paths = [[[vehicle.node, vehicle.ready_ms, 0]] for vehicle in vehicles]  # each one's since its last handling
    stands = [max(vehicle.ready_ms, roads.decelerate_ms) for vehicle in vehicles]
    legs: list[list[Leg]] = [[] for _ in vehicles]
    routes: list[list[int]] = [[] for _ in vehicles]
    ways, handover, clear = planner.finder.ways.links, 0, 0
    for links, vehicle, event in steps:
        drives = {v: ways.item(link, DRIVE) for v, link in enumerate(links) if link != STAY}
        earliest = (max(stands[v] + roads.accelerate_ms, clear) + drive // 2 for v, drive in drives.items())
        handover = max([handover + 1, *earliest])
        for v, drive in drives.items():
            paths[v][-1][DEPART] = depart = handover - drive // 2
            paths[v].append([ways.item(links[v], TO), depart + drive, 0])
            stands[v] = depart + drive + roads.decelerate_ms
            clear = max(clear, depart + drive) if len(roads.zones.rows) else 0
        if event != NONE:
            node, _, stay_ms = planner.goal_of(event)
            begin = max(stands[vehicle], timeline.allowed_ms[event])
            timeline.fix(event, begin)
            paths[vehicle][-1][DEPART] = begin + stay_ms
            stands[vehicle] = begin + stay_ms - roads.accelerate_ms
            legs[vehicle].append(Leg(np.array(paths[vehicle], np.int64), begin, FOREVER))
            paths[vehicle] = [[node, begin + stay_ms, 0]]
            if kind_of(event) == SETDOWN:
                routes[vehicle].append(job_of(event))
    for path in paths:
        path[-1][DEPART] = FOREVER
    refuges = tuple(np.array(path, np.int64) for path in paths)
    schedule = timed(planner.model, Routes.of(routes), timeline.time_ms)
    return Plan(schedule, PlannedPaths(tuple(map(tuple, legs)), refuges), np.array(timeline.allowed_ms, np.int64))
