"""Seeded terminals like Patrick's in Brisbane, whose own map and jobs were never published."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from ..errors import InputError, check_choice, check_number
from ..instance import Instance, Job, Station, Vehicle, VehicleSpec, to_ms
from ..limits import MOST_ROWS, check_limit
from ..numbering import PICKUP
from .layout import LOCK_RADIUS_M, Layout, lay_out

STACKED_SHARE = 0.25  # of the yard-to-yard jobs: these start or end on top of another job's box
JOB_KINDS = ("discharge", "load", "exports", "imports", "yard")


@dataclass(frozen=True)
class Sizes:
    """What to generate. The defaults are the 80 jobs of the thesis's Table 5-2 on a map of Patrick's size."""

    rows: int = 220
    blocks: int = 4
    slots: int = 14
    vehicles: int = 20
    discharge: int = 15
    load: int = 15
    exports: int = 5
    imports: int = 5
    yard: int = 40
    priority: int = 8
    jobs_per_crane: int = 50
    jobs_per_truck: int = 5
    buffers: bool = True
    handling_s: float = 20
    discharge_start_s: float = 10
    load_start_s: float = 10
    crane_turnaround_s: float = 80
    export_start_s: float = 200
    import_start_s: float = 200
    truck_turnaround_s: float = 100
    truck_interval_s: float = 150

    def __post_init__(self) -> None:
        least = {"rows": 12, "blocks": 1, "slots": 2, "vehicles": 1, "jobs_per_crane": 1, "jobs_per_truck": 1}
        for field in fields(self):
            if field.type is not bool:
                value = getattr(self, field.name)
                check_number(field.name, value, least.get(field.name, 0), 100_000, whole=field.type is int)
        check_limit("The terminal", self.rows * (self.blocks * (self.slots + 5) + 8), MOST_ROWS["nodes"], "nodes")
        check_limit("The terminal", sum(getattr(self, kind) for kind in JOB_KINDS), MOST_ROWS["jobs"], "jobs")
        check_limit("The terminal", self.vehicles, MOST_ROWS["vehicles"], "vehicles")


_SMALL = Sizes(rows=56, blocks=2, slots=10)
PRESETS = {
    "tiny": replace(_SMALL, vehicles=3, discharge=2, load=2, exports=1, imports=1, yard=2, priority=1),
    "small": replace(_SMALL, vehicles=8, discharge=6, load=6, exports=2, imports=2, yard=8, priority=2),
    "crowded": replace(
        _SMALL, vehicles=12, discharge=16, load=16, exports=4, imports=4, yard=20, jobs_per_crane=8, jobs_per_truck=2
    ),
    "patrick": Sizes(),
    "shift": Sizes(vehicles=50, discharge=200, load=200, exports=50, imports=50, yard=300, jobs_per_truck=2),
}


def generate(preset: str = "patrick", *, seed: int = 0, jobs: int | None = None, **sizes: Any) -> Instance:
    """A terminal and its jobs. `jobs` scales the preset's mix of jobs; `sizes` replace single settings of it."""
    check_choice("preset", preset, PRESETS)
    for name in sizes:
        check_choice("the size", name, (field.name for field in fields(Sizes)))
    size = replace(PRESETS[preset] if jobs is None else _scaled(PRESETS[preset], jobs), **sizes)
    spec = VehicleSpec(pickup_s=size.handling_s, setdown_s=size.handling_s, lock_radius_m=LOCK_RADIUS_M)
    layout, rng = lay_out(size.rows, size.blocks, size.slots, spec.speed_mps), random.Random(seed)
    needed = sum(getattr(size, kind) for kind in JOB_KINDS) + size.yard
    if needed > len(layout.yard):
        raise InputError(
            f"These jobs need {needed} yard slots, and the map has {len(layout.yard)}. Add rows or blocks."
        )
    free_slots = iter(rng.sample(layout.yard, needed))
    work: list[Job] = []
    stations = []
    for station, nodes in (*_cranes(size, layout, rng), *_trucks(size, layout, rng)):
        stations.append(replace(station, jobs=tuple(range(len(work), len(work) + len(nodes)))))
        for node in nodes:
            if station.event == PICKUP:
                work.append(Job("", node, next(free_slots), to_tier=1))
            else:
                work.append(Job("", next(free_slots), node, from_tier=1))
    work += _yard_jobs(size, work, free_slots, rng)
    work = [
        replace(job, id=f"J{number}", from_aligned=rng.random() < 0.5, to_aligned=rng.random() < 0.5)
        for number, job in enumerate(work, 1)
    ]
    return Instance(layout.map, _fleet(size.vehicles, layout, rng), tuple(work), tuple(stations), spec=spec)


def _scaled(size: Sizes, jobs: int) -> Sizes:
    check_number("jobs", jobs, 0, 100_000, whole=True)
    total = sum(getattr(size, kind) for kind in JOB_KINDS)
    counts = {kind: getattr(size, kind) * jobs // total for kind in ("priority", *JOB_KINDS[:-1])}
    counts["yard"] = jobs - sum(counts[kind] for kind in JOB_KINDS[:-1])
    longer: dict[str, Any] = {"jobs_per_crane": size.jobs_per_crane * max(1, math.ceil(jobs / total))}
    return replace(size, **longer | counts)


def _batches(jobs: int, most: int) -> list[int]:
    return [min(most, jobs - done) for done in range(0, jobs, most)]


def _cranes(size: Sizes, layout: Layout, rng: random.Random) -> Iterator[tuple[Station, list[int]]]:
    """Each crane, with the node at which each of its jobs meets it."""
    cranes = [
        (kind, jobs) for kind in ("discharge", "load") for jobs in _batches(getattr(size, kind), size.jobs_per_crane)
    ]
    if len(cranes) > len(layout.berths):
        raise InputError(f"The quay has room for {len(layout.berths)} cranes, not {len(cranes)}. Add rows.")
    for number, ((kind, jobs), berth) in enumerate(zip(cranes, rng.sample(layout.berths, len(cranes))), 1):
        start_ms, turnaround_ms = to_ms(getattr(size, f"{kind}_start_s")), to_ms(size.crane_turnaround_s)
        crane = Station(f"QC{number}", kind, start_ms, turnaround_ms, berth if size.buffers else ())
        yield crane, [berth[turn % 2] for turn in range(jobs)]


def _trucks(size: Sizes, layout: Layout, rng: random.Random) -> Iterator[tuple[Station, list[int]]]:
    """Each truck, with its jobs' nodes. It is unloaded from the rear and loaded from the front (section 3.3.3)."""
    bays, number = rng.sample(layout.bays, len(layout.bays)), 0
    for kind in ("export", "import"):
        for place, jobs in enumerate(_batches(getattr(size, f"{kind}s"), size.jobs_per_truck)):
            slots = bays[number % len(bays)][:: 1 if kind == "export" else -1]
            number += 1
            start_ms = to_ms(getattr(size, f"{kind}_start_s") + place * size.truck_interval_s)
            truck = Station(f"TK{number}", kind, start_ms, to_ms(size.truck_turnaround_s))
            yield truck, [slots[turn % len(slots)] for turn in range(jobs)]


def _yard_jobs(size: Sizes, others: list[Job], free_slots: Iterator[int], rng: random.Random) -> list[Job]:
    """Moves within the yard. Some dig out a box that a station needs, and some stack on a box that one brought."""
    below = rng.sample(others, min(len(others), int(size.yard * STACKED_SHARE)))
    urgent = set(rng.sample(range(size.yard), min(size.priority, size.yard)))
    jobs = [Job("", next(free_slots), next(free_slots), i in urgent, from_tier=1, to_tier=1) for i in range(size.yard)]
    for index, other in enumerate(below):
        if other.from_tier:
            jobs[index] = replace(jobs[index], origin=other.origin, from_tier=2)
        else:
            jobs[index] = replace(jobs[index], destination=other.destination, to_tier=2)
    return jobs


def _fleet(count: int, layout: Layout, rng: random.Random) -> tuple[Vehicle, ...]:
    """Vehicles at random places in the yard, none locking another."""
    xy, nodes = layout.map.xy.tolist(), list[int]()
    for node in rng.sample(layout.yard, len(layout.yard)):
        if all(math.dist(xy[node], xy[other]) > LOCK_RADIUS_M for other in nodes):
            nodes.append(node)
        if len(nodes) == count:
            return tuple(Vehicle(f"ASC{number}", node) for number, node in enumerate(nodes, 1))
    raise InputError(f"The yard has room for {len(nodes)} vehicles, not {count}. Add rows or blocks.")
