"""Moves on a schedule, and a quick estimate of what one would cost.

There is one kind of move: two runs of jobs change places. A run may be empty, or reach to the end of its route, so
this covers moving jobs, swapping them and exchanging the tails of two routes.
"""

from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from ..planning.jit import helper, int64
from ..planning.slack import Slack
from ..planning.timing import END, INDEX, TRAVEL, VEHICLE_WAIT, Model, approach_ms, carry_ms
from .rng import below

WHOLE_TAIL = 1 << 30


class Current(NamedTuple):
    """The schedule that the search stands at."""

    after: Array
    before: Array  # for each job
    owner: Array  # for each place
    rank: Array  # for each place: how many jobs of its route are done there
    free_ms: Array  # for each place: when its vehicle is free to go on
    last: Array  # for each vehicle: the place where its route ends
    time_ms: Array
    allowed_ms: Array
    neighbours: Array  # for each job: the places nearest to its pickup


def new_current(model: Model, neighbours: Array) -> Current:
    jobs, vehicles, events = len(model.carry_ms), len(model.ready_ms), len(model.release_ms)
    after, before, owner, rank = np.zeros((4, jobs + vehicles), INDEX)
    free_ms, times = np.zeros(jobs + vehicles, np.int64), np.zeros((2, events), np.int64)
    return Current(
        after, before, owner, rank, free_ms, np.zeros(vehicles, INDEX), times[0], times[1], neighbours.astype(INDEX)
    )


@helper
def draw_anchor(model: Model, current: Current, job: int, rng: Array) -> int:
    """A place after which `job` might do well: one near its pickup, or one whose time suits it."""
    choice = below(rng, 8)
    if choice < 2:
        return int64(current.neighbours[job, below(rng, current.neighbours.shape[1])])
    if choice == 2:
        return below(rng, len(current.after))
    place, time = len(model.carry_ms) + below(rng, len(current.last)), current.time_ms[2 * job]
    if choice == 3:
        time += (below(rng, 3) - 1) * model.carry_ms[job]
    while current.after[place] != END and current.free_ms[current.after[place]] < time:
        place = int64(current.after[place])
    return place


@helper
def draw_lengths(rng: Array) -> tuple[int, int]:
    """How many jobs the two runs have."""
    choice = below(rng, 16)
    if choice < 4:
        return WHOLE_TAIL, WHOLE_TAIL
    if choice < 7:
        return 1, 0
    if choice < 11:
        return 1, 1
    return 1 + below(rng, 4), below(rng, 4)


@helper
def run_end(current: Current, anchor: int, length: int) -> int:
    """The last place of the run of up to `length` jobs that follows `anchor`; the anchor itself if it is empty."""
    if length == WHOLE_TAIL:
        return int64(current.last[current.owner[anchor]])
    while length and current.after[anchor] != END:
        anchor, length = int64(current.after[anchor]), length - 1
    return anchor


@helper
def exchange(after: Array, a: int, a_end: int, b: int, b_end: int) -> None:
    """Swap the run after `a` with the run after `b`. The first run is never empty."""
    a_first, b_first, a_rest, b_rest = after[a], after[b], after[a_end], after[b_end]
    after[a], after[b], after[a_end] = (b_first if b_end != b else a_rest), a_first, b_rest
    if b_end != b:
        after[b_end] = a_rest


@helper
def estimate_route(
    model: Model, current: Current, slack: Slack, place: int, rest: int, quick: bool
) -> tuple[float, float]:
    """Time the changed route from `place` on, with all other routes standing still.

    From the job `rest` on, the route is as it was, and a `quick` look prices all of that by its first event.
    Returns the change in cost at today's prices, and apart from it
    the cost of the worst delay to a station that does not wait today. Both are in weighted milliseconds.
    """
    vehicle, free = current.owner[place], current.free_ms[place]
    old_end = current.free_ms[current.last[vehicle]]
    change, worst, travel, unchanged = 0.0, 0.0, 0, False
    job = int64(current.after[place])
    while job != END:
        if not unchanged:
            travel += model.empty_ms[place, job] - model.empty_ms[current.before[job], job]
            unchanged = job == rest
        time = max(free + approach_ms(model, place, job), current.allowed_ms[2 * job])
        if unchanged and (quick or time == current.time_ms[2 * job]):
            price = slack.price[2 * job]
            change += price * (time - current.time_ms[2 * job])
            worst = max(worst, max(0.0, slack.stake[2 * job] - price) * max(0, time - slack.latest_ms[2 * job]))
            free = current.free_ms[current.last[current.owner[job]]]
            break
        for event in range(2 * job, 2 * job + 2):
            if event & 1:
                time = max(time + carry_ms(model, job), current.allowed_ms[event])
            price = slack.rule_price[event]
            change += price * (time - current.time_ms[event])
            worst = max(worst, max(0.0, slack.stake[event] - price) * max(0, time - slack.rule_latest_ms[event]))
        place, free, job = job, time + model.setdown_ms, int64(current.after[job])
    on_duty = model.weights[VEHICLE_WAIT]
    return change + on_duty * (free - old_end) + (model.weights[TRAVEL] - on_duty) * travel, worst
