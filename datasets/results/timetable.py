"""A result by the numbers of its instance, for those who draw, explain or export it."""

from typing import NamedTuple

from ..errors import InputError
from ..instance import Instance, to_ms
from ..numbering import SETDOWN
from .result import Result


class Timetable(NamedTuple):
    instance: Instance  # with only the jobs that were done
    begin_ms: list[int]  # of job j's pickup at 2j, and of its set-down at 2j + 1
    events: list[list[int]]  # each vehicle's, in turn
    trajectories: list[list[tuple[int, int, int | None]]]  # each vehicle's visits; none for a schedule


def timetable_of(instance: Instance, result: Result) -> Timetable:
    rows = {row["job"]: row for row in result.schedule.to_pylist()}
    done = instance.only([number for number, job in enumerate(instance.jobs) if job.id in rows])
    fleet, nodes = {v.id: k for k, v in enumerate(instance.vehicles)}, {n: k for k, n in enumerate(instance.map.nodes)}
    begin_ms, events = list[int](), [list[int]() for _ in fleet]
    trajectories: list[list[tuple[int, int, int | None]]] = [[] for _ in fleet if result.trajectories]
    visits = result.trajectories.to_pydict() if result.trajectories else {}
    try:
        for row in (rows.pop(job.id) for job in done.jobs):
            events[fleet[row["vehicle"]]].append(len(begin_ms))
            begin_ms += to_ms(row["pickup_s"]), to_ms(row["setdown_s"]) - instance.spec.handling_ms[SETDOWN]
        if rows:
            raise KeyError(next(iter(rows)))
        for vehicle, node, arrive_s, depart_s in zip(*visits.values()):
            trajectories[fleet[vehicle]].append(
                (nodes[node], to_ms(arrive_s), None if depart_s is None else to_ms(depart_s))
            )
    except KeyError as error:
        raise InputError(
            f'The result has "{error.args[0]}", which the instance lacks. Is it of another instance?'
        ) from None
    in_turn = (sorted(pickups, key=lambda pickup: begin_ms[pickup : pickup + 2]) for pickups in events)
    return Timetable(
        done, begin_ms, [[e for pickup in pickups for e in (pickup, pickup + 1)] for pickups in in_turn], trajectories
    )
