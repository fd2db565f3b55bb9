"""How much each event of a timed schedule matters: what its delay costs, and how late it may be for free."""

from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from .jit import int64, kernel
from .timing import END, VEHICLE_WAIT, Model, Timing, approach_ms, carry_ms

NEVER = 1 << 60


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


@kernel
def find_slack(model: Model, after: Array, timing: Timing, slack: Slack) -> None:
    """One pass backwards over the events that `evaluate` has just timed."""
    jobs = len(model.carry_ms)
    for event in range(len(model.release_ms)):
        slack.rule_latest_ms[event], slack.stake[event] = NEVER, 0.0
    for station in range(len(model.last_turns)):
        event = model.last_turns[station, 0]
        if model.price[event] > 0:
            slack.rule_latest_ms[event], slack.stake[event] = timing.time_ms[event], model.price[event]
    for position in range(len(model.release_ms) - 1, -1, -1):
        event = int64(timing.sequence[position])
        time, job = timing.time_ms[event], event >> 1
        latest, price, stake = slack.rule_latest_ms[event], model.price[event], slack.stake[event]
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
        slack.latest_ms[event], slack.price[event], slack.stake[event] = latest, price, stake
