"""Prioritised planning (Erdmann and Lozano-Pérez 1987): turns routes into a plan leg by leg, the most urgent first.

A plan may be partial. Then only the jobs before a horizon have legs, and the others have estimated times.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...datasets.errors import Impossible, listing
from ...datasets.instance import EVENTS, Array, Instance, Job
from ...datasets.numbering import NONE, PICKUP, SETDOWN, event_of, job_of, kind_of, pickup_of, setdown_of
from ..network.checks import check_starts
from ..network.guides import contraflow_tolls
from ..network.lanes import wrong_ways
from ..network.roads import FAR, Roads
from ..network.ways import DRIVE
from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.schedule import Schedule, timed
from ..scheduling.timing import Model
from .leg_order import UNPLANNED, LegOrder, RouteLegs, close_backwards, legs_of, set_off_times
from .parking import park_all
from .paths import Leg, PathFinder
from .reservations import FOREVER, NODE, Reservations
from .safe_intervals import Request
from .traffic import PlannedPaths, Traffic

FULL_TOLL = 5.0  # at this `crowding`, driving against a lane counts double. The toll grows with its square
LEAST_CROWDING = 1.5  # below this, tolls are not worth fields of their own
PATIENCE_LINKS = 16  # a brief refuge keeps its vehicle clear for the time of so many usual links, and of a stop
SAMPLED_JOBS = 256  # the loaded legs of so many are searched on the empty map, to price them and to see where they go
HANDLING_PENALTY = 10  # standing beside a place of work is as bad as standing beside so many paths


class Plan(NamedTuple):
    """A schedule with paths. In a partial plan each vehicle has legs for its first jobs only."""

    schedule: Schedule
    paths: PlannedPaths
    allowed_ms: Array  # when the rules let each event begin
    penalty: float = 0.0  # of the method's own penalties, which steer the search but are no part of the cost

    @property
    def total(self) -> float:
        return self.schedule.total

    @property
    def fitness(self) -> float:
        return self.total + self.penalty

    def counts(self) -> Array:
        """How many legs each vehicle has."""
        return np.fromiter(map(len, self.paths.legs), np.int64)

    def planned(self, legs: RouteLegs) -> Array:
        """For each event of a job: whether it has a leg. `legs` are those of the plan's routes."""
        return legs.number < self.counts()[legs.vehicle]


class BlockedLeg(NamedTuple):
    """A leg for which no path was found. Its event is NONE if it leads to the vehicle's end."""

    vehicle: int
    event: int
    blockers: tuple[int, ...]

    def error(self, instance: Instance, verdict: str) -> Impossible:
        """The error that tells the user, beginning with `verdict`."""
        vehicle, name = instance.vehicles[self.vehicle], instance.map.nodes
        if self.event == NONE:
            jobs, goal = list[int](), "its end " + " or ".join(f'"{name[end]}"' for end in vehicle.ends[:5])
        else:
            jobs, kind = [job_of(self.event)], kind_of(self.event)
            job = instance.jobs[jobs[0]]
            goal = f'"{name[job.node(kind)]}" for the {EVENTS[kind]} of {job.id}'
        cause, advice = f"{verdict}: vehicle {vehicle.id} cannot get to {goal}", "Check the links that lead there."
        if others := listing(instance.vehicles[other].id for other in self.blockers):
            cause, advice = (
                f"{cause}, because {others} cannot make room",
                "Add a place to pass, or take a vehicle away.",
            )
        return Impossible(cause, advice, tuple(jobs), proven=False, vehicle=self.vehicle)


class Horizon(NamedTuple):
    """Where a partial plan ends.

    With `whole_jobs`, it has the jobs for which a vehicle sets off before this time. Without, it has the legs that are
    due to be planned before it.
    """

    time_ms: int
    whole_jobs: bool = True


class Pass(NamedTuple):
    """What one pass of the planner is to do."""

    routes: Routes
    head_start_ms: Array  # each leg's turn comes at its expected time less this
    in_time: Callable[[], bool]
    horizon: Horizon | None = None
    is_repair: bool = False  # a try of the neighbourhood search, which may fail at no cost
    hints: Mapping[tuple[int, int], Leg] = {}  # legs to take over if they fit, by their vehicles and their numbers

    @property
    def may_force(self) -> Callable[[], bool] | None:
        """What tells whether there is still time to force a leg through, or None if no leg may be forced."""
        return None if self.is_repair else self.in_time


def events_of(routes: Routes) -> list[list[int]]:
    """Each vehicle's events, in turn."""
    return [[event_of(job, kind) for job in jobs for kind in (PICKUP, SETDOWN)] for jobs in routes.lists()]


def with_fixed_times(model: Model, time_ms: Array, fixed: Array) -> Model:
    """The model in which the `fixed` events of jobs begin at their `time_ms`, however long their legs are."""
    release_ms, events = model.release_ms.copy(), np.flatnonzero(fixed)
    release_ms[events] = time_ms[events]
    return model._replace(release_ms=release_ms, delay_ms=np.where(fixed, -2 * FAR, model.delay_ms))


def has_tolls(prepared: PreparedInstance) -> bool:
    """Whether traffic is so dense that legs pay for driving against it."""
    return prepared.crowding >= LEAST_CROWDING


class Planner:
    """`model` prices each leg as it is driven on an empty map. Its delays are those expected of unplanned legs."""

    def __init__(self, prepared: PreparedInstance) -> None:
        check_starts(prepared.instance, prepared.roads)
        self.instance, self.starts = prepared.instance, prepared.situation.starts
        network, self.closed_ms = prepared.network, prepared.situation.closed_ms
        self.finder, self.view_of = PathFinder(network.own_roads, network.travels), network.view_of
        self.empty_map, self.traffic = Reservations(prepared.roads), Traffic(prepared, self.finder, network.view_of)
        self._in_the_air = {pickup_of(start.load) for start in self.starts if start.load != NONE}  # done already
        self._with_ends = [number for number, vehicle in enumerate(self.instance.vehicles) if vehicle.ends]
        ways, jobs = self.finder.ways, self.instance.jobs
        usual_ms = int(np.median(ways.links[:, DRIVE])) if len(ways.links) else 0
        self._patience_ms = PATIENCE_LINKS * usual_ms + ways.accelerate_ms + ways.decelerate_ms
        sample = set(np.linspace(0, len(jobs) - 1, min(len(jobs), SAMPLED_JOBS), dtype=int).tolist())
        if network.travels[0].roads.head is not network.own_roads[0].head:  # a block may have cut off a flip link
            sample.update(number for number, job in enumerate(jobs) if job.flips is not None)
        carry_ms, loaded = self._loaded_legs(prepared, sorted(sample))
        self.model = prepared.driven._replace(carry_ms=carry_ms)
        self.unit_ms = float(np.median(carry_ms.min(axis=0))) if jobs else 1.0  # the time of a typical loaded leg
        if has_tolls(prepared):
            self.finder.charge([self._tolls(roads, prepared.crowding) for roads in self.finder.roads])
        self.finder.scratch.parking_penalty[:] = _parking_penalty(prepared.roads, jobs, loaded)

    def goal_of(self, event: int) -> tuple[int, int, int]:
        """The event's node, the parity of flips on the way there or -1, and for how long the vehicle stays."""
        job, kind = self.instance.jobs[job_of(event)], kind_of(event)
        flips = -1 if kind == PICKUP or job.flips is None else job.flips
        return job.node(kind), flips, self.instance.handling_ms[event] + self.finder.ways.accelerate_ms

    @contextmanager
    def expecting(self, delay_ms: Array) -> Iterator[None]:
        """Within the block, a leg that is not planned yet is expected to take so much longer."""
        own, self.model = self.model, self.model._replace(delay_ms=delay_ms)
        try:
            yield
        finally:
            self.model = own

    def replan(self, plan: Plan, cuts: Mapping[int, int], task: Pass) -> Plan | BlockedLeg | None:
        """Plan each vehicle in `cuts` again from its leg of that number on, and whatever then must or may follow.

        The routes must be those of `plan` up to the cuts. Returns None if time ran out, or if a cut was not possible.
        A repair takes brief refuges, which is far quicker among later legs, but may leave a vehicle walled in. Any
        other pass keeps all refuges lasting, so that it can force a leg that finds no path.
        """
        self.traffic.restore(plan.paths)
        self.traffic.set_patience(self._patience_ms if task.is_repair else FOREVER)
        self.finder.gives_up_early = task.is_repair
        if not all(self.traffic.cut(vehicle, keep) for vehicle, keep in cuts.items()):
            return None
        return self._plan_legs(task, plan)

    def _plan_legs(self, task: Pass, old: Plan) -> Plan | BlockedLeg | None:
        traffic, legs = self.traffic, legs_of(self.model, *task.routes)
        standing = legs.number < np.fromiter(map(len, traffic.legs), np.int64)[legs.vehicle]
        time_ms = np.full(len(self.model.release_ms), UNPLANNED)
        np.copyto(time_ms[: len(standing)], old.schedule.time_ms[: len(standing)], where=standing)
        wanted = self._wanted(task, legs, time_ms, standing, old)
        order = LegOrder(self.model, legs, wanted, task.head_start_ms, time_ms, old.allowed_ms)
        for event in order:
            vehicle, number = legs.vehicle.item(event), legs.number.item(event)
            if not task.in_time() or (number < len(traffic.legs[vehicle]) and not traffic.cut(vehicle, number)):
                return None
            if legs.time_ms[event] >= FAR:
                return BlockedLeg(vehicle, event, ())
            if (leg := self._add_leg(vehicle, event, order.allowed_ms.item(event), task)) is None:
                return BlockedLeg(vehicle, event, tuple(sorted(traffic.blockers)))
            order.fix(leg.begin_ms)
        if traffic.settle() != NONE:
            return None
        return self._park(task.routes, task.may_force) or self._finished(task.routes, order, wanted)

    def _wanted(self, task: Pass, legs: RouteLegs, time_ms: Array, standing: Array, old: Plan) -> Array:
        """The events to have legs: those before the horizon, those that had one, and all that these wait for."""
        if task.horizon is None:
            return np.ones(len(standing), bool)
        old_routes = old.schedule.routes
        wanted = old.planned(legs if old_routes is task.routes else legs_of(self.model, *old_routes))
        if task.horizon.whole_jobs or not task.is_repair:
            expected_ms = timed(with_fixed_times(self.model, time_ms, standing), task.routes).time_ms[: len(standing)]
            if task.horizon.whole_jobs:
                wanted[PICKUP::2] |= set_off_times(self.model, legs, expected_ms) < task.horizon.time_ms
            else:
                wanted |= expected_ms - task.head_start_ms[: len(standing)] < task.horizon.time_ms
        wanted[list(self._in_the_air)] = True
        return close_backwards(self.model, legs, wanted, task.horizon.whole_jobs)

    def _add_leg(self, vehicle: int, event: int, allowed_ms: int, task: Pass) -> Leg | None:
        """Force holds up all who work, so it comes last. If only this vehicle works, it costs less than yielding."""
        node, flips, stay_ms = self.goal_of(event)
        hint = task.hints.get((vehicle, len(self.traffic.legs[vehicle])))
        may_force, is_alone = task.may_force, task.routes.counts[vehicle] == len(task.routes.order)
        request = self.traffic.request(vehicle, len(self.traffic.legs[vehicle]), node, flips, allowed_ms, stay_ms)
        leg = hint if hint and self.traffic.adopt(vehicle, request, hint) else None
        if leg is None and may_force and is_alone:
            leg = self.traffic.extend(vehicle, request, attempts=1) or self.traffic.force(vehicle, request, may_force)
        leg = leg or self.traffic.extend(vehicle, request)
        if leg is None and may_force and not is_alone:
            leg = self.traffic.force(vehicle, request, may_force)
        return None if leg and event in self._in_the_air and len(leg.visits) > 1 else leg

    def _park(self, routes: Routes, may_force: Callable[[], bool] | None) -> BlockedLeg | None:
        done = [vehicle for vehicle in self._with_ends if len(self.traffic.legs[vehicle]) == 2 * routes.counts[vehicle]]
        failed = park_all(self.instance, self.traffic, done, may_force)
        return None if failed == NONE else BlockedLeg(failed, NONE, tuple(sorted(self.traffic.blockers)))

    def _finished(self, routes: Routes, order: LegOrder, planned: Array) -> Plan:
        if planned.all():
            schedule = timed(self.model, routes, order.time_ms)
        else:
            schedule = timed(with_fixed_times(self.model, order.time_ms, planned), routes)
        return Plan(schedule, self.traffic.paths(), order.allowed_ms)

    def _tolls(self, roads: Roads, crowding: float) -> Array:
        instance, toll = self.instance, min(crowding / FULL_TOLL, 1.5) ** 2
        lane_ms = (toll * roads.time_ms * wrong_ways(roads, instance.map.xy)).astype(np.int64)
        return contraflow_tolls(roads, lane_ms, instance.jobs, len(instance.vehicles), self.unit_ms)

    def _loaded_legs(self, prepared: PreparedInstance, sample: list[int]) -> tuple[Array, list[Leg]]:
        """`Model.carry_ms` with the true times of these jobs on an empty map, and a loaded leg for each of them."""
        model, legs = prepared.driven, []
        carry_ms, firsts = model.carry_ms.copy(), np.unique(model.profile, return_index=True)[1]
        for number in sample:
            profiles = np.unique(model.profile[model.eligible[number]])
            found = [self._loaded_leg(number, int(prepared.network.view_of[firsts[k], 1])) for k in profiles]
            carry_ms[profiles, number] = [leg.begin_ms if leg else FAR for leg in found]
            if not any(found):  # only in replanning, whose estimates do not see that a block has cut off a flip link
                job, name = self.instance.jobs[number], self.instance.map.nodes
                way = f'no open way from "{name[job.origin]}" to "{name[job.destination]}"'
                cause = f"{way} leaves its box facing as to_aligned asks"
                raise Impossible(f"Job {job.id} cannot be done: {cause}", jobs=(number,))
            legs.append(next(filter(None, found)))
        return carry_ms, legs

    def _loaded_leg(self, number: int, view: int) -> Leg | None:
        """The job's loaded leg on an empty map, if its pickup begins at 0."""
        origin, pickup_ms = self.instance.jobs[number].origin, self.instance.handling_ms[pickup_of(number)]
        goal, flips, _ = self.goal_of(setdown_of(number))
        request = Request(origin, self.goal_of(pickup_of(number))[2], pickup_ms, goal, flips, 0, 0, 0, profile=view)
        return self.finder.find(self.empty_map, request)


def _parking_penalty(roads: Roads, jobs: Sequence[Job], sample: list[Leg]) -> Array:
    """For each node: how many loaded legs and handlings a vehicle that stands there is in the way of."""
    places = np.array([node for job in jobs for node in (job.origin, job.destination)], np.int64)
    use = HANDLING_PENALTY * np.bincount(places, minlength=len(roads.first_link) - 1).astype(float)
    for leg in sample:
        use[leg.visits[:, NODE]] += len(jobs) / len(sample)
    return np.add.reduceat(use[roads.locked], roads.first_lock[:-1])
