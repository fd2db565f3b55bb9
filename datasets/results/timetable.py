"""A result in the numbers of its instance, for the code that draws, explains or exports it."""

from typing import NamedTuple

from ..errors import InputError
from ..instance import Instance, to_ms
from ..instances.incidents import DISRUPTIONS
from ..numbering import Visit, pickup_of, setdown_of
from .result import Result


class Timetable(NamedTuple):
    instance: Instance  # with only the jobs that were done
    begin_ms: list[int]  # when each pickup and set-down begins, by its event number
    events: list[list[int]]  # each vehicle's events, in order
    trajectories: list[list[Visit]]  # each vehicle's visits; empty for a schedule


class Disruption(NamedTuple):
    """A breakdown, closure or delay of a shift, and how long it really lasted."""

    kind: str
    target: str  # the id of a vehicle, node or station
    since_ms: int
    until_ms: int | None  # None if it never ended


def timetable_of(instance: Instance, result: Result) -> Timetable:
    """Number the result's jobs, vehicles and nodes. Raises `InputError` if the instance lacks one of them."""
    try:
        return _numbered(instance, result)
    except KeyError as error:
        raise InputError(
            f'The result has "{error.args[0]}", which the instance lacks. Is it of another instance?'
        ) from None


def disruptions_of(result: Result) -> list[Disruption]:
    """List the disruptions in a shift's table of events. One that a `resume` cut short ends there."""
    found: list[Disruption] = []
    for row in result.events.to_pylist() if result.events else ():
        time_ms = to_ms(row["time_s"])
        if row["event"] in DISRUPTIONS:
            until_ms = None if row["duration_s"] is None else time_ms + to_ms(row["duration_s"])
            found.append(Disruption(row["event"], row["target"], time_ms, until_ms))
        elif row["event"] == "resume":
            for index, earlier in enumerate(found):
                if earlier.target == row["target"] and (earlier.until_ms is None or earlier.until_ms > time_ms):
                    found[index] = earlier._replace(until_ms=time_ms)
    return found


def _numbered(instance: Instance, result: Result) -> Timetable:
    job_number = {job.id: number for number, job in enumerate(instance.jobs)}
    vehicle_number = {vehicle.id: number for number, vehicle in enumerate(instance.vehicles)}
    rows = {job_number[row["job"]]: row for row in result.schedule.to_pylist()}
    done = instance.only(sorted(rows))
    begin_ms: list[int] = []
    routes: list[list[int]] = [[] for _ in instance.vehicles]
    for job, (_, row) in enumerate(sorted(rows.items())):
        routes[vehicle_number[row["vehicle"]]].append(job)
        begin_ms += to_ms(row["pickup_s"]), to_ms(row["setdown_s"]) - done.handling_ms[setdown_of(job)]
    for route in routes:
        route.sort(key=lambda job: (begin_ms[pickup_of(job)], begin_ms[setdown_of(job)]))
    events = [[event for job in route for event in (pickup_of(job), setdown_of(job))] for route in routes]
    trajectories: list[list[Visit]] = []
    if result.trajectories:
        node_number = {node: number for number, node in enumerate(instance.map.nodes)}
        trajectories = [[] for _ in instance.vehicles]
        for vehicle, node, arrive_s, depart_s in zip(*result.trajectories.to_pydict().values()):
            depart_ms = None if depart_s is None else to_ms(depart_s)
            trajectories[vehicle_number[vehicle]].append((node_number[node], to_ms(arrive_s), depart_ms))
    return Timetable(done, begin_ms, events, trajectories)
