"""Where two vehicles could be closer than a given distance although the nodes that they hold do not lock each other.

A vehicle that holds a node is somewhere on that node's *star*: the node, and the nearer half of each of its links.
KD-trees of the stars' bounding boxes, one for each size class, give the pairs of stars that may be close. For these,
each half-link is intersected with the capsule around each part of the other star. Points are complex numbers.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.limits import MOST_LOCKS, check_limit
from ..kernels.jit import helper, kernel

BATCH = 2048  # stars whose neighbours are looked up at once, which bounds the memory
APART = -1.0


class Conflicts(NamedTuple):
    """Pairs of *parts*. Part n is node n. After the nodes come the first and the second half of each link."""

    pairs: Array
    reach: Array  # for each half-link: the share of it, from the link's middle on, that holds its conflicts; or APART


class _Stars(NamedTuple):
    place: Array  # of each node
    box: Array  # of each star: rows of (least x, least y, greatest x, greatest y)
    first_half: Array  # where each node's half-links begin in the arrays below
    half: Array  # 2 * link for a first half, and 2 * link + 1 for a second
    middle: Array  # of the link
    far_node: Array  # the link's other end
    slack_m: Array  # how far before the middle the hold may pass on, since times are whole milliseconds


def find_conflicts(xy: Array, ends: Array, drive_ms: Array, lock_pairs: Array, distance_m: float) -> Conflicts:
    """Find the parts of the map that are closer than `distance_m`, and that rule 9 lets two vehicles be on at once.

    `ends` has a row of (from, to) for each link, and `drive_ms` its least time. `lock_pairs` is as `Map.lock_pairs`
    gives it. Pairs of two nodes are not listed. Raises InputError if there are too many conflicts.
    """
    stars, nodes = _stars(xy, ends, drive_ms), len(xy)
    lock_keys = np.append(lock_pairs[:, 0].astype(np.int64) * nodes + lock_pairs[:, 1], nodes**2)
    reach, rows, count = np.full(2 * len(ends), APART), np.empty((1024, 2), np.int32), 0
    for near in _near_stars(stars.box, distance_m):
        keys = near[:, 0] * nodes + near[:, 1]
        near = near[lock_keys[np.searchsorted(lock_keys, keys)] != keys]
        while (total := _list_conflicts(stars, near, float(distance_m), reach, rows, count)) > len(rows):
            check_limit("The map", total, MOST_LOCKS, "or more pairs of places where links cross or come too close")
            rows = np.concatenate([rows[:count], np.empty((2 * total, 2), np.int32)])
        count = total
    return Conflicts(rows[:count], reach)


def _stars(xy: Array, ends: Array, drive_ms: Array) -> _Stars:
    """Links of no length are left out: a vehicle on one is at the place of the node that it holds."""
    place, owner, far_node = xy[:, 0] + 1j * xy[:, 1], ends.ravel(), ends[:, ::-1].ravel()
    half = np.flatnonzero(place[owner] != place[far_node])
    half = half[np.argsort(owner[half], kind="stable")]
    owner, far_node = owner[half], far_node[half].astype(np.int64)
    middle = (place[owner] + place[far_node]) / 2
    slack_m = abs(middle - place[owner]) / (drive_ms[half // 2] | 1)
    box = np.tile(xy.astype(float), 2)
    for axis, coordinate in enumerate((middle.real, middle.imag)):
        np.minimum.at(box[:, axis], owner, coordinate - slack_m)
        np.maximum.at(box[:, 2 + axis], owner, coordinate + slack_m)
    first_half = np.searchsorted(owner, np.arange(len(xy) + 1))
    return _Stars(place, np.ascontiguousarray(box), first_half, half, middle, far_node, slack_m)


def _near_stars(box: Array, distance_m: float) -> Iterator[Array]:
    """Batches of pairs of nodes, the lower first, which include all whose boxes are within `distance_m`."""
    from scipy.spatial import KDTree  # slow to import, and only the coordinator needs it

    centre = (box[:, :2] + box[:, 2:]) / 2
    radius = ((box[:, 2:] - box[:, :2]).max(axis=1) + distance_m) / 2
    size_class = np.ceil(np.log2(np.maximum(radius / (1.2 * np.median(radius)), 1)))
    members = [np.flatnonzero(size_class == size) for size in np.unique(size_class)]
    classes = [(nodes, KDTree(centre[nodes], balanced_tree=False)) for nodes in members]
    for (nodes, tree), (others, other_tree) in combinations_with_replacement(classes, 2):
        for batch in np.split(nodes[tree.indices], range(BATCH, len(nodes), BATCH)):
            within = radius[batch].max() + radius[others].max()
            found = KDTree(centre[batch]).sparse_distance_matrix(other_tree, within, np.inf, "ndarray")
            one, other = batch[found["i"]], others[found["j"]]
            if nodes is others:
                one, other = one[one < other], other[one < other]
            yield np.column_stack([np.minimum(one, other), np.maximum(one, other)])


@helper
def _is_near_box(box: Array, node: int, start: complex, end: complex, distance_m: float) -> bool:
    """Whether a segment's bounding box is within `distance_m` of that of the node's star, along both axes."""
    return (
        min(start.real, end.real) - distance_m < box[node, 2]
        and max(start.real, end.real) + distance_m > box[node, 0]
        and min(start.imag, end.imag) - distance_m < box[node, 3]
        and max(start.imag, end.imag) + distance_m > box[node, 1]
    )


@helper
def _widen(low: float, high: float, centre: complex, radius: float) -> tuple[float, float]:
    """Widen an interval of the real axis so that it covers the chord that a disc cuts from that axis."""
    if abs(centre.imag) >= radius:
        return low, high
    half_chord = np.sqrt(radius**2 - centre.imag**2)
    return min(low, centre.real - half_chord), max(high, centre.real + half_chord)


@kernel
def _reach(start: complex, end: complex, one: complex, other: complex, distance_m: float) -> float:
    """The last point from `start` to `end` that is within `distance_m` of the segment from `one` to `other`.

    It is given as a share of the length, and is APART if there is none. The plane is turned and scaled so that `start`
    is 0 and `end` is 1. The real axis then enters and leaves the capsule by the discs at its ends or by its sides.
    """
    scale = (end - start).conjugate() / ((end - start).real ** 2 + (end - start).imag ** 2)
    one, other, radius = (one - start) * scale, (other - start) * scale, distance_m * _length(scale)
    low, high = _widen(np.inf, -np.inf, one, radius)
    low, high = _widen(low, high, other, radius)
    along = other - one
    if along.imag != 0:
        height = radius * along.real / _length(along)
        for side in (height, -height):
            share = (side - one.imag) / along.imag
            if 0 < share < 1:
                low, high = _widen(low, high, one + along * share, radius)
    return min(high, 1.0) if low < 1 and high > 0 else APART


@helper
def _length(vector: complex) -> float:
    return np.sqrt(vector.real**2 + vector.imag**2)


@helper
def _add_row(rows: Array, count: int, one: int, other: int) -> int:
    if count < len(rows):
        rows[count, 0], rows[count, 1] = one, other
    return count + 1


@kernel
def _list_conflicts(stars: _Stars, near: Array, distance_m: float, reach: Array, rows: Array, count: int) -> int:
    """Add the conflicts of these pairs of stars to `rows`. Returns the new count, even if `rows` is too short."""
    for pair in range(len(near)):
        for side in range(2):
            node, other = near[pair, side], near[pair, 1 - side]
            for own in range(stars.first_half[node], stars.first_half[node + 1]):
                middle, place = stars.middle[own], stars.place[node]
                if not _is_near_box(stars.box, other, middle, place, distance_m + stars.slack_m[own]):
                    continue
                half, share = stars.half[own], _reach(middle, place, stars.place[other], stars.place[other], distance_m)
                if share != APART:
                    reach[half] = max(reach[half], share)
                    count = _add_row(rows, count, len(stars.place) + half, other)
                if side == 0:
                    count = _list_link_conflicts(stars, node, own, other, distance_m, reach, rows, count)
    return count


@helper
def _list_link_conflicts(
    stars: _Stars, node: int, own: int, other: int, distance_m: float, reach: Array, rows: Array, count: int
) -> int:
    """Add the conflicts of one half-link of `node` with those of the node `other`."""
    half, middle, place = stars.half[own], stars.middle[own], stars.place[node]
    for theirs in range(stars.first_half[other], stars.first_half[other + 1]):
        their_half, their_middle, their_place = stars.half[theirs], stars.middle[theirs], stars.place[other]
        if stars.far_node[own] == other and stars.far_node[theirs] == node and half % 2 == their_half % 2:
            continue  # the two would meet head-on, which rule 9 forbids
        share = _reach(middle, place, their_middle, their_place, distance_m)
        both_enter = half % 2 == 1 and their_half % 2 == 1
        slack_m = stars.slack_m[own] + stars.slack_m[theirs]
        if share != APART or (both_enter and _length(middle - their_middle) < distance_m + slack_m):
            their_share = _reach(their_middle, their_place, middle, place, distance_m)
            reach[half], reach[their_half] = max(reach[half], share, 0.0), max(reach[their_half], their_share, 0.0)
            count = _add_row(rows, count, len(stars.place) + half, len(stars.place) + their_half)
    return count
