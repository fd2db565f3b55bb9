"""A *field* has the shortest time from every node to one goal, by Dijkstra's algorithm with a bucket queue (Dial 1969).

It is worked out and stored for the *skeleton* of the roads, in which each corridor is a single link between its two
ends. A node inside a corridor takes the better of those ends.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..kernels.jit import helper, index, int64, kernel
from .corridors import Corridors, find_corridors
from .roads import FAR, NO_LENGTH, Roads, group_starts, needs_stop

BUCKETS = 1024
MOST_TURNS = 255
IDLE = -2  # marks an arc that is in no bucket
TAIL, TIME, FLIP, EXIT_BIT = range(4)  # an entry
FIRST_END, FIRST_MS, LAST_END, LAST_MS = range(4)  # a node's ends


class Skeleton(NamedTuple):
    """Its nodes, the *joints*, are numbered apart from those of the map."""

    ends: Array  # for each node of the map: the two joints that it lies between, and the time to each
    first_entry: Array
    entries: Array  # the links, sorted by the joint that they lead to
    exits: Array  # for each entry
    bucket_bits: int


class Field(NamedTuple):
    time_ms: Array  # [joint, parity]: with two columns, they are for an even and an odd number of flip links
    ends: Array
    goal: int


class Tree(NamedTuple):
    """Scratch space for one field. A state is a joint, with a parity if flips count; an arc leads into a state."""

    bucket: Array  # the first arc in each bucket
    next_arc: Array
    best_arc: Array  # the first arc of each state's shortest path


def skeleton_of(roads: Roads, corridors: Corridors | None = None) -> Skeleton:
    first, last, offset_ms = corridors or find_corridors(roads)
    nodes = np.arange(len(first))
    is_joint = (nodes == first) | (nodes == last)
    joint = np.cumsum(is_joint) - 1
    ends = np.column_stack([joint[first], offset_ms, joint[last], offset_ms[last] - offset_ms])
    ends[is_joint] = joint[is_joint, None] * [1, 0, 1, 0]
    heads = np.repeat(nodes, np.diff(roads.first_entry))
    heads, (links, tails, time_ms, flip) = heads[is_joint[heads]], roads.entries[is_joint[heads]].T
    is_link = is_joint[tails]  # and not the last of a corridor's links
    tails = np.where(is_link, tails, first[heads] + last[heads] - heads)
    time_ms = np.where(is_link, time_ms, offset_ms[last[heads]])
    entries = np.column_stack([joint[tails], time_ms, flip, np.where(is_link, roads.exit_bit[links], NO_LENGTH)])
    bucket_bits = max(0, int(np.median(time_ms) if len(time_ms) else 1).bit_length() - 1)
    first_entry = group_starts(joint[heads], int(is_joint.sum()))
    return Skeleton(ends.astype(np.int32), first_entry, entries.astype(np.int32), roads.exits[links], bucket_bits)


def new_tree(skeleton: Skeleton) -> Tree:
    next_arc = np.full(2 * len(skeleton.entries), IDLE, np.int32)
    return Tree(np.full(BUCKETS, NONE, np.int32), next_arc, np.empty(2 * len(skeleton.first_entry), np.int32))


@helper
def _along_corridor(ends: Array, node: int, goal: int) -> int:
    """The time between two nodes inside one corridor, or FAR for any others."""
    one, other = ends[index(node)], ends[index(goal)]
    if one[FIRST_END] == other[FIRST_END] and one[LAST_END] == other[LAST_END]:
        return abs(int64(one[FIRST_MS]) - other[FIRST_MS])
    return FAR


@helper
def time_to_go(field: Field, node: int, parity: int) -> int:
    """The time from a node to the field's goal, or FAR."""
    ends = field.ends[index(node)]
    time = int64(field.time_ms[index(ends[FIRST_END]), index(parity)])
    if ends[FIRST_END] == ends[LAST_END]:
        return time
    time = min(time + ends[FIRST_MS], int64(field.time_ms[index(ends[LAST_END]), index(parity)]) + ends[LAST_MS])
    return min(time, FAR if parity else _along_corridor(field.ends, node, field.goal))


@kernel
def look_up(field: Field, joint_turns: Array, nodes: Array, time_ms: Array, turns: Array) -> None:
    """Fill in the time from each node with each parity, and the number of sharp turns on that way."""
    for row in range(len(nodes)):
        ends = field.ends[nodes[row]]
        for parity in range(field.time_ms.shape[1]):
            time, count = time_to_go(field, nodes[row], parity), int64(0)
            if parity or time != _along_corridor(field.ends, nodes[row], field.goal):
                count = MOST_TURNS
                for end in (FIRST_END, LAST_END):
                    if time == min(int64(field.time_ms[ends[end], parity]) + ends[end + 1], FAR):
                        count = min(count, int64(joint_turns[ends[end], parity]))
            time_ms[row, parity], turns[row, parity] = time, count


@helper
def _relax(skeleton: Skeleton, state: int, flips: int, now: int, times: Array, turns: Array, tree: Tree) -> int:
    """Offer the state's path to the states that lead to it. Returns how many arcs that adds to the buckets."""
    joint, added = state >> flips, 0
    time, best_arc = int64(times[index(state)]), int64(tree.best_arc[index(state)])
    for entry in range(skeleton.first_entry[index(joint)], skeleton.first_entry[index(joint + 1)]):
        row = skeleton.entries[index(entry)]
        parity = (state ^ row[FLIP]) & flips
        before, longer = index((row[TAIL] << flips) | parity), time + row[TIME]
        if longer > times[before]:
            continue
        count = int64(turns[index(state)])
        if best_arc != NONE and count < MOST_TURNS:
            count += needs_stop(skeleton.exits[index(entry)], skeleton.entries[index(best_arc >> flips), EXIT_BIT])
        if longer < times[before] or count < turns[before]:
            arc = (entry << flips) | parity
            times[before], tree.best_arc[before], turns[before] = longer, arc, count
            if tree.next_arc[index(arc)] == IDLE:
                bucket = index(min(max(longer >> skeleton.bucket_bits, now), now + BUCKETS - 1) & (BUCKETS - 1))
                tree.next_arc[index(arc)], tree.bucket[bucket] = tree.bucket[bucket], arc
                added += 1
    return added


@kernel
def grow_tree(
    skeleton: Skeleton, goal: int, flips: int, times: Array, turns: Array, tree: Tree, start: int, beyond_ms: int
) -> None:
    """Search backwards from the goal's two ends. A bucket spans `2**bucket_bits` milliseconds and is not sorted.

    A state that is taken too early is simply corrected later, so the times are exact for any width of bucket. Of two
    paths with the same time, the one with fewer sharp turns is kept. The search goes no further than `beyond_ms`
    past the state `start`.
    """
    ends, now, queued = skeleton.ends[goal], int64(0), 0
    state, then = int64(ends[FIRST_END]) << flips, int64(ends[LAST_END]) << flips
    times[state], tree.best_arc[state] = ends[FIRST_MS], NONE
    times[then], tree.best_arc[then] = ends[LAST_MS], NONE
    while state != NONE:
        if times[index(state)] - beyond_ms <= times[index(start)]:
            queued += _relax(skeleton, state, flips, now, times, turns, tree)
        state, then = then, NONE
        while queued and state == NONE:
            bucket = index(now & (BUCKETS - 1))
            arc = int64(tree.bucket[bucket])
            if arc == NONE:
                now += 1
                continue
            tree.bucket[bucket], tree.next_arc[index(arc)] = tree.next_arc[index(arc)], IDLE
            queued -= 1
            tail = (int64(skeleton.entries[index(arc >> flips), TAIL]) << flips) | (arc & flips)
            if tree.best_arc[index(tail)] == arc:
                state = tail
