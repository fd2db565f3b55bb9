"""Shortest travel times on an empty map."""

from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from .heap import pop, push
from .jit import int64, kernel
from .roads import FAR, Roads, needs_stop

FIELD_BYTES = 400 << 20  # the most memory that one process spends on remembered fields


class _Tree(NamedTuple):
    heap: Array
    onward: Array  # the first link of each state's shortest way
    stops: Array  # how many sharp turns that way has


class Travel:
    """Fields of travel times to a goal. A field has a row for each node.

    With `flips` it has two columns: the time with an even and with an odd number of flip links on the way.
    """

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._nodes = len(roads.first_link) - 1
        heap = np.empty((2 * len(roads.head) + 2, 2), np.int64)
        self._tree = _Tree(heap, np.empty(2 * self._nodes, np.int32), np.empty(2 * self._nodes, np.int32))
        self._fields: OrderedDict[tuple[int, bool], Array] = OrderedDict()

    def field(self, goal: int, flips: bool = False) -> Array:
        """The field of `goal`, remembered for the next call."""
        key = (goal, flips)
        if key not in self._fields:
            self._fields[key] = self._fresh(goal, flips)
            if len(self._fields) * self._nodes * 8 > FIELD_BYTES:
                self._fields.popitem(last=False)
        self._fields.move_to_end(key)
        return self._fields[key]

    def between(self, sources: Array, goal: int) -> tuple[Array, Array]:
        """The shortest time from each source to `goal`, and the number of sharp turns on that way."""
        return self._fresh(goal, False)[sources, 0], self._tree.stops[sources]

    def _fresh(self, goal: int, flips: bool) -> Array:
        field = np.full((self._nodes, 1 + flips), FAR, np.int32)
        _grow_tree(self._roads, goal, int(flips), field.reshape(-1), self._tree)
        return field


@kernel
def _grow_tree(roads: Roads, goal: int, flips: int, times: Array, tree: _Tree) -> None:
    """Dijkstra's algorithm, backwards from the goal. A state is a node, followed by a parity bit if `flips` is 1."""
    heap = tree.heap
    times[goal << flips], tree.onward[goal << flips], tree.stops[goal << flips] = 0, -1, 0
    size = push(heap, int64(0), int64(0), goal << flips)
    while size:
        time, state = heap[0, 0], heap[0, 1]
        size = pop(heap, size)
        if time > times[state]:
            continue
        node, onward = state >> flips, tree.onward[state]
        for entry in range(roads.first_entry[node], roads.first_entry[node + 1]):
            before = (roads.entries[entry, 1] << flips) | ((state ^ roads.entries[entry, 3]) & flips)
            longer = time + roads.entries[entry, 2]
            if longer < times[before]:
                link = roads.entries[entry, 0]
                turns = onward >= 0 and needs_stop(roads.exits[link], onward - roads.first_link[node])
                times[before], tree.onward[before], tree.stops[before] = longer, link, tree.stops[state] + turns
                size = push(heap, size, longer, before)
