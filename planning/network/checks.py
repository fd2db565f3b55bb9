"""What the user must be told about the map's geometry: vehicles that start too close, and unguarded crossings."""

import math
from collections.abc import Iterator

import numpy as np

from ...datasets.errors import NoPlanError, listing
from ...datasets.instance import Instance, Map, Vehicle
from .geometry import find_conflicts
from .roads import FAR, Roads, locked_by

TOUCHING_M = 1e-4  # places closer than this count as one
MOST_NAMED = 3


def check_starts(instance: Instance, roads: Roads) -> None:
    """Raise NoPlanError if two vehicles start on nodes that lock each other or are within the clearance."""
    standing: dict[int, Vehicle] = {}
    for vehicle in instance.vehicles:
        for node in locked_by(roads, vehicle.node).tolist():
            if node in standing:
                raise NoPlanError(_too_close(instance, standing[node], vehicle))
        standing[vehicle.node] = vehicle


def _too_close(instance: Instance, one: Vehicle, other: Vehicle) -> str:
    places = listing(f'"{instance.map.nodes[node]}"' for node in dict.fromkeys([one.node, other.node]))
    apart_m, spec = math.dist(instance.map.xy[one.node], instance.map.xy[other.node]), instance.spec
    if spec.lock_radius_m <= apart_m < spec.clearance:
        return (
            f"Vehicles {one.id} and {other.id} start {apart_m:g} m apart, at {places}, which is within the clearance "
            f"of {spec.clearance:g} m. Move one of them, or lower clearance_m."
        )
    return (
        f"Vehicles {one.id} and {other.id} lock each other where they start, at {places}. "
        "Move one of them, or check the locks, lock_radius_m and clearance_m."
    )


def crossing_note(instance: Instance) -> str | None:
    """A note that names the first places where two vehicles could be at one point, because the clearance is 0.

    Returns None if there is a clearance, or if locks guard all such places.
    """
    if instance.spec.clearance > 0 or not len(instance.map.links):
        return None
    places: dict[str, None] = {}
    for place in _unguarded_places(instance.map, instance.spec.lock_radius_m):
        if len(places) == MOST_NAMED and place not in places:
            places["and there are more"] = None
            break
        places[place] = None
    if not places:
        return None
    return (
        f"With a clearance of 0, nothing keeps two vehicles apart in these places: {'; '.join(places)}. "
        "Unless they are on different levels, set clearance_m under [vehicle] in instance.toml."
    )


def _unguarded_places(road_map: Map, lock_radius_m: float) -> Iterator[str]:
    """Describe each pair of nodes or links that touch with no lock. A pair may come more than once."""
    name, xy, ends = road_map.nodes, road_map.xy, road_map.links[:, :2]
    locks, same_place = road_map.lock_pairs(lock_radius_m), road_map.lock_pairs(max(lock_radius_m, TOUCHING_M))
    keys = [pairs @ np.array([len(xy), 1]) for pairs in (same_place, locks)]
    for one, other in same_place[~np.isin(*keys)]:
        yield f'the nodes "{name[one]}" and "{name[other]}" are at one place'
    pairs = find_conflicts(xy, ends, np.full(len(ends), FAR), same_place, TOUCHING_M).pairs
    nodes_of_part = np.concatenate([np.tile(np.arange(len(xy)), (2, 1)).T, np.repeat(np.sort(ends), 2, axis=0)])
    nodes = nodes_of_part[pairs].reshape(-1, 4)
    for a, b, c, d in nodes[(nodes[:, :2] != nodes[:, 2:]).any(axis=1)]:  # not the two halves of one link
        if c != d:
            first, second = (f'"{name[tail]}" to "{name[head]}"' for tail, head in sorted([(a, b), (c, d)]))
            yield f"the links {first} and {second} cross"
        elif c not in (a, b):
            yield f'the link "{name[a]}" to "{name[b]}" passes through the node "{name[c]}"'
