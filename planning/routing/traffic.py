"""All vehicles' paths while a plan is made.

A vehicle's legs are firm. After them it has a *refuge*, the dummy path of Liu et al. (2019): a path that keeps it clear
of everybody, so that it is never walled in. Mostly that is to stand still. Refuges are soft: a new leg may cross them,
and their vehicles are shunted aside. Only if one cannot get away does the leg yield to it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, Visit
from ..network.roads import links_between
from ..scheduling.model import PreparedInstance
from .paths import Leg, PathFinder
from .reservations import DEPART, FIRM, FOREVER, NODE, SOFT, Reservations
from .safe_intervals import ANYWHERE, Request

MOST_ATTEMPTS = 24


class PlannedPaths(NamedTuple):
    """Each vehicle's legs, and the refuge that follows them."""

    legs: tuple[tuple[Leg, ...], ...]
    refuges: tuple[Array, ...]

    def trajectory(self, vehicle: int) -> list[Visit]:
        """The vehicle's visits from time 0 on. The last one never departs."""
        visits = [[0, 0, 0]]
        for path in (*(leg.visits for leg in self.legs[vehicle]), self.refuges[vehicle]):
            first, *rest = path.tolist()
            visits[-1][NODE], visits[-1][DEPART] = first[NODE], first[DEPART]
            visits += rest
        return [(node, arrive, None if depart >= FOREVER else depart) for node, arrive, depart in visits]


def _common_legs(ours: Sequence[Leg], theirs: Sequence[Leg]) -> int:
    """How many legs two versions of a vehicle's path share at their beginning. Legs from another process are copies."""
    count = min(len(ours), len(theirs))
    while count and ours[count - 1] is not theirs[count - 1]:
        count -= 1
    while count < min(len(ours), len(theirs)) and np.array_equal(ours[count].visits, theirs[count].visits):
        count += 1
    return count


class Traffic:
    """The reservation table of a plan in the making. It is always free of collisions."""

    def __init__(self, prepared: PreparedInstance, finder: PathFinder) -> None:
        self.finder, self.reservations = finder, Reservations(finder.roads)
        self._vehicles, self._accelerate_ms = prepared.instance.vehicles, finder.roads.accelerate_ms
        self._starts, self._closed_ms = prepared.situation.starts, prepared.situation.closed_ms
        came_from, nodes = np.array([s.came_from for s in self._starts]), np.array([v.node for v in self._vehicles])
        self._exits = np.append(finder.roads.exits, -1)[links_between(finder.roads, came_from, nodes)].tolist()
        self.legs: list[tuple[Leg, ...]] = [()] * len(self._vehicles)
        self._refuges: list[Array | None] = [None] * len(self._vehicles)
        self._pinned: dict[int, Array] = {}  # the refuges that are firm for the moment
        self.blockers: set[int] = set()  # the vehicles that the last search had to yield to
        self.patience_ms = [FOREVER] * len(self._vehicles)  # for how long each vehicle's refuge must keep it clear
        standing = tuple(np.array([[vehicle.node, vehicle.ready_ms, FOREVER]]) for vehicle in self._vehicles)
        self.at_rest = PlannedPaths(tuple(self.legs), standing)
        for node, until_ms in self._closed_ms.items():
            self.reservations.close(node, until_ms)
        for number, vehicle in enumerate(self._vehicles):
            self.reservations.reserve(np.array([[vehicle.node, 0, vehicle.ready_ms]]), number)
        self.restore(self.at_rest)

    def paths(self) -> PlannedPaths:
        return PlannedPaths(tuple(self.legs), tuple(path for path in self._refuges if path is not None))

    def last_node(self, vehicle: int) -> int:
        """Where the vehicle ends up."""
        refuge = self._refuges[vehicle]
        assert refuge is not None, "between two calls every vehicle has a refuge"
        return int(refuge[-1, NODE])

    def restore(self, paths: PlannedPaths) -> None:
        """Go back, or on, to these paths. Only what differs is reserved anew."""
        for vehicle, (legs, refuge) in enumerate(zip(*paths)):
            if legs is not self.legs[vehicle]:
                same = _common_legs(self.legs[vehicle], legs)
                self._drop_legs(vehicle, same)
                for leg in legs[same:]:
                    self.reservations.reserve(leg.visits, vehicle)
                self.legs[vehicle] = tuple(legs)
            if refuge is not self._refuges[vehicle]:
                self._set_refuge(vehicle, refuge)

    def cut(self, vehicle: int, keep: int) -> bool:
        """Take back all but the vehicle's first legs. If it finds no refuge, returns False: restore then."""
        self._drop_legs(vehicle, keep)
        return self._shunt([vehicle]) is None

    def request(
        self, vehicle: int, done: int, goal: int, flips: int, not_before_ms: int, stay_ms: int, top_layer: int = FIRM
    ) -> Request:
        """A request for the path that follows the vehicle's first `done` legs."""
        if done:
            start, _, since_ms = self.legs[vehicle][done - 1].visits[-1].tolist()
            stands_ms = since_ms - self._accelerate_ms
        else:
            start, since_ms = self._vehicles[vehicle].node, self._vehicles[vehicle].ready_ms
            stands_ms = self._starts[vehicle].stands_ms
        exits = self._exits[vehicle] if done <= (self._starts[vehicle].load != NONE) else -1
        return Request(start, since_ms, stands_ms, goal, flips, not_before_ms, stay_ms, top_layer, exits=exits)

    def extend(self, vehicle: int, request: Request) -> Leg | None:
        """Add a leg for this request, or change no leg and return None. `blockers` then says who was in the way."""
        try:
            for _ in range(MOST_ATTEMPTS):
                if (leg := self.finder.find(self.reservations, request)) is None:
                    return None
                refuges, crossed = self._refuges.copy(), self._crossed_by(leg.visits, vehicle)
                self._add_leg(vehicle, leg)
                if (blocked := self._shunt([vehicle, *crossed])) is None:
                    return leg
                self._drop_legs(vehicle, len(self.legs[vehicle]) - 1)
                self._set_refuges(refuges)
                if yields_to := [blocked] if blocked in crossed else crossed:
                    self._give_head_start(yields_to[0], leg, vehicle)
                elif leg.gap_end_ms < FOREVER:
                    request = request._replace(not_before_ms=leg.gap_end_ms)
                else:
                    request = request._replace(not_before_ms=2 * leg.begin_ms - request.since_ms + 1000)
            return None
        finally:
            self.blockers = set(self._pinned)
            self._unpin(list(self._pinned))

    def park(self, vehicle: int, ends: list[int]) -> bool:
        """Make the vehicle's refuge a path to the first of `ends` that it can keep for good, and make that firm.

        Returns False if there is none. `release_parked` must follow before anything else is planned.
        """
        self.patience_ms[vehicle], parked = FOREVER, set(self._pinned)
        self.blockers = set(parked)
        if self.last_node(vehicle) in ends or any(self._park_at(vehicle, end, parked) for end in ends):
            self._pin(vehicle)
            return True
        return False

    def _park_at(self, vehicle: int, end: int, parked: set[int]) -> bool:
        """Like `extend`, it yields to the vehicles that cannot get away in time."""
        request = self.request(vehicle, len(self.legs[vehicle]), end, -1, 0, FOREVER)
        try:
            for _ in range(MOST_ATTEMPTS):
                if (leg := self.finder.find(self.reservations, request)) is None:
                    return False
                refuges, crossed = self._refuges.copy(), self._crossed_by(leg.visits, vehicle)
                self._set_refuge(vehicle, leg.visits)
                self._pin(vehicle)
                if (blocked := self._shunt(crossed)) is None:
                    return True
                self._unpin([vehicle])
                self._set_refuges(refuges)
                self._give_head_start(blocked if blocked in crossed else crossed[0], leg, vehicle)
            return False
        finally:
            self.blockers.update(self._pinned.keys() - {vehicle})
            self._unpin(list(self._pinned.keys() - parked))

    def release_parked(self) -> None:
        self._unpin(list(self._pinned))

    def _give_head_start(self, vehicle: int, leg: Leg, driver: int) -> None:
        """Send a vehicle off the leg's nodes, if it can go, and make its path firm, so that the leg yields to it."""
        some_day = leg.visits.copy()
        some_day[:, 1:] = FOREVER // 2 + np.arange(2 * len(some_day)).reshape(-1, 2)
        refuges, patience_ms = self._refuges.copy(), self.patience_ms[vehicle]
        self.reservations.reserve(some_day, driver)
        self.patience_ms[vehicle] = FOREVER
        if self._shunt([vehicle], before_ms=FOREVER // 2) is not None:
            self._set_refuges(refuges)
        self.patience_ms[vehicle] = patience_ms
        self.reservations.release(some_day, driver)
        self._pin(vehicle)

    def _shunt(self, vehicles: list[int], before_ms: int = FOREVER) -> int | None:
        """Find new refuges, pushing further vehicles aside if need be. Returns a vehicle that found none, if any."""
        queue, pushers = list(vehicles), []
        for vehicle in queue:
            self._set_refuge(vehicle, None)
        try:
            for vehicle in queue:
                refuge = self._find_refuge(vehicle, SOFT, before_ms)
                pushes = refuge is None
                if refuge is None and (refuge := self._find_refuge(vehicle, FIRM, before_ms)) is None:
                    return vehicle
                self._set_refuge(vehicle, refuge)
                if pushes:
                    for other in self._crossed_by(refuge, vehicle):
                        self._set_refuge(other, None)
                        queue.append(other)
                    pushers.append(vehicle)
                    self._pin(vehicle)
            return None
        finally:
            self._unpin(pushers)

    def _find_refuge(self, vehicle: int, top_layer: int, before_ms: int) -> Array | None:
        request = self.request(vehicle, len(self.legs[vehicle]), ANYWHERE, -1, 0, self.patience_ms[vehicle], top_layer)
        leg = self.finder.find(self.reservations, request._replace(stands_ms=request.since_ms))
        return leg.visits if leg and leg.begin_ms < before_ms else None

    def _crossed_by(self, visits: Array, vehicle: int) -> list[int]:
        """The others whose refuges a path crosses, the first to be met first."""
        met = self.reservations.in_the_way(visits, SOFT, len(self.legs))
        return sorted((other for other in met if other != vehicle), key=met.__getitem__)

    def _add_leg(self, vehicle: int, leg: Leg) -> None:
        self.reservations.reserve(leg.visits, vehicle)
        self.legs[vehicle] += (leg,)

    def _drop_legs(self, vehicle: int, keep: int) -> None:
        for leg in reversed(self.legs[vehicle][keep:]):
            self.reservations.release(leg.visits, vehicle)
        self.legs[vehicle] = self.legs[vehicle][:keep]

    def _set_refuge(self, vehicle: int, refuge: Array | None) -> None:
        if (old := self._refuges[vehicle]) is not refuge:
            if old is not None:
                self.reservations.release(old, vehicle, SOFT)
            if refuge is not None:
                self.reservations.reserve(refuge, vehicle, SOFT)
            self._refuges[vehicle] = refuge

    def _set_refuges(self, refuges: Sequence[Array | None]) -> None:
        for vehicle, refuge in enumerate(refuges):
            self._set_refuge(vehicle, refuge)

    def _pin(self, vehicle: int) -> None:
        if (refuge := self._refuges[vehicle]) is not None and vehicle not in self._pinned:
            self._pinned[vehicle] = refuge
            self.reservations.reserve(refuge, vehicle)

    def _unpin(self, vehicles: list[int]) -> None:
        for vehicle in vehicles:
            self.reservations.release(self._pinned.pop(vehicle), vehicle)
