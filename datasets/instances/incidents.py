"""The events that befall a simulated terminal: breakdowns, closures and delays."""

import random
from typing import NamedTuple

from ..errors import InputError, check_choice
from ..instance import Instance
from ..tabular.rows import rows_in
from ..tabular.tables import TableLike
from ..tabular.values import member, one_of

KINDS = ("breakdown", "closure", "delay")
DRAWN = ("none", *KINDS, "mixed")
DRAWN_SPAN_MS = (30_000, 300_000)  # when a drawn event happens
DRAWN_DURATION_MS = {"breakdown": 600_000, "closure": 300_000, "delay": 120_000}


class Incident(NamedTuple):
    time_ms: int
    kind: str
    target: int  # a vehicle, a node or a station
    duration_ms: int | None  # None is for good

    def row(self, instance: Instance) -> tuple[float, str, str, float | None]:
        duration_s = None if self.duration_ms is None else self.duration_ms / 1000
        return self.time_ms / 1000, self.kind, targets(instance, self.kind)[1][self.target], duration_s


def targets(instance: Instance, kind: str) -> tuple[str, tuple[str, ...]]:
    """The table that such an event's target is in, and its ids."""
    if kind == "closure":
        return "nodes", instance.map.nodes
    if kind == "delay":
        return "stations", tuple(station.id for station in instance.stations)
    return "vehicles", tuple(vehicle.id for vehicle in instance.vehicles)


def read_incidents(source: TableLike, instance: Instance) -> list[Incident]:
    """The events of a table, by their times."""
    lookup, incidents = {kind: member(*targets(instance, kind)[::-1]) for kind in KINDS}, []
    with rows_in(source, "events", instance.dialect) as rows:
        columns = rows.required("time_s", rows.time), rows.required("event", one_of(KINDS))
        more = rows.required("target", str), rows.optional("duration_s", rows.duration)
        for index, (time_ms, kind, target, duration_ms) in enumerate(zip(*columns, *more)):
            try:
                incidents += [Incident(time_ms, kind, lookup[kind](target), duration_ms)] if kind and target else []
            except ValueError as error:
                rows.fault(index, f"target {error}")
    return sorted(incidents, key=lambda incident: incident.time_ms)


def draw_incidents(instance: Instance, kind: str, seed: int) -> list[Incident]:
    """One event early in the shift, or for "mixed" one of each kind. A closure is at a job's end."""
    check_choice("events", kind, DRAWN)
    rng, incidents = random.Random(f"events {seed}"), []
    pools = {
        "breakdown": range(len(instance.vehicles)),
        "closure": [job.node(end) for job in instance.jobs for end in (0, 1)],
        "delay": range(len(instance.stations)),
    }
    for name in (name for name in KINDS if kind in (name, "mixed")):
        if not pools[name]:
            raise InputError(f"The instance has nothing that a {name} could happen to.")
        incidents.append(Incident(rng.randint(*DRAWN_SPAN_MS), name, rng.choice(pools[name]), DRAWN_DURATION_MS[name]))
    return sorted(incidents)
