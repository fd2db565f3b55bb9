"""Corridors: runs of plain nodes, such as the slots of a yard row, that can only be entered at their two ends.

Most nodes of a terminal lie in one. The way to any of them leads through an end, so the fields of a corridor's two ends
serve all of its nodes. This is transit-node routing (Bast et al. 2007) in its simplest form.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..kernels.jit import kernel
from .roads import FAR, Roads, links_between, turns_sharply


class Corridors(NamedTuple):
    """Each array has an item for each node. A node that is in no corridor is one by itself.

    Within a corridor, the time between two nodes is the difference of their offsets, with no flip and no sharp turn.
    """

    first: Array  # the node at one end, which also names the corridor
    last: Array
    offset_ms: Array  # the time from `first`

    def gates(self, goals: Array) -> tuple[Array, Array]:
        """Two nodes for each goal, through one of which every way from outside leads, and the time on from each.

        A goal is its own gate unless its corridor has more than two, so there are never more gates than goals.
        """
        distinct = np.unique(goals)
        is_crowded = np.bincount(self.first[distinct], minlength=len(self.first))[self.first[goals]] > 2
        gates = np.where(is_crowded, [self.first[goals], self.last[goals]], goals).T
        return gates, np.abs(self.offset_ms[gates] - self.offset_ms[goals, None])


def find_corridors(roads: Roads) -> Corridors:
    """Join the nodes that have two two-way links and no others, unless a vehicle must stop or flips a box there."""
    count = len(roads.first_link) - 1
    nodes = np.flatnonzero((np.diff(roads.first_link) == 2) & (np.diff(roads.first_entry) == 2))
    out = roads.first_link[nodes, None] + np.arange(2)
    back = links_between(roads, roads.head[out].ravel().astype(np.int64), np.repeat(nodes, 2)).reshape(-1, 2)
    time_ms = roads.time_ms[out]
    is_even = (back != NONE) & (time_ms == roads.time_ms[back]) & (time_ms > 0) & (out != back)
    is_smooth = ((roads.flip[out] | roads.flip[back]) == 0) & ~turns_sharply(roads, back, out[:, ::-1])
    is_plain = np.zeros(count, bool)
    is_plain[nodes] = (is_even & is_smooth).all(axis=1)
    corridors = Corridors(np.arange(count), np.arange(count), np.zeros(count, np.int64))
    _walk_corridors(roads.first_link, roads.head, roads.time_ms, is_plain, corridors)
    first, last, offset_ms = corridors.first, corridors.last[corridors.first], corridors.offset_ms
    is_endless = offset_ms[last] >= FAR
    first[is_endless], last[is_endless], offset_ms[is_endless] = *[np.flatnonzero(is_endless)] * 2, 0
    return Corridors(first, last, offset_ms)


@kernel
def _walk_corridors(first_link: Array, head: Array, time_ms: Array, is_plain: Array, corridors: Corridors) -> None:
    """Follow each corridor from its lower end. Only that end is given its `last`. A ring has no end, and is left."""
    for start in range(len(is_plain)):
        link = first_link[start]
        if not is_plain[start] or corridors.first[start] != start or is_plain[head[link]] == is_plain[head[link + 1]]:
            continue
        node, link = start, link + is_plain[head[link + 1]]
        while is_plain[head[link]]:
            previous, node = node, head[link]
            corridors.first[node], corridors.offset_ms[node] = start, corridors.offset_ms[previous] + time_ms[link]
            link = first_link[node] + (head[first_link[node]] == previous)
        corridors.last[start] = node
