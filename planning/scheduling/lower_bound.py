"""A lower bound on the cost of any schedule, or of any plan, for any weights.

Each part of the cost is bounded by a relaxation of its own:

- Travel and waiting: every job needs a place to come from, and no two can share one. That is an assignment problem.
- Stations, priority jobs, job times and lateness: each event at its earliest time, as if every job had a vehicle.
- The makespan: the latest of those times, or all the work shared evenly.
- Job times also: shortest processing time first, which is optimal on parallel machines without releases.

For a plan, legs also take the time of braking and pulling away (Eq 3.29 and 3.30), and of turning the box.
"""

import math

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import PICKUP, SETDOWN, job_of, kind_of, pickup_of, setdown_of
from .model import PreparedInstance
from .timeline import Timeline
from .timing import CRANE_WAIT, JOB_TIME, LATENESS, MAKESPAN, PRIORITY_FINISH, TRAVEL, TRUCK_WAIT, VEHICLE_WAIT, Model

BARRED = 1e13  # the cost of a link that no schedule has
EXACT_S = 0.09  # about how long the assignment problem takes at 800 jobs; it grows with the power 2.5
ROUND_S = 2e-9  # about how long a round of the subgradient method takes, for each pair of a job and a place


def lower_bound(prepared: PreparedInstance, paths: bool, seconds: float = math.inf) -> float:
    """The bound on the total, in seconds, for an instance at the start of its shift.

    If solving the assignment problem is expected to take more than `seconds`, a weaker Lagrangian bound stands in.
    """
    model, weights = prepared.model, prepared.model.weights
    if not len(model.carry_ms):
        return 0.0
    stops_ms, carry_ms = _stops(prepared, paths)
    time_ms = _earliest_times(model, stops_ms, carry_ms)
    finish_ms = time_ms[SETDOWN : 2 * len(carry_ms) : 2] + model.setdown_ms
    work_ms = carry_ms + model.setdown_ms
    parts = np.zeros(len(weights))
    parts[TRAVEL], parts[VEHICLE_WAIT] = model.loaded_ms, (carry_ms - model.carry_ms).sum()
    for event, on_time_ms, is_crane in model.last_turns:
        parts[CRANE_WAIT if is_crane else TRUCK_WAIT] += time_ms[event] - on_time_ms
    parts[PRIORITY_FINISH] = finish_ms[model.priority].sum()
    parts[LATENESS] = np.maximum(time_ms - model.due_ms, 0).sum()
    has_links = bool(weights[TRAVEL] or weights[VEHICLE_WAIT])
    seconds /= max(1, has_links + bool(weights[MAKESPAN]))
    if weights[JOB_TIME]:
        queued_ms = _queued_finishes(model, work_ms + _link_costs(model, stops_ms, 1, 1).min(axis=0))
        parts[JOB_TIME] = max(finish_ms.sum(), queued_ms) - model.released_ms
    if weights[MAKESPAN]:
        links_ms = _least_assignment(_link_costs(model, stops_ms, 1, 1, time_ms), seconds)
        parts[MAKESPAN] = max(finish_ms.max(), _shared_evenly(prepared, work_ms.sum() + links_ms))
    total = weights @ parts
    if has_links:
        costs = _link_costs(model, stops_ms, weights[TRAVEL], weights[VEHICLE_WAIT], time_ms)
        total += _least_assignment(costs, seconds)
    return float(total / 1000)


def _stops(prepared: PreparedInstance, paths: bool) -> tuple[Array, Array]:
    """The least time that each link [place, job] takes beyond its travel, and the least carrying time of each job."""
    instance, model = prepared.instance, prepared.model
    if not paths:
        return np.zeros(model.empty_ms.shape, np.int8), model.carry_ms
    spec, jobs = instance.spec, len(instance.jobs)
    origins, destinations = np.array([(job.origin, job.destination) for job in instance.jobs]).T
    places = np.array([*destinations, *(vehicle.node for vehicle in instance.vehicles)])
    moves, stop_ms = places[:, None] != origins, spec.accelerate_ms + spec.decelerate_ms
    stops_ms = moves * np.int32(stop_ms)
    standing_ms = np.maximum(spec.decelerate_ms - model.ready_ms, 0)  # even a start counts as an arrival at time 0
    stops_ms[jobs:] = np.where(moves[jobs:], spec.decelerate_ms, standing_ms[:, None])
    must_turn = np.array([job.flips == 1 for job in instance.jobs])
    return stops_ms, model.pickup_ms + prepared.aligned_ms + stop_ms * ((origins != destinations) | must_turn)


def _earliest_times(model: Model, stops_ms: Array, carry_ms: Array) -> Array:
    """When each event could begin if the nearest vehicle went straight to its job."""
    jobs, timeline = len(carry_ms), Timeline(model)
    arrivals_ms = model.ready_ms[:, None] + model.empty_ms[jobs:] + stops_ms[jobs:]
    arrival_ms = np.where(model.eligible.T, arrivals_ms, np.iinfo(np.int64).max).min(axis=0).tolist()
    for job in range(jobs):
        timeline.waiting[setdown_of(job)] += 1
        timeline.successors[pickup_of(job)].append((setdown_of(job), int(carry_ms[job])))
    ready = [event for event in range(2 * jobs) if not timeline.waiting[event]]
    for event in ready:
        there_ms = arrival_ms[job_of(event)] if kind_of(event) == PICKUP else 0
        ready += timeline.fix(event, max(there_ms, timeline.allowed_ms[event]))
    return np.array(timeline.time_ms)


def _link_costs(model: Model, stops_ms: Array, travel: float, wait: float, time_ms: Array | None = None) -> Array:
    """[place, job]: the least cost of a link at these weights. With `time_ms`, a first leg also waits for its job."""
    jobs = len(model.carry_ms)
    costs = float(travel) * model.empty_ms
    if stops_ms.any():
        costs += float(wait) * stops_ms
    if time_ms is not None:
        arrivals_ms = model.ready_ms[:, None] + model.empty_ms[jobs:] + stops_ms[jobs:]
        costs[jobs:] += wait * np.maximum(time_ms[PICKUP : 2 * jobs : 2] - arrivals_ms, 0)
    costs[jobs:][~model.eligible.T] = BARRED
    np.fill_diagonal(costs, BARRED)
    return costs


def _least_assignment(costs: Array, seconds: float) -> float:
    """The least cost of giving each job (a column) a place (a row) of its own, or a bound on it."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    if EXACT_S * (costs.shape[1] / 800) ** 2.5 <= seconds:
        return float(costs[linear_sum_assignment(costs)].sum())
    costs = np.ascontiguousarray(costs.T)
    jobs, rent, best = np.arange(len(costs)), np.zeros(costs.shape[1]), 0.0
    step = float(costs.min(axis=1).mean()) + 1000.0
    for number in range(max(1, int(seconds / ROUND_S / costs.size))):
        choice = (costs + rent).argmin(axis=1)
        best = max(best, (costs[jobs, choice] + rent[choice]).sum() - rent.sum())
        demand = np.bincount(choice, minlength=len(rent)) - 1
        rent = np.maximum(rent + step / (1 + number / 4) * np.clip(demand, -1, 2) / 2, 0)
    return float(best)


def _shared_evenly(prepared: PreparedInstance, work_ms: float) -> float:
    """When the vehicles would finish this much work, rounded up to the grain that all of the instance's times have."""
    model, spec = prepared.model, prepared.instance.spec
    ready_ms = np.sort(model.ready_ms)
    finish_ms = ((work_ms + np.cumsum(ready_ms)) / np.arange(1, len(ready_ms) + 1)).min()
    stops_ms = [spec.accelerate_ms, spec.decelerate_ms]
    times = (
        prepared.roads.time_ms,
        ready_ms,
        model.release_ms,
        model.lag_ms,
        model.pickup_ms,
        model.setdown_ms,
        stops_ms,
    )
    grain_ms = 1 if prepared.instance.map.distance else max(1, int(np.gcd.reduce(np.concatenate(times))))
    return math.ceil((finish_ms - 1e-4) / grain_ms) * grain_ms


def _queued_finishes(model: Model, work_ms: Array) -> float:
    """The least sum of finishes of jobs of these lengths, on vehicles that are all ready with the first."""
    longest_first = np.sort(work_ms)[::-1]
    jobs_delayed = 1 + np.arange(len(work_ms)) // len(model.ready_ms)
    return float(longest_first @ jobs_delayed + len(work_ms) * model.ready_ms.min())
