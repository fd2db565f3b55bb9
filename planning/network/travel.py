"""Shortest travel times on an empty map."""

from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance, driving_ms
from ..kernels.heap import pop, push
from ..kernels.jit import int64, kernel
from .roads import FAR, Roads, build_roads, needs_stop

FIELD_BYTES = 400 << 20  # the most memory that one process spends on remembered fields


class _Tree(NamedTuple):
    heap: Array
    onward: Array  # the first link of each state's shortest way
    stops: Array  # how many sharp turns that way has


class Travel:
    """Fields of travel times to a goal. A field has a row for each node.

    With `flips` it has two columns: the time with an even and with an odd number of flip links on the way.
    """

    def __init__(self, roads: Roads, most_bytes: int = FIELD_BYTES) -> None:
        self.roads, self._most_bytes = roads, most_bytes
        self._nodes = len(roads.first_link) - 1
        heap = np.empty((2 * len(roads.head) + 2, 2), np.int64)
        self._tree = _Tree(heap, np.empty(2 * self._nodes, np.int32), np.empty(2 * self._nodes, np.int32))
        self._fields: OrderedDict[tuple[int, bool], tuple[Array, Array]] = OrderedDict()

    def field(self, goal: int, flips: bool = False) -> Array:
        """The field of `goal`, remembered for the next call."""
        return self._remembered(goal, flips)[0]

    def between(self, sources: Array, goal: int) -> tuple[Array, Array]:
        """The shortest time from each source to `goal`, and the number of sharp turns on that way."""
        field, turns = self._remembered(goal, False)
        return field[sources, 0], turns[sources]

    def keep_only(self, goals: set[int]) -> None:
        self._fields = OrderedDict((key, value) for key, value in self._fields.items() if key[0] in goals)

    def _remembered(self, goal: int, flips: bool) -> tuple[Array, Array]:
        if (known := self._fields.pop((goal, flips), None)) is None:
            field = np.full((self._nodes, 1 + flips), FAR, np.int32)
            _grow_tree(self.roads, goal, int(flips), field.reshape(-1), self._tree)
            known = field, self._tree.stops[: 0 if flips else self._nodes].astype(np.uint16)
        self._fields[goal, flips] = known
        if len(self._fields) * self._nodes * 8 > self._most_bytes:
            self._fields.popitem(last=False)
        return known


class DirectTravel(Travel):
    """Travel between places that have no links, in straight lines or at right angles."""

    def __init__(self, roads: Roads, instance: Instance) -> None:
        super().__init__(roads)
        self._xy, self._speed_mps = instance.map.xy, instance.spec.speed_mps
        self._norm = 2 if instance.map.distance == "straight" else 1

    def between(self, sources: Array, goal: int) -> tuple[Array, Array]:
        metres = np.linalg.norm(self._xy[sources] - self._xy[goal], self._norm, axis=1)
        return np.minimum(driving_ms(metres, self._speed_mps), FAR), np.zeros(len(sources), int)


class RoadNetwork(NamedTuple):
    """Where vehicles may drive, and how long that takes. The three differ only when nodes are blocked for good."""

    roads: Roads
    travel: Travel  # for the search's estimates
    guide: Roads  # with the blocked nodes too, so that the fields that guide the path search outlast a new block


def travel_on(instance: Instance) -> Travel:
    """For going over each goal once: it remembers nothing."""
    roads = build_roads(instance.map, instance.spec)
    return DirectTravel(roads, instance) if instance.map.distance else Travel(roads, most_bytes=0)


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
