"""Works out what each vehicle and station of a result is doing at each time."""

from collections import Counter
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple

from ..datasets.instance import EVENTS, Station, to_ms
from ..datasets.numbering import NONE, PICKUP, Visit, job_of, kind_of
from ..datasets.results.timetable import Timetable

Waits = dict[tuple[str, str], dict[str, Any]]  # the rows of the table of waits, by job id and event name


class Doing(IntEnum):
    EMPTY = 0
    LOADED = 1
    HANDLING = 2
    WAITING = 3
    PARKING = 4  # driving after the last job, to a parking place or out of the way


class Spell(NamedTuple):
    """A stretch of time in which a vehicle or station does one thing."""

    begin_ms: int
    end_ms: int
    doing: Doing
    job: int  # NONE while parking


class Activity(NamedTuple):
    vehicles: list[list[Spell]]
    stations: list[list[Spell]]
    standing_ms: Counter[int]  # for each node, how long vehicles waited there

    def fleet_seconds(self) -> dict[Doing, float]:
        """The time that all vehicles together spend on each kind of activity."""
        seconds = dict.fromkeys(Doing, 0.0)
        for spells in self.vehicles:
            for spell in spells:
                seconds[spell.doing] += (spell.end_ms - spell.begin_ms) / 1000
        return seconds


def activity_of(times: Timetable, waits: list[dict[str, Any]]) -> Activity:
    """In a plan, a vehicle waits whenever it stands. In a schedule, it waits at the end of each leg."""
    rows = {(row["job"], row["event"]): row for row in waits}
    standing_ms = Counter[int]()
    vehicles = [_vehicle_spells(times, vehicle, rows, standing_ms) for vehicle in range(len(times.events))]
    stations = [_station_spells(times, station, rows) for station in times.instance.stations]
    return Activity(vehicles, stations, standing_ms)


def _vehicle_spells(times: Timetable, vehicle: int, waits: Waits, standing_ms: Counter[int]) -> list[Spell]:
    """Return a vehicle's spells, and add the time that it waits at each node to `standing_ms`."""
    instance, spells = times.instance, list[Spell]()
    visits = times.trajectories[vehicle] if times.trajectories else []
    stops = [(node, arrive_ms, depart_ms) for node, arrive_ms, depart_ms in reversed(visits) if arrive_ms != depart_ms]
    free_ms = instance.vehicles[vehicle].ready_ms
    for event in times.events[vehicle]:
        job, begin_ms = job_of(event), times.begin_ms[event]
        driving = Doing.EMPTY if kind_of(event) == PICKUP else Doing.LOADED
        if visits:
            pauses = _pauses(times, stops, free_ms, begin_ms, standing_ms)
        else:
            wait_s = waits[instance.jobs[job].id, EVENTS[kind_of(event)]]["wait_s"]
            pauses = [(begin_ms - to_ms(wait_s), begin_ms)]
        for since_ms, until_ms in pauses:
            spells += Spell(free_ms, since_ms, driving, job), Spell(since_ms, until_ms, Doing.WAITING, job)
            free_ms = until_ms
        end_ms = begin_ms + instance.handling_ms[event]
        spells += Spell(free_ms, begin_ms, driving, job), Spell(begin_ms, end_ms, Doing.HANDLING, job)
        free_ms = end_ms
    return [spell for spell in [*spells, *_parking(visits, free_ms)] if spell.end_ms > spell.begin_ms]


def _pauses(
    times: Timetable, stops: list[Visit], free_ms: int, begin_ms: int, standing_ms: Counter[int]
) -> list[tuple[int, int]]:
    """Return when a vehicle stands between two handlings, leaving out the braking and accelerating that they need.

    `stops` has the vehicle's remaining stops in reverse order, and loses those that end before `begin_ms`.
    """
    spec, pauses = times.instance.spec, []
    while stops and stops[-1][1] < begin_ms:
        node, since_ms, depart_ms = stops[-1]
        stays = depart_ms is None or depart_ms >= begin_ms
        if since_ms <= free_ms:
            since_ms = free_ms if stays or not free_ms else free_ms + spec.accelerate_ms
        until_ms = begin_ms - spec.decelerate_ms if stays or depart_ms is None else depart_ms
        if until_ms > since_ms:
            pauses.append((since_ms, until_ms))
            standing_ms[node] += until_ms - since_ms
        if stays:
            break
        stops.pop()
    return pauses


def _parking(visits: list[Visit], free_ms: int) -> list[Spell]:
    """Return the stretches in which a vehicle drives after `free_ms`, the end of its last job."""
    spells: list[Spell] = []
    for (_, _, depart_ms), (_, arrive_ms, _) in pairwise(visits):
        if depart_ms is not None and depart_ms >= free_ms:
            continues = spells and spells[-1].end_ms == depart_ms
            begin_ms = spells.pop().begin_ms if continues else depart_ms
            spells.append(Spell(begin_ms, arrive_ms, Doing.PARKING, NONE))
    return spells


def _station_spells(times: Timetable, station: Station, waits: Waits) -> list[Spell]:
    """A station works for its turnaround, and then waits until its turn is possible."""
    spells = []
    for job in station.jobs:
        if not (row := waits.get((times.instance.jobs[job].id, "turn"))):
            break
        turn_ms = to_ms(row["time_s"])
        ready_ms = turn_ms - to_ms(row["wait_s"])
        spells.append(Spell(ready_ms - station.turnaround_ms, ready_ms, Doing.HANDLING, job))
        if turn_ms > ready_ms:
            spells.append(Spell(ready_ms, turn_ms, Doing.WAITING, job))
    return spells
