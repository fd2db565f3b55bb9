"""Notes on maps that are valid, but probably not what their author meant."""

import numpy as np

from ..errors import listing
from ..instance import Array, Instance, Map
from ..notes import note

FAR_FASTER = 2  # times the vehicle's speed
DEGREES_SPAN = 5  # coordinates that span more than this are not a terminal in degrees
DEGREES_LINK = 0.05  # nor are those whose typical link is longer


def note_implausible(instance: Instance, length_unit: str) -> None:
    """Note coordinates that look like degrees, links far faster than the vehicle, and nodes out of all reach."""
    road_map = instance.map
    tails, heads = road_map.links[:, :2].T
    straight_m = np.hypot(*(road_map.xy[tails] - road_map.xy[heads]).T)
    if length_unit == "m" and _look_like_degrees(road_map.xy, straight_m):
        note(
            f"The coordinates look like degrees: read as metres, the map is {np.ptp(road_map.xy, axis=0).max():.2g} m "
            'across. If x is longitude and y is latitude, set length_unit = "degrees".'
        )
    _note_fast_links(road_map, straight_m, instance.spec.speed_mps)
    if not road_map.distance:
        _note_unreachable(road_map, [vehicle.node for vehicle in instance.vehicles])


def _look_like_degrees(xy: Array, straight_m: Array) -> bool:
    span = np.ptp(xy, axis=0).max()
    if not 0 < span < DEGREES_SPAN or np.abs(xy).max() > 360:
        return False
    return bool(span < 1 or (len(straight_m) and np.median(straight_m) < DEGREES_LINK))


def _note_fast_links(road_map: Map, straight_m: Array, speed_mps: float) -> None:
    given_m = road_map.link_details.get("length_m")
    length_m = straight_m if given_m is None else np.fmax(straight_m, given_m.astype(float))
    link_mps = length_m / (road_map.links[:, 2] + 1) * 1000  # times are rounded to the millisecond
    fast = np.flatnonzero(link_mps > FAR_FASTER * speed_mps)
    if len(fast):
        tail, head, time_ms, _ = road_map.links[fastest := fast[np.argmax(link_mps[fast])]]
        count = len(np.unique(np.sort(road_map.links[fast, :2]), axis=0))
        note(
            f"{count:,} link(s) are far faster than the vehicle's speed of {speed_mps:g} m/s: from "
            f"{road_map.nodes[tail]} to {road_map.nodes[head]} is {length_m[fastest]:,.1f} m in {time_ms / 1000:g} s. "
            "Check time_s, length_m, speed_mps and length_unit."
        )


def _note_unreachable(road_map: Map, starts: list[int]) -> None:
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.csgraph import dijkstra

    ends = tuple(road_map.links[:, :2].T.astype(np.int32))
    graph = csr_array((np.ones(len(road_map.links)), ends), (len(road_map.nodes),) * 2)
    unreachable = np.flatnonzero(np.isinf(dijkstra(graph, indices=starts, min_only=True)))
    if len(unreachable):
        note(
            f"No vehicle can reach {len(unreachable):,} of the {len(road_map.nodes):,} nodes: "
            f"{listing(road_map.nodes[node] for node in unreachable)}. A link may be missing, or one-way."
        )
