"""The quickest path of each leg of a result, for the vehicle that drove it and with its load."""

import numpy as np

from ...datasets.instance import Instance, Map
from ...datasets.numbering import SETDOWN
from ...datasets.results.stops import Legs, Stops
from ..network.quickest_paths import quickest_paths


def quickest_legs(instance: Instance, stops: Stops) -> Legs:
    """The time and the length of the leg to each stop."""
    sources = stops.before(stops.node, np.array([vehicle.node for vehicle in instance.vehicles], np.int64))
    drivers = 2 * np.array(instance.profiles, np.int64)[stops.vehicle] + (stops.kind == SETDOWN)
    alike: dict[tuple[Map, float], list[int]] = {}
    for driver in np.unique(drivers).tolist():
        profile, loaded = driver // 2, bool(driver % 2)
        speed_mps = instance.speed_mps(profile, loaded) if instance.map.distance else 0
        alike.setdefault((instance.map_for(profile, loaded), speed_mps), []).append(driver)
    legs = Legs(np.zeros(len(sources), np.int64), np.zeros(len(sources)))
    for (road_map, speed_mps), members in alike.items():
        these = np.isin(drivers, members)
        legs.time_ms[these], legs.metres[these] = quickest_paths(road_map, speed_mps, sources[these], stops.node[these])
    return legs
