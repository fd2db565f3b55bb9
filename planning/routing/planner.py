"""The prioritised path planner: it turns routes into a plan, leg by leg, the most urgent leg first."""

import heapq
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...datasets.errors import Impossible, NoPlanError, listing
from ...datasets.instance import EVENTS, Array, Instance
from ...datasets.numbering import PICKUP
from ..network.roads import FAR, Roads
from ..network.travel import Travel
from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.schedule import Schedule, links_of, timed
from ..scheduling.slack import Slack, find_slack, new_slack
from ..scheduling.timeline import Timeline
from ..scheduling.timing import END, Model, evaluate, new_timing
from .paths import Leg, PathFinder
from .reservations import FOREVER, NODE, Reservations
from .safe_intervals import Request
from .traffic import PlannedPaths, Traffic

PATIENCE_MS = 5000  # in replanning a failure is cheap, so a vehicle with legs to come needs only a brief refuge
HANDLING_PENALTY = 10  # standing beside a place of work is as bad as standing beside so many ways


class Plan(NamedTuple):
    schedule: Schedule
    paths: PlannedPaths
    allowed_ms: Array  # when the rules let each event begin

    @property
    def total(self) -> float:
        return self.schedule.total


class BlockedLeg(NamedTuple):
    """A leg for which no way was found."""

    vehicle: int
    event: int
    blockers: tuple[int, ...]

    def error(self, instance: Instance, verdict: str) -> Impossible:
        job, end, vehicle = instance.jobs[self.event >> 1], self.event & 1, instance.vehicles[self.vehicle].id
        leg = f'vehicle {vehicle} cannot get to "{instance.map.nodes[job.node(end)]}" for the {EVENTS[end]} of {job.id}'
        if others := listing(instance.vehicles[other].id for other in self.blockers):
            leg, advice = f"{leg}, because {others} cannot make room", "Add a place to pass, or take a vehicle away."
        else:
            advice = "Check the links that lead there."
        return Impossible(f"{verdict}: {leg}", advice, (self.event >> 1,), proven=False)


def events_of(routes: Routes) -> list[list[int]]:
    return [[2 * job + end for job in jobs for end in (0, 1)] for jobs in routes.lists()]


def check_starts(instance: Instance, roads: Roads) -> None:
    standing: dict[int, int] = {}
    for index, vehicle in enumerate(instance.vehicles):
        for node in roads.locked[roads.first_lock[vehicle.node] : roads.first_lock[vehicle.node + 1]].tolist():
            if node in standing:
                places = listing(f'"{instance.map.nodes[place]}"' for place in dict.fromkeys([node, vehicle.node]))
                raise NoPlanError(
                    f"Vehicles {instance.vehicles[standing[node]].id} and {vehicle.id} lock each other where they "
                    f"start, at {places}. Move one of them, or check the locks and lock_radius_m."
                )
        standing[vehicle.node] = index


class Planner:
    """`model` prices each leg as it is driven on an empty map, with the flips of the loaded ones too."""

    def __init__(self, prepared: PreparedInstance, travel: Travel | None = None) -> None:
        check_starts(prepared.instance, prepared.roads)
        self.instance, self.finder = prepared.instance, PathFinder(prepared.roads, travel=travel)
        self.starts = prepared.situation.starts
        self._in_the_air = {2 * start.load for start in self.starts}  # pickups that have really happened already
        self.empty_map, self.traffic = Reservations(prepared.roads), Traffic(prepared, self.finder)
        self._stay_ms = [time + prepared.roads.accelerate_ms for time in self.instance.spec.handling_ms]
        self._timeline = Timeline(prepared.model)
        loaded = [self._loaded_leg(job) for job in range(len(self.instance.jobs))]
        self.model = prepared.driven._replace(carry_ms=np.array([leg.begin_ms for leg in loaded], np.int64))
        self.finder.parking_penalty = _parking_penalty(prepared.roads, loaded)

    def goal_of(self, event: int) -> tuple[int, int, int]:
        """The event's node, the parity of flips on the way there or -1, and for how long the vehicle stays."""
        job, end = self.instance.jobs[event >> 1], event & 1
        return job.node(end), -1 if end == PICKUP or job.flips is None else job.flips, self._stay_ms[end]

    def plan(self, routes: Routes, head_start_ms: Array, in_time: Callable[[], bool]) -> Plan | BlockedLeg | None:
        """Plan all legs. Each one's turn comes at its expected time less its head start. None if time ran out."""
        self.traffic.clear()
        return self._drive(routes, head_start_ms, None, FOREVER, in_time)

    def replan(
        self, plan: Plan, routes: Routes, cuts: Mapping[int, int], head_start_ms: Array, in_time: Callable[[], bool]
    ) -> Plan | BlockedLeg | None:
        """Plan some vehicles again from their leg number `cuts[vehicle]` on, and whatever then must or may follow."""
        self.traffic.restore(plan.paths)
        for vehicle, keep in cuts.items():
            self.traffic.patience_ms[vehicle] = PATIENCE_MS if keep < 2 * routes.counts[vehicle] else FOREVER
            if not self.traffic.cut(vehicle, keep):
                return None
        return self._drive(routes, head_start_ms, plan, PATIENCE_MS, in_time)

    def _drive(
        self, routes: Routes, head_start_ms: Array, old: Plan | None, patience_ms: int, in_time: Callable[[], bool]
    ) -> Plan | BlockedLeg | None:
        traffic, timeline, events = self.traffic, self._timeline, events_of(routes)
        leg_ms, head_start = leg_times(self.model, routes).tolist(), head_start_ms.tolist()
        old_allowed = old.allowed_ms.tolist() if old else []
        done, free_ms, queue = [0] * len(events), self.model.ready_ms.tolist(), list[tuple[float, int]]()
        held_up: dict[int, int] = {}

        def offer(vehicle: int) -> None:
            if done[vehicle] < len(events[vehicle]):
                event = events[vehicle][done[vehicle]]
                if timeline.waiting[event]:
                    held_up[event] = vehicle
                else:
                    expected_ms = max(free_ms[vehicle] + leg_ms[event], timeline.allowed_ms[event])
                    heapq.heappush(queue, (expected_ms - head_start[event], vehicle))

        timeline.reset()
        for vehicle, legs in enumerate(traffic.legs):
            traffic.patience_ms[vehicle] = patience_ms if len(legs) < len(events[vehicle]) else FOREVER
            offer(vehicle)
        while queue:
            vehicle = heapq.heappop(queue)[1]
            index, legs = done[vehicle], traffic.legs[vehicle]
            event = events[vehicle][index]
            allowed_ms = timeline.allowed_ms[event]
            if index >= len(legs) or not _still_serves(legs[index], old_allowed[event], allowed_ms):
                traffic.patience_ms[vehicle] = patience_ms
                if not in_time() or (index < len(legs) and not traffic.cut(vehicle, index)):
                    return None
                traffic.patience_ms[vehicle] = patience_ms if index + 1 < len(events[vehicle]) else FOREVER
                node, flips, stay_ms = self.goal_of(event)
                if leg_ms[event] >= FAR:
                    return BlockedLeg(vehicle, event, ())
                leg = traffic.extend(vehicle, traffic.request(vehicle, index, node, flips, allowed_ms, stay_ms))
                if leg is None or (event in self._in_the_air and len(leg.visits) > 1):
                    return BlockedLeg(vehicle, event, tuple(sorted(traffic.blockers)))
            free_ms[vehicle], done[vehicle] = legs[index].begin_ms, index + 1
            for freed in timeline.fix(event, legs[index].begin_ms):
                if freed in held_up:
                    offer(held_up.pop(freed))
            offer(vehicle)
        return Plan(
            timed(self.model, routes, timeline.time_ms), traffic.paths(), np.array(timeline.allowed_ms, np.int64)
        )

    def _loaded_leg(self, index: int) -> Leg:
        """The job's loaded leg on an empty map, if its pickup begins at 0."""
        job, (goal, flips, _) = self.instance.jobs[index], self.goal_of(2 * index + 1)
        request = Request(
            job.origin, self._stay_ms[PICKUP], self.instance.spec.handling_ms[PICKUP], goal, flips, 0, 0, 0
        )
        if (leg := self.finder.find(self.empty_map, request)) is None:
            names = self.instance.map.nodes
            raise Impossible(
                f'Job {job.id} cannot be done: no way from "{names[job.origin]}" to "{names[goal]}" leaves its box '
                "facing as to_aligned asks",
                "Add a flip link, or change the alignment.",
                (index,),
            )
        return leg


def _still_serves(leg: Leg, was_allowed_ms: int, allowed_ms: int) -> bool:
    """Whether a leg of the old plan is neither too early now, nor waits for something that has come sooner."""
    return leg.begin_ms == allowed_ms or leg.begin_ms > max(allowed_ms, was_allowed_ms)


def leg_times(model: Model, routes: Routes) -> Array:
    """For each event: how long after the beginning of its vehicle's previous one it can begin, on an empty map."""
    jobs, after = len(routes.order), links_of(routes)
    places = np.flatnonzero(after != END)
    times = np.repeat(model.carry_ms, 2)
    times[2 * after[places]] = model.approach_ms[places, after[places]] + model.setdown_ms * (places < jobs)
    return times


def slack_of(model: Model, routes: Routes) -> tuple[Array, Slack]:
    """Each event's earliest time, and how much it matters."""
    timing, slack, after = new_timing(model), new_slack(model), links_of(routes)
    evaluate(model, after, timing)
    find_slack(model, after, timing, slack)
    return timing.time_ms, slack


def _parking_penalty(roads: Roads, loaded: list[Leg]) -> Array:
    use = np.zeros(len(roads.first_link) - 1)
    for leg in loaded:
        use[leg.visits[:, NODE]] += 1
        use[leg.visits[[0, -1], NODE]] += HANDLING_PENALTY
    return np.add.reduceat(use[roads.locked], roads.first_lock[:-1])
