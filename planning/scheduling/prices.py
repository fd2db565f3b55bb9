"""The cost as a sum of terms that each depend on one event or one link, so that a change is priced where it happens.

The terms add up to the cost of `timing`, apart from a constant, the overtime of vehicles and the makespan. A makespan
is a plateau, since only the last route counts. In its place, each route that ends after `target_ms` pays for the square
of the excess: the smooth maximum known as sparsemax. All values are weighted milliseconds.
"""

from ..kernels.jit import helper
from .terms import LATENESS, TRAVEL, VEHICLE_WAIT
from .timing import END, Model, Timing, free_ms, profile_at, travel_ms


@helper
def event_cost_change(model: Model, event: int, old_ms: int, new_ms: int) -> float:
    """What it costs, by itself, to begin the event at `new_ms` and not at `old_ms`."""
    change = model.price[event] * (new_ms - old_ms)
    if model.has_due_times:
        due_ms = model.due_ms[event]
        change += model.due_price[event] * (max(new_ms, due_ms) - max(old_ms, due_ms))
    return change


@helper
def end_cost(model: Model, finish_ms: int) -> float:
    """The cost of a route whose last job ends at this time. Its vehicle is charged as waiting all the while."""
    excess_ms = max(0, finish_ms - model.target_ms)
    return model.weights[VEHICLE_WAIT] * finish_ms + model.curvature / 2 * excess_ms * excess_ms


@helper
def end_price(model: Model, finish_ms: int) -> float:
    """The derivative of `end_cost`."""
    return model.weights[VEHICLE_WAIT] + model.curvature * max(0, finish_ms - model.target_ms)


@helper
def last_place_cost(model: Model, place: int, finish_ms: int) -> float:
    """The cost of a route that ends at `place`. An idle vehicle has no part in the makespan."""
    return end_cost(model, finish_ms) if place < len(model.pickup_ms) else model.weights[VEHICLE_WAIT] * finish_ms


@helper
def link_cost(model: Model, timing: Timing, place: int, job: int) -> float:
    """The cost of going from `place` to `job`: (travel weight - wait weight) x the job's travel, or a route's end."""
    if job == END:
        return last_place_cost(model, place, free_ms(model, timing, place))
    return (model.weights[TRAVEL] - model.weights[VEHICLE_WAIT]) * travel_ms(
        model, profile_at(model, timing, place), place, job
    )


@helper
def overtime_cost(model: Model, vehicle: int, place: int, finish_ms: int) -> float:
    """The lateness of a vehicle whose route ends at `place`, at this time."""
    if place >= len(model.pickup_ms):
        return 0.0
    return model.weights[LATENESS] * max(0, finish_ms - model.until_ms[vehicle])
