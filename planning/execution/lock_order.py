"""The order in which vehicles pass each lock. Vehicles that keep it can be as late as they like, and never meet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, Visit
from ..kernels.jit import kernel
from ..network.roads import Roads
from ..routing.reservations import FOREVER


class Visits(NamedTuple):
    """All vehicles' visits, one vehicle after another."""

    node: Array
    arrive_ms: Array
    depart_ms: Array
    vehicle: Array
    first: Array  # each vehicle's first visit, and at the end their number

    @classmethod
    def of(cls, trajectories: Sequence[Sequence[Visit]]) -> "Visits":
        rows = np.array([row for way in trajectories for row in (*way[:-1], (*way[-1][:2], FOREVER))], np.int64)
        lengths = [len(way) for way in trajectories]
        node, arrive_ms, depart_ms = rows.T.copy()
        return cls(node, arrive_ms, depart_ms, np.repeat(np.arange(len(lengths)), lengths), np.cumsum([0, *lengths]))

    @property
    def handover_ms(self) -> Array:
        """When each visit's hold begins."""
        handover_ms = (np.roll(self.depart_ms, 1) + self.arrive_ms) // 2
        handover_ms[self.first[:-1]] = -1
        return handover_ms


def lock_order(roads: Roads, visits: Visits) -> Array:
    """Rows of (a, b): the hold of visit b may not begin before that of visit a, which takes its vehicle out of the way.

    Rows that follow from earlier ones of the same two vehicles are left out.
    """
    vehicles = len(visits.first) - 1
    rows = np.empty((np.diff(roads.first_lock)[visits.node].sum(), 2), np.int64)
    last, known = np.full(len(roads.first_lock), NONE), np.full((vehicles, vehicles), NONE)
    in_turn = np.argsort(visits.handover_ms, kind="stable")
    return rows[: _list_waits(roads, visits.node, visits.vehicle, in_turn, last, known, rows)].copy()


@kernel
def _list_waits(
    roads: Roads, node: Array, vehicle: Array, in_turn: Array, last: Array, known: Array, rows: Array
) -> int:
    """`last` is each node's latest visit, and `known[v, w]` the latest visit of w that v has waited to see ended."""
    count = 0
    for visit in in_turn:
        for lock in range(roads.first_lock[node[visit]], roads.first_lock[node[visit] + 1]):
            other = last[roads.locked[lock]]
            if other != NONE and vehicle[other] != vehicle[visit] and other > known[vehicle[visit], vehicle[other]]:
                known[vehicle[visit], vehicle[other]] = other
                rows[count, 0], rows[count, 1], count = other + 1, visit, count + 1
        last[node[visit]] = visit
    return count
