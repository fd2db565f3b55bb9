"""Which objective a run goes by: the one that was asked for, or else `operations` if the work has a lull.

The thesis's cost charges a vehicle for all its time up to its last job. Across a lull that is dearer than any delay,
so under that cost one vehicle would do all the later work.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from .instance import Instance
from .numbering import PICKUP, SETDOWN, pickup_of, setdown_of

LULL_MS = 3_600_000


def choose_objective(instance: Instance, objective: str | None) -> tuple[Instance, str | None]:
    """Return the instance under its objective, and that objective. A default that applies adds a note to the instance.

    Raises `InputError` for an unknown objective.
    """
    if objective is not None or instance.weights.sets_vehicle_wait or not (lull := first_lull_ms(instance)):
        return instance.with_objective(objective), objective
    note = (
        f"No job is under way from {lull[0] / 1000:,.0f} s to {lull[1] / 1000:,.0f} s, so the objective is operations, "
        "under which a vehicle with nothing to do costs nothing. For the thesis's cost, set vehicle_wait = 1 under "
        "[weights] in instance.toml."
    )
    return replace(instance.with_objective("operations"), notes=(*instance.notes, note)), "operations"


def first_lull_ms(instance: Instance) -> tuple[int, int] | None:
    """The first stretch of an hour or more in which no job is under way, if each begins as early as it may."""
    busy_until_ms = 0
    for begin_ms, end_ms in sorted(earliest_spans_ms(instance)):
        if begin_ms - busy_until_ms >= LULL_MS:
            return busy_until_ms, begin_ms
        busy_until_ms = max(busy_until_ms, end_ms)
    return None


def earliest_spans_ms(instance: Instance) -> list[tuple[int, int]]:
    """When each job would begin and end if it went as early as its release and its station allow, in a straight line.

    A job that brings a box to a station begins just in time for its turn.
    """
    lasts_ms = list(_durations_ms(instance))
    begin_ms = [job.release_ms for job in instance.jobs]
    for station in instance.stations:
        turn_ms = station.start_ms
        for job, turnaround_ms in zip(station.jobs, instance.turnarounds_ms(station)):
            lead_ms = lasts_ms[job] if station.event == SETDOWN else 0
            begin_ms[job] = max(begin_ms[job], turn_ms + turnaround_ms - lead_ms)
            has_own_pace = station.buffers and station.event == PICKUP  # it does not wait for a late release at once
            turn_ms = turn_ms + turnaround_ms if has_own_pace else begin_ms[job] + lead_ms
    return [(begin, begin + lasts) for begin, lasts in zip(begin_ms, lasts_ms)]


def _durations_ms(instance: Instance) -> Iterator[int]:
    xy, handling_ms, speed_mps = instance.map.xy.tolist(), instance.handling_ms, instance.spec.speed(loaded=True)
    for number, job in enumerate(instance.jobs):
        drive_ms = math.ceil(1000 * math.dist(xy[job.origin], xy[job.destination]) / speed_mps)
        yield handling_ms[pickup_of(number)] + drive_ms + handling_ms[setdown_of(number)]
