"""How much each event of a timed schedule matters: what its delay costs, and how late it may be for free.

This is the backward pass of the critical path method, with a price on each critical path.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import SETDOWN, job_of, kind_of, pickup_of
from ..kernels.jit import helper, int64, kernel
from .prices import end_price
from .timing import END, NO_DEADLINE, Model, Timing, approach_ms, carry_ms, profile_at


class Slack(NamedTuple):
    """The last two leave out what follows through the event's own vehicle, so they still hold if it changes route."""

    latest_ms: Array  # later than this, the event makes a station wait or a job late
    price: Array  # what a millisecond's delay costs now, with all that it delays in turn
    stake: Array  # what it costs from `latest_ms` on
    rule_latest_ms: Array
    rule_price: Array


def new_slack(model: Model) -> Slack:
    count = len(model.release_ms)
    return Slack(*(np.zeros(count, kind) for kind in (np.int64, float, float, np.int64, float)))


@helper
def _own_slack(model: Model, event: int, time: int) -> tuple[int, float, float]:
    """The event's latest time, price and stake if nothing waited for it."""
    latest, price, stake = NO_DEADLINE, model.price[event], 0.0
    if model.is_last_turn[event] and price > 0:
        latest, stake = time, price
    if model.has_due_times and model.due_ms[event] < latest:
        if model.due_ms[event] < time:
            price += model.due_price[event]
        latest, stake = max(time, model.due_ms[event]), stake + model.due_price[event]
    return latest, price, stake


@helper
def price_event(model: Model, after: Array, timing: Timing, slack: Slack, event: int) -> bool:
    """Work out an event's slack from that of all that waits for it. Returns whether it has changed."""
    time, job = timing.time_ms[event], job_of(event)
    latest, price, stake = _own_slack(model, event, time)
    for arc in range(model.first_arc[event], model.first_arc[event + 1]):
        later, lag = model.later[arc], model.lag_ms[arc]
        if time + lag == timing.time_ms[later]:
            price += slack.price[later]
        if slack.latest_ms[later] - lag < latest:
            latest, stake = slack.latest_ms[later] - lag, slack.stake[later]
    slack.rule_latest_ms[event], slack.rule_price[event] = latest, price
    is_job, is_setdown = job < len(model.pickup_ms), kind_of(event) == SETDOWN
    if is_job and is_setdown and after[job] == END:
        price += end_price(model, time + model.setdown_ms[job])
        if model.curvature and model.target_ms - model.setdown_ms[job] < latest:
            latest = max(time, model.target_ms - model.setdown_ms[job])
    elif is_job:
        later = pickup_of(int64(after[job])) if is_setdown else event + 1
        profile = profile_at(model, timing, job)
        if is_setdown:
            lag = model.setdown_ms[job] + approach_ms(model, profile, job, job_of(later))
        else:
            lag = carry_ms(model, profile, job)
        if timing.time_ms[later] > timing.allowed_ms[later]:
            price += slack.price[later]
        if slack.latest_ms[later] - lag < latest:
            latest, stake = slack.latest_ms[later] - lag, stake or slack.stake[later]
    changed = latest != slack.latest_ms[event] or price != slack.price[event] or stake != slack.stake[event]
    slack.latest_ms[event], slack.price[event], slack.stake[event] = latest, price, stake
    return changed


@kernel
def find_slack(model: Model, after: Array, timing: Timing, slack: Slack) -> None:
    """Fill `slack` in one pass backwards over the events that `evaluate` has just timed."""
    for position in range(len(model.release_ms) - 1, -1, -1):
        price_event(model, after, timing, slack, int64(timing.sequence[position]))
