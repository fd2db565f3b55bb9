"""A dispatching policy of the user's own: what its function is shown, and the checks of its answer.

The function takes a `Snapshot` and returns a dict from vehicle ids to lists of job ids. It is written in ids and
seconds, and is the same for a whole plan and for a replanning.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from ...datasets.errors import InputError, listing, suggestion
from ...datasets.instance import VehicleSpec
from ...datasets.numbering import NONE, job_of, pickup_of, setdown_of
from ..network.roads import FAR
from ..network.travel import Travel
from ..scheduling.leg_table import leg_times
from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.timeline import Timeline
from ..scheduling.timing import Model
from .dispatch import job_ranks


@dataclass(frozen=True)
class VehicleView:
    """A vehicle that can work. If it carries a box, it delivers that first, and `node` and `free_s` are after that."""

    id: str
    node: str
    free_s: float
    carrying: str | None  # the id of the job
    type: str | None
    until_s: float | None
    speed_mps: float = VehicleSpec.speed_mps
    loaded_speed_mps: float = VehicleSpec.speed_mps
    charge_kwh: float | None = None  # what is in its battery now; None if it has none
    battery_kwh: float | None = None


@dataclass(frozen=True)
class JobView:
    """A known job that has not been picked up."""

    id: str
    origin: str
    destination: str
    release_s: float  # no pickup can begin sooner, as far as its release and what has happened tell
    handling_s: float  # the pickup and the set-down together
    due_s: float | None
    priority: float  # 0 for none, and 1 for yes
    station: str | None
    vehicles: tuple[str, ...]  # the vehicles that can be given it
    apart: tuple[str, ...]  # the jobs that need another vehicle, as their boxes are in the air at the same time
    turnaround_s: float | None = None  # its station's time for this box


@dataclass(frozen=True)
class Snapshot:
    """What a policy sees. Routes that keep to the order of `jobs` meet every rule on the order of jobs."""

    time_s: float
    vehicles: tuple[VehicleView, ...]
    jobs: tuple[JobView, ...]
    # The shortest time between two nodes, or infinity. It is for the quickest empty vehicle, unless `vehicle` names
    # one by its id, or `loaded` is true: travel_s(origin, destination, vehicle=None, loaded=False).
    travel_s: Callable[..., float]


def ask_policy(policy: Callable[[Snapshot], Any], prepared: PreparedInstance, model: Model) -> Routes:
    """Call a user's policy and return its routes, each behind the job that its vehicle carries.

    Raises `InputError` if the answer is malformed or cannot be carried out. The policy's own exceptions pass through.
    """
    loads = [start.load for start in prepared.situation.starts]
    if len(prepared.instance.jobs) == len(loads) - loads.count(NONE):
        return Routes.of([[] if load == NONE else [load] for load in loads])
    time_s = prepared.situation.now_ms / 1000
    answer = policy(Snapshot(time_s, _vehicle_views(prepared, model), _job_views(prepared), _TravelTimes(prepared)))
    try:
        routes = _numbered(prepared, answer)
        _check_assignment(prepared, routes)
        _check_order(prepared, model, routes)
    except InputError as error:
        name = getattr(policy, "__name__", type(policy).__name__)
        raise InputError(f"The policy {name} gave an impossible answer at {time_s:g} s: {error}") from None
    return Routes.of(routes)


class _TravelTimes:
    """A job's own legs are looked up in the model. Any other takes a shortest-path search for each goal."""

    def __init__(self, prepared: PreparedInstance) -> None:
        self._prepared, instance = prepared, prepared.instance
        self._number = {node: number for number, node in enumerate(instance.map.nodes)}
        self._vehicles = {vehicle.id: number for number, vehicle in enumerate(instance.vehicles)}
        places = [*(job.destination for job in instance.jobs), *(vehicle.node for vehicle in instance.vehicles)]
        self._place_at = {node: place for place, node in enumerate(places)}
        self._job_from = {job.origin: number for number, job in enumerate(instance.jobs)}
        self._job_between = {(job.origin, job.destination): number for number, job in enumerate(instance.jobs)}
        self._one_of_each = list({profile: number for number, profile in enumerate(instance.profiles)}.values())
        self._travel = cache(self._travel_of)

    def __call__(self, origin: str, destination: str, vehicle: str | None = None, loaded: bool = False) -> float:
        for node in (origin, destination):
            if node not in self._number:
                raise InputError(f'travel_s: "{node}" is not a node.{suggestion(str(node), self._number)}')
        if vehicle is not None and vehicle not in self._vehicles:
            raise InputError(f'travel_s: "{vehicle}" is not a vehicle.{suggestion(str(vehicle), self._vehicles)}')
        drivers = self._one_of_each if vehicle is None else [self._vehicles[vehicle]]
        time_ms = min(self._time_ms(self._number[origin], self._number[destination], k, loaded) for k in drivers)
        return math.inf if time_ms >= FAR else int(time_ms) / 1000

    def _time_ms(self, origin: int, destination: int, vehicle: int, loaded: bool) -> int:
        model, network = self._prepared.model, self._prepared.network
        profile, (empty_view, loaded_view) = model.profile[vehicle], network.view_of[vehicle]
        view = loaded_view if loaded else empty_view
        if view == empty_view and origin in self._place_at and destination in self._job_from:
            return int(leg_times(model.empty, profile, self._place_at[origin], self._job_from[destination]))
        if view == loaded_view and (job := self._job_between.get((origin, destination))) is not None:
            return model.loaded_ms[profile, job]
        return self._travel(view).between(np.array([origin]), destination)[0][0]

    def _travel_of(self, view: int) -> Travel:
        network = self._prepared.network
        return network.travels[view] if self._prepared.instance.map.distance else Travel(network.own_roads[view])


def _seconds(time_ms: int | None) -> float | None:
    return None if time_ms is None else time_ms / 1000


def _vehicle_views(prepared: PreparedInstance, model: Model) -> tuple[VehicleView, ...]:
    instance, views = prepared.instance, []
    for vehicle, spec, profile, start in zip(
        instance.vehicles, instance.specs, model.profile, prepared.situation.starts
    ):
        node, free_ms, carrying = vehicle.node, vehicle.ready_ms, None
        if start.load != NONE:
            setdown = setdown_of(start.load)
            node, carrying = instance.jobs[start.load].destination, instance.jobs[start.load].id
            arrival_ms = free_ms + model.carry_ms[profile, start.load] - instance.handling_ms[pickup_of(start.load)]
            free_ms = int(max(arrival_ms, model.release_ms[setdown])) + instance.handling_ms[setdown]
        if start.works:
            place, until_s = instance.map.nodes[node], _seconds(vehicle.until_ms)
            view = VehicleView(vehicle.id, place, free_ms / 1000, carrying, vehicle.type, until_s)
            view = replace(view, speed_mps=spec.speed(loaded=False), loaded_speed_mps=spec.speed(loaded=True))
            if spec.battery_kwh:
                charge_kwh = spec.battery_kwh if vehicle.charge_kwh is None else vehicle.charge_kwh
                view = replace(view, charge_kwh=charge_kwh, battery_kwh=spec.battery_kwh)
            views.append(view)
    return tuple(views)


def _job_views(prepared: PreparedInstance) -> tuple[JobView, ...]:
    """The jobs by urgency, each after all that it waits for."""
    instance, groups, ranks = prepared.instance, prepared.groups, job_ranks(prepared)
    members = [part.tolist() for part in np.split(groups.members, groups.first_member[1:-1])]
    order = [job for group in sorted(range(len(ranks)), key=ranks.__getitem__) for job in members[group]]
    station_of = {job: station.id for station in instance.stations for job in station.jobs}
    turns = (zip(station.jobs, instance.turnarounds_ms(station)) for station in instance.stations)
    turnaround_ms = dict(chain.from_iterable(turns))
    eligible = prepared.model.eligible & [start.works for start in prepared.situation.starts]
    carriers = {start.load: vehicle for vehicle, start in enumerate(prepared.situation.starts) if start.load != NONE}
    free = np.ones(len(instance.vehicles), bool)  # a vehicle whose box waits for other jobs cannot do those
    free[[carriers[job] for job in _waiting_loads(prepared)]] = False
    nodes, views = instance.map.nodes, []
    for number in order:
        if number in carriers:
            free[carriers[number]] = True
            continue
        job, able = instance.jobs[number], eligible[number] & free
        partners = [other for other in members[groups.group_of[number]] if groups.slot[other] != groups.slot[number]]
        able[[carriers[other] for other in partners if other in carriers]] = False
        view = JobView(
            id=job.id,
            origin=nodes[job.origin],
            destination=nodes[job.destination],
            release_s=prepared.situation.events.release_ms[pickup_of(number)] / 1000,
            handling_s=(instance.handling_ms[pickup_of(number)] + instance.handling_ms[setdown_of(number)]) / 1000,
            due_s=_seconds(job.due_ms),
            priority=job.priority,
            station=station_of.get(number),
            vehicles=tuple(instance.vehicles[v].id for v in np.flatnonzero(able if able.any() else eligible[number])),
            apart=tuple(instance.jobs[other].id for other in partners if other not in carriers),
            turnaround_s=_seconds(turnaround_ms.get(number)),
        )
        views.append(view)
    return tuple(views)


def _waiting_loads(prepared: PreparedInstance) -> list[int]:
    """The carried jobs that cannot be set down before some other job has been picked up."""
    routes = [[] if start.load == NONE else [start.load] for start in prepared.situation.starts]
    return [job_of(event) for event in _stuck_events(prepared.model, routes).values()]


def _numbered(prepared: PreparedInstance, answer: Any) -> list[list[int]]:
    instance = prepared.instance
    if not isinstance(answer, Mapping):
        raise InputError(f"it must return a dict from vehicle ids to lists of job ids, not {type(answer).__name__}.")
    vehicles = {vehicle.id: number for number, vehicle in enumerate(instance.vehicles)}
    jobs = {job.id: number for number, job in enumerate(instance.jobs)}
    routes: list[list[int]] = [[] for _ in vehicles]
    for name, route in answer.items():
        vehicle = _look_up(name, vehicles, "a vehicle")
        if isinstance(route, str | set | frozenset) or not isinstance(route, Iterable):
            raise InputError(f"the route of {name} must be a list of job ids, not {route!r}.")
        routes[vehicle] = [_look_up(job, jobs, "an open job") for job in route]
    for route, start in zip(routes, prepared.situation.starts):
        if start.load != NONE and route[:1] != [start.load]:
            route.insert(0, start.load)
    return routes


def _look_up(name: Any, numbers: dict[str, int], what: str) -> int:
    if not isinstance(name, str) or name not in numbers:
        raise InputError(f"{name!r} is not the id of {what}.{suggestion(str(name), numbers)}")
    return numbers[name]


def _check_assignment(prepared: PreparedInstance, routes: list[list[int]]) -> None:
    """Each job goes once, to a vehicle that may do it and can get to it."""
    instance, given = prepared.instance, dict[int, str]()
    for number, (vehicle, start, route) in enumerate(zip(instance.vehicles, prepared.situation.starts, routes)):
        for place, job in zip([len(instance.jobs) + number, *route], route):
            name = instance.jobs[job].id
            if job in given:
                raise InputError(f"{name} is given twice, to {given[job]} and to {vehicle.id}.")
            if not start.works:
                raise InputError(f"{name} is given to {vehicle.id}, which cannot work.")
            if not instance.jobs[job].allows(vehicle):
                raise InputError(f"{name} is given to {vehicle.id}, which may not do it.")
            if not prepared.model.eligible[job, number]:
                raise InputError(f"{name} is given to {vehicle.id}, whose links or battery do not allow it.")
            if leg_times(prepared.model.empty, instance.profiles[number], place, job) >= FAR:
                raise InputError(f"no path leads {vehicle.id} to {name} at that point of its route.")
            given[job] = vehicle.id
    if missing := [job.id for number, job in enumerate(instance.jobs) if number not in given]:
        raise InputError(f"no vehicle is given {listing(missing)}. Every job of the snapshot must be in a route.")


def _check_order(prepared: PreparedInstance, model: Model, routes: list[list[int]]) -> None:
    instance = prepared.instance
    if stuck := _stuck_events(model, routes):
        waits = (f"{instance.vehicles[v].id} at {instance.jobs[job_of(event)].id}" for v, event in stuck.items())
        raise InputError(
            f"the routes deadlock, with {listing(waits)} waiting for jobs that come later. Keep each route in the "
            "order of the snapshot's jobs, and give jobs that are `apart` to different vehicles."
        )


def _stuck_events(model: Model, routes: list[list[int]]) -> dict[int, int]:
    """Play the routes as far as the rules allow. Returns the event at which each vehicle would wait for ever."""
    timeline = Timeline(model)
    ahead = [[event for job in reversed(route) for event in (setdown_of(job), pickup_of(job))] for route in routes]
    while movers := [events for events in ahead if events and not timeline.waiting[events[-1]]]:
        for events in movers:
            timeline.fix(events.pop(), 0)
    return {vehicle: events[-1] for vehicle, events in enumerate(ahead) if events}
