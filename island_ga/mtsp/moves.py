"""Salesmen's tours, and the moves on them. Any move is priced in constant time, on one-way distances too."""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import boolean, helper, int64, kernel
from ...planning.scheduling.timing import INDEX

HOME = 0


class Tours(NamedTuple):
    """Row r is a tour: home, its `size[r]` cities, home. A stretch (start, end) is its positions start to end - 1."""

    distance: Array
    neighbours: Array
    cities: Array
    size: Array
    forward: Array  # the distance from the tour's beginning to each position
    backward: Array  # the same, driven the other way
    tour_of: Array
    position_of: Array
    spare: Array  # two rows in which tours are put together


def new_tours(distance: Array, neighbours: Array, salesmen: int) -> Tours:
    count, shape = len(distance), (salesmen, len(distance) + 1)
    whole = [np.zeros(size, INDEX) for size in (shape, salesmen, count, count, (2, count + 1))]
    return Tours(distance, neighbours.astype(INDEX), whole[0], whole[1], np.zeros(shape), np.zeros(shape), *whole[2:])


@helper
def length(tours: Tours, tour: int) -> float:
    return tours.forward[tour, tours.size[tour] + 1]


@kernel
def adopt(tours: Tours, tour: int, row: int, start: int, end: int) -> None:
    """Make the spare row's positions `start` to `end` - 1 the rest of the tour."""
    tours.spare[row, end], tours.size[tour] = HOME, end - 1
    before, forward, backward = (
        tours.cities[tour, start - 1],
        tours.forward[tour, start - 1],
        tours.backward[tour, start - 1],
    )
    for position in range(start, end + 1):
        city = tours.spare[row, position]
        forward, backward = forward + tours.distance[before, city], backward + tours.distance[city, before]
        tours.cities[tour, position], tours.tour_of[city], tours.position_of[city] = city, tour, position
        tours.forward[tour, position], tours.backward[tour, position], before = forward, backward, city


@helper
def bridge(tours: Tours, left: int, right: int, tour: int, start: int, end: int) -> tuple[float, bool]:
    """The length from the city `left` through a stretch to the city `right`, and whether it is best reversed."""
    if start == end:
        return tours.distance[left, right], False
    first, last = tours.cities[tour, start], tours.cities[tour, end - 1]
    ahead = (
        tours.distance[left, first]
        + tours.distance[last, right]
        + tours.forward[tour, end - 1]
        - tours.forward[tour, start]
    )
    back = (
        tours.distance[left, last]
        + tours.distance[first, right]
        + tours.backward[tour, end - 1]
        - tours.backward[tour, start]
    )
    return min(ahead, back), back < ahead


@helper
def replaced(tours: Tours, tour: int, start: int, end: int, source: int, since: int, until: int) -> tuple[float, bool]:
    """The change in a tour's length if a stretch of `source` takes the place of its own, and whether reversed."""
    new, reverse = bridge(tours, tours.cities[tour, start - 1], tours.cities[tour, end], source, since, until)
    return new - (tours.forward[tour, end] - tours.forward[tour, start - 1]), reverse


@kernel
def append(tours: Tours, row: int, at: int, tour: int, start: int, end: int, reverse: bool) -> int:
    """Copy a stretch to position `at` of a spare row; returns the position after it."""
    for offset in range(end - start):
        tours.spare[row, at + offset] = tours.cities[tour, end - 1 - offset if reverse else start + offset]
    return at + end - start


@helper
def exchange(tours: Tours, a: int, a_start: int, a_end: int, b: int, b_start: int, b_end: int) -> None:
    """Swap two stretches that do not touch, of two tours or of one, each the better way round."""
    into_a = replaced(tours, a, a_start, a_end, b, b_start, b_end)[1]
    into_b = replaced(tours, b, b_start, b_end, a, a_start, a_end)[1]
    one, other, ahead = int64(0), int64(1), boolean(False)
    if a == b and b_start < a_start:
        a_start, a_end, b_start, b_end, into_a, into_b = b_start, b_end, a_start, a_end, into_b, into_a
    at = append(tours, one, a_start, b, b_start, b_end, into_a)
    at = append(tours, one, at, a, a_end, b_start if a == b else tours.size[a] + 1, ahead)
    if a != b:
        end = append(tours, other, b_start, a, a_start, a_end, into_b)
        adopt(tours, b, other, b_start, append(tours, other, end, b, b_end, tours.size[b] + 1, ahead))
    else:
        at = append(tours, one, at, a, a_start, a_end, into_b)
        at = append(tours, one, at, a, b_end, tours.size[a] + 1, ahead)
    adopt(tours, a, one, a_start, at)


@helper
def reversal_change(tours: Tours, tour: int, start: int, end: int) -> float:
    left, first, last, right = (
        tours.cities[tour, start - 1],
        tours.cities[tour, start],
        tours.cities[tour, end - 1],
        tours.cities[tour, end],
    )
    new = (
        tours.distance[left, last]
        + tours.distance[first, right]
        + tours.backward[tour, end - 1]
        - tours.backward[tour, start]
    )
    return new - (tours.forward[tour, end] - tours.forward[tour, start - 1])


@helper
def reverse(tours: Tours, tour: int, start: int, end: int) -> None:
    row = int64(0)
    at = append(tours, row, start, tour, start, end, boolean(True))
    adopt(tours, tour, row, start, append(tours, row, at, tour, end, tours.size[tour] + 1, boolean(False)))
