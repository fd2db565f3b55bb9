"""The routes that the annealing of an electric fleet stands at, and what they cost.

A move writes its new routes into two spare rows, which become their vehicles' rows if it is kept.
"""

from typing import NamedTuple

import numba
import numpy as np

from ...datasets.instance import Array
from ...planning.charging.sizing import Fleet, Pass, new_pass, shortfall_of, size_stops
from ...planning.kernels.jit import helper, int64, kernel
from ...planning.scheduling.terms import MAKESPAN, TRAVEL, VEHICLE_WAIT
from ...planning.scheduling.timing import END, INDEX, Model, Timing, evaluate, free_ms, new_timing

SPARE_ROWS = 2
SHORTFALL, EVENNESS, COST, END_S = range(4)  # what is known of a row


class Rows(NamedTuple):
    items: Array  # [row, position]
    size: Array  # for each row
    figures: Array  # [row, figure]
    row_of: Array  # for each vehicle, and then the spare rows


class Work(NamedTuple):
    """The state of the search, and its scratch space."""

    fleet: Fleet
    rows: Rows
    scratch: Pass
    delayed: Model  # the model with the stops as delays. Its `delay_ms` are those of `scratch`
    after: Array
    timing: Timing
    allowed_ms: Array  # the events' earliest times by which `exact_cost` has last sized the stops
    is_coupled: bool  # whether some rule ties the times of one route to those of another


def new_work(fleet: Fleet, most_stops: int) -> Work:
    model = fleet.model
    jobs, count = len(model.pickup_ms), len(model.ready_ms) + SPARE_ROWS
    rows = Rows(
        np.zeros((count, jobs + most_stops), np.int32),
        np.zeros(count, np.int64),
        np.zeros((count, 4)),
        np.arange(count),
    )
    scratch, after = new_pass(jobs, jobs + most_stops), np.zeros(jobs + len(model.ready_ms), INDEX)
    delayed = model._replace(delay_ms=scratch.stop_delay_ms)
    return Work(fleet, rows, scratch, delayed, after, new_timing(model), model.release_ms.copy(), len(model.later) > 0)


@numba.njit(inline="always")  # a helper cannot return a view of an array
def route_of(rows: Rows, vehicle: int) -> Array:
    row = rows.row_of[vehicle]
    return rows.items[row, : rows.size[row]]


@helper
def check_battery(work: Work, vehicle: int) -> None:
    figures = work.rows.figures[work.rows.row_of[vehicle]]
    figures[SHORTFALL], figures[EVENNESS] = shortfall_of(work.fleet, vehicle, route_of(work.rows, vehicle))


@helper
def summed(rows: Rows, figure: int) -> float:
    total = 0.0
    for vehicle in range(len(rows.row_of) - SPARE_ROWS):
        total += rows.figures[rows.row_of[vehicle], figure]
    return total


@kernel
def exact_cost(work: Work) -> float:
    """The cost of all routes by the evaluator, in seconds. It is infinite for a deadlock.

    How long a vehicle would wait for other routes is known only once they are timed. So if a vehicle has a choice
    between two stops, the routes are timed again with those waits filled.
    """
    model, jobs, has_choice = work.fleet.model, len(work.fleet.model.pickup_ms), False
    for vehicle in range(len(model.ready_ms)):
        place, stops = jobs + vehicle, 0
        for item in route_of(work.rows, vehicle):
            if item < jobs:
                work.after[place], place = item, int64(item)
            stops += item >= jobs
        work.after[place], has_choice = END, has_choice or stops > 1
    cost = _timed(work, model.release_ms)
    return _timed(work, work.timing.allowed_ms) if has_choice and work.is_coupled and cost < np.inf else cost


@helper
def _timed(work: Work, allowed_ms: Array) -> float:
    weights, detour_ms = work.fleet.model.weights, 0
    for event in range(len(allowed_ms)):
        work.allowed_ms[event] = allowed_ms[event]
    for vehicle in range(len(work.delayed.ready_ms)):
        detour_ms += size_stops(work.fleet, vehicle, route_of(work.rows, vehicle), allowed_ms, work.scratch)[2]
    cost = evaluate(work.delayed, work.after, work.timing)
    return cost + (weights[TRAVEL] - weights[VEHICLE_WAIT]) * detour_ms / 1000


@helper
def time_route(work: Work, vehicle: int) -> None:
    """Time one route by itself, which is exact unless the routes are coupled."""
    route, figures = route_of(work.rows, vehicle), work.rows.figures[work.rows.row_of[vehicle]]
    figures[COST], end_ms, _ = size_stops(work.fleet, vehicle, route, work.fleet.model.release_ms, work.scratch)
    figures[END_S] = end_ms / 1000


@helper
def costs_after(work: Work, one: int, other: int) -> tuple[float, float]:
    """The cost, up to a constant, once the routes of these two vehicles have changed; and its smooth stand-in.

    A makespan sees only the last route. In the stand-in, half of it gives way to the mean end plus the ends' spread.
    """
    rows, model = work.rows, work.fleet.model
    if work.is_coupled:
        cost = exact_cost(work)
    else:
        time_route(work, one)
        if other != one:
            time_route(work, other)
        cost = summed(rows, COST)
    if not model.weights[MAKESPAN] or cost == np.inf:
        return cost, cost
    vehicles, latest, total, squares = len(model.ready_ms), 0.0, 0.0, 0.0
    for vehicle in range(vehicles):
        end_s = _coupled_end_s(work, vehicle) if work.is_coupled else rows.figures[rows.row_of[vehicle], END_S]
        latest, total, squares = max(latest, end_s), total + end_s, squares + end_s * end_s
    mean = total / vehicles
    spread = np.sqrt(max(0.0, squares / vehicles - mean * mean))
    cost += 0.0 if work.is_coupled else model.weights[MAKESPAN] * latest
    return cost, cost + model.weights[MAKESPAN] * (mean + spread - latest) / 2


@helper
def _coupled_end_s(work: Work, vehicle: int) -> float:
    route = route_of(work.rows, vehicle)
    return free_ms(work.delayed, work.timing, int64(route[-1])) / 1000 if len(route) else 0.0
