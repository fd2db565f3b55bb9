"""How much each event of a timed schedule matters: what its delay costs, and how late it may be for free."""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import helper, int64, kernel
from .timing import END, VEHICLE_WAIT, Model, Timing, approach_ms, carry_ms

NO_DEADLINE = 1 << 60


class Slack(NamedTuple):
    """The last two leave out what follows through the event's own vehicle, so they still hold if it changes route."""

    latest_ms: Array  # later than this, the event makes a station wait
    price: Array  # what a millisecond's delay costs in all
    stake: Array  # what it costs from `latest_ms` on
    rule_latest_ms: Array
    rule_price: Array


def new_slack(model: Model) -> Slack:
    count = len(model.release_ms)
    return Slack(*(np.zeros(count, kind) for kind in (np.int64, float, float, np.int64, float)))


@helper
def price_event(model: Model, after: Array, timing: Timing, slack: Slack, event: int) -> bool:
    """Work out an event's slack from that of all that waits for it. Returns whether earlier events can be affected."""
    jobs, time, job = len(model.carry_ms), timing.time_ms[event], event >> 1
    latest, price, stake = NO_DEADLINE, model.price[event], 0.0
    if model.is_last_turn[event] and price > 0:
        latest, stake = time, price
    for arc in range(model.first_arc[event], model.first_arc[event + 1]):
        later, lag = model.later[arc], model.lag_ms[arc]
        if time + lag == timing.time_ms[later]:
            price += slack.price[later]
        if slack.latest_ms[later] - lag < latest:
            latest, stake = slack.latest_ms[later] - lag, slack.stake[later]
    slack.rule_latest_ms[event], slack.rule_price[event] = latest, price
    if job < jobs and event & 1 and after[job] == END:
        price += model.weights[VEHICLE_WAIT]
    elif job < jobs:
        later = 2 * after[job] if event & 1 else event + 1
        lag = model.setdown_ms + approach_ms(model, job, later >> 1) if event & 1 else carry_ms(model, job)
        if timing.time_ms[later] > timing.allowed_ms[later]:
            price += slack.price[later]
        if slack.latest_ms[later] - lag < latest:
            latest, stake = slack.latest_ms[later] - lag, stake or slack.stake[later]
    changed = latest != slack.latest_ms[event] or price != slack.price[event] or stake != slack.stake[event]
    slack.latest_ms[event], slack.price[event], slack.stake[event] = latest, price, stake
    return changed


@kernel
def find_slack(model: Model, after: Array, timing: Timing, slack: Slack) -> None:
    """One pass backwards over the events that `evaluate` has just timed."""
    for position in range(len(model.release_ms) - 1, -1, -1):
        price_event(model, after, timing, slack, int64(timing.sequence[position]))
