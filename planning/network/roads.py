"""The map as flat arrays for the kernels: links in compressed sparse rows, sharp turns, locks and conflict zones."""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Map, VehicleSpec
from ..kernels.jit import helper, kernel
from .counting_sort import group_by
from .zones import TOLERANCE_M, Zones, build_zones

FAR = 1 << 30  # the travel time, in milliseconds, to a node that cannot be reached
QUICKEST_DRIVE_MS = 2  # so that each half of a link takes time, and every node on a path is really held
LAST_EXIT_BIT = 62  # further links that leave a place share this bit
NO_LENGTH = 63  # the exit bit of a link of no length, which never needs a stop


class Roads(NamedTuple):
    """Links are sorted by the node they leave: those of node a are `first_link[a]` up to `first_link[a + 1]`."""

    first_link: Array
    head: Array  # the node that a link leads to
    time_ms: Array
    flip: Array
    exit_bit: Array  # each link's number among those that leave its place, or NO_LENGTH
    exits: Array  # for each link: the exit bits of the links that may follow it without a stop
    first_entry: Array
    entries: Array  # rows of (link, the node it leaves, its time, its flip), sorted by the node they lead to
    first_lock: Array
    locked: Array  # the nodes that each node locks, itself and those within the clearance included
    zones: Zones
    accelerate_ms: int
    decelerate_ms: int


def group_starts(sorted_keys: Array, count: int) -> Array:
    """Where each of the keys 0 to `count` begins in a sorted array."""
    return np.searchsorted(sorted_keys, np.arange(count + 1)).astype(np.int32)


def build_roads(road_map: Map, spec: VehicleSpec, whole: Roads | None = None) -> Roads:
    """Lay out the map for the kernels. Raises InputError if it has too many conflicts.

    `whole` spares working out the locks and zones again. Its map must be this one, or have more or quicker links.
    """
    count = len(road_map.nodes)
    links = road_map.links[np.argsort(road_map.links[:, 0], kind="stable")]
    tail, head, time_ms, flip = np.minimum(links, FAR).T.astype(np.int32, order="C")
    by_head = np.argsort(head, kind="stable")
    first_lock, locked, zones = (
        (whole.first_lock, whole.locked, whole.zones) if whole else _locks_and_zones(road_map, spec, links)
    )
    return Roads(
        group_starts(tail, count),
        head,
        time_ms,
        flip,
        *_exits(road_map.xy, tail, head, spec),
        group_starts(head[by_head], count),
        np.column_stack([by_head, tail[by_head], time_ms[by_head], flip[by_head]]).astype(np.int32),
        first_lock,
        locked,
        zones,
        spec.accelerate_ms,
        spec.decelerate_ms,
    )


def with_locks(roads: Roads, road_map: Map, spec: VehicleSpec) -> Roads:
    """Roads that were built from this map without a lock radius or a clearance, with those of `spec`."""
    links = road_map.links[np.argsort(road_map.links[:, 0], kind="stable")]
    first_lock, locked, zones = _locks_and_zones(road_map, spec, links)
    return roads._replace(first_lock=first_lock, locked=locked, zones=zones)


def with_tolls(roads: Roads, toll_ms: Array) -> Roads:
    """The roads as fields should see them: each link takes longer by its toll."""
    time_ms, entries = (roads.time_ms + toll_ms).astype(np.int32), roads.entries.copy()
    entries[:, 2] = time_ms[entries[:, 0]]
    return roads._replace(time_ms=time_ms, entries=entries)


def _locks_and_zones(road_map: Map, spec: VehicleSpec, links: Array) -> tuple[Array, Array, Zones]:
    pairs, nodes = (
        road_map.lock_pairs(max(spec.lock_radius_m, spec.clearance - TOLERANCE_M)),
        np.arange(len(road_map.nodes)),
    )
    lockers, locked = np.concatenate([nodes, *pairs.T]), np.concatenate([nodes, *pairs.T[::-1]])
    drive_ms = np.maximum(links[:, 2], QUICKEST_DRIVE_MS)
    zones = build_zones(road_map.xy, links[:, :2], drive_ms, pairs, spec.clearance)
    return *group_by(lockers, locked, len(nodes)), zones


def _exits(xy: Array, tail: Array, head: Array, spec: VehicleSpec) -> tuple[Array, Array]:
    """Each link's exit bit and exits. By Eq 3.31 a turn is sharp if the next link points backwards at all.

    Nodes at one point that a link joins are one *place*. A vehicle keeps its exits on a link of no length. That link's
    own exits count only where it is not known how the vehicle came, and ask for a stop before every other link.
    """
    direction = xy[head] - xy[tail]
    length, place = np.hypot(*direction.T), np.arange(len(xy))
    joined = np.union1d(tail[length == 0], head[length == 0])
    _, firsts, points = np.unique(xy[joined, 0] + 1j * xy[joined, 1], return_index=True, return_inverse=True)
    place[joined] = joined[firsts[points]]
    leaving = np.flatnonzero(length > 0)
    leaving = leaving[np.argsort(place[tail[leaving]], kind="stable")]
    first_exit = group_starts(place[tail[leaving]], len(xy))
    exit_bit, exits = np.full(len(head), NO_LENGTH, np.int32), np.full(len(head), -1, np.int64)
    exit_bit[leaving] = np.minimum(np.arange(len(leaving)) - first_exit[place[tail[leaving]]], LAST_EXIT_BIT)
    if spec.accelerate_ms + spec.decelerate_ms:
        exits[length == 0] = -1 << NO_LENGTH
        choices = np.diff(first_exit)[place[head]]
        for choice in range(choices.max(initial=0)):
            links = np.flatnonzero(choices > choice)
            onward = leaving[first_exit[place[head[links]]] + choice]
            sharp = (direction[links] * direction[onward]).sum(axis=1) < -1e-9 * length[links] * length[onward]
            exits[links[sharp]] &= ~(1 << min(choice, LAST_EXIT_BIT))
    return exit_bit, exits


def locked_by(roads: Roads, node: int) -> Array:
    """The nodes that this one locks, itself included."""
    return roads.locked[roads.first_lock[node] : roads.first_lock[node + 1]]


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
    """Whether a vehicle that came by each of `links` must stop before it takes `onward`. After the link -1, never."""
    return (links >= 0) & (roads.exits[links] >> roads.exit_bit[onward] & 1 == 0)


@helper
def needs_stop(exits: int, exit_bit: int) -> bool:
    """Whether a vehicle that came with these exits must stop before it takes the link that has this exit bit."""
    return (exits >> min(exit_bit, NO_LENGTH)) & 1 == 0
