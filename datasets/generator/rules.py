"""Adds the optional rules to a generated instance: due times, notice, eligibility, shift ends, parking and the rest.

Each rule draws from a random stream of its own, so turning one on leaves the jobs and the other rules' draws as they
were. No combination of the rules contradicts itself.
"""

import math
import random
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..instance import Instance, Job, Vehicle, to_ms
from .layout import Layout, with_crossings
from .sizes import Sizes

OWN_HANDLING_S = (10, 60)  # the range that a job's own handling times are drawn from


def add_rules(instance: Instance, size: Sizes, layout: Layout, seed: int, nominal_ms: list[int] | None) -> Instance:
    """Return the instance with the rules that `size` asks for. Raises `InputError` if the map has no room for them.

    `nominal_ms` says when each job is wanted, if the jobs were drawn with such times.
    """

    def stream(rule: str) -> random.Random:
        return random.Random(f"{seed} {rule}")

    jobs, fleet = list(instance.jobs), list(instance.vehicles)
    span_s = _expected_span_s(instance)
    _move_twice(jobs, size, stream("moved_twice"))
    _set_handling(jobs, size.own_handling, stream("own_handling"))
    _set_types(fleet, size.vehicle_types)
    _restrict(jobs, fleet, size.restricted, stream("restricted"))
    _end_shifts(fleet, size.shift_ends, span_s, stream("shift_ends"))
    _assign_parking(fleet, size.parking, layout.parking, stream("parking"))
    independent = set[int]()
    if nominal_ms is None:
        nominal_ms, independent = _nominal_times(replace(instance, jobs=tuple(jobs)), span_s, stream("times"))
    for job in choose(len(jobs), size.due, stream("due")):
        jobs[job] = replace(jobs[job], due_ms=nominal_ms[job] + to_ms(size.due_slack_s))
    if size.notice_s is not None:
        for job, time_ms in enumerate(nominal_ms):
            known_ms = max(0, time_ms - to_ms(size.notice_s))
            release_ms = time_ms if job in independent else max(known_ms, jobs[job].release_ms)
            jobs[job] = replace(jobs[job], known_ms=known_ms, release_ms=release_ms)
    road_map = with_crossings(layout, size.crossings, instance.spec.speed_mps, stream("crossings"))
    return replace(instance, map=road_map, jobs=tuple(jobs), vehicles=tuple(fleet))


def choose(count: int, share: float, rng: random.Random) -> list[int]:
    """Draw this share of the numbers below `count`. Any share above 0 gives at least one."""
    chosen = max(1, round(count * share)) if count and share else 0
    return sorted(rng.sample(range(count), chosen))


def _expected_span_s(instance: Instance) -> float:
    """Estimate how long the work takes: until the last station is done, or the fleet has done its share of jobs."""
    mean_leg_s = np.ptp(instance.map.xy, axis=0).sum() / 3 / instance.spec.speed_mps
    job_s = instance.spec.pickup_s + instance.spec.setdown_s + 2 * float(mean_leg_s)
    stations_s = [(s.start_ms + len(s.jobs) * s.turnaround_ms) / 1000 for s in instance.stations]
    return max([job_s * len(instance.jobs) / len(instance.vehicles), *stations_s])


def _nominal_times(instance: Instance, span_s: float, rng: random.Random) -> tuple[list[int], set[int]]:
    """Return when each job is wanted, and the jobs whose time was drawn at random.

    A station's job is wanted at its turn. A yard job that shares a stack or a box with an earlier job in the list is
    wanted with that job, so neither becomes known before the other. Any other job gets a random time within the span.
    """
    nominal_ms = [to_ms(rng.randint(0, int(span_s))) for _ in instance.jobs]
    independent = set(range(len(instance.jobs)))
    for station in instance.stations:
        independent -= set(station.jobs)
        for turn, job in enumerate(station.jobs, 1):
            nominal_ms[job] = station.start_ms + turn * station.turnaround_ms
    for earlier, later in sorted(sorted((one, other)) for (one, _), (other, _) in instance.orderings()):
        nominal_ms[later] = nominal_ms[earlier]
        independent.discard(later)
    return nominal_ms, independent


def _move_twice(jobs: list[Job], size: Sizes, rng: random.Random) -> None:
    """Make the last yard jobs pick up boxes that earlier jobs have left uncovered in the yard."""
    count = min(math.ceil(size.yard * size.moved_twice), size.yard // 2)
    first_moves = len(jobs) - count
    on_top = {job.destination: number for number, job in enumerate(jobs[:first_moves]) if job.to_tier}
    for second, first in enumerate(rng.sample(list(on_top.values()), count), first_moves):
        box = jobs[first] = replace(jobs[first], container=f"C{first + 1}")
        # With a tier, the pickup would have to come before every set-down on that stack.
        jobs[second] = replace(
            jobs[second], container=box.container, origin=box.destination, from_tier=None, from_aligned=box.to_aligned
        )


def _set_handling(jobs: list[Job], share: float, rng: random.Random) -> None:
    for job in choose(len(jobs), share, rng):
        pickup_ms, setdown_ms = (to_ms(rng.randint(*OWN_HANDLING_S)) for _ in range(2))
        jobs[job] = replace(jobs[job], pickup_duration_ms=pickup_ms, setdown_duration_ms=setdown_ms)


def _set_types(fleet: list[Vehicle], types: int) -> None:
    if types:
        fleet[:] = [replace(vehicle, type=f"type{number % types + 1}") for number, vehicle in enumerate(fleet)]


def _restrict(jobs: list[Job], fleet: list[Vehicle], share: float, rng: random.Random) -> None:
    """Tie some jobs to the type of a random vehicle, or to the vehicle itself if it has no type."""
    for job in choose(len(jobs), share, rng):
        vehicle = rng.choice(fleet)
        jobs[job] = replace(jobs[job], vehicles=(vehicle.type or vehicle.id,))


def _end_shifts(fleet: list[Vehicle], share: float, span_s: float, rng: random.Random) -> None:
    """End some vehicles' shifts in the second half of the work."""
    for vehicle in choose(len(fleet), share, rng):
        fleet[vehicle] = replace(fleet[vehicle], until_ms=to_ms(round(span_s * rng.uniform(0.5, 1))))


def _assign_parking(fleet: list[Vehicle], share: float, places: list[int], rng: random.Random) -> None:
    """Deal the parking places out among some vehicles, so that no two of them compete for a place."""
    parked = choose(len(fleet), share, rng)
    if len(parked) > len(places):
        raise InputError(f"The map has room for {len(places)} vehicles to park, not {len(parked)}. Add rows.")
    for number, vehicle in enumerate(parked):
        fleet[vehicle] = replace(fleet[vehicle], ends=tuple(places[number :: len(parked)]))
