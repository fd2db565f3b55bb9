"""First schedules that leave some of the fleet parked.

Dispatch shares the jobs among all vehicles, and each then waits until the last one that it gets. A search can park a
vehicle only by moving all of its jobs, one by one. So where a fleet is too large for its work, fewer are tried at once.
"""

import math
from collections.abc import Callable

import numpy as np

from ..scheduling.model import PreparedInstance, Routes
from ..scheduling.schedule import Schedule, timed
from ..scheduling.terms import TRAVEL, VEHICLE_WAIT
from ..scheduling.timing import Model
from .urgency import urgent_first

CLOSE = 1.15  # the bisection ends when its two sizes of the fleet differ by no more than this factor


def with_few_vehicles(prepared: PreparedInstance, model: Model, vehicles: int) -> Model:
    """The model in which only so many vehicles work, those that are ready first.

    The others do only what these may not, and help with coupled jobs, which can need more vehicles than these.
    """
    is_chosen = np.zeros(len(model.ready_ms), bool)
    is_chosen[np.lexsort([model.ready_ms, ~model.eligible.any(axis=0)])[:vehicles]] = True
    is_coupled = np.diff(prepared.groups.first_member)[prepared.groups.group_of] > 1
    needs_others = is_coupled | ~(model.eligible & is_chosen).any(axis=1)
    return model._replace(eligible=model.eligible & (is_chosen | needs_others[:, None]), restricted=True)


def downsized(
    prepared: PreparedInstance, model: Model, routes: Routes, dispatched: Routes, in_time: Callable[[], bool]
) -> Routes:
    """These routes, or better ones for fewer vehicles.

    Those are tried if under dispatch waiting costs more than the work itself, and these routes cost twice as much as
    the work. The size of the fleet is found by bisection, from the mean number of vehicles that are at work upwards.
    It is too small if the rest of the cost rises by more than a vehicle costs from the beginning to the end.
    """
    best, whole_fleet = timed(model, routes), timed(model, dispatched)
    cost, wait_weight = whole_fleet.cost, model.weights[VEHICLE_WAIT]
    work_s = cost["travel"] + (model.pickup_ms.sum() + model.setdown_ms.sum()) / 1000
    if not work_s or min(wait_weight * cost["vehicle_wait"], best.total / 2) <= model.weights[TRAVEL] * work_s:
        return routes
    weights = model.weights.copy()
    weights[VEHICLE_WAIT] = 0  # a vehicle that works until the end will wait at one time or another
    too_few, enough, vehicle_cost = work_s / cost["makespan"], len(model.ready_ms), wait_weight * cost["makespan"]
    least_rest = min(_rest_of_cost(model, best), _rest_of_cost(model, whole_fleet))
    while CLOSE * too_few < enough > (vehicles := math.ceil(math.sqrt(too_few * enough))) and in_time():
        few = with_few_vehicles(prepared, model._replace(weights=weights), vehicles)
        schedule = timed(model, urgent_first(prepared, few))
        best, rest = min(best, schedule, key=lambda schedule: schedule.total), _rest_of_cost(model, schedule)
        if rest < least_rest + vehicle_cost:
            enough, least_rest = vehicles, min(rest, least_rest)
        else:
            too_few = vehicles
    return best.routes


def _rest_of_cost(model: Model, schedule: Schedule) -> float:
    """The cost without the vehicles' own time."""
    own = [TRAVEL, VEHICLE_WAIT]
    return schedule.total - float(model.weights[own] @ schedule.parts_ms[own]) / 1000
