"""The trajectories of a whole fleet as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .numbering import Visit
from .road_map import Array

STAYS = 1 << 42  # the departure from a vehicle's last visit


class Visits(NamedTuple):
    """All vehicles' visits, one vehicle after another."""

    node: Array
    arrive_ms: Array
    depart_ms: Array
    vehicle: Array
    first: Array  # each vehicle's first visit, and at the end their number

    @classmethod
    def of(cls, trajectories: Sequence[Sequence[Visit]]) -> "Visits":
        rows = np.array([row for path in trajectories for row in (*path[:-1], (*path[-1][:2], STAYS))], np.int64)
        lengths = [len(path) for path in trajectories]
        node, arrive_ms, depart_ms = rows.T.copy()
        return cls(node, arrive_ms, depart_ms, np.repeat(np.arange(len(lengths)), lengths), np.cumsum([0, *lengths]))

    @property
    def handover_ms(self) -> Array:
        """When each visit's hold begins."""
        handover_ms = (np.roll(self.depart_ms, 1) + self.arrive_ms) // 2
        handover_ms[self.first[:-1]] = -1
        return handover_ms

    def own(self, vehicle: int) -> slice:
        """Which of the visits are this vehicle's."""
        return slice(self.first[vehicle], self.first[vehicle + 1])

    def at(self, vehicle: int, times_ms: Array) -> Array:
        """For each of these times, the vehicle's first visit that has not ended before it."""
        return self.first[vehicle] + np.searchsorted(self.depart_ms[self.own(vehicle)], times_ms)

    def trajectory(self, vehicle: int) -> list[Visit]:
        nodes, arrivals, departures = (column[self.own(vehicle)].tolist() for column in self[:3])
        return list(zip(nodes, arrivals, [*departures[:-1], None]))
