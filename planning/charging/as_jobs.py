"""Charging stops as jobs of a longer instance, which begin and end at a charger and last as long as the charge.

The search may then move them like any job, as long as no battery falls short. The path planners drive to them, and the
reservations make vehicles queue.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance, Job
from ...datasets.numbering import pickup_of, setdown_of
from ..scheduling.energy import CAPACITY, GAIN
from ..scheduling.events import Events
from ..scheduling.model import Routes
from ..scheduling.schedule import Schedule
from ..scheduling.situation import Situation
from .batteries import Batteries
from .itineraries import Charge, Itinerary, Stop, calls_of
from .queues import Turn, changeover_ms

LEAST_KWH = 1e-9


class StopsAsJobs(NamedTuple):
    """The stops are the instance's last jobs. The situation has the itineraries as its routes."""

    instance: Instance
    situation: Situation
    stops: list[Stop]

    @property
    def first_stop(self) -> int:
        return len(self.instance.jobs) - len(self.stops)

    def itineraries(self, routes: Routes) -> list[Itinerary]:
        first = self.first_stop
        return [[job if job < first else self.stops[job - first] for job in route] for route in routes.lists()]

    def own_times(self, time_ms: Array) -> Array:
        """The times of all events but those of the stops."""
        return np.delete(time_ms, slice(pickup_of(self.first_stop), pickup_of(len(self.instance.jobs))))

    def charges(self, batteries: Batteries, schedule: Schedule) -> list[Charge]:
        """The stops that some job follows, at their times in a schedule of this instance."""
        charges = []
        for vehicle, (route, itinerary) in enumerate(zip(schedule.routes.lists(), self.itineraries(schedule.routes))):
            last = max((k for k, job in enumerate(route) if job < self.first_stop), default=0)
            for job, call in zip(route[:last], calls_of(batteries, vehicle, itinerary)):
                if isinstance(call.item, Stop):
                    begin_ms = int(schedule.time_ms[pickup_of(job)])
                    end_ms = begin_ms + self.instance.handling_ms[pickup_of(job)]
                    charges.append(Charge(vehicle, call.item.charger, begin_ms, end_ms, call.gain_kwh))
        return charges


def as_jobs(
    batteries: Batteries, itineraries: list[Itinerary], queued: Sequence[tuple[Turn, Turn]] = ()
) -> StopsAsJobs:
    """The `queued` pairs of stops keep their order, and a stop that ends an itinerary stays with its vehicle.

    A swap fills the battery, whichever vehicle makes it.
    """
    instance, situation = batteries.prepared.instance, batteries.prepared.situation
    first, numbers = len(instance.jobs), count(len(instance.jobs))
    routes = [[next(numbers) if isinstance(item, Stop) else item for item in own] for own in itineraries]
    stops = [item for own in itineraries for item in own if isinstance(item, Stop)]
    full_kwh = float(batteries.energy.vehicles[:, CAPACITY].max())
    stops = [stop if batteries.chargers.ms_per_kwh[stop.charger] else stop._replace(kwh=full_kwh) for stop in stops]
    taken = {job.id for job in instance.jobs}
    names = (name for number in count(1) if (name := f"charge {number}") not in taken)
    owners = {route[-1]: (vehicle.id,) for vehicle, route in zip(instance.vehicles, routes) if route}
    jobs = tuple(_job(batteries, stop, next(names), owners.get(k, ())) for k, stop in enumerate(stops, first))
    layers = np.zeros((len(batteries.energy.jobs), len(stops), 3))
    layers[:, :, GAIN] = [max(stop.kwh, LEAST_KWH) for stop in stops]
    opens_ms = [max(int(batteries.chargers.opens_ms[stop.charger]), situation.now_ms) for stop in stops]
    events = with_more_jobs(situation.events, first, opens_ms)
    for before, after in ([routes[vehicle][position] for vehicle, position in pair] for pair in queued):
        events.arcs.append((setdown_of(before), pickup_of(after), changeover_ms(batteries)))
    longer = replace(
        situation,
        events=events,
        routes=routes,
        energy=batteries.energy._replace(jobs=np.concatenate([batteries.energy.jobs, layers], axis=1)),
    )
    return StopsAsJobs(replace(instance, jobs=(*instance.jobs, *jobs)), longer, stops)


def _job(batteries: Batteries, stop: Stop, name: str, vehicles: tuple[str, ...]) -> Job:
    node, duration_ms = batteries.prepared.instance.chargers[stop.charger].node, batteries.duration_ms(*stop)
    return Job(
        name, node, node, vehicles=vehicles, pickup_duration_ms=duration_ms, setdown_duration_ms=0, charge_kwh=stop.kwh
    )


def with_more_jobs(events: Events, jobs: int, release_ms: list[int]) -> Events:
    """The events with those of further jobs that have these releases. The stations' turns move up to make room."""

    def moved(event: int) -> int:
        return event + 2 * len(release_ms) if event >= 2 * jobs else event

    added = [time_ms for release in release_ms for time_ms in (release, 0)]
    return replace(
        events,
        release_ms=[*events.release_ms[: 2 * jobs], *added, *events.release_ms[2 * jobs :]],
        arcs=[(moved(before), moved(after), lag_ms) for before, after, lag_ms in events.arcs],
        last_turns=[(moved(event), time_ms, is_crane) for event, time_ms, is_crane in events.last_turns],
        turns=[list(map(moved, own)) for own in events.turns],
    )
