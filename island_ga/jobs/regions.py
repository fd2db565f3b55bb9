"""Regions: the part of a schedule that a stretch of local search may change, with a sparse neighbour list.

A region is a set of *open* places, whose links may change. Working on one keeps the search in the processor's cache,
leaves alone what has been planned, and lets islands change one schedule side by side.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, int64, kernel
from ...planning.scheduling.leg_table import LegTable, leg_ms
from ...planning.scheduling.timing import END, INDEX, Model

JOBS_AT_ONCE = 32  # a place's times to so many jobs are looked up together, while its row is in the cache


class Region(NamedTuple):
    is_open: Array  # for each place
    places: Array  # the open ones
    jobs: Array  # those that follow an open place
    neighbours: Array  # for each of `jobs`: the open places that are nearest to its pickup, in no order
    vehicles: Array  # those whose routes have an open place


def region_of(model: Model, after: Array, owner: Array, is_open: Array, nearest: int) -> Region:
    """The region with these open places, in the schedule `after`, whose places have the vehicles `owner`."""
    places = np.flatnonzero(is_open).astype(INDEX)
    jobs = np.sort(after[places][after[places] != END])
    neighbours = np.zeros((len(jobs), min(nearest, len(places))), INDEX)
    time_ms = np.empty((JOBS_AT_ONCE, len(places)), np.int32)
    _find_nearest(model.approach, model.profile[owner], places, jobs, time_ms, neighbours)
    return Region(is_open, places, jobs, neighbours, np.unique(owner[places]))


@kernel
def _find_nearest(
    approach: LegTable, profile: Array, places: Array, jobs: Array, time_ms: Array, neighbours: Array
) -> None:
    for first in range(0, len(jobs), JOBS_AT_ONCE):
        count = min(JOBS_AT_ONCE, len(jobs) - first)
        for column, place in enumerate(places):
            for row in range(count):
                time_ms[row, column] = leg_ms(approach, profile[place], place, jobs[first + row])
        for row in range(count):
            _choose_least(time_ms[row], places, neighbours[first + row])


@helper
def _choose_least(time_ms: Array, places: Array, chosen: Array) -> None:
    """Fill `chosen` with the places of the least times. Counting is so quick that bisection beats any sorting."""
    low, high, below = int64(-(1 << 31)), int64(1 << 31), 0  # `below` of the times are at most `low`
    while high - low > 1 and below < len(chosen):
        middle, count = np.int32((low + high) >> 1), np.int32(0)
        for column in range(len(time_ms)):
            count = np.int32(count + (time_ms[column] <= middle))
        low, high, below = (int64(middle), high, int64(count)) if count <= len(chosen) else (low, int64(middle), below)
    taken, ties = 0, len(chosen) - below
    for column in range(len(time_ms)):
        if time_ms[column] <= low + (ties > 0):
            chosen[taken] = places[column]
            taken, ties = taken + 1, ties - (time_ms[column] > low)
