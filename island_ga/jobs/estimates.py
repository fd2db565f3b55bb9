"""What a move on a schedule would cost, judged by today's slack: by its first link, by its travel, and as a whole."""

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, index, int64
from ...planning.scheduling.slack import Slack
from ...planning.scheduling.timing import END, TRAVEL, VEHICLE_WAIT, Model, Timing, approach_ms, carry_ms
from .moves import WHOLE_TAIL, Current, Move, along, successors


@helper
def estimate_link(model: Model, current: Current, timing: Timing, slack: Slack, place: int, job: int) -> float:
    """How much more, in seconds, it costs to come to `job` from `place` than as now, the job's own delay included."""
    place, job, pickup, setdown = index(place), index(job), index(2 * job), index(2 * job + 1)
    old_place, carry = current.before[job], carry_ms(model, job)
    arrival = current.free_ms[place] + approach_ms(model, place, job)
    delay = (
        max(arrival + carry, timing.allowed_ms[pickup] + carry, timing.allowed_ms[setdown]) - timing.time_ms[setdown]
    )
    late = max(0, arrival - min(slack.rule_latest_ms[pickup], slack.rule_latest_ms[setdown] - carry))
    longer = delay - (current.free_ms[place] - current.free_ms[old_place])
    travel, on_duty = model.empty_ms[place, job] - model.empty_ms[old_place, job], model.weights[VEHICLE_WAIT]
    for_vehicle = on_duty * longer + (model.weights[TRAVEL] - on_duty) * travel
    for_others = slack.stake[pickup] * late + (slack.rule_price[pickup] + slack.rule_price[setdown]) * delay
    return (for_vehicle + for_others) / 1000


@helper
def _leg_ms(model: Model, place: int, job: int) -> int:
    return 0 if job == END else int64(model.empty_ms[index(place), index(job)])


@helper
def estimate_travel(model: Model, after: Array, move: Move) -> float:
    """What the move would add to the cost of travel, in seconds. Only its second run may be empty."""
    (a, a_end, b, b_end), (a_first, a_rest, b_first, b_rest) = move, successors(after, move)
    added = _leg_ms(model, b, a_first) + _leg_ms(model, a_end, b_rest)
    cut = _leg_ms(model, a, a_first) + _leg_ms(model, a_end, a_rest) + _leg_ms(model, b, b_first)
    if b == b_end:
        added += _leg_ms(model, a, a_rest)
    else:
        added += _leg_ms(model, a, b_first) + _leg_ms(model, b_end, a_rest)
        cut += _leg_ms(model, b_end, b_rest)
    return model.weights[TRAVEL] * (added - cut) / 1000


@helper
def estimate_move(
    model: Model, current: Current, timing: Timing, slack: Slack, move: Move, old: Move, limit: float
) -> float:
    """The change in cost, in seconds, of the exchange that was just made.

    Most moves are hopeless, so a first look stops where the routes go on as before.
    Only below `limit` is there a second.
    """
    one_route, estimate = current.owner[move[0]] == current.owner[move[2]], 0.0
    for look in range(2):
        total, worst = 0.0, 0.0
        for side in range(1 if one_route else 2):
            place, rest = move[2] if side else move[0], old[3] if side or one_route else old[1]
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

    From the job `rest` on, the route is as it was, and a `quick` look prices all of that by its first event.
    Returns the change in cost at today's prices, and apart from it
    the cost of the worst delay to a station that does not wait today. Both are in weighted milliseconds.
    """
    free, old_end = current.free_ms[place], current.free_ms[along(current, place, WHOLE_TAIL)]
    change, worst, travel, unchanged = 0.0, 0.0, 0, False
    job = int64(current.after[place])
    while job != END:
        if not unchanged:
            travel += model.empty_ms[place, job] - model.empty_ms[current.before[job], job]
            unchanged = job == rest
        time = max(free + approach_ms(model, place, job), timing.allowed_ms[2 * job])
        if unchanged and (quick or time == timing.time_ms[2 * job]):
            price = slack.price[2 * job]
            change += price * (time - timing.time_ms[2 * job])
            worst = max(worst, max(0.0, slack.stake[2 * job] - price) * max(0, time - slack.latest_ms[2 * job]))
            free = current.free_ms[along(current, job, WHOLE_TAIL)]
            break
        for event in range(2 * job, 2 * job + 2):
            if event & 1:
                time = max(time + carry_ms(model, job), timing.allowed_ms[event])
            price = slack.rule_price[event]
            change += price * (time - timing.time_ms[event])
            worst = max(worst, max(0.0, slack.stake[event] - price) * max(0, time - slack.rule_latest_ms[event]))
        place, free, job = job, time + model.setdown_ms, int64(current.after[job])
    on_duty = model.weights[VEHICLE_WAIT]
    return change + on_duty * (free - old_end) + (model.weights[TRAVEL] - on_duty) * travel, worst
