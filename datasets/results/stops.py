"""The stops at which a result's vehicles work or charge, and the drives between them."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..instance import Array, Instance, Map
from ..numbering import NONE, PICKUP, SETDOWN, job_of, kind_of
from .timetable import Timetable

CHARGE = 2  # a third kind of stop, beside PICKUP and SETDOWN


class Stops(NamedTuple):
    """All vehicles' stops, one vehicle after another and each vehicle's in the order of time."""

    vehicle: Array
    node: Array
    begin_ms: Array
    end_ms: Array
    kind: Array
    job: Array  # its number in the whole instance; NONE for a charge
    event: Array  # its number in the timetable; NONE unless it is a handling of a job that was done
    is_break: Array
    first: Array  # each vehicle's first stop, and at the end their number

    def own(self, vehicle: int) -> slice:
        """Which of the stops are this vehicle's."""
        return slice(self.first[vehicle], self.first[vehicle + 1])

    def before(self, values: Array, at_start: Array) -> Array:
        """For each stop, the value of its vehicle's previous stop, or else that vehicle's value `at_start`."""
        is_first = np.arange(len(values)) == self.first[self.vehicle]
        return np.where(is_first, at_start[self.vehicle], np.roll(values, 1))

    def loaded(self, vehicle: int) -> Array:
        """Whether the vehicle has a box on its way to each of its stops, and after the last."""
        own = self.own(vehicle)
        return np.append(False, (self.kind[own] == PICKUP) & ~self.is_break[own])


class Legs(NamedTuple):
    """The quickest path to each stop."""

    time_ms: Array
    metres: Array


class Drives(NamedTuple):
    """One vehicle's motion: a drive for each link of its trajectory or, if it has none, for each leg."""

    depart_ms: Array
    arrive_ms: Array
    metres: Array
    least_ms: Array  # how long the drive takes without noise
    loaded: Array


def stops_of(times: Timetable, with_aborted: bool = True) -> Stops:
    """List the stops. The cost leaves out the handlings of boxes that were lifted and not delivered."""
    instance, whole = times.instance, times.whole
    event = np.array([event for events in times.events for event in events], np.int64)
    begin_ms = np.array(times.begin_ms, np.int64)[event]
    nodes = np.array([(job.origin, job.destination) for job in instance.jobs], np.int64).ravel()
    vehicle = np.repeat(np.arange(len(times.events)), [len(events) for events in times.events])
    end_ms = begin_ms + np.array(instance.handling_ms, np.int64)[event]
    job = np.array(times.jobs, np.int64)[job_of(event)]
    others = [(stop.vehicle, stop.node, stop.begin_ms, stop.end_ms, CHARGE, NONE, NONE) for stop in times.charges]
    others += _aborted_stops(times) if with_aborted else ()
    handlings = np.column_stack([vehicle, nodes[event], begin_ms, end_ms, kind_of(event), job, event])
    rows = np.concatenate([np.array(others, np.int64).reshape(-1, 7), handlings])
    rows = rows[np.lexsort((rows[:, 3], rows[:, 2], rows[:, 0]))]
    first = np.searchsorted(rows[:, 0], np.arange(len(whole.vehicles) + 1))
    return Stops._make([*rows.T.copy(), np.isin(rows[:, 5], breaks_of(whole)), first])


def drives_of(times: Timetable, stops: Stops, legs: Legs | None) -> Iterator[Drives]:
    """Each vehicle's drives. A result without trajectories needs `legs`: its vehicles set off as soon as they can."""
    if not times.visits:
        assert legs
        yield from _leg_drives(times, stops, legs)
        return
    links_of = cache(_Links)
    for vehicle, profile in enumerate(times.instance.profiles):
        nodes, arrive_ms, depart_ms = (column[times.visits.own(vehicle)] for column in times.visits[:3])
        loaded = stops.loaded(vehicle)[np.searchsorted(stops.end_ms[stops.own(vehicle)], depart_ms[:-1], "right")]
        metres, least_ms = np.zeros(len(loaded)), np.zeros(len(loaded), np.int64)
        for load in (False, True):
            these = np.flatnonzero(loaded == load)
            links = links_of(times.instance.map_for(profile, load))
            metres[these], least_ms[these] = links.measure(nodes[these], nodes[these + 1])
        yield Drives(depart_ms[:-1], arrive_ms[1:], metres, least_ms, loaded)


def free_ms(instance: Instance, stops: Stops) -> Array:
    """For each stop, since when its vehicle was free to go there."""
    return stops.before(stops.end_ms, np.array([vehicle.ready_ms for vehicle in instance.vehicles], np.int64))


def breaks_of(instance: Instance) -> list[int]:
    """The jobs that lift no box."""
    served, ids = {job for station in instance.stations for job in station.jobs}, {v.id for v in instance.vehicles}
    return [
        number
        for number, job in enumerate(instance.jobs)
        if job.origin == job.destination and len(job.vehicles) == 1 and job.vehicles[0] in ids
        if not (job.container or job.from_tier or job.to_tier or number in served)
    ]


def _aborted_stops(times: Timetable) -> Iterator[tuple[int, int, int, int, int, int, int]]:
    for job, vehicle, pickup_ms, node, left_ms in times.aborted:
        lifting_ms, lowering_ms = times.whole.handling_ms[2 * job : 2 * job + 2]
        yield vehicle, times.whole.jobs[job].origin, pickup_ms, pickup_ms + lifting_ms, PICKUP, job, NONE
        if node is not None and left_ms is not None:
            yield vehicle, node, left_ms - lowering_ms, left_ms, SETDOWN, job, NONE


def _leg_drives(times: Timetable, stops: Stops, legs: Legs) -> Iterator[Drives]:
    known_ms = np.array([*(job.known_ms * times.is_shift for job in times.whole.jobs), 0], np.int64)[stops.job]
    depart_ms = np.maximum(free_ms(times.instance, stops), np.minimum(known_ms, stops.begin_ms - legs.time_ms))
    arrive_ms = np.minimum(depart_ms + legs.time_ms, stops.begin_ms)
    for vehicle in range(len(times.events)):
        own = stops.own(vehicle)
        yield Drives(depart_ms[own], arrive_ms[own], legs.metres[own], legs.time_ms[own], stops.loaded(vehicle)[:-1])


class _Links:
    """Looks up the links of a map by their ends."""

    def __init__(self, road_map: Map) -> None:
        self._xy = road_map.xy
        keys = road_map.links[:, 0] * len(self._xy) + road_map.links[:, 1]
        order = np.argsort(keys)
        columns = keys, road_map.link_lengths_m(), road_map.links[:, 2]
        self._keys, self._metres, self._time_ms = (np.append(column[order], NONE) for column in columns)

    def measure(self, tails: Array, heads: Array) -> tuple[Array, Array]:
        """Each link's length and time. One that the map lacks is straight, and takes no time."""
        keys = tails * len(self._xy) + heads
        rows = np.searchsorted(self._keys[:-1], keys)
        metres, time_ms, lacking = self._metres[rows], self._time_ms[rows], self._keys[rows] != keys
        metres[lacking], time_ms[lacking] = np.hypot(*(self._xy[tails[lacking]] - self._xy[heads[lacking]]).T), 0
        return metres, time_ms
