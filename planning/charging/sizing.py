"""How much to charge at given stops, worked out in one pass backwards over a route and one forwards.

In kernels a route is a row of *items*. An item below the number of jobs is a job, and any other stands for a stop's
charger and its *habit*. Every habit takes what the vehicle needs to get to its next stop, and all fill the time for
which it would only wait for its next job. Beyond that, EARLY also fills the waits at later jobs, and AMPLE takes all
that the rest of the route can use.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import pickup_of, setdown_of
from ..kernels.jit import helper, int64, kernel
from ..network.roads import FAR
from ..scheduling.energy import ARRIVAL, CAPACITY, FLOOR, KIND, RATE, START, USE, Energy, Level, after_charge, after_job
from ..scheduling.leg_table import leg_ms
from ..scheduling.terms import LATENESS, TRAVEL, VEHICLE_WAIT
from ..scheduling.timing import Model, approach_ms, carry_ms
from .batteries import Chargers

HABITS = 3
SPARING, EARLY, AMPLE = range(HABITS)
NO_WAY_KWH = 1000.0  # a leg that cannot be driven counts as such a shortfall
LONG_AGO = -(1 << 50)


class Fleet(NamedTuple):
    """All that a pass over a route reads."""

    model: Model
    energy: Energy
    chargers: Chargers


class Pass(NamedTuple):
    """Scratch space, with an entry for each item of the route."""

    empty_ms: Array  # the shortest time of the leg to it
    drive_ms: Array  # the time that this leg takes
    least_kwh: Array  # for a stop: the level that it must leave with
    most_kwh: Array  # for a stop: the level beyond which nothing is used
    free_until_ms: Array  # for a stop: when it must end to delay nothing
    kwh: Array  # what a stop takes
    stop_delay_ms: Array  # for each event: what stops add to the leg that ends at it


def new_pass(jobs: int, items: int) -> Pass:
    kinds = (np.int64, np.int64, float, float, np.int64, float)
    return Pass._make([*(np.zeros(items, kind) for kind in kinds), np.zeros(2 * jobs, np.int64)])


@helper
def place_after(fleet: Fleet, item: int) -> int:
    jobs = len(fleet.model.pickup_ms)
    return item if item < jobs else jobs + len(fleet.model.ready_ms) + (item - jobs) // HABITS


@helper
def _empty_ms(fleet: Fleet, profile: int, place: int, item: int) -> int:
    jobs = len(fleet.model.pickup_ms)
    if item >= jobs:
        return fleet.chargers.to_ms[profile, place, (item - jobs) // HABITS]
    charger = place - jobs - len(fleet.model.ready_ms)
    if charger >= 0:
        return fleet.chargers.from_ms[profile, charger, item]
    return leg_ms(fleet.model.empty, profile, place, item)


@helper
def shortfall_of(fleet: Fleet, vehicle: int, route: Array) -> tuple[float, float]:
    """What the battery lacks on the route even if every stop fills it, and how evenly it is used between the stops.

    The second is the sum of u(1 - u), where u is the share of the battery that is left. It is low if some stretches
    use all of it and others nearly nothing, which brings a stop closer to being spared (after Falkenauer 1996).
    """
    energy, jobs, profile = fleet.energy, len(fleet.model.pickup_ms), int64(fleet.model.profile[vehicle])
    capacity, level = energy.vehicles[vehicle, CAPACITY], Level(energy.vehicles[vehicle, START], 0.0, True)
    place, evenness, barred = jobs + vehicle, 0.0, 0
    for position in range(len(route)):
        item = int64(route[position])
        empty_ms = _empty_ms(fleet, profile, place, item)
        if empty_ms >= FAR or (item < jobs and not fleet.model.eligible[item, vehicle]):
            empty_ms, barred = 0, barred + 1
        if item < jobs:
            level = after_job(energy, vehicle, level, item, empty_ms)
        else:
            evenness += level.kwh * (capacity - level.kwh)
            level = after_charge(energy, vehicle, level, capacity, empty_ms)
        place = place_after(fleet, item)
    evenness += level.kwh * (capacity - level.kwh)
    return level.shortfall + barred * NO_WAY_KWH, evenness / capacity**2 if capacity else 0.0


@helper
def _find_legs(fleet: Fleet, vehicle: int, route: Array, scratch: Pass) -> None:
    model, jobs = fleet.model, len(fleet.model.pickup_ms)
    place, profile = jobs + vehicle, int64(model.profile[vehicle])
    for position in range(len(route)):
        item = int64(route[position])
        scratch.empty_ms[position] = empty_ms = _empty_ms(fleet, profile, place, item)
        if item < jobs and place < jobs + len(model.ready_ms):
            scratch.drive_ms[position] = approach_ms(model, profile, place, item)
        else:
            idle_ms = 0 if position else fleet.chargers.ready_ms[vehicle] - model.ready_ms[vehicle]
            scratch.drive_ms[position] = empty_ms + fleet.chargers.braking_ms + idle_ms
        place = place_after(fleet, item)


@helper
def _look_ahead(fleet: Fleet, vehicle: int, route: Array, allowed_ms: Array, scratch: Pass) -> None:
    """Find for each stop the least and the most that it should leave with, and for how long it may last for free."""
    model, own, jobs = fleet.model, fleet.energy.vehicles[vehicle], len(fleet.model.pickup_ms)
    least, most, next_ms, any_ms = 0.0, 0.0, int64(LONG_AGO), int64(LONG_AGO)
    for position in range(len(route) - 1, -1, -1):
        item, leg_kwh = int64(route[position]), own[RATE] * scratch.empty_ms[position]
        if item < jobs:
            row = fleet.energy.jobs[int64(own[KIND]), item]
            least, most = max(least, row[FLOOR]) + row[USE] + leg_kwh, max(most, row[FLOOR]) + row[USE] + leg_kwh
            setdown_ms = max(allowed_ms[setdown_of(item)], any_ms - model.setdown_ms[item])
            next_ms = allowed_ms[pickup_of(item)] - scratch.drive_ms[position]
            any_ms = max(
                next_ms, setdown_ms - carry_ms(model, model.profile[vehicle], item) - scratch.drive_ms[position]
            )
        else:
            habit = (item - jobs) % HABITS
            scratch.least_kwh[position], scratch.most_kwh[position] = most if habit == AMPLE else least, most
            scratch.free_until_ms[position] = any_ms if habit == EARLY else next_ms
            least, most = own[ARRIVAL] + leg_kwh, max(most, own[ARRIVAL]) + leg_kwh
            next_ms = any_ms = LONG_AGO


@helper
def _charge(
    chargers: Chargers, charger: int, level: float, room: float, begin_ms: int, scratch: Pass, position: int
) -> int:
    """Settle how much a stop takes. Returns when it ends."""
    ms_per_kwh, plugged_ms = chargers.ms_per_kwh[charger], begin_ms + chargers.setup_ms[charger]
    kwh = room
    if ms_per_kwh:
        for_free = min(scratch.most_kwh[position] - level, (scratch.free_until_ms[position] - plugged_ms) / ms_per_kwh)
        kwh = min(room, max(0.0, scratch.least_kwh[position] - level, for_free))
    scratch.kwh[position] = kwh
    return plugged_ms + int64(np.ceil(kwh * ms_per_kwh - 1e-6))


@helper
def _event_cost(model: Model, event: int, time_ms: int) -> float:
    return model.price[event] * time_ms + model.due_price[event] * max(0, time_ms - model.due_ms[event])


@kernel
def size_stops(fleet: Fleet, vehicle: int, route: Array, allowed_ms: Array, scratch: Pass) -> tuple[float, int, int]:
    """Fill `scratch.kwh` and `stop_delay_ms` for a route whose events may begin at `allowed_ms`.

    Returns the route's own cost in seconds, apart from a constant and the makespan; its end; and its detours' time.
    """
    model, own, jobs = fleet.model, fleet.energy.vehicles[vehicle], len(fleet.model.pickup_ms)
    _find_legs(fleet, vehicle, route, scratch)
    _look_ahead(fleet, vehicle, route, allowed_ms, scratch)
    profile, level, cost, travel_ms, detour_ms = int64(model.profile[vehicle]), own[START], 0.0, 0, 0
    place, now_ms, left_ms, way_ms = jobs + vehicle, model.ready_ms[vehicle], model.ready_ms[vehicle], 0
    for position in range(len(route)):
        item = int64(route[position])
        now_ms, way_ms = now_ms + scratch.drive_ms[position], way_ms + scratch.empty_ms[position]
        level -= own[RATE] * scratch.empty_ms[position]
        if item >= jobs:
            charger, level = (item - jobs) // HABITS, max(level, 0.0)
            now_ms = max(now_ms, fleet.chargers.opens_ms[charger])
            now_ms = _charge(fleet.chargers, charger, level, own[CAPACITY] - level, now_ms, scratch, position)
            level += scratch.kwh[position]
            continue
        scratch.stop_delay_ms[pickup_of(item)] = 0
        if position and route[position - 1] >= jobs:
            scratch.stop_delay_ms[pickup_of(item)] = now_ms - left_ms - approach_ms(model, profile, place, item)
            detour_ms += way_ms - leg_ms(model.empty, profile, place, item)
        pickup_ms = max(now_ms, allowed_ms[pickup_of(item)])
        setdown_ms = max(pickup_ms + carry_ms(model, profile, item), allowed_ms[setdown_of(item)])
        cost += _event_cost(model, pickup_of(item), pickup_ms) + _event_cost(model, setdown_of(item), setdown_ms)
        level -= fleet.energy.jobs[int64(own[KIND]), item, USE]
        travel_ms += way_ms + model.loaded_ms[profile, item]
        place, now_ms, way_ms = item, setdown_ms + model.setdown_ms[item], 0
        left_ms = now_ms
    if place >= jobs:
        return 0.0, int64(0), int64(0)
    cost += model.weights[TRAVEL] * travel_ms + model.weights[LATENESS] * max(0, left_ms - model.until_ms[vehicle])
    return (
        (cost + model.weights[VEHICLE_WAIT] * (left_ms - model.ready_ms[vehicle] - travel_ms)) / 1000,
        left_ms,
        detour_ms,
    )
