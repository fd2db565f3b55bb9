"""What each vehicle and station is doing when."""

from collections import Counter
from enum import IntEnum
from typing import Any, NamedTuple

from ..datasets.instance import to_ms
from ..datasets.results.timetable import Timetable


class Doing(IntEnum):
    EMPTY = 0
    LOADED = 1
    HANDLING = 2
    WAITING = 3


class Spell(NamedTuple):
    begin_ms: int
    end_ms: int
    doing: int
    job: int


class Activity(NamedTuple):
    vehicles: list[list[Spell]]
    stations: list[list[Spell]]
    standing_ms: Counter[int]  # at each node, by vehicles that were on their way


def activity_of(times: Timetable, waits: list[dict[str, Any]]) -> Activity:
    """In a plan a vehicle waits when it stands. In a schedule, it does at the end of a leg."""
    instance, rows = times.instance, {(row["job"], row["event"]): row for row in waits}
    activity = Activity([], [], Counter())
    for number, (vehicle, events) in enumerate(zip(instance.vehicles, times.events)):
        spells, free_ms = list[Spell](), vehicle.ready_ms
        visits = times.trajectories[number] if times.trajectories else []
        stands = [visit for visit in reversed(visits) if visit[1] != visit[2]]
        for event in events:
            job, begin_ms = event // 2, times.begin_ms[event]
            wait_ms = to_ms(rows[instance.jobs[job].id, ("pickup", "setdown")[event % 2]]["wait_s"])
            pauses = _pauses(stands, free_ms, begin_ms, times, activity) if visits else [(begin_ms - wait_ms, begin_ms)]
            for since_ms, until_ms in [*pauses, (begin_ms, begin_ms)]:
                spells += Spell(free_ms, since_ms, event % 2, job), Spell(since_ms, until_ms, Doing.WAITING, job)
                free_ms = until_ms
            free_ms += instance.spec.handling_ms[event % 2]
            spells.append(Spell(begin_ms, free_ms, Doing.HANDLING, job))
        activity.vehicles.append([spell for spell in spells if spell.end_ms > spell.begin_ms])
    for station in instance.stations:
        spells = []
        for job in station.jobs:
            turn_ms, wait_ms = (to_ms(rows[instance.jobs[job].id, "turn"][key]) for key in ("time_s", "wait_s"))
            spells.append(Spell(turn_ms - wait_ms - station.turnaround_ms, turn_ms - wait_ms, Doing.HANDLING, job))
            spells += [Spell(turn_ms - wait_ms, turn_ms, Doing.WAITING, job)] * (wait_ms > 0)
        activity.stations.append(spells)
    return activity


def _pauses(
    stands: list[tuple[int, int, int | None]], free_ms: int, begin_ms: int, times: Timetable, activity: Activity
) -> list[tuple[int, int]]:
    """When the vehicle stands between two handlings, braking and pulling away aside. `stands` is last first."""
    spec, pauses = times.instance.spec, []
    while stands and stands[-1][1] < begin_ms:
        node, arrive_ms, depart_ms = stands[-1]
        stays = depart_ms is None or depart_ms >= begin_ms
        since_ms = arrive_ms if arrive_ms > free_ms else free_ms + spec.accelerate_ms * (not stays and free_ms > 0)
        until_ms = begin_ms - spec.decelerate_ms if depart_ms is None or stays else depart_ms
        if until_ms > since_ms:
            pauses.append((since_ms, until_ms))
            activity.standing_ms[node] += until_ms - since_ms
        if stays:
            break
        stands.pop()
    return pauses
