"""The order in which vehicles pass each lock and each zone. Vehicles that keep it never meet, however late they are.

These are the arcs between vehicles (type 2 edges) of a temporal plan graph (Hönig et al. 2016).
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ...datasets.visits import Visits
from ..kernels.jit import helper, int64, kernel
from ..network.roads import Roads
from ..network.zones import ENTER, HEAD, LEAVE, MIDDLE, WHOLE, resource_of

LEFT, ENTERED, LEFT_MARK, ENTERED_MARK = range(4)  # a row of the order
_POINTS = WHOLE + 1  # a *point* of a trajectory is visit * _POINTS + a mark on the link into that visit


class _Order(NamedTuple):
    """The order while it is listed."""

    node: Array  # of each visit
    vehicle: Array
    cleared_at: Array  # for each resource: the point at which its latest occupant has left it, or NONE
    occupant: Array  # for each resource: that vehicle
    known: Array  # for two vehicles: the furthest point of the second that the first has waited for
    rows: Array


def lock_order(roads: Roads, visits: Visits) -> Array:
    """Rows of (a, b): the hold of visit b may not begin before that of visit a, which takes its vehicle out of the way.

    This is `passing_order` without the marks. It keeps vehicles apart if the drive to b begins after a is reached.
    """
    return passing_order(roads, visits)[:, [LEFT, ENTERED]]


def passing_order(roads: Roads, visits: Visits) -> Array:
    """Who waits for whom, as rows of (LEFT, ENTERED, LEFT_MARK, ENTERED_MARK).

    The drive to the visit ENTERED may not pass its mark before the drive to the visit LEFT has passed its own. Rows
    that follow from earlier ones of the same two vehicles are left out. In a plan that was made with these roads'
    zones, the hold of LEFT never begins after that of ENTERED. In another plan it may, and then the order is unsafe.
    """
    vehicles, resources = len(visits.first) - 1, len(roads.zones.first_conflict) - 1
    in_turn, room = np.argsort(visits.handover_ms, kind="stable"), len(visits.node)
    while True:
        cleared_at, occupant = np.full((2, resources), NONE)
        known, rows = np.full((vehicles, vehicles), NONE), np.empty((room, 4), np.int64)
        order = _Order(visits.node, visits.vehicle, cleared_at, occupant, known, rows)
        if (room := _list_waits(roads, order, in_turn)) <= len(rows):
            return rows[:room]


@helper
def _wait_for(order: _Order, count: int, first: Array, barred: Array, resource: int, visit: int, mark: int) -> int:
    """Add a row for the latest occupant of all that `resource` bars. Returns the count, even if there is no room."""
    vehicle = order.vehicle[visit]
    for item in range(first[resource], first[resource + 1]):
        point, other = order.cleared_at[barred[item]], order.occupant[barred[item]]
        if point != NONE and other != vehicle and point > order.known[vehicle, other]:
            order.known[vehicle, other] = point
            if count < len(order.rows):
                row, left = order.rows[count], point // _POINTS
                row[LEFT], row[ENTERED], row[LEFT_MARK], row[ENTERED_MARK] = left, visit, point % _POINTS, mark
                if left == len(order.vehicle) or order.vehicle[left] != other:  # the other never leaves
                    row[LEFT], row[ENTERED], row[LEFT_MARK], row[ENTERED_MARK] = visit, left - 1, WHOLE, MIDDLE
            count += 1
    return count


@kernel
def _list_waits(roads: Roads, order: _Order, in_turn: Array) -> int:
    """Go through the visits in turn: the zones of the link into each, and then its node. Returns the rows' number."""
    count, zones = int64(0), roads.zones
    for visit in in_turn:
        node, vehicle = order.node[visit], order.vehicle[visit]
        if visit > 0 and order.vehicle[visit - 1] == vehicle:
            tail = order.node[visit - 1]
            for zone in range(zones.first[tail], zones.first[tail + 1]):
                if zones.rows[zone, HEAD] == node:
                    resource, mark = resource_of(zones, zone), zones.rows[zone, ENTER]
                    count = _wait_for(order, count, zones.first_conflict, zones.conflicts, resource, visit, mark)
                    order.cleared_at[resource] = visit * _POINTS + zones.rows[zone, LEAVE]
                    order.occupant[resource] = vehicle
        count = _wait_for(order, count, roads.first_lock, roads.locked, node, visit, MIDDLE)
        count = _wait_for(order, count, zones.first_conflict, zones.conflicts, node, visit, MIDDLE)
        order.cleared_at[node], order.occupant[node] = (visit + 1) * _POINTS + MIDDLE, vehicle
    return count
