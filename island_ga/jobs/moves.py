"""The schedule that the local search stands at, and the moves on it.

There is one kind of move: two runs of jobs change places. A run may be empty, or reach to the end of its route, so
this cross-exchange (Taillard et al. 1997) covers moving jobs, swapping them and exchanging the tails of two routes.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, index, int64
from ...planning.scheduling.timing import END, INDEX, Model

# For each of the two runs: the place before it, and its last place. Within one route, the earlier run comes first.
Move = tuple[int, int, int, int]
WHOLE_TAIL = 1 << 30


class Current(NamedTuple):
    """The routes, in each form that the moves need."""

    after: Array
    before: Array  # for each job
    owner: Array  # for each place
    rank: Array  # for each place: how many jobs of its route are done there
    free_ms: Array  # for each place: when its vehicle is free to go on
    route: Array  # [vehicle, rank]: the place
    size: Array  # for each vehicle: how many jobs it has


def new_current(model: Model) -> Current:
    jobs, vehicles = len(model.pickup_ms), len(model.ready_ms)
    after, before, owner, rank = np.zeros((4, jobs + vehicles), INDEX)
    route, size = np.zeros((vehicles, jobs + 1), INDEX), np.zeros(vehicles, INDEX)
    owner[jobs:] = np.arange(vehicles)
    route[:, 0] = jobs + np.arange(vehicles)
    return Current(after, before, owner, rank, np.zeros(jobs + vehicles, np.int64), route, size)


@helper
def follow_route(current: Current, place: int) -> None:
    """Note the vehicle and the rank of each job that comes after `place`."""
    vehicle, rank = current.owner[place], int64(current.rank[place])
    while current.after[place] != END:
        job, rank = int64(current.after[place]), rank + 1
        current.before[job], current.owner[job], current.rank[job] = place, vehicle, rank
        current.route[vehicle, rank] = place = job
    current.size[vehicle] = rank


@helper
def along(current: Current, place: int, steps: int) -> int:
    """The place so many jobs further on in the same route, or else that route's end."""
    vehicle = current.owner[place]
    return int64(current.route[vehicle, index(max(0, min(current.rank[place] + steps, int64(current.size[vehicle]))))])


@helper
def place_at(current: Current, vehicle: int, time_ms: int) -> int:
    """The last place that the vehicle has left by this time, or its start."""
    rank, span = 0, int64(current.size[vehicle]) + 1
    while span > 1:
        half = span >> 1
        rank += half * (current.free_ms[current.route[index(vehicle), index(rank + half)]] < time_ms)
        span -= half
    return int64(current.route[index(vehicle), index(rank)])


@helper
def last_place(current: Current, vehicle: int) -> int:
    return int64(current.route[vehicle, current.size[vehicle]])


@helper
def is_eligible(model: Model, current: Current, move: Move) -> bool:
    """Whether each run's new vehicle may do all its jobs. `current.route` is still as it was before the move."""
    for side in range(2 if model.restricted else 0):
        first, last, other = (move[2], move[3], move[0]) if side else (move[0], move[1], move[2])
        for rank in range(current.rank[first] + 1, current.rank[last] + 1):
            if not model.eligible[current.route[current.owner[first], rank], current.owner[other]]:
                return False
    return True


@helper
def successors(after: Array, move: Move) -> Move:
    return int64(after[move[0]]), int64(after[move[1]]), int64(after[move[2]]), int64(after[move[3]])


@helper
def exchange(after: Array, move: Move, old: Move) -> None:
    """Swap the two runs, given the `old` successors of the move's places."""
    (a, a_end, b, b_end), (a_first, a_rest, b_first, b_rest) = move, old
    after[a_end], after[b_end] = b_rest, a_rest
    after[a], after[b] = b_first if b_end != b else a_rest, a_first if a_end != a else b_rest


@helper
def restore(after: Array, move: Move, old: Move) -> None:
    after[move[0]], after[move[1]], after[move[2]], after[move[3]] = old
