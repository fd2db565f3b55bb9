"""Salesmen's tours, and two moves on them: the CROSS-exchange of two segments, and the 2-opt reversal of one.

A CROSS-exchange with an empty segment is an Or-opt move, and one with both tours' tails is a 2-opt* move. Each tour
keeps its cumulative distances in both directions, so any move is priced in constant time, on asymmetric distances too.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import boolean, helper, int64, kernel
from ...planning.scheduling.timing import INDEX

HOME = 0


class Tours(NamedTuple):
    """The tours of all salesmen. A *segment* (start, end) of a tour is its positions from start to end - 1."""

    distance: Array  # [city, city]
    neighbours: Array  # for each city, the nearest others
    cities: Array  # [tour, position]: home, the tour's `size` cities, and home again
    size: Array  # for each tour
    forward: Array  # [tour, position]: the distance from the beginning of the tour
    backward: Array  # the same, with each leg driven the other way
    tour_of: Array  # for each city
    position_of: Array  # for each city
    spare: Array  # two rows in which new tours are put together


def new_tours(distance: Array, neighbours: Array, salesmen: int) -> Tours:
    """Allocate empty tours."""
    cities = len(distance)
    positions = cities + 1
    return Tours(
        distance,
        neighbours.astype(INDEX),
        cities=np.zeros((salesmen, positions), INDEX),
        size=np.zeros(salesmen, INDEX),
        forward=np.zeros((salesmen, positions)),
        backward=np.zeros((salesmen, positions)),
        tour_of=np.zeros(cities, INDEX),
        position_of=np.zeros(cities, INDEX),
        spare=np.zeros((2, positions), INDEX),
    )


@helper
def length(tours: Tours, tour: int) -> float:
    return tours.forward[tour, tours.size[tour] + 1]


@kernel
def rewrite_tail(tours: Tours, tour: int, row: int, start: int, end: int) -> None:
    """Replace the tour from position `start` on by the segment (start, end) of a spare row."""
    tours.spare[row, end] = HOME
    tours.size[tour] = end - 1
    previous = tours.cities[tour, start - 1]
    forward, backward = tours.forward[tour, start - 1], tours.backward[tour, start - 1]
    for position in range(start, end + 1):
        city = tours.spare[row, position]
        forward += tours.distance[previous, city]
        backward += tours.distance[city, previous]
        tours.cities[tour, position] = city
        tours.tour_of[city], tours.position_of[city] = tour, position
        tours.forward[tour, position], tours.backward[tour, position] = forward, backward
        previous = city


@helper
def _length_through(tours: Tours, left: int, right: int, tour: int, start: int, end: int) -> float:
    """The distance from the city `left` through a segment to the city `right`."""
    joins = tours.distance[left, tours.cities[tour, start]] + tours.distance[tours.cities[tour, end - 1], right]
    return joins + tours.forward[tour, end - 1] - tours.forward[tour, start]


@helper
def _length_through_reversed(tours: Tours, left: int, right: int, tour: int, start: int, end: int) -> float:
    """The distance from the city `left` backwards through a segment to the city `right`."""
    joins = tours.distance[left, tours.cities[tour, end - 1]] + tours.distance[tours.cities[tour, start], right]
    return joins + tours.backward[tour, end - 1] - tours.backward[tour, start]


@helper
def price_replacement(
    tours: Tours, tour: int, start: int, end: int, source: int, source_start: int, source_end: int
) -> tuple[float, bool]:
    """Price putting a segment of the tour `source` in place of one of `tour`, the better way round.

    Returns the change in the length of `tour`, and whether the segment is reversed.
    """
    left, right = tours.cities[tour, start - 1], tours.cities[tour, end]
    old = tours.forward[tour, end] - tours.forward[tour, start - 1]
    if source_start == source_end:
        return tours.distance[left, right] - old, False
    ahead = _length_through(tours, left, right, source, source_start, source_end)
    back = _length_through_reversed(tours, left, right, source, source_start, source_end)
    return min(ahead, back) - old, back < ahead


@helper
def price_reversal(tours: Tours, tour: int, start: int, end: int) -> float:
    """Return the change in a tour's length if one of its segments is reversed."""
    left, right = tours.cities[tour, start - 1], tours.cities[tour, end]
    old = tours.forward[tour, end] - tours.forward[tour, start - 1]
    return _length_through_reversed(tours, left, right, tour, start, end) - old


@kernel
def _copy_segment(tours: Tours, row: int, at: int, tour: int, start: int, end: int, backwards: bool) -> int:
    """Copy a segment to position `at` of a spare row. Returns the position after the copy."""
    for offset in range(end - start):
        tours.spare[row, at + offset] = tours.cities[tour, end - 1 - offset if backwards else start + offset]
    return at + end - start


@helper
def exchange(tours: Tours, a: int, a_start: int, a_end: int, b: int, b_start: int, b_end: int) -> None:
    """Swap a segment of tour `a` with one of tour `b`, each the better way round. In one tour they must not touch."""
    if a == b and b_start < a_start:
        a_start, b_start = b_start, a_start
        a_end, b_end = b_end, a_end
    b_reversed = price_replacement(tours, a, a_start, a_end, b, b_start, b_end)[1]
    a_reversed = price_replacement(tours, b, b_start, b_end, a, a_start, a_end)[1]
    a_row, b_row, as_it_is = int64(0), int64(1), boolean(False)
    a_at = _copy_segment(tours, a_row, a_start, b, b_start, b_end, b_reversed)
    if a == b:
        a_at = _copy_segment(tours, a_row, a_at, a, a_end, b_start, as_it_is)
        a_at = _copy_segment(tours, a_row, a_at, a, a_start, a_end, a_reversed)
        a_at = _copy_segment(tours, a_row, a_at, a, b_end, tours.size[a] + 1, as_it_is)
    else:
        a_at = _copy_segment(tours, a_row, a_at, a, a_end, tours.size[a] + 1, as_it_is)
        b_at = _copy_segment(tours, b_row, b_start, a, a_start, a_end, a_reversed)
        b_at = _copy_segment(tours, b_row, b_at, b, b_end, tours.size[b] + 1, as_it_is)
        rewrite_tail(tours, b, b_row, b_start, b_at)
    rewrite_tail(tours, a, a_row, a_start, a_at)


@helper
def reverse(tours: Tours, tour: int, start: int, end: int) -> None:
    """Reverse a segment of a tour."""
    row = int64(0)
    at = _copy_segment(tours, row, start, tour, start, end, boolean(True))
    at = _copy_segment(tours, row, at, tour, end, tours.size[tour] + 1, boolean(False))
    rewrite_tail(tours, tour, row, start, at)
