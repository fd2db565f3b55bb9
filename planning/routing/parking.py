"""Rule 11: sends the vehicles that have done their work to their ends."""

import numpy as np

from ...datasets.instance import Instance
from ...datasets.numbering import NONE
from ..network.roads import FAR
from .traffic import Traffic

MOST_ORDERS = 8


def park_all(instance: Instance, traffic: Traffic, vehicles: list[int]) -> int:
    """Give each of these vehicles a last path to one of its ends. Returns one that found none, or NONE.

    Those that are parked already go first, and stay. If a vehicle finds no path, it goes first the next time.
    """
    before = traffic.paths()
    parked = {vehicle for vehicle in vehicles if traffic.last_node(vehicle) in instance.vehicles[vehicle].ends}
    if len(parked) == len(vehicles):
        return NONE
    order, choices = sorted(vehicles, key=lambda v: v not in parked), _choose_ends(instance, traffic, vehicles)
    for _ in range(MOST_ORDERS):
        failed = next((vehicle for vehicle in order if not traffic.park(vehicle, choices[vehicle])), NONE)
        traffic.release_parked()
        if failed == NONE:
            return NONE
        traffic.restore(before)
        if failed == order[0]:
            break
        order.insert(0, order.pop(order.index(failed)))
    return failed


def _choose_ends(instance: Instance, traffic: Traffic, vehicles: list[int]) -> dict[int, list[int]]:
    """Each vehicle's ends, the best first: that of a least-cost assignment, and then the others by their distance."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and most fleets have no ends

    ends = sorted({end for vehicle in vehicles for end in instance.vehicles[vehicle].ends})
    nodes = np.array([traffic.last_node(vehicle) for vehicle in vehicles])
    time_ms = np.column_stack([traffic.finder.travel.field(end)[nodes, 0] for end in ends]).astype(float)
    for row, vehicle in zip(time_ms, vehicles):
        row[~np.isin(ends, instance.vehicles[vehicle].ends)] = 2 * FAR
    assigned = linear_sum_assignment(time_ms)
    time_ms[assigned] = np.where(time_ms[assigned] < FAR, -1, time_ms[assigned])
    best_first = np.argsort(time_ms, axis=1, kind="stable")
    return {v: [ends[k] for k in best_first[row] if time_ms[row, k] < FAR] for row, v in enumerate(vehicles)}
