"""Conflict zones, which keep vehicles apart where the locks between nodes do not (rule 10).

A *zone* is the stretch of a half-link from the link's middle to the last point at which a vehicle could come too close
to another. Nodes and zones are *resources*: the nodes have their own numbers, and the zones follow. Two vehicles never
occupy resources that conflict at the same time.

Each zone includes its link's middle, where the hold passes on. So vehicles pass conflicting resources in the order in
which their holds pass on, and that order has no cycle, however long each link takes.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ...datasets.instance import Array
from ...datasets.numbering import Number
from .counting_sort import group_by
from .geometry import APART, find_conflicts

MARK_BITS = 20  # a *mark* is a point of a link, from 0 at its start to WHOLE at its end
WHOLE = 1 << MARK_BITS
MIDDLE = WHOLE // 2
HEAD, ENTER, LEAVE = range(3)  # a zone: the node that its link leads to, and its two marks
TOLERANCE_M = 1e-6  # so that an error of floating point makes no conflict of places exactly the clearance apart


class Zones(NamedTuple):
    """Zones name their links by nodes, so they also serve a map that lacks some of the links."""

    first: Array  # where the zones of the links that leave each node begin in `rows`
    rows: Array  # a link's zones are in driving order
    first_conflict: Array  # where each resource's conflicts begin in `conflicts`
    conflicts: Array  # resources; those between two nodes are locks, and are not listed here


@register_jitable(forceinline=True)
def passing_ms(drive_ms: Number, mark: Number) -> Number:
    """How long after its departure a vehicle passes the mark, rounded down. Works on arrays and inside kernels."""
    return drive_ms * mark >> MARK_BITS


@register_jitable(forceinline=True)
def resource_of(zones: Zones, zone: Number) -> Number:
    """The number that a row of `zones.rows` has as a resource. Works on arrays and inside kernels."""
    return len(zones.first) - 1 + zone


def build_zones(xy: Array, ends: Array, drive_ms: Array, lock_pairs: Array, clearance_m: float) -> Zones:
    """The zones of a map whose links are sorted by the node they leave. The arguments are those of `find_conflicts`."""
    nodes = len(xy)
    if clearance_m <= TOLERANCE_M or not len(ends):
        none = np.zeros(nodes + 1, np.int32)
        return Zones(none, np.empty((0, 3), np.int32), none, np.empty(0, np.int32))
    pairs, reach = find_conflicts(xy, ends, drive_ms, lock_pairs, clearance_m - TOLERANCE_M)
    halves = np.flatnonzero(reach != APART)
    links, is_second = np.divmod(halves, 2)
    margin = -(-WHOLE // drive_ms[links].astype(np.int64))  # a millisecond's drive, for times that are rounded down
    extent = np.ceil(reach[halves] * MIDDLE).astype(np.int64)
    enter = np.where(is_second, MIDDLE, MIDDLE - np.maximum(extent, margin))
    leave = np.minimum(MIDDLE + is_second * extent + margin, WHOLE)
    first = np.searchsorted(ends[links, 0], np.arange(nodes + 1)).astype(np.int32)
    rows = np.column_stack([ends[links, 1], enter, leave]).astype(np.int32, order="C")
    resource_of_part = np.concatenate([np.arange(nodes), nodes + np.cumsum(reach != APART) - 1]).astype(np.int32)
    one, other = resource_of_part[pairs].T
    return Zones(first, rows, *group_by(np.append(one, other), np.append(other, one), nodes + len(rows)))


def zones_on(zones: Zones, tails: Array, heads: Array) -> tuple[Array, Array]:
    """The zones of the links from `tails` to `heads`, in driving order: the index of each one's link, and its row.

    A tail of -1 stands for no link.
    """
    if not len(zones.rows):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    counts = np.where(tails < 0, 0, np.diff(zones.first)[tails])
    links = np.repeat(np.arange(len(tails)), counts)
    rows = np.arange(len(links)) + (zones.first[tails] + counts - np.cumsum(counts))[links]
    matches = zones.rows[rows, HEAD] == heads[links]
    return links[matches], rows[matches]


def conflicts_of(zones: Zones, resource: int) -> Array:
    """The resources that no other vehicle may occupy together with this one, apart from the nodes that a node locks."""
    return zones.conflicts[zones.first_conflict[resource] : zones.first_conflict[resource + 1]]
