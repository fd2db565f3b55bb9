"""Rule 11: sends the vehicles that have done their work to their ends."""

from collections.abc import Callable

import numpy as np

from ...datasets.instance import Instance
from ...datasets.numbering import NONE
from ..network.roads import FAR
from .reservations import FOREVER
from .traffic import Traffic

MOST_ORDERS = 8


def park_all(instance: Instance, traffic: Traffic, vehicles: list[int], in_time: Callable[[], bool] | None) -> int:
    """Give each of these vehicles a last path to one of its ends. Returns one that found none, or NONE.

    Those that are parked already go first, and stay. If a vehicle finds no path, it goes first the next time.
    With `in_time`, a path is forced where none is found, for as long as that allows.
    """
    before = traffic.paths()
    parked = {vehicle for vehicle in vehicles if traffic.last_node(vehicle) in instance.vehicles[vehicle].ends}
    if len(parked) == len(vehicles):
        return NONE
    order, choices = sorted(vehicles, key=lambda v: v not in parked), _choose_ends(instance, traffic, vehicles)
    for _ in range(MOST_ORDERS):
        failed = next((vehicle for vehicle in order if not _park(traffic, vehicle, choices[vehicle], in_time)), NONE)
        traffic.release_parked(order)
        if failed == NONE:
            return NONE
        traffic.restore(before)
        traffic.blockers.update(order[: order.index(failed)])
        if failed == order[0]:
            break
        order.insert(0, order.pop(order.index(failed)))
    return failed


def _park(traffic: Traffic, vehicle: int, ends: list[int], in_time: Callable[[], bool] | None) -> bool:
    """Give the vehicle a leg to the first of `ends` that it can keep for good. Returns False if there is none."""
    if traffic.last_node(vehicle) in ends:
        traffic.stay(vehicle)
        return True
    requests = [traffic.request(vehicle, len(traffic.legs[vehicle]), end, -1, 0, FOREVER) for end in ends]
    if any(traffic.extend(vehicle, request) for request in requests):
        return True
    return in_time is not None and any(traffic.force(vehicle, request, in_time) for request in requests)


def _choose_ends(instance: Instance, traffic: Traffic, vehicles: list[int]) -> dict[int, list[int]]:
    """Each vehicle's ends, the best first: that of a least-cost assignment, and then the others by their distance."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and most fleets have no ends

    ends = sorted({end for vehicle in vehicles for end in instance.vehicles[vehicle].ends})
    nodes = np.array([traffic.last_node(vehicle) for vehicle in vehicles])
    profiles = np.array([traffic.profile(vehicle, len(traffic.legs[vehicle])) for vehicle in vehicles])
    time_ms = np.empty((len(vehicles), len(ends)))
    for profile in set(profiles.tolist()):
        field, own = traffic.finder.travel[profile].field, profiles == profile
        time_ms[own] = np.column_stack([field(end)[nodes[own], 0] for end in ends])
    for row, vehicle in zip(time_ms, vehicles):
        row[~np.isin(ends, instance.vehicles[vehicle].ends)] = 2 * FAR
    assigned = linear_sum_assignment(time_ms)
    time_ms[assigned] = np.where(time_ms[assigned] < FAR, -1, time_ms[assigned])
    best_first = np.argsort(time_ms, axis=1, kind="stable")
    return {v: [ends[k] for k in best_first[row] if time_ms[row, k] < FAR] for row, v in enumerate(vehicles)}
