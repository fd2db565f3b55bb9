"""Estimates of what a move would cost, from the current slack: by its first link, by its travel, and as a whole.

All results are in seconds. `queue_price` is what a vehicle's time typically costs the jobs that it has yet to do.
"""

from ...datasets.instance import Array
from ...datasets.numbering import SETDOWN, kind_of, pickup_of, setdown_of
from ...planning.kernels.jit import helper, index, int64
from ...planning.scheduling.prices import end_price, last_place_cost, overtime_cost
from ...planning.scheduling.slack import Slack
from ...planning.scheduling.terms import TRAVEL, VEHICLE_WAIT
from ...planning.scheduling.timing import END, Model, Timing, approach_ms, carry_ms, profile_at, travel_ms
from .moves import Current, Move, last_place, successors


@helper
def estimate_link(
    model: Model, current: Current, timing: Timing, slack: Slack, queue_price: float, place: int, job: int
) -> float:
    """How much more it costs to come to `job` from `place` than as now, the job's own delay included."""
    pickup, setdown = index(pickup_of(job)), index(setdown_of(job))
    old_place, profile = int64(current.before[index(job)]), profile_at(model, timing, place)
    carry = carry_ms(model, profile, job)
    arrival = current.free_ms[index(place)] + approach_ms(model, profile, place, job)
    setdown_ms = max(arrival + carry, timing.allowed_ms[pickup] + carry, timing.allowed_ms[setdown])
    delay = setdown_ms - timing.time_ms[setdown]
    late = max(0, arrival - min(slack.rule_latest_ms[pickup], slack.rule_latest_ms[setdown] - carry))
    longer = delay - (current.free_ms[index(place)] - current.free_ms[old_place])
    travel = travel_ms(model, profile, place, job) - travel_ms(model, profile_at(model, timing, job), old_place, job)
    on_duty = model.weights[VEHICLE_WAIT]
    for_vehicle = (on_duty + queue_price) * longer + (model.weights[TRAVEL] - on_duty) * travel
    for_others = slack.stake[pickup] * late + (slack.rule_price[pickup] + slack.rule_price[setdown]) * delay
    return (for_vehicle + for_others) / 1000


@helper
def _leg_ms(model: Model, profile: int, place: int, job: int) -> int:
    return 0 if job == END else travel_ms(model, profile, place, job)


@helper
def estimate_travel(model: Model, after: Array, timing: Timing, queue_price: float, move: Move) -> float:
    """What the move would add to the cost of travel. Only its second run may be empty."""
    a, a_end, b, b_end = move
    a_first, a_rest, b_first, b_rest = successors(after, move)
    one, other = profile_at(model, timing, a), profile_at(model, timing, b)
    added = _leg_ms(model, other, b, a_first) + _leg_ms(model, other, a_end, b_rest)
    cut = _leg_ms(model, one, a, a_first) + _leg_ms(model, one, a_end, a_rest) + _leg_ms(model, other, b, b_first)
    if b == b_end:
        added += _leg_ms(model, one, a, a_rest)
    else:
        added += _leg_ms(model, one, a, b_first) + _leg_ms(model, one, b_end, a_rest)
        cut += _leg_ms(model, other, b_end, b_rest)
    return (model.weights[TRAVEL] + queue_price) * (added - cut) / 1000


@helper
def estimate_move(
    model: Model, current: Current, timing: Timing, slack: Slack, move: Move, old: Move, limit: float
) -> float:
    """The change in cost of the exchange that was just made.

    Most moves are hopeless, so a quick look stops where the routes go on as before. Only below `limit` is there a
    second look.
    """
    one_route, estimate = current.owner[move[0]] == current.owner[move[2]], 0.0
    for look in range(2):
        total, worst = 0.0, 0.0
        for side in range(1 if one_route else 2):
            place = move[2] if side else move[0]
            rest = old[3] if side or one_route else old[1]
            change, late = _estimate_route(model, current, timing, slack, place, rest, look == 0)
            total, worst = total + change, max(worst, late)
        estimate = (total + worst) / 1000
        if estimate >= limit:
            break
    return estimate


@helper
def _estimate_route(
    model: Model, current: Current, timing: Timing, slack: Slack, place: int, rest: int, quick: bool
) -> tuple[float, float]:
    """Time the changed route from `place` on, with all other routes standing still.

    From the job `rest` on, the route is as it was, and a `quick` look prices all of that by its first event. Returns
    the change in cost at the current prices, and the cost of the worst delay to something that is on time now. Both are
    in weighted milliseconds.
    """
    vehicle, free, profile = int64(current.owner[place]), current.free_ms[place], profile_at(model, timing, place)
    change, worst, travel, unchanged, passed_on = 0.0, 0.0, 0, False, 0
    job = int64(current.after[place])
    while job != END:
        pickup = pickup_of(job)
        if not unchanged:
            travel += travel_ms(model, profile, place, job)
            travel -= travel_ms(model, profile_at(model, timing, job), int64(current.before[job]), job)
            unchanged = job == rest
        time = max(free + approach_ms(model, profile, place, job), timing.allowed_ms[pickup])
        if unchanged and (quick or time == timing.time_ms[pickup]):
            price, delay = slack.price[pickup], time - timing.time_ms[pickup]
            change += price * delay
            worst = max(worst, max(0.0, slack.stake[pickup] - price) * max(0, time - slack.latest_ms[pickup]))
            place = last_place(current, int64(current.owner[job]))
            free = current.free_ms[place]
            passed_on = delay if price >= end_price(model, free) else 0
            break
        for event in range(pickup, pickup + 2):
            if kind_of(event) == SETDOWN:
                time = max(time + carry_ms(model, profile, job), timing.allowed_ms[event])
            price = slack.rule_price[event]
            change += price * (time - timing.time_ms[event])
            worst = max(worst, max(0.0, slack.stake[event] - price) * max(0, time - slack.rule_latest_ms[event]))
        place, free = job, time + model.setdown_ms[job]
        job = int64(current.after[job])
    change += _estimate_end(model, current, vehicle, place, free, passed_on)
    return change + (model.weights[TRAVEL] - model.weights[VEHICLE_WAIT]) * travel, worst


@helper
def _estimate_end(model: Model, current: Current, vehicle: int, place: int, free: int, passed_on: int) -> float:
    """The change in cost if the vehicle's route ends at `place`, at the time `free + passed_on`.

    The delay `passed_on` has been charged already, at the price that the route's end has now.
    """
    old_place = last_place(current, vehicle)
    old_free = current.free_ms[old_place]
    change = last_place_cost(model, place, free + passed_on) - passed_on * end_price(model, free)
    change -= last_place_cost(model, old_place, old_free)
    if model.has_shift_ends:
        change += overtime_cost(model, vehicle, place, free + passed_on)
        change -= overtime_cost(model, vehicle, old_place, old_free)
    return change
