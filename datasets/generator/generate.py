"""Draws seeded instances that resemble the Patrick terminal in Brisbane, whose map and jobs were never published."""

import math
import random
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from ..errors import InputError, check_choice
from ..instance import Dialect, Instance, Job, Station, Vehicle, VehicleSpec, Weights, to_ms
from ..numbering import PICKUP
from ..option import takes_numpy
from .days import START, draw_days
from .fleets import add_batteries, make_unlike
from .layout import Layout, lay_out
from .rules import add_rules
from .sizes import PRESETS, Sizes

STACKED_SHARE = 0.25  # of the yard-to-yard jobs: these start or end on top of another job's box


@takes_numpy
def generate(preset: str = "patrick", *, seed: int = 0, jobs: int | None = None, **sizes: Any) -> Instance:
    """Generate a terminal with its fleet and its jobs.

    Args:
        preset: One of tiny, small, crowded, patrick, confined, shift, electric and week.
        seed: The same seed and settings always give the same instance.
        jobs: A number of jobs to scale the preset's mix to. With `days`, the default is the preset's for each day.
        **sizes: Settings that replace the preset's, such as `vehicles=12` or `due=0.5`. `Sizes` lists them all.

    Returns:
        The instance.

    Raises:
        InputError: A setting is unknown or out of range, or the map has no room for what is asked.
    """
    check_choice("preset", preset, PRESETS)
    for name in sizes:
        check_choice("the size", name, (field.name for field in fields(Sizes)))
    size = PRESETS[preset].over(sizes["days"]) if "days" in sizes else PRESETS[preset]
    size = replace(size if jobs is None else size.scaled_to(jobs), **sizes)
    spec = VehicleSpec(
        pickup_s=size.handling_s,
        setdown_s=size.handling_s,
        lock_radius_m=size.lock_radius_m,
        clearance_m=size.clearance_m,
    )
    layout = lay_out(size.rows, size.blocks, size.slots, size.quay_lanes, size.road_lanes, spec.speed_mps)
    rng = random.Random(seed)
    stations, work, nominal_ms = draw_days(size, layout, rng) if size.days else (*_one_shift(size, layout, rng), None)
    work = _named_and_aligned(work, rng)
    if size.fixed_alignment:
        _align_at_stations(work, stations)
    fleet = _fleet(size.vehicles, max(spec.lock_radius_m, spec.clearance), layout, rng)
    weights = Weights(makespan=size.makespan_weight)
    dialect = Dialect(start=START if size.days else None)
    instance = Instance(layout.map, fleet, tuple(work), tuple(stations), (), spec, weights, dialect)
    instance, layout = add_batteries(instance, size, layout, seed)
    return make_unlike(add_rules(instance, size, layout, seed, nominal_ms), size, seed)


def _one_shift(size: Sizes, layout: Layout, rng: random.Random) -> tuple[list[Station], list[Job]]:
    """Draw work that is all there at the start, and uses no stack again."""
    free_slots = _draw_slots(size.jobs + size.yard, layout, rng)
    stations, station_jobs = _stations(size, layout, free_slots, rng)
    return stations, station_jobs + _yard_jobs(size, station_jobs, free_slots, rng)


def _draw_slots(count: int, layout: Layout, rng: random.Random) -> Iterator[int]:
    if count > len(layout.yard):
        raise InputError(f"These jobs need {count} yard slots, and the map has {len(layout.yard)}. Add rows or blocks.")
    return iter(rng.sample(layout.yard, count))


def _stations(
    size: Sizes, layout: Layout, free_slots: Iterator[int], rng: random.Random
) -> tuple[list[Station], list[Job]]:
    """Return the cranes and trucks, and their jobs, each of which has its other end at a free yard slot."""
    stations, jobs = [], list[Job]()
    for station, nodes in (*_cranes(size, layout, rng), *_trucks(size, layout, rng)):
        stations.append(replace(station, jobs=tuple(range(len(jobs), len(jobs) + len(nodes)))))
        for node in nodes:
            if station.event == PICKUP:
                jobs.append(Job("", node, next(free_slots), to_tier=1))
            else:
                jobs.append(Job("", next(free_slots), node, from_tier=1))
    return stations, jobs


def _batches(jobs: int, most: int) -> list[int]:
    """Split a number of jobs into batches of at most `most`."""
    return [min(most, jobs - done) for done in range(0, jobs, most)]


def _cranes(size: Sizes, layout: Layout, rng: random.Random) -> Iterator[tuple[Station, list[int]]]:
    """Yield each crane with the buffer node of each of its jobs."""
    cranes = [
        (kind, jobs) for kind in ("discharge", "load") for jobs in _batches(getattr(size, kind), size.jobs_per_crane)
    ]
    if len(cranes) > len(layout.berths):
        raise InputError(f"The quay has room for {len(layout.berths)} cranes, not {len(cranes)}. Add rows.")
    berths = rng.sample(layout.berths, len(cranes))
    for number, ((kind, jobs), berth) in enumerate(zip(cranes, berths), 1):
        start_ms = to_ms(getattr(size, f"{kind}_start_s"))
        crane = Station(f"QC{number}", kind, start_ms, to_ms(size.crane_turnaround_s), berth if size.buffers else ())
        yield crane, [berth[turn % len(berth)] for turn in range(jobs)]


def _trucks(size: Sizes, layout: Layout, rng: random.Random) -> Iterator[tuple[Station, list[int]]]:
    """Yield each truck with its jobs' nodes. It is unloaded from the rear and loaded from the front (section 3.3.3)."""
    bays = rng.sample(layout.bays, len(layout.bays))
    number = 0
    for kind in ("export", "import"):
        for place, jobs in enumerate(_batches(getattr(size, f"{kind}s"), size.jobs_per_truck)):
            bay = bays[number % len(bays)]
            slots = bay if kind == "export" else bay[::-1]
            number += 1
            start_ms = to_ms(getattr(size, f"{kind}_start_s") + place * size.truck_interval_s)
            truck = Station(f"TK{number}", kind, start_ms, to_ms(size.truck_turnaround_s))
            yield truck, [slots[turn % len(slots)] for turn in range(jobs)]


def _yard_jobs(size: Sizes, station_jobs: list[Job], free_slots: Iterator[int], rng: random.Random) -> list[Job]:
    """Draw the moves within the yard. The first ones uncover a box that a station needs, or cover one that it sent."""
    below = rng.sample(station_jobs, min(len(station_jobs), int(size.yard * STACKED_SHARE)))
    urgent = set(rng.sample(range(size.yard), min(size.priority, size.yard)))
    jobs = [Job("", next(free_slots), next(free_slots), i in urgent, from_tier=1, to_tier=1) for i in range(size.yard)]
    for index, other in enumerate(below):
        if other.from_tier:
            jobs[index] = replace(jobs[index], origin=other.origin, from_tier=2)
        else:
            jobs[index] = replace(jobs[index], destination=other.destination, to_tier=2)
    return jobs


def _named_and_aligned(jobs: list[Job], rng: random.Random) -> list[Job]:
    """Give each job its id, and a random alignment at each end. A container is found facing as it was left."""
    named, left_aligned = [], dict[str | None, bool]()
    for number, job in enumerate(jobs, 1):
        from_aligned, to_aligned = left_aligned.get(job.container, rng.random() < 0.5), rng.random() < 0.5
        named.append(replace(job, id=f"J{number}", from_aligned=from_aligned, to_aligned=to_aligned))
        if job.container:
            left_aligned[job.container] = to_aligned
    return named


def _align_at_stations(jobs: list[Job], stations: list[Station]) -> None:
    """Change `jobs` in place, so that every box is aligned at its crane or truck."""
    for station in stations:
        aligned: dict[str, Any] = {"from_aligned" if station.event == PICKUP else "to_aligned": True}
        for job in station.jobs:
            jobs[job] = replace(jobs[job], **aligned)


def _fleet(count: int, spacing_m: float, layout: Layout, rng: random.Random) -> tuple[Vehicle, ...]:
    """Place the vehicles at random in the yard, more than `spacing_m` apart."""
    xy, nodes = layout.map.xy.tolist(), list[int]()
    for node in rng.sample(layout.yard, len(layout.yard)):
        if all(math.dist(xy[node], xy[other]) > spacing_m for other in nodes):
            nodes.append(node)
        if len(nodes) == count:
            return tuple(Vehicle(f"ASC{number}", node) for number, node in enumerate(nodes, 1))
    raise InputError(f"The yard has room for {len(nodes)} vehicles, not {count}. Add rows or blocks.")
