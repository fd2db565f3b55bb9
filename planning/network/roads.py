"""The map as flat arrays for the kernels."""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Map, VehicleSpec
from ..kernels.jit import helper, kernel

FAR = 1 << 30  # the travel time, in milliseconds, to a node that cannot be reached
QUICKEST_DRIVE_MS = 2  # so that each half of a link takes time, and every node on a way is really held
EXIT_BITS = 62


class Roads(NamedTuple):
    """Links are sorted by the node they leave: those of node a are `first_link[a]` up to `first_link[a + 1]`."""

    first_link: Array
    head: Array  # the node that a link leads to
    time_ms: Array
    flip: Array
    exits: Array  # for each link, a bit for each link that may follow it without a stop
    first_entry: Array
    entries: Array  # rows of (link, the node it leaves, its time, its flip), sorted by the node they lead to
    first_lock: Array
    locked: Array  # the nodes that each node locks, itself included
    accelerate_ms: int
    decelerate_ms: int


def group_starts(sorted_keys: Array, count: int) -> Array:
    """Where each of the keys 0 to `count` begins in a sorted array."""
    return np.searchsorted(sorted_keys, np.arange(count + 1)).astype(np.int32)


def build_roads(road_map: Map, spec: VehicleSpec) -> Roads:
    count = len(road_map.nodes)
    links = road_map.links[np.argsort(road_map.links[:, 0], kind="stable")]
    tail, head, time_ms, flip = np.minimum(links, FAR).T.astype(np.int32, order="C")
    first_link, by_head = group_starts(tail, count), np.argsort(head, kind="stable")
    pairs, nodes = road_map.lock_pairs(spec.lock_radius_m), np.arange(count)
    locks = np.concatenate([np.column_stack([nodes, nodes]), pairs, pairs[:, ::-1]])
    locks = locks[np.argsort(locks[:, 0], kind="stable")]
    return Roads(
        first_link,
        head,
        time_ms,
        flip,
        _free_exits(road_map.xy[head] - road_map.xy[tail], head, first_link, spec),
        group_starts(head[by_head], count),
        np.column_stack([by_head, tail[by_head], time_ms[by_head], flip[by_head]]).astype(np.int32),
        group_starts(locks[:, 0], count),
        locks[:, 1].astype(np.int32),
        spec.accelerate_ms,
        spec.decelerate_ms,
    )


def _free_exits(direction: Array, head: Array, first_link: Array, spec: VehicleSpec) -> Array:
    """Eq 3.31: a turn is sharp if the next link points backwards at all. Links beyond the last bit share it."""
    length, degree = np.hypot(*direction.T), np.diff(first_link)[head]
    exits = np.full(len(head), -1, np.int64)
    for place in range(degree.max(initial=0) if spec.accelerate_ms + spec.decelerate_ms else 0):
        links = np.flatnonzero(degree > place)
        onward = first_link[head[links]] + place
        sharp = (direction[links] * direction[onward]).sum(axis=1) < -1e-9 * length[links] * length[onward]
        exits[links[sharp]] &= ~(1 << min(place, EXIT_BITS))
    return exits


def links_between(roads: Roads, tails: Array, heads: Array) -> Array:
    """The link from each tail to its head; -1 if there is none, or if the tail is -1."""
    links = np.full(len(tails), -1)
    _find_links(roads.first_link, roads.head, tails, heads, links)
    return links


@kernel
def _find_links(first_link: Array, head: Array, tails: Array, heads: Array, links: Array) -> None:
    for pair in range(len(tails)):
        for link in range(first_link[tails[pair]], first_link[tails[pair] + 1]):
            if head[link] == heads[pair]:
                links[pair] = link


def turns_sharply(roads: Roads, links: Array, onward: Array) -> Array:
    """Whether each link needs a stop before the one that follows it. The link -1 never does."""
    place = np.minimum(onward - roads.first_link[roads.head[links]], EXIT_BITS)
    return (links >= 0) & (roads.exits[links] >> np.maximum(place, 0) & 1 == 0)


@helper
def needs_stop(exits: int, place: int) -> bool:
    """Whether a vehicle that came with these exits must stop before it takes the node's link number `place`."""
    return (exits >> min(place, EXIT_BITS)) & 1 == 0
