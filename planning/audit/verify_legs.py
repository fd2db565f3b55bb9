"""The checker's own shortest travel times, for each vehicle over the links that admit it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...datasets.instance import Instance, Job, Map


class Call(NamedTuple):
    """A stand of a vehicle for a pickup, a set-down or a charge. Times are in milliseconds."""

    title: str
    node: int
    begin: int
    end: int
    job: Job | None = None  # None for a charge
    loaded: bool = False  # on the way there
    kwh: float = 0  # what a charge adds


def shortest_legs(instance: Instance, calls: list[list[Call]]) -> list[list[float]]:
    """For each vehicle, the shortest time in milliseconds to each of its calls. It is infinite if there is no way."""
    legs = [[math.inf] * len(own) for own in calls]
    wanted: dict[tuple[Map, int], list[tuple[int, int]]] = defaultdict(list)
    for vehicle, position, source, call in _each_leg(instance, calls):
        profile = instance.profiles[vehicle]
        if instance.map.distance:
            metres = _metres(instance.map, source, call.node)
            legs[vehicle][position] = math.ceil(1000 * metres / instance.speed_mps(profile, call.loaded) - 1e-6)
        else:
            wanted[instance.map_for(profile, call.loaded), source].append((vehicle, position))
    graphs = {road_map: _graph(road_map) for road_map in {road_map for road_map, _ in wanted}}
    for (road_map, source), askers in wanted.items():
        time_ms = dijkstra(graphs[road_map], indices=source)
        for vehicle, position in askers:
            legs[vehicle][position] = float(time_ms[calls[vehicle][position].node])
    return legs


def _each_leg(instance: Instance, calls: list[list[Call]]) -> Iterator[tuple[int, int, int, Call]]:
    """Each call with its vehicle, its position among that vehicle's calls, and the node that the vehicle comes from."""
    for vehicle, own in enumerate(calls):
        for position, call in enumerate(own):
            yield vehicle, position, own[position - 1].node if position else instance.vehicles[vehicle].node, call


def _metres(road_map: Map, a: int, b: int) -> float:
    sides = abs(road_map.xy[a] - road_map.xy[b])
    return math.hypot(*sides) if road_map.distance == "straight" else sum(sides)


def _graph(road_map: Map) -> csr_array:
    tail, head, time_ms, _ = road_map.links.T
    return csr_array(
        (time_ms.astype(float), (tail.astype(np.int32), head.astype(np.int32))), (len(road_map.nodes),) * 2
    )
