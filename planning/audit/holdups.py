"""What held a vehicle up on the way to a stop: another vehicle, a disruption, a charger in use or slow driving."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ...datasets.results.stops import CHARGE, Stops, drives_of, free_ms
from ...datasets.results.timetable import Disruption, Timetable
from ...datasets.visits import Visits
from ..execution.lock_order import ENTERED, ENTERED_MARK, LEFT, LEFT_MARK, passing_order
from ..network.roads import Roads
from ..network.zones import passing_ms

CLOSE_MS = 1000  # a vehicle that takes a node or zone this soon after another has left it was held up by that one
VISITS_AT_A_TIME = 500_000  # the order of passing takes some hundred bytes for each


class Holdup(NamedTuple):
    """Who or what was where, and when."""

    vehicle: int
    node: int
    time_ms: int


class Holdups:
    """Looks up the hold-ups by the number of a stop."""

    def __init__(self, times: Timetable, stops: Stops, roads: Roads | None) -> None:
        """`roads` is None for a result without trajectories."""
        self._times, self._stops, self._free_ms = times, stops, free_ms(times.instance, stops)
        self._ended: dict[tuple[str, str], list[Disruption]] = defaultdict(list)
        for disruption in sorted((each for each in times.disruptions if each.until_ms), key=_end_ms):
            self._ended[disruption.kind, disruption.target].append(disruption)
        self._charges: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for charge in sorted(times.charges, key=lambda charge: charge.end_ms):
            self._charges[charge.node].append((charge.end_ms, charge.vehicle))
        self.arrival_ms = self._blocking = np.empty(0, np.int64)  # for each stop, if there are trajectories
        self._reopened: dict[int, tuple[Disruption, int]] = {}
        if times.visits and roads:
            self._follow_trajectories(times.visits, roads)

    def blocker(self, stop: int) -> Holdup | None:
        """The last vehicle that this one followed closely through a lock or a zone, as it set off to make way."""
        visits = self._times.visits
        if not visits or (visit := self._blocking[stop]) == NONE:
            return None
        return Holdup(int(visits.vehicle[visit]), int(visits.node[visit]), int(visits.depart_ms[visit]))

    def disruption(self, stop: int, since_ms: int) -> tuple[str, Holdup] | None:
        """The last breakdown of the vehicle, or closure of its way, that ended between then and the stop."""
        if not self._ended:
            return None
        instance, vehicle, node = self._times.instance, int(self._stops.vehicle[stop]), int(self._stops.node[stop])
        found = [self._reopened[stop]] if stop in self._reopened else []
        for key, place in (
            (("breakdown", instance.vehicles[vehicle].id), NONE),
            (("closure", instance.map.nodes[node]), node),
        ):
            ended = self._ended.get(key, [])
            if count := bisect_right(ended, self._stops.begin_ms[stop], key=_end_ms):
                found.append((ended[count - 1], place))
        last, place = max(found, key=lambda pair: _end_ms(pair[0]), default=(None, NONE))
        if last is None or _end_ms(last) <= since_ms:
            return None
        felt_ms = max(last.since_ms, int(self._free_ms[stop]))
        return last.kind, Holdup(vehicle if place == NONE else NONE, place, felt_ms)

    def charger_user(self, stop: int, since_ms: int) -> Holdup | None:
        """The last other vehicle whose charge at this stop's charger ended between then and the stop."""
        assert self._stops.kind[stop] == CHARGE
        node = int(self._stops.node[stop])
        count = bisect_right(self._charges[node], self._stops.begin_ms[stop], key=lambda charge: charge[0])
        end_ms, vehicle = self._charges[node][count - 1] if count else (NONE, NONE)
        return Holdup(vehicle, node, end_ms) if end_ms > since_ms and vehicle != self._stops.vehicle[stop] else None

    def slow_driving_ms(self, stops_with_aborted: Stops) -> Array:
        """For each stop, how much longer than their least times the links on the way there took."""
        slow_ms = np.zeros(len(self._free_ms), np.int64)
        for vehicle, drives in enumerate(drives_of(self._times, stops_with_aborted, None)):
            own = self._stops.own(vehicle)
            so_far_ms = np.append(0, np.cumsum(drives.arrive_ms - drives.depart_ms - drives.least_ms))
            driven = np.searchsorted(drives.arrive_ms, self._stops.begin_ms[own], "right")
            slow_ms[own] = np.diff(so_far_ms[driven], prepend=0)
        return slow_ms

    def _follow_trajectories(self, visits: Visits, roads: Roads) -> None:
        stops, fleet = self._stops, range(len(visits.first) - 1)
        first, last = (
            np.concatenate([visits.at(vehicle, time_ms[stops.own(vehicle)]) for vehicle in fleet])
            for time_ms in (self._free_ms, stops.begin_ms)
        )
        self.arrival_ms = visits.arrive_ms[last]
        close = np.concatenate([[(NONE + 1, NONE)], *_close_passes(roads, visits)])
        left, entered = close[np.argsort(close[:, 1], kind="stable")].T
        latest = np.searchsorted(entered, last, "right") - 1
        self._blocking = np.where(entered[latest] > first, left[latest] - 1, NONE)
        for visit, closure in self._starts_at_reopenings(visits):
            if (stop := int(np.searchsorted(last, visit, "right"))) < len(last) and first[stop] <= visit:
                self._reopened[stop] = closure, int(visits.node[visit + 1])

    def _starts_at_reopenings(self, visits: Visits) -> Iterator[tuple[int, Disruption]]:
        """Each visit that ended just as the node or the link ahead opened again, with that closure."""
        closures = {(each.target, each.until_ms): each for each in self._times.disruptions if each.kind == "closure"}
        names = self._times.instance.map.nodes
        for visit in np.flatnonzero(np.isin(visits.depart_ms, [end for _, end in closures if end])).tolist():
            tail, head, depart_ms = names[visits.node[visit]], names[visits.node[visit + 1]], visits.depart_ms[visit]
            if closure := closures.get((head, depart_ms)) or closures.get((f"{tail}>{head}", depart_ms)):
                yield visit, closure


def _end_ms(disruption: Disruption) -> int:
    return disruption.until_ms or 0


def _close_passes(roads: Roads, visits: Visits) -> Iterator[Array]:
    """Rows of (left, entered): the drives that followed each other closely through a conflict, by their visits."""
    for these in _periods(visits):
        vehicle = visits.vehicle[these]
        first = np.searchsorted(vehicle, np.arange(len(visits.first)))
        part = Visits(visits.node[these], visits.arrive_ms[these], visits.depart_ms[these], vehicle, first)
        order, handover_ms = passing_order(roads, part), part.handover_ms
        left, entered = order[:, LEFT], order[:, ENTERED]
        gap_ms = _passed_ms(part, entered, order[:, ENTERED_MARK]) - _passed_ms(part, left, order[:, LEFT_MARK])
        are_drives = (handover_ms[left] >= 0) & (handover_ms[entered] >= 0)
        close = are_drives & (handover_ms[left] <= handover_ms[entered]) & (gap_ms < CLOSE_MS)
        yield these[order[close][:, [LEFT, ENTERED]]]


def _periods(visits: Visits) -> Iterator[Array]:
    """The visits of one stretch of time after another, each with those just before and just after it."""
    count = 1 + len(visits.node) // VISITS_AT_A_TIME
    cuts_ms = np.quantile(visits.arrive_ms[::count], np.linspace(0, 1, count + 1), method="higher")
    cuts_ms[-1] = visits.arrive_ms.max()
    bounds = np.array([visits.at(vehicle, cuts_ms) for vehicle in range(len(visits.first) - 1)])
    for period in range(count):
        begins = np.maximum(bounds[:, period] - 1, visits.first[:-1])
        ends = np.minimum(bounds[:, period + 1] + 2, visits.first[1:])
        yield np.concatenate([np.arange(begin, end) for begin, end in zip(begins, ends)])


def _passed_ms(visits: Visits, drives: Array, marks: Array) -> Array:
    depart_ms = visits.depart_ms[drives - 1]
    return depart_ms + passing_ms(visits.arrive_ms[drives] - depart_ms, marks)
