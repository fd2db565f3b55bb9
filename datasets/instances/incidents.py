"""The table of events that a simulation is given. They are called incidents here, as "event" means a handling."""

import heapq
import math
import random
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from ..errors import InputError, check_choice
from ..instance import Instance, Vehicle
from ..numbering import PICKUP, SETDOWN
from ..tabular.rows import rows_in
from ..tabular.tables import TableLike
from ..tabular.values import list_of, member, one_of

DISRUPTIONS = ("breakdown", "closure", "delay")
KINDS = (*DISRUPTIONS, "resume", "cancel")
CANCELLED = "cancelled"  # the reason that the table `undone` gives for a cancelled job
NEEDS_A_MOVE = "it needed the move of"  # how the reason begins for a job that a cancel has made impossible
DRAWN = ("none", *DISRUPTIONS, "mixed", "open-ended")
DRAWN_SPAN_MS = (30_000, 300_000)  # when a drawn incident happens
DRAWN_DURATION_MS = {"breakdown": 600_000, "closure": 300_000, "delay": 120_000}
_ARROW = re.compile("(?=(->|>|\u2192))")  # between the two nodes of a link


class Incident(NamedTuple):
    """A row of the table of events, with one target.

    A target is an index into the ids that `targets` gives for its kind. Links are numbered on from there, by their
    tails and then their heads, as if every pair of nodes had one.
    """

    time_ms: int
    kind: str
    target: int
    duration_ms: int | None  # None is for good

    def link(self, instance: Instance) -> tuple[int, int] | None:
        """The tail and the head of the target, if that is a link."""
        number = self.target - len(targets(instance, self.kind)[1])
        return divmod(number, len(instance.map.nodes)) if number >= 0 else None

    def target_id(self, instance: Instance) -> str:
        if link := self.link(instance):
            return ">".join(instance.map.nodes[node] for node in link)
        return targets(instance, self.kind)[1][self.target]

    def row(self, instance: Instance) -> tuple[float, str, str, float | None]:
        duration_s = None if self.duration_ms is None else self.duration_ms / 1000
        return self.time_ms / 1000, self.kind, self.target_id(instance), duration_s


def targets(instance: Instance, kind: str) -> tuple[str, tuple[str, ...]]:
    """Return the name of the table that holds the targets of this kind of incident, and their ids."""
    if kind == "breakdown":
        return "vehicles", tuple(vehicle.id for vehicle in instance.vehicles)
    if kind == "closure":
        return "nodes", instance.map.nodes
    if kind == "delay":
        return "stations", tuple(station.id for station in instance.stations)
    if kind == "cancel":
        return "jobs", tuple(job.id for job in instance.jobs)
    ids = (name for disruption in DISRUPTIONS for name in targets(instance, disruption)[1])
    return "vehicles, nodes or stations", tuple(ids)


def read_incidents(source: TableLike, instance: Instance) -> list[Incident]:
    """Read a table of events, and return them sorted by time. Raises `InputError` with the row of each fault."""
    parser, incidents = cache(lambda kind: _targets_parser(instance, kind)), list[Incident]()
    with rows_in(source, "events", instance.dialect) as rows:
        times, kinds = rows.required("time_s", rows.time), rows.required("event", one_of(KINDS))
        names, durations = rows.required("target", str), rows.optional("duration_s", rows.duration)
        for index, (time_ms, kind, name, duration_ms) in enumerate(zip(times, kinds, names, durations)):
            if kind and name:  # otherwise the row has been faulted already
                try:
                    incidents += [Incident(time_ms, kind, target, duration_ms) for target in parser(kind)(name)]
                except ValueError as error:
                    rows.fault(index, f"target {error}")
    return sorted(incidents, key=lambda incident: incident.time_ms)


def _targets_parser(instance: Instance, kind: str) -> Callable[[str], tuple[int, ...]]:
    """A parser for a cell such as V1 or A>B|B>A. An id that itself has one of these marks is taken whole."""
    table, ids = targets(instance, kind)
    by_id, node = member(ids, table), member(instance.map.nodes, "nodes")
    known, nodes = set(ids), set(instance.map.nodes)

    def one(name: str) -> int:
        cuts = [(name[: found.start()].strip(), name[found.end(1) :].strip()) for found in _ARROW.finditer(name)]
        if name in known or not cuts or kind not in ("closure", "resume"):
            return by_id(name)
        tail, head = map(node, next(filter(nodes.issuperset, cuts), cuts[0]))
        if not (instance.map.links[:, :2] == (tail, head)).all(axis=1).any():
            raise ValueError(f'"{name}" is not in the links table, in that direction.')
        return len(ids) + tail * len(nodes) + head

    def several(cell: str) -> tuple[int, ...]:
        with suppress(ValueError):
            if cell in known or (">" in cell and "|" in cell):
                return (one(cell),)
        return tuple(dict.fromkeys(list_of(one)(cell)))

    return several


def random_breakdowns(instance: Instance, mtbf_s: float, mttr_s: float, seed: int) -> Iterator[Incident]:
    """All vehicles' breakdowns in the order of their times, without end.

    From when it is ready, a vehicle runs and is repaired by turns, for exponential times with these means. Its draws
    depend only on the seed and its id, so it breaks down alike in any fleet and under any plan.
    """

    def breakdowns(number: int, vehicle: Vehicle) -> Iterator[Incident]:
        rng, time_ms = random.Random(f"{seed} breakdowns {vehicle.id}"), vehicle.ready_ms
        while True:
            runs_ms, repair_ms = (math.floor(1000 * mean_s * rng.expovariate(1)) + 1 for mean_s in (mtbf_s, mttr_s))
            yield Incident(time_ms + runs_ms, "breakdown", number, repair_ms)
            time_ms += runs_ms + repair_ms

    return heapq.merge(*(breakdowns(number, vehicle) for number, vehicle in enumerate(instance.vehicles)))


def draw_incidents(instance: Instance, kind: str, seed: int) -> list[Incident]:
    """Draw one disruption of this kind early in the shift. A closure is at a job's origin or destination.

    "mixed" draws one of each kind. "open-ended" is the same breakdown as "breakdown", but the planner is not told how
    long it lasts: a `resume` ends it. Raises `InputError` if the instance has no target for the kind.
    """
    check_choice("events", kind, DRAWN)
    if kind == "open-ended":
        (breakdown,) = draw_incidents(instance, "breakdown", seed)
        resumed_ms = breakdown.time_ms + DRAWN_DURATION_MS["breakdown"]
        target = targets(instance, "resume")[1].index(breakdown.target_id(instance))
        return [breakdown._replace(duration_ms=None), Incident(resumed_ms, "resume", target, None)]
    rng, incidents = random.Random(f"events {seed}"), []
    pools = {
        "breakdown": range(len(instance.vehicles)),
        "closure": [job.node(end) for job in instance.jobs for end in (PICKUP, SETDOWN)],
        "delay": range(len(instance.stations)),
    }
    for name in (name for name in DISRUPTIONS if kind in (name, "mixed")):
        if not pools[name]:
            raise InputError(f"The instance has nothing that a {name} could happen to.")
        incidents.append(Incident(rng.randint(*DRAWN_SPAN_MS), name, rng.choice(pools[name]), DRAWN_DURATION_MS[name]))
    return sorted(incidents)
