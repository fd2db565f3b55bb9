"""Takes a crowd through its routes: gives each vehicle its next goal, keeps the rules, and makes a plan of it."""

from collections.abc import Callable

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, job_of
from ..network.guides import Guides
from ..network.lanes import wrong_ways
from ..network.ways import TOLL
from ..routing.leg_order import UNPLANNED, legs_of
from ..routing.neighbourhood_search import Guide, open_places, slack_of
from ..routing.paths import Leg
from ..routing.planner import Plan, Planner, events_of, with_fixed_times
from ..routing.reservations import ARRIVE, DEPART, FOREVER
from ..routing.traffic import PlannedPaths
from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.schedule import timed
from ..scheduling.timeline import Timeline
from ..scheduling.timing import Model
from . import pibt
from .pibt import ALLOWED, FLIPS, GOAL, MOVES, NODE, NOW, PARITY, PROFILE, RANK, READY, SMOOTH, STANDS

CROWD = (100, 7.0, 0.2)  # a crowd has at least so many vehicles, and either this `crowding` or this share of the nodes
LANE_TOLL = 12  # for driving against a lane, in the link's own times
MOST_SLACK = 3  # in the planner's `unit_ms`: the most by which slack lowers a leg's rank
STALLED = 20  # the same: after so long with no work begun, the vehicles are going round in circles
LONGEST_LEG = 250  # in rounds: the most that this unit counts for


def is_crowd(prepared: PreparedInstance) -> bool:
    vehicles, nodes = len(prepared.instance.vehicles), len(prepared.instance.map.nodes)
    return vehicles >= CROWD[0] and (prepared.crowding >= CROWD[1] or vehicles >= CROWD[2] * nodes)


class Crowd:
    """One drive through some routes. Those may change between two calls of `drive`."""

    def __init__(self, planner: Planner, routes: Routes, guide: Guide) -> None:
        self._planner, self._guide, self._timeline = planner, guide, Timeline(planner.model)
        roads, count = planner.finder.roads, len(routes.counts)
        tolls_ms = [LANE_TOLL * own.time_ms * wrong_ways(own, planner.instance.map.xy) for own in roads]
        self._floor = _new_floor(planner, np.concatenate(tolls_ms))
        self._guides = [Guides(own, toll_ms, planner.unit_ms) for own, toll_ms in zip(roads, tolls_ms)]
        self._ways: dict[int, tuple[Guides, Array]] = {}  # the one that each vehicle is counted on
        self._done: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]  # its moves, begin and departure
        self._heading: dict[int, int] = {}  # the vehicle that is on its way to each event
        self._time_ms = np.full(len(planner.model.delay_ms), UNPLANNED)
        self._left, self._latest_ms = len(self._time_ms), 0  # events; when the last one began
        self._useful_moves = 0  # those up to the latest work. All vehicles could stand for good after any move
        self._follow(routes, planner.model)

    def drive(self, share: float) -> bool:
        """Drive on until this share of the events has begun. Returns False if the crowd stalls."""
        listed = np.empty(len(self._done), np.int64)
        while self._left > (1 - share) * len(self._time_ms):
            floor = self._floor
            stalled_ms = int(STALLED * np.clip(self._planner.unit_ms, floor.round_ms, LONGEST_LEG * floor.round_ms))
            if (wanted_ms := self._first_wanted_ms()) >= FOREVER:
                return False
            until_ms = max(wanted_ms, self._latest_ms) + stalled_ms
            count = pibt.drive_until_arrival(floor, listed, until_ms)
            if floor.clock[NOW] >= until_ms:
                return False
            if not count:
                self._floor = floor._replace(moves=np.resize(floor.moves, (2 * len(floor.moves), 4)))
            for vehicle in listed[:count].tolist():
                own = floor.vehicles[vehicle]
                if own[NODE] == own[GOAL] and not own[PARITY]:
                    self._work(vehicle)
                elif not self._set_off(vehicle):
                    return False
        return True

    def reschedule(self, shares: Callable[[], float]) -> None:
        """Anneal the jobs that no vehicle has set off for, from where the vehicles are. See `Guide.reschedule`."""
        model, time_ms, now_ms = self._planner.model, self._time_ms.copy(), int(self._floor.clock[NOW])
        for vehicle, events in enumerate(self._events):
            if (done := len(self._done[vehicle])) < len(events):
                ready_ms = max(self._floor.vehicles[vehicle, READY], now_ms)
                time_ms[events[done]] = ready_ms + pibt.time_to_goal(self._floor, vehicle)
            elif events:
                time_ms[events[-1]] = max(time_ms[events[-1]], now_ms - model.setdown_ms[job_of(events[-1])])
        fixed = time_ms != UNPLANNED
        model = with_fixed_times(model._replace(ready_ms=np.maximum(model.ready_ms, now_ms)), time_ms, fixed)
        routes = self._guide.reschedule(self._routes, model, open_places(self._routes, fixed), shares)
        self._follow(min(timed(model, self._routes), timed(model, routes), key=self._guide.cost).routes, model)

    def plan(self) -> Plan:
        """What has been driven. The plan is partial if the crowd has stalled, and sends no vehicle to its end."""
        floor, planner = self._floor, self._planner
        moves = floor.moves[: self._useful_moves]
        counts = np.bincount(moves[:, pibt.MOVER], minlength=len(self._done))
        by_vehicle = np.split(moves[np.argsort(moves[:, pibt.MOVER], kind="stable")], np.cumsum(counts))
        legs, refuges = [], []
        for start, own, done in zip(planner.traffic.at_rest.refuges, by_vehicle, self._done):
            visits = np.vstack([start, own[:, [pibt.REACHED, pibt.ARRIVAL, pibt.LEFT]]])
            visits[:, DEPART] = np.r_[own[:, pibt.LEFT], FOREVER]
            own_legs, since = [], 0
            for made, begin_ms, depart_ms in done:
                own_legs.append(Leg(visits[since : made + 1].copy(), begin_ms, FOREVER))
                own_legs[-1].visits[-1, DEPART] = visits[made, ARRIVE] = depart_ms
                since = made
            legs.append(tuple(own_legs))
            refuges.append(visits[since:].copy())
        if self._left:
            schedule = timed(with_fixed_times(planner.model, self._time_ms, self._time_ms != UNPLANNED), self._routes)
        else:
            schedule = timed(planner.model, self._routes, self._timeline.time_ms)
        paths = PlannedPaths(tuple(legs), tuple(refuges))
        return Plan(schedule, paths, np.array(self._timeline.allowed_ms), self._guide.penalty(schedule))

    def _first_wanted_ms(self) -> int:
        """The first time at which some vehicle is free and its work is allowed."""
        return int(np.maximum(self._floor.vehicles[:, READY], self._floor.vehicles[:, ALLOWED]).min())

    def _follow(self, routes: Routes, model: Model) -> None:
        """Take these routes, and rank each leg by the latest time at which it should begin."""
        time_ms, slack = slack_of(self._guide.smoothed(model, timed(model, routes)), routes)
        latest_ms = np.minimum(slack.latest_ms, time_ms + int(MOST_SLACK * self._planner.unit_ms))
        self._rank = (latest_ms[: len(self._time_ms)] - legs_of(model, *routes).time_ms).tolist()
        self._routes, self._events = routes, events_of(routes)
        for vehicle in range(len(self._events)):
            self._head_on(vehicle)

    def _work(self, vehicle: int) -> None:
        own, event = self._floor.vehicles[vehicle], self._events[vehicle][len(self._done[vehicle])]
        begin_ms = self._time_ms[event] = max(own.item(STANDS), own.item(ALLOWED))
        depart_ms = begin_ms + self._planner.goal_of(event)[2]
        own[READY], own[STANDS], own[SMOOTH] = depart_ms, depart_ms - self._floor.ways.accelerate_ms, -1
        self._done[vehicle].append((own.item(MOVES), begin_ms, depart_ms))
        self._left, self._latest_ms = self._left - 1, max(self._latest_ms, depart_ms)
        self._useful_moves = self._floor.clock.item(pibt.LOGGED)
        del self._heading[event]
        for freed in self._timeline.fix(event, begin_ms):
            if freed in self._heading:
                self._head_on(self._heading[freed])
        self._head_on(vehicle)

    def _head_on(self, vehicle: int) -> None:
        """Set the vehicle's row for its next event. One that has none, or must wait for another, gives way to all."""
        own, done, timeline = self._floor.vehicles[vehicle], len(self._done[vehicle]), self._timeline
        own[PROFILE], own[ALLOWED], own[RANK] = self._planner.traffic.profile(vehicle, done), FOREVER, FOREVER
        if done == len(self._events[vehicle]):
            own[GOAL], own[RANK] = NONE, FOREVER + 1
            self._forget_way(vehicle)
            return
        if (event := self._events[vehicle][done]) not in self._heading:
            goal, flips, _ = self._planner.goal_of(event)
            own[GOAL], own[FLIPS], own[PARITY], self._heading[event] = goal, flips >= 0, flips > 0, vehicle
            self._set_off(vehicle)
        if not timeline.waiting[event]:
            own[ALLOWED], own[RANK] = timeline.allowed_ms[event], self._rank[event]

    def _set_off(self, vehicle: int) -> bool:
        """Give the vehicle a new field from where it is. Returns whether it has a way."""
        own = self._floor.vehicles[vehicle].tolist()
        guides, flips = self._guides[own[PROFILE]], own[PARITY] if own[FLIPS] else NONE
        self._forget_way(vehicle)
        way = guides.set_off(own[NODE], own[GOAL], flips, self._floor.fields[vehicle])
        self._ways[vehicle] = guides, way
        return len(way) > 0

    def _forget_way(self, vehicle: int) -> None:
        if counted := self._ways.pop(vehicle, None):
            counted[0].forget(counted[1])


def _new_floor(planner: Planner, toll_ms: Array) -> pibt.Floor:
    traffic, roads = planner.traffic, planner.finder.roads[0]
    count, nodes = len(planner.starts), len(roads.first_link) - 1
    ways = planner.finder.ways._replace(links=planner.finder.ways.links.copy())
    ways.links[:, TOLL] = toll_ms
    vehicles, occupant = np.zeros((count, pibt.COLUMNS), np.int64), np.full(nodes, NONE)
    for vehicle, own in enumerate(vehicles):
        request = traffic.request(vehicle, 0, NONE, NONE, 0, 0)
        own[[NODE, READY, STANDS, SMOOTH]] = request.start, request.since_ms, request.stands_ms, request.exits
        occupant[request.start] = vehicle
    free_ms = np.zeros(len(roads.zones.first_conflict) - 1, np.int64)
    free_ms[list(planner.closed_ms)] = list(planner.closed_ms.values())
    parities = 1 + any(job.flips is not None for job in planner.instance.jobs)
    fields = np.empty((count, nodes * parities), np.int32)
    scratch = np.arange(count), np.empty((count + 1, 3), np.int64), np.empty((256 * count, 4), np.int64)
    clock = np.array([vehicles[:, READY].min(), 0])
    map_parts = ways, roads.first_lock, roads.locked, roads.zones
    return pibt.Floor(*map_parts, occupant, free_ms, vehicles, fields, *scratch, clock, traffic.usual_ms)
