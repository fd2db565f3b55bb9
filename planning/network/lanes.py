"""Soft lanes: a toll for driving against the direction that each street has been given.

A *street* is a run of links in a straight line. The longest is given a direction first, and each further one the
opposite of its parallel neighbours. That makes the alternating one-way grid of a city centre or a warehouse, on any
map. Since it is only a toll, a vehicle still goes the wrong way where that saves enough.
"""

import numpy as np

from ...datasets.instance import Array
from .roads import Roads, links_between

HEADINGS = 36  # links are parallel if their headings, in so many steps of half a turn, are the same
MOST_STREETS = 2000  # shorter ones have no lanes


def crowding(roads: Roads, vehicles: int, leg_ms: float) -> float:
    """How many other vehicles are in the way of a leg of this length at any moment, were they spread evenly."""
    nodes = len(roads.first_link) - 1
    links_a_leg = leg_ms / max(1, np.median(roads.time_ms)) if len(roads.time_ms) else 0
    return float((vehicles - 1) / nodes * links_a_leg * np.sqrt(len(roads.locked) / nodes))


def wrong_ways(roads: Roads, xy: Array) -> Array:
    """For each link, whether it runs against its street. A one-way link never does."""
    from scipy.sparse import csr_array  # slow to import, and light traffic needs no lanes
    from scipy.sparse.csgraph import connected_components

    tails, heads = np.repeat(np.arange(len(xy)), np.diff(roads.first_link)), roads.head.astype(np.int64)
    step, is_two_way = xy[heads] - xy[tails], links_between(roads, heads, tails) >= 0
    turn = np.round(np.arctan2(step[:, 1], step[:, 0]) / np.pi * HEADINGS).astype(np.int64) % (2 * HEADINGS)
    heading, sign = turn % HEADINGS, np.where(turn < HEADINGS, 1, -1)
    ends = np.unique(np.r_[tails, heads] * HEADINGS + np.r_[heading, heading], return_inverse=True)[1].reshape(2, -1)
    graph = csr_array((np.ones(len(tails)), (ends[0], ends[1])), (ends.max() + 1,) * 2)
    street = connected_components(graph, directed=False)[1][ends[0]]
    one_way = np.sign(np.bincount(street, sign * ~is_two_way))
    direction = _alternating(street, heading, (xy[tails], xy[heads]), one_way)
    return is_two_way & step.any(axis=1) & (direction[street] == -sign)


def _alternating(street: Array, heading: Array, ends: tuple[Array, Array], direction: Array) -> Array:
    """Each street's direction along its heading: 1, -1, or 0 for none. Those that have one keep it."""
    cos, sin = np.cos(heading * np.pi / HEADINGS), np.sin(heading * np.pi / HEADINGS)
    first, last = np.full(len(direction), np.inf), np.full(len(direction), -np.inf)
    for xy in ends:
        np.minimum.at(first, street, xy[:, 0] * cos + xy[:, 1] * sin)
        np.maximum.at(last, street, xy[:, 0] * cos + xy[:, 1] * sin)
    across = np.bincount(street, ends[0][:, 1] * cos - ends[0][:, 0] * sin) / np.bincount(street)
    own_heading = np.zeros(len(direction), np.int64)
    own_heading[street] = heading
    longest = np.lexsort([across, np.round(first - last, 3)])[:MOST_STREETS]
    for one in longest[direction[longest] == 0]:
        others = longest[own_heading[longest] == own_heading[one]]
        overlap = np.maximum(np.minimum(last[others], last[one]) - np.maximum(first[others], first[one]), 0)
        lean = (direction[others] * overlap / (np.abs(across[others] - across[one]) + 1e-3) ** 2).sum()
        direction[one] = -1 if lean > 0 else 1
    return direction
