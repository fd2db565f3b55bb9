"""Guide fields, which know where traffic is and which way it flows, after Chen, Harabor, Li and Stuckey (AAAI 2024).

When a vehicle sets off, it gets a field of its own, in which a link costs more the more of the others' present legs
lead to its end, or against it. Its own way then counts for those who set off later, so traffic spreads over the map.
A crowd drives by these fields. For a smaller fleet, a sample of legs shows the flows once, and sets lasting tolls.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Job
from ...datasets.numbering import NONE
from ..kernels.jit import helper, int64, kernel
from .corridors import Corridors
from .fields import FLIP, MOST_TURNS, TAIL, TIME, Skeleton, Tree, grow_tree, new_tree, skeleton_of
from .roads import FAR, Roads, links_between, with_tolls

CONTRAFLOW = 6.0  # a link's toll, in its own times, if the link back is always being driven
CROWDING = 2.0  # the same, if its end is always being driven to. This grows with the square of the traffic
BEYOND_LINKS = 40  # a field reaches so far past its vehicle's start
MOST_SAMPLED = 1000  # jobs
LOADED_SHARE = 0.75  # of the vehicles are taken to be on a loaded leg at any time


class _Flows(NamedTuple):
    """Links are in the order of the skeleton's entries, whose times are kept up to date."""

    skeleton: Skeleton
    base_ms: Array  # each link's time with the toll of its lane
    drive_ms: Array
    head: Array
    back: Array  # the link back, or NONE
    on_link: Array  # for what share of the time each link is being driven
    at_node: Array  # the same for all links to a node
    leg_ms: float  # the length of a typical leg
    beyond_ms: int


class Guides:
    """The fields of the vehicles that drive on one profile's roads, whose lanes have these tolls."""

    def __init__(self, roads: Roads, toll_ms: Array, leg_ms: float) -> None:
        links, nodes = roads.entries[:, 0], np.arange(len(roads.first_link) - 1)
        skeleton = skeleton_of(with_tolls(roads, toll_ms), Corridors(nodes, nodes, 0 * nodes))
        base_ms, drive_ms = skeleton.entries[:, TIME].astype(np.int64), roads.time_ms[links].astype(np.int64)
        head = roads.head[links].astype(np.int64)
        back = links_between(roads, head, skeleton.entries[:, TAIL].astype(np.int64))
        back = np.where(back == NONE, NONE, np.argsort(links)[back])
        shares, beyond_ms = (np.zeros(len(links)), np.zeros(len(nodes))), int(BEYOND_LINKS * drive_ms.mean())
        self._links = links
        self._flows = _Flows(skeleton, base_ms, drive_ms, head, back, *shares, leg_ms, beyond_ms)
        self._scratch = np.zeros(2 * len(nodes), np.uint8), new_tree(skeleton), np.empty(2 * len(nodes), np.int64)

    def set_off(self, start: int, goal: int, flips: int, field: Array) -> Array:
        """Fill in a field as `pibt` reads it, and count its way from the start. Returns the links of that way."""
        return self._scratch[2][: _guide(self._flows, start, goal, flips, field, *self._scratch)].copy()

    def forget(self, way: Array) -> None:
        _count(self._flows, way, -1)

    def oncoming(self) -> Array:
        """For each of the roads' links, for what share of the time the link back is being driven."""
        shares = np.empty(len(self._links))
        shares[self._links] = np.where(self._flows.back == NONE, 0, self._flows.on_link[self._flows.back])
        return shares


def contraflow_tolls(roads: Roads, lane_ms: Array, jobs: Sequence[Job], vehicles: int, leg_ms: float) -> Array:
    """Each link's toll for the traffic that comes the other way while so many vehicles do jobs like these.

    The tolls `lane_ms` only lead the first jobs, so that the streams settle into a pattern that spans the map.
    """
    sample = jobs[:: max(1, math.ceil(len(jobs) / MOST_SAMPLED))]
    guides = Guides(roads, lane_ms, leg_ms * max(1, len(sample) / (LOADED_SHARE * vehicles)))
    field = np.empty(len(roads.first_link) - 1, np.int32)
    for job in sample:
        guides.set_off(job.origin, job.destination, NONE, field)
    return (CONTRAFLOW * guides.oncoming() * roads.time_ms).astype(np.int64)


@kernel
def _guide(flows: _Flows, start: int, goal: int, flips: int, times: Array, turns: Array, tree: Tree, way: Array) -> int:
    bit = int64(flips >= 0)
    for state in range(len(flows.at_node) << bit):
        times[state], turns[state] = FAR, MOST_TURNS
    state, count = (start << bit) | (flips & bit), int64(0)
    grow_tree(flows.skeleton, goal, bit, times, turns, tree, state, flows.beyond_ms)
    while times[state] < FAR and tree.best_arc[state] != NONE:
        way[count] = link = tree.best_arc[state] >> bit
        state, count = (flows.head[link] << bit) | ((state ^ flows.skeleton.entries[link, FLIP]) & bit), count + 1
    _count(flows, way[:count], int64(1))
    return count


@kernel
def _count(flows: _Flows, way: Array, change: int) -> None:
    for link in way:
        share = change * flows.drive_ms[link] / flows.leg_ms
        flows.on_link[link] += share
        flows.at_node[flows.head[link]] += share
    for link in way:
        _price_links_to(flows, flows.head[link])
        _price_links_to(flows, int64(flows.skeleton.entries[link, TAIL]))


@helper
def _price_links_to(flows: _Flows, node: int) -> None:
    for link in range(flows.skeleton.first_entry[node], flows.skeleton.first_entry[node + 1]):
        against = flows.on_link[flows.back[link]] if flows.back[link] != NONE else 0.0
        toll = max(0.0, CONTRAFLOW * against + CROWDING * flows.at_node[node] ** 2)
        flows.skeleton.entries[link, TIME] = min(flows.base_ms[link] + int64(flows.drive_ms[link] * toll), FAR)
