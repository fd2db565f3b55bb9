"""Regions: the part of a schedule that a stretch of local search may change, with a sparse neighbour list.

A region is a set of *open* places, whose links may change. Working on one keeps the search in the processor's cache,
leaves alone what has been planned, and lets islands change one schedule side by side.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import kernel
from ...planning.scheduling.leg_table import LegTable, leg_ms
from ...planning.scheduling.timing import END, INDEX, NO_DEADLINE, Model


class Region(NamedTuple):
    is_open: Array  # for each place
    places: Array  # the open ones
    jobs: Array  # those that follow an open place
    neighbours: Array  # for each of `jobs`: the open places that are nearest to its pickup
    vehicles: Array  # those whose routes have an open place


def region_of(model: Model, after: Array, owner: Array, is_open: Array, nearest: int) -> Region:
    """The region with these open places, in the schedule `after`, whose places have the vehicles `owner`."""
    places = np.flatnonzero(is_open).astype(INDEX)
    jobs = np.sort(after[places][after[places] != END])
    neighbours = np.zeros((len(jobs), min(nearest, len(places))), INDEX)
    _find_nearest(
        model.approach, model.profile[owner], places, jobs, np.full(neighbours.shape, NO_DEADLINE), neighbours
    )
    return Region(is_open, places, jobs, neighbours, np.unique(owner[places]))


@kernel
def _find_nearest(
    approach: LegTable, profile: Array, places: Array, jobs: Array, times: Array, neighbours: Array
) -> None:
    """Keep each job's nearest places in order, by insertion. `times` has their approach times."""
    last = neighbours.shape[1] - 1
    for place in places:
        for row in range(len(jobs)):
            time, at = leg_ms(approach, profile[place], place, jobs[row]), last
            if time < times[row, last]:
                while at and times[row, at - 1] > time:
                    times[row, at], neighbours[row, at] = times[row, at - 1], neighbours[row, at - 1]
                    at -= 1
                times[row, at], neighbours[row, at] = time, place
