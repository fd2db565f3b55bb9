"""The rest of a shift as an instance of its own, which the search and the path planner take like any other."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...datasets.instance import Instance, Job, Vehicle
from ...datasets.numbering import NONE, PICKUP, SETDOWN, event_of, pickup_of
from ..scheduling.events import Events
from ..scheduling.situation import Situation, Start
from .job_status import NEVER, Excerpt
from .obstacles import PassableMap
from .orders import VehicleState
from .plan_graph import Disruptions


class Scope(NamedTuple):
    """What the next plan is for."""

    excerpt: Excerpt
    put_backs: dict[int, int]  # the node where each of the excerpt's undeliverable boxes is to be left
    final: bool  # it has every known job that is not given up, so the vehicles' idle time so far counts in its cost
    parking: Collection[int]  # the vehicles that go on to their ends


def remaining_instance(
    instance: Instance,
    scope: Scope,
    states: Sequence[VehicleState],
    disruptions: Disruptions,
    passable: PassableMap,
    noise: float,
) -> tuple[Instance, Situation]:
    """Return the scope's jobs for the vehicles as they stand, with handlings as slow as they are on average.

    `instance` has just those jobs. A box in the air becomes a job that starts where its vehicle is.
    """
    part = _slowed_handlings(replace(instance, map=passable.map), noise)
    local = {job: k for k, job in enumerate(scope.excerpt.jobs)}
    origins = [job.origin for job in part.jobs]
    jobs, vehicles, starts = list(part.jobs), [], []
    for number, (vehicle, state, held_ms) in enumerate(zip(instance.vehicles, states, disruptions.held_ms)):
        load, alive = local.get(state.load, NONE), held_ms < NEVER
        free_ms = max(disruptions.now_ms, held_ms if alive else 0)
        vehicles.append(_as_it_stands(vehicle, state, free_ms, parks=alive and number in scope.parking))
        trapped = passable.has_blocks and not passable.reachable_from(state.node)[origins].any()
        works = alive and (load != NONE or (state.load == NONE and not trapped))
        starts.append(_start(part, state, load, free_ms, scope.final)._replace(works=works))
        if load != NONE:
            jobs[load] = _carried(jobs[load], state, scope.put_backs.get(state.load))
    vehicles = [replace(vehicle, ends=ends) for vehicle, ends in zip(vehicles, passable.usable_ends(vehicles))]
    part = replace(part, vehicles=tuple(vehicles), jobs=tuple(jobs))
    taken = {vehicle.node for vehicle in vehicles}
    closures = disruptions.closed_ms.items()
    closed_ms = {node: ms for node, ms in closures if disruptions.now_ms < ms < NEVER and node not in taken}
    links_ms = {link: ms for link, ms in disruptions.closed_links_ms.items() if disruptions.now_ms < ms < NEVER}
    events = _after_blocks(scope.excerpt.events, part, starts, passable)
    return part, Situation(events, starts, closed_ms, now_ms=disruptions.now_ms, closed_links_ms=links_ms)


def _slowed_handlings(instance: Instance, noise: float) -> Instance:
    def slowed(time_ms: int | None) -> int | None:
        return time_ms and round(time_ms * (1 + noise))

    spec = instance.spec
    spec = replace(spec, pickup_s=spec.pickup_s * (1 + noise), setdown_s=spec.setdown_s * (1 + noise))
    jobs = (
        replace(
            job, pickup_duration_ms=slowed(job.pickup_duration_ms), setdown_duration_ms=slowed(job.setdown_duration_ms)
        )
        if job.pickup_duration_ms or job.setdown_duration_ms
        else job
        for job in instance.jobs
    )
    return replace(instance, spec=spec, jobs=tuple(jobs))


def _as_it_stands(vehicle: Vehicle, state: VehicleState, free_ms: int, parks: bool) -> Vehicle:
    """Overtime that the vehicle has worked already is spent, so its shift's end moves up to its last job's."""
    until_ms, ends = vehicle.until_ms, vehicle.ends if parks else ()
    if until_ms is not None and state.finish_ms > vehicle.ready_ms:
        until_ms = max(until_ms, state.finish_ms)
    ready_ms, kwh = max(state.leave_ms, free_ms), max(state.kwh, 0)
    return replace(vehicle, node=state.node, ready_ms=ready_ms, until_ms=until_ms, ends=ends, charge_kwh=kwh)


def _start(part: Instance, state: VehicleState, load: int, free_ms: int, final: bool) -> Start:
    spec, ready_ms = part.spec, max(state.leave_ms, free_ms)
    rolling = ready_ms < state.arrive_ms + spec.decelerate_ms + spec.accelerate_ms
    stands_ms = max(state.stands_ms, free_ms)
    if load != NONE:
        stands_ms = ready_ms - part.handling_ms[pickup_of(load)] - spec.accelerate_ms
    return Start(stands_ms, state.finish_ms if final else ready_ms, state.came_from if rolling else NONE, load)


def _carried(job: Job, state: VehicleState, put_back: int | None) -> Job:
    """What is left of a job whose box is in the air. A box that goes back to its origin must face as it did."""
    aligned = None if job.from_aligned is None else job.from_aligned != state.turned
    if put_back is not None:
        to_aligned = job.from_aligned if put_back == job.origin and job.flips is not None else None
        job = replace(job, destination=put_back, to_aligned=to_aligned, priority=False, due_ms=None)
    return replace(job, origin=state.node, from_aligned=aligned)


def _after_blocks(events: Events, part: Instance, starts: list[Start], passable: PassableMap) -> Events:
    """A copy of the events, in which no handling begins while its node is blocked."""
    events, carried = replace(events, release_ms=events.release_ms.copy()), {start.load for start in starts}
    for number, job in enumerate(part.jobs):
        for kind in (SETDOWN,) if number in carried else (PICKUP, SETDOWN):
            block = passable.blocked.get(job.node(kind))
            if block and block.until_ms < NEVER:
                events.not_before(event_of(number, kind), block.until_ms)
    return events
