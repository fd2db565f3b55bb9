"""Shortest travel times on an empty map, by Dijkstra's algorithm with a bucket queue (Dial 1969).

A *field* has the time from every node to one goal. Fields price the legs of a schedule, and are the heuristic of the
path search. They are computed on demand, and the most recently used are kept.
"""

import threading
from collections import OrderedDict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance, driving_ms
from ...datasets.numbering import NONE
from ..kernels.jit import helper, index, int64, kernel
from .roads import FAR, Roads, build_roads, needs_stop

FIELD_BYTES = 1 << 30  # the most memory that one process spends on remembered fields
BUCKETS = 1024
MOST_TURNS = 255
IDLE = -2  # marks an arc that is in no bucket
LINK, TAIL, TIME, FLIP = range(4)  # the columns of `Roads.entries`


class _Tree(NamedTuple):
    """Scratch space for one field. A state is a node, with a parity if flips count; an arc leads into a state."""

    bucket: Array  # the first arc in each bucket
    next_arc: Array
    best_arc: Array  # the first arc of each state's shortest path


class Travel:
    """The fields of one road network. Several threads may use it, and a copy shares the fields that are known."""

    def __init__(self, roads: Roads, most_bytes: int = FIELD_BYTES) -> None:
        self.roads, self._most_bytes = roads, most_bytes
        self._nodes = len(roads.first_link) - 1
        usual_ms = np.median(roads.time_ms) if len(roads.time_ms) else 1
        self._bucket_bits = max(0, int(usual_ms).bit_length() - 1)
        self._fields: OrderedDict[tuple[int, bool], tuple[Array, Array]] = OrderedDict()
        self._bytes = 0
        self._lock, self._scratch = threading.Lock(), threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            return Travel, (self.roads, self._most_bytes), {"_fields": self._fields.copy(), "_bytes": self._bytes}

    def field(self, goal: int, flips: bool = False) -> Array:
        """A row for each node. With `flips`, its two columns are for an even and an odd number of flip links."""
        return self._remembered(goal, flips)[0]

    def between(self, sources: Array, goal: int) -> tuple[Array, Array]:
        """The shortest time from each source to `goal`, and the number of sharp turns on that path."""
        field, turns = self._remembered(goal, False)
        return field.reshape(-1)[sources], turns[sources]

    def shortest(self, sources: Array, goal: int, flips: bool) -> Array:
        """The shortest time from each source to `goal`, from the field that a path search is going to need anyway."""
        return self.field(goal, flips)[sources].min(axis=1)

    def with_flips(self, source: int, goal: int) -> tuple[Array, Array]:
        """The same as `between`, for the paths with an even and with an odd number of flip links."""
        field, turns = self._remembered(goal, True)
        return field[source], turns.reshape(-1, 2)[source]

    def keep_only(self, goals: set[int]) -> None:
        """Forget the fields of all other goals."""
        with self._lock:
            self._fields = OrderedDict((key, value) for key, value in self._fields.items() if key[0] in goals)
            self._bytes = sum(field.nbytes + turns.nbytes for field, turns in self._fields.values())

    def _remembered(self, goal: int, flips: bool) -> tuple[Array, Array]:
        with self._lock:
            if known := self._fields.get((goal, flips)):
                self._fields.move_to_end((goal, flips))
                return known
        field, turns = known = self._compute(goal, flips)
        with self._lock:
            if self._fields.setdefault((goal, flips), known) is known:
                self._bytes += field.nbytes + turns.nbytes
            while self._bytes > self._most_bytes:
                self._bytes -= sum(array.nbytes for array in self._fields.popitem(last=False)[1])
        return known

    def _compute(self, goal: int, flips: bool) -> tuple[Array, Array]:
        if not hasattr(self._scratch, "tree"):
            next_arc = np.full(2 * len(self.roads.head), IDLE, np.int32)
            self._scratch.tree = _Tree(np.full(BUCKETS, NONE, np.int32), next_arc, np.empty(2 * self._nodes, np.int32))
        field = np.full((self._nodes, 1 + flips), FAR, np.int32)
        turns = np.zeros(field.size, np.uint8)
        _grow_tree(self.roads, goal, int(flips), self._bucket_bits, field.reshape(-1), turns, self._scratch.tree)
        return field, turns


class DirectTravel(Travel):
    """Travel between places that have no links, in straight lines or at right angles."""

    def __init__(self, roads: Roads, instance: Instance) -> None:
        super().__init__(roads)
        self._instance = instance

    def __reduce__(self) -> tuple[Any, ...]:
        return DirectTravel, (self.roads, self._instance)

    def between(self, sources: Array, goal: int) -> tuple[Array, Array]:
        xy, norm = self._instance.map.xy, 2 if self._instance.map.distance == "straight" else 1
        metres = np.linalg.norm(xy[sources] - xy[goal], norm, axis=1)
        return np.minimum(driving_ms(metres, self._instance.spec.speed_mps), FAR), np.zeros(len(sources), int)


class RoadNetwork(NamedTuple):
    """Where vehicles may drive, and how long that takes. The three differ only when nodes are blocked for good."""

    roads: Roads
    travel: Travel  # for the search's estimates
    guide: Roads  # with the blocked nodes too, so that the fields that guide the path search outlast a new block


def travel_on(instance: Instance, most_bytes: int = 0, locks: bool = True) -> Travel:
    """Travel times on the instance's map.

    By default no field is remembered, which suits one pass over the goals. Without `locks` the roads are quicker to
    build, but of no use for paths.
    """
    spec = instance.spec if locks else replace(instance.spec, lock_radius_m=0, clearance_m=0)
    roads = build_roads(instance.map, spec)
    return DirectTravel(roads, instance) if instance.map.distance else Travel(roads, most_bytes)


@helper
def _relax(roads: Roads, state: int, flips: int, bits: int, now: int, times: Array, turns: Array, tree: _Tree) -> int:
    """Offer the state's path to the states that lead to it. Returns how many arcs that adds to the buckets."""
    node, added = state >> flips, 0
    time, best_arc = int64(times[index(state)]), int64(tree.best_arc[index(state)])
    for entry in range(roads.first_entry[index(node)], roads.first_entry[index(node + 1)]):
        row = roads.entries[index(entry)]
        parity = (state ^ row[FLIP]) & flips
        before, longer = index((row[TAIL] << flips) | parity), time + row[TIME]
        if longer > times[before]:
            continue
        count = int64(turns[index(state)])
        if best_arc != NONE and count < MOST_TURNS:
            onward = roads.entries[index(best_arc >> flips), LINK]
            count += needs_stop(roads.exits[index(row[LINK])], roads.exit_bit[index(onward)])
        if longer < times[before] or count < turns[before]:
            arc = (entry << flips) | parity
            times[before], tree.best_arc[before], turns[before] = longer, arc, count
            if tree.next_arc[index(arc)] == IDLE:
                bucket = index(min(max(longer >> bits, now), now + BUCKETS - 1) & (BUCKETS - 1))
                tree.next_arc[index(arc)], tree.bucket[bucket] = tree.bucket[bucket], arc
                added += 1
    return added


@kernel
def _grow_tree(roads: Roads, goal: int, flips: int, bits: int, times: Array, turns: Array, tree: _Tree) -> None:
    """Search backwards from the goal. A bucket spans `2**bits` milliseconds and is not sorted.

    A state that is taken too early is simply corrected later, so the times are exact for any width of bucket. Of two
    paths with the same time, the one with fewer sharp turns is kept.
    """
    state, now, queued = goal << flips, int64(0), 0
    times[state], tree.best_arc[state] = 0, NONE
    while state != NONE:
        queued += _relax(roads, state, flips, bits, now, times, turns, tree)
        state = NONE
        while queued and state == NONE:
            bucket = index(now & (BUCKETS - 1))
            arc = int64(tree.bucket[bucket])
            if arc == NONE:
                now += 1
                continue
            tree.bucket[bucket], tree.next_arc[index(arc)] = tree.next_arc[index(arc)], IDLE
            queued -= 1
            tail = (int64(roads.entries[index(arc >> flips), TAIL]) << flips) | (arc & flips)
            if tree.best_arc[index(tail)] == arc:
                state = tail
