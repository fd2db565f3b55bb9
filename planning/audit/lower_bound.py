"""A lower bound on the cost of any schedule, or of any plan, for any weights.

Each part of the cost is bounded by a relaxation of its own:

- Travel and waiting: every job needs a place to come from, and no two can share one. That is an assignment problem.
  And some vehicle is on duty until the work that is released late has been done.
- Stations, priority jobs, job times and lateness: each event at its earliest time, as if every job had a vehicle.
- The makespan: the latest of those times, or the work shared evenly.
- Job times also: shortest processing time first, which is optimal on parallel machines without releases.

For a plan, legs also take the time of braking and pulling away (Eq 3.29 and 3.30), and of turning the box.
"""

import math
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import PICKUP, SETDOWN, job_of, kind_of, pickup_of, setdown_of
from ..kernels.jit import helper, kernel
from ..scheduling.leg_table import LegTable, leg_ms, leg_times
from ..scheduling.model import PreparedInstance
from ..scheduling.terms import JOB_TIME, MAKESPAN, TRAVEL, VEHICLE_WAIT, add_terms
from ..scheduling.timeline import Timeline
from ..scheduling.timing import Model

BARRED = 1e13  # the cost of a link that no schedule has
EXACT_S = 0.09  # about how long the assignment problem takes at 800 jobs; it grows with the power 2.5
MOST_EXACT_PAIRS = 30_000_000  # of a job and a place: beyond this, its matrix would take too much memory
ROUND_S = 3e-9  # about how long a round of the subgradient method takes, for each such pair


class _Links(NamedTuple):
    """What it costs at least to do a job after each place, its loaded leg included."""

    empty: LegTable
    travel: float  # the price of a millisecond of travel
    loaded: Array  # [profile, job]: the cost of the loaded leg; BARRED if no vehicle of that profile may do the job
    stop: float  # the cost of the stop after an empty leg that moves
    origin: Array  # for each job
    destination: Array
    first: Array  # [vehicle, job]: the cost as a vehicle's first job


class _Relaxation:
    """The least times of the legs, and the earliest times of the events."""

    def __init__(self, prepared: PreparedInstance, paths: bool) -> None:
        self.model = model = prepared.model
        instance, spec, jobs = prepared.instance, prepared.instance.spec, len(model.pickup_ms)
        self._origin, self._destination = np.array([(job.origin, job.destination) for job in instance.jobs]).T.copy()
        self._stop_ms, self._first_stop_ms = 0, np.zeros((len(model.ready_ms), 1), np.int64)
        self._carry_ms = model.carry_ms
        if paths:
            self._stop_ms = spec.accelerate_ms + spec.decelerate_ms
            moves = np.array([vehicle.node for vehicle in instance.vehicles])[:, None] != self._origin
            standing_ms = np.maximum(spec.decelerate_ms - model.ready_ms, 0)  # a start counts as an arrival at time 0
            self._first_stop_ms = np.where(moves, spec.decelerate_ms, standing_ms[:, None])
            must_move = (self._origin != self._destination) | [job.flips == 1 for job in instance.jobs]
            self._carry_ms = model.pickup_ms + prepared.aligned_ms + self._stop_ms * must_move
        starts = jobs + np.arange(len(model.ready_ms))
        self._first_ms = leg_times(model.empty, model.profile[:, None], starts[:, None], np.arange(jobs))
        self._arrival_ms = model.ready_ms[:, None] + self._first_ms + self._first_stop_ms
        self._may = np.array([model.eligible[:, model.profile == p].any(axis=1) for p in range(len(model.carry_ms))])
        self.carry_ms = np.where(self._may, self._carry_ms, self._carry_ms.max()).min(axis=0)
        self.time_ms = self._earliest_times()

    def links(self, travel: float, wait: float, waits_for_job: bool = True) -> _Links:
        """The links at these weights. A first leg also waits for its job, if `waits_for_job`."""
        model = self.model
        loaded = travel * model.loaded_ms + wait * (self._carry_ms - model.carry_ms)
        early_ms = np.maximum(self.time_ms[PICKUP : len(model.delay_ms) : 2] - self._arrival_ms, 0) * waits_for_job
        first = travel * self._first_ms + wait * (self._first_stop_ms + early_ms) + loaded[model.profile]
        loaded, first = np.where(self._may, loaded, BARRED), np.where(model.eligible.T, first, BARRED)
        ends = self._origin, self._destination
        return _Links(model.empty, float(travel), loaded, float(wait * self._stop_ms), *ends, first.copy(order="C"))

    def _earliest_times(self) -> Array:
        """When each event could begin if the nearest vehicle went straight to its job."""
        jobs, timeline = len(self.carry_ms), Timeline(self.model)
        arrival_ms = np.where(self.model.eligible.T, self._arrival_ms, np.iinfo(np.int64).max).min(axis=0).tolist()
        for job in range(jobs):
            timeline.waiting[setdown_of(job)] += 1
            timeline.successors[pickup_of(job)].append((setdown_of(job), int(self.carry_ms[job])))
        ready = [event for event in range(2 * jobs) if not timeline.waiting[event]]
        for event in ready:
            there_ms = arrival_ms[job_of(event)] if kind_of(event) == PICKUP else 0
            ready += timeline.fix(event, max(there_ms, timeline.allowed_ms[event]))
        return np.array(timeline.time_ms)


def lower_bound(prepared: PreparedInstance, paths: bool, seconds: float = math.inf) -> float:
    """The bound on the total, in seconds, for an instance at the start of its shift.

    If solving the assignment problem is expected to take more than `seconds`, a weaker Lagrangian bound stands in.
    """
    model, weights = prepared.model, prepared.model.weights
    if not len(model.pickup_ms):
        return 0.0
    relaxed, parts = _Relaxation(prepared, paths), np.zeros(len(weights))
    add_terms(model.terms, relaxed.time_ms, parts)
    finish_ms = relaxed.time_ms[SETDOWN : len(model.delay_ms) : 2] + model.setdown_ms
    handling_ms = model.pickup_ms + model.setdown_ms
    late_start_ms, late_work_ms = _late_work(relaxed)
    has_links = bool(weights[TRAVEL] or weights[VEHICLE_WAIT])
    seconds /= max(1, has_links + bool(weights[MAKESPAN]))
    if weights[JOB_TIME]:
        work_ms = handling_ms + _cheapest(relaxed.links(1, 1, waits_for_job=False))[1]
        parts[JOB_TIME] += max(0, _queued_finishes(model, work_ms) - finish_ms.sum())
    if weights[MAKESPAN]:
        work_ms = handling_ms.sum() + _least_assignment(relaxed.links(1, 1), seconds)
        late_ms = (late_start_ms + late_work_ms / len(model.ready_ms)).max()
        parts[MAKESPAN] = _rounded_up(prepared, max(finish_ms.max(), late_ms, _shared_evenly(model, work_ms)))
    total = weights @ parts
    if has_links:
        on_duty_ms = max(finish_ms.max(), (late_start_ms + late_work_ms).max()) - model.ready_ms.max()
        common = min(weights[TRAVEL], weights[VEHICLE_WAIT])  # what all time on duty costs, apart from the handlings
        by_duty = common * (on_duty_ms - handling_ms.sum()) + (weights[TRAVEL] - common) * model.loaded_ms.min(0).sum()
        total += max(by_duty, _least_assignment(relaxed.links(weights[TRAVEL], weights[VEHICLE_WAIT]), seconds))
    return float(total / 1000)


def _late_work(relaxed: _Relaxation) -> tuple[Array, Array]:
    """The earliest times of the pickups, and for each the work on jobs that cannot begin before it."""
    pickup_ms = relaxed.time_ms[PICKUP : 2 * len(relaxed.carry_ms) : 2]
    latest_first = np.argsort(-pickup_ms)
    return pickup_ms[latest_first], np.cumsum((relaxed.carry_ms + relaxed.model.setdown_ms)[latest_first])


@helper
def _link_cost(links: _Links, place: int, job: int) -> float:
    if place >= len(links.origin):
        return links.first[place - len(links.origin), job]
    least = BARRED
    for profile in range(len(links.loaded) * (place != job)):
        least = min(least, links.travel * leg_ms(links.empty, profile, place, job) + links.loaded[profile, job])
    return least + links.stop * (links.destination[place] != links.origin[job])


@kernel
def _write_costs(links: _Links, costs: Array) -> None:
    for place in range(costs.shape[0]):
        for job in range(costs.shape[1]):
            costs[place, job] = _link_cost(links, place, job)


@kernel
def _choose_places(links: _Links, rent: Array, choice: Array, least: Array) -> None:
    for place in range(len(rent)):
        for job in range(len(choice)):
            cost = _link_cost(links, place, job) + rent[place]
            if cost < least[job]:
                choice[job], least[job] = place, cost


def _cheapest(links: _Links, rent: Array | None = None) -> tuple[Array, Array]:
    """Each job's cheapest place if each place costs a rent, and what the job then pays."""
    choice, least = np.zeros(len(links.origin), np.int64), np.full(len(links.origin), np.inf)
    _choose_places(links, np.zeros(sum(links.first.shape)) if rent is None else rent, choice, least)
    return choice, least


def _least_assignment(links: _Links, seconds: float) -> float:
    """The least cost of giving each job a place of its own, or a bound on it by the subgradient method."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    jobs, places = len(links.origin), sum(links.first.shape)
    if EXACT_S * (jobs / 800) ** 2.5 <= seconds and jobs * places <= MOST_EXACT_PAIRS:
        costs = np.empty((places, jobs))
        _write_costs(links, costs)
        return float(costs[linear_sum_assignment(costs)].sum())
    rent, best, step = np.zeros(places), 0.0, 0.0
    round_s = ROUND_S * jobs * places * (3 if len(links.empty.starts) else 1)  # a table that is not written out is slow
    for number in range(int(np.clip(seconds / round_s, 1, 500))):
        choice, least = _cheapest(links, rent)
        best, step = max(best, least.sum() - rent.sum()), step or (least - links.loaded.min(axis=0)).mean() + 1000
        demand = np.bincount(choice, minlength=places) - 1
        rent = np.maximum(rent + step / (1 + number / 4) * np.clip(demand, -1, 2) / 2, 0)
    return float(best)


def _shared_evenly(model: Model, work_ms: float) -> float:
    """When the vehicles would finish this much work."""
    ready_ms = np.sort(model.ready_ms)
    return ((work_ms + np.cumsum(ready_ms)) / np.arange(1, len(ready_ms) + 1)).min()


def _rounded_up(prepared: PreparedInstance, time_ms: float) -> float:
    """The time, rounded up to the grain that all of the instance's times have."""
    model, instance, spec = prepared.model, prepared.instance, prepared.instance.spec
    maps = {instance.map_for(profile, loaded) for profile in set(instance.profiles) for loaded in (False, True)}
    times = (model.ready_ms, model.release_ms, model.lag_ms, model.pickup_ms, model.setdown_ms)
    times_ms = np.concatenate([*times, *(each.links[:, 2] for each in maps), [spec.accelerate_ms, spec.decelerate_ms]])
    grain_ms = 1 if instance.map.distance else max(1, int(np.gcd.reduce(times_ms)))
    return math.ceil((time_ms - 1e-4) / grain_ms) * grain_ms


def _queued_finishes(model: Model, work_ms: Array) -> float:
    """The least sum of finishes of jobs of these lengths, on vehicles that are all ready with the first."""
    longest_first = np.sort(work_ms)[::-1]
    jobs_delayed = 1 + np.arange(len(work_ms)) // len(model.ready_ms)
    return float(longest_first @ jobs_delayed + len(work_ms) * model.ready_ms.min())
