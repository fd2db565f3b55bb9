"""Which links each vehicle may drive with and without a box, and how long they take it."""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance, Map
from ...datasets.numbering import NONE, PICKUP, kind_of
from .orders import Orders, visit_at


class OwnLinks(NamedTuple):
    """The links in each view of the map. That from a to b in view v has the key (v * nodes + a) * nodes + b."""

    nodes: int
    view: Array  # [vehicle, loaded]
    keys: Array  # sorted
    time_ms: Array
    flip: Array

    @classmethod
    def of(cls, instance: Instance) -> "OwnLinks":
        nodes, numbers = len(instance.map.nodes), dict[Map, int]()
        maps = [instance.map_for(profile, loaded) for profile in instance.profiles for loaded in (False, True)]
        view = np.array([numbers.setdefault(seen, len(numbers)) for seen in maps]).reshape(-1, 2)
        links = [seen.links.astype(np.int64).reshape(-1, 4) for seen in numbers]
        keys = np.concatenate([(k * nodes + own[:, 0]) * nodes + own[:, 1] for k, own in enumerate(links)])
        _, _, time_ms, flip = np.concatenate(links).T
        order = np.lexsort([time_ms, keys])
        return cls(nodes, view, keys[order], time_ms[order], flip[order].astype(np.int8))

    def along(self, vehicle: int, nodes: Array, loaded: Array) -> Array:
        """The index of each link between these nodes for the vehicle with that load, or NONE if it has no such link."""
        return find(
            self.keys, (self.view[vehicle, loaded.astype(int)] * self.nodes + nodes[:-1]) * self.nodes + nodes[1:]
        )


def loads_ahead(orders: Orders) -> Array:
    """For each link of the trajectory, whether the vehicle has a box on it."""
    loaded = np.full(len(orders.trajectory) - 1, orders.state.load != NONE)
    for handling in orders.handlings:
        if not handling.is_charge:
            loaded[visit_at(orders.trajectory, handling.begin_ms) :] = kind_of(handling.event) == PICKUP
    return loaded


def find(sorted_keys: Array, keys: Array) -> Array:
    """The index of each key, or NONE."""
    if not len(sorted_keys):
        return np.full(len(keys), NONE)
    at = np.searchsorted(sorted_keys, keys).clip(max=len(sorted_keys) - 1)
    return np.where(sorted_keys[at] == keys, at, NONE)
