"""All vehicles' paths while a plan is made.

A vehicle's legs are firm. After them it has a refuge, which is soft: a new leg may cross it, and its vehicle is shunted
aside. Only if that cannot get away does the leg yield to it. If no yielding helps, the leg can be forced through.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, Visit
from ..network.roads import links_between
from ..network.ways import DRIVE, FLIP, TO
from ..scheduling.model import PreparedInstance
from .paths import Leg, PathFinder
from .pushing import Move, Pushing
from .refuges import PATIENCE, PROFILE, START, Refuges
from .reservations import ARRIVE, DEPART, FIRM, FOREVER, NODE, SOFT, Reservations
from .safe_intervals import Request

MOST_ATTEMPTS = 40
_NO_LEG = np.empty((0, 3), np.int64)


class PlannedPaths(NamedTuple):
    """Each vehicle's legs, and the refuge that follows them."""

    legs: tuple[tuple[Leg, ...], ...]
    refuges: tuple[Array, ...]

    def trajectory(self, vehicle: int) -> list[Visit]:
        """The vehicle's visits from time 0 on. The last one never departs."""
        paths = [*(leg.visits for leg in self.legs[vehicle]), self.refuges[vehicle]]
        visits, firsts = np.concatenate(paths), np.cumsum([len(path) for path in paths[:-1]], dtype=np.int64)
        visits[0, ARRIVE], is_kept = 0, np.ones(len(visits), bool)
        is_kept[firsts] = False  # each path begins with the visit that the one before ends with
        ends = np.append(np.flatnonzero(is_kept)[1:], len(visits)) - 1
        nodes, arrivals = visits[is_kept, :DEPART].T.tolist()
        departures = visits[ends, DEPART].tolist()
        if departures[-1] >= FOREVER:
            departures[-1] = None
        return list(zip(nodes, arrivals, departures))


def _common_legs(ours: Sequence[Leg], theirs: Sequence[Leg]) -> int:
    """How many legs two versions of a vehicle's path share at their beginning. Legs from another process are copies."""
    count = min(len(ours), len(theirs))
    while count and ours[count - 1] is not theirs[count - 1]:
        count -= 1
    while count < min(len(ours), len(theirs)) and np.array_equal(ours[count].visits, theirs[count].visits):
        count += 1
    return count


class Traffic:
    """The reservation table of a plan in the making. It is always free of collisions.

    `profiles[vehicle, loaded]` says on which of the finder's roads a vehicle drives.
    """

    def __init__(self, prepared: PreparedInstance, finder: PathFinder, profiles: Array) -> None:
        self.finder, self.reservations = finder, Reservations(finder.roads[0])
        self._vehicles, self._starts = prepared.instance.vehicles, prepared.situation.starts
        self._profiles, self._pushing = profiles.tolist(), Pushing(finder.ways, finder.roads[0])
        self.legs: list[tuple[Leg, ...]] = [()] * len(self._vehicles)
        self._exits = [self._first_exits(vehicle) for vehicle in range(len(self._vehicles))]
        self._until_ms = np.array([FOREVER if v.until_ms is None else v.until_ms for v in self._vehicles])
        self._has_shift_ends = bool((self._until_ms < FOREVER).any())
        drives_ms = finder.ways.links[:, DRIVE]
        self.usual_ms = int(np.median(drives_ms)) if len(drives_ms) else 1  # of a link
        self._refuges = Refuges(finder, self.reservations, len(self._vehicles), self.usual_ms)
        self.blockers: set[int] = set()  # the vehicles that the last search had to yield to
        standing = tuple(np.array([[vehicle.node, vehicle.ready_ms, FOREVER]]) for vehicle in self._vehicles)
        self.at_rest = PlannedPaths(tuple(self.legs), standing)
        for node, until_ms in prepared.situation.closed_ms.items():
            self.reservations.close(node, until_ms)
        for number, vehicle in enumerate(self._vehicles):
            self.reservations.reserve(np.array([[vehicle.node, 0, vehicle.ready_ms]]), number)
            self._set_legs(number, ())
        self.set_patience(FOREVER)
        self.restore(self.at_rest)

    def paths(self) -> PlannedPaths:
        return PlannedPaths(tuple(self.legs), self._refuges.all())

    def last_node(self, vehicle: int) -> int:
        """Where the vehicle ends up."""
        return int(self._refuges[vehicle][-1, NODE])

    def profile(self, vehicle: int, done: int) -> int:
        """On which roads the vehicle drives after its first `done` legs."""
        is_loaded = done % 2 or (not done and self._starts[vehicle].load != NONE)
        return self._profiles[vehicle][is_loaded]

    def set_patience(self, patience_ms: int) -> None:
        """Say for how long a new refuge must keep its vehicle clear. That of one whose shift ends always lasts."""
        self._refuges.rows[:, PATIENCE] = np.where(self._until_ms < FOREVER, FOREVER, patience_ms)

    def restore(self, paths: PlannedPaths) -> None:
        """Go back, or on, to these paths. Only what differs is reserved anew.

        Legs leave and enter the table in the order of their times, so that few entries have to shift.
        """
        dropped, added = list[tuple[Leg, int]](), list[tuple[Leg, int]]()
        for vehicle, legs in enumerate(paths.legs):
            if legs is not self.legs[vehicle]:
                same = _common_legs(self.legs[vehicle], legs)
                dropped += zip(self.legs[vehicle][same:], repeat(vehicle))
                added += zip(legs[same:], repeat(vehicle))
                self._set_legs(vehicle, tuple(legs))
        for leg, vehicle in sorted(dropped, key=lambda pair: -pair[0].begin_ms):
            self.reservations.release(leg.visits, vehicle)
        for leg, vehicle in sorted(added, key=lambda pair: pair[0].begin_ms):
            self.reservations.reserve(leg.visits, vehicle)
        self._refuges.restore(paths.refuges)

    def cut(self, vehicle: int, keep: int) -> bool:
        """Take back all but the vehicle's first legs. If it finds no refuge, returns False: restore then."""
        self._drop_legs(vehicle, keep)
        return self._refuges.make_way(vehicle, _NO_LEG) == NONE

    def settle(self) -> int:
        """Make every refuge last. Returns a vehicle that finds no such refuge, or NONE."""
        self.set_patience(FOREVER)
        for vehicle in self._refuges.brief():
            if self._refuges.make_way(vehicle, _NO_LEG) != NONE:
                return vehicle
        return NONE

    def request(self, vehicle: int, done: int, goal: int, flips: int, not_before_ms: int, stay_ms: int) -> Request:
        """A request for the path that follows the vehicle's first `done` legs."""
        start, since_ms, exits, profile = self._stand(vehicle, self.legs[vehicle][:done])
        stands_ms = since_ms - self.finder.ways.accelerate_ms if done else self._starts[vehicle].stands_ms
        return Request(
            start, since_ms, stands_ms, goal, flips, not_before_ms, stay_ms, FIRM, FOREVER - 1, exits, profile, 1
        )

    def extend(self, vehicle: int, request: Request, attempts: int = MOST_ATTEMPTS) -> Leg | None:
        """Add a leg for this request, or change no leg and return None. `blockers` then says who was in the way."""
        spared: dict[int, int] = {}  # until when the leg keeps off each of these refuges
        yields = Counter[int]()
        for attempt in range(attempts):
            if (leg := self._find_round_the_off_duty(vehicle, request, spared)) is None:
                break
            if (blocked := self._add_leg(vehicle, leg)) == NONE:
                return leg
            crossed = self._crossed_by(leg.visits, vehicle)
            if blocked == vehicle and leg.gap_end_ms < FOREVER:
                request = request._replace(not_before_ms=leg.gap_end_ms)
            elif not crossed:
                request = request._replace(not_before_ms=leg.begin_ms + (self.usual_ms << min(attempt, 20)))
            else:
                other = blocked if blocked in crossed else next(iter(crossed))
                spared[other] = self._yield_to(other, yields[other], crossed[other], leg, vehicle, spared)
                yields[other] += 1
        self.blockers = set(spared)
        return None

    def adopt(self, vehicle: int, request: Request, leg: Leg) -> bool:
        """Add a leg that was found for this vehicle in another plan, if it meets the request and no other leg."""
        (start, since_ms, _), (goal, _, depart_ms) = leg.visits[0].tolist(), leg.visits[-1].tolist()
        asked = request.start, request.since_ms, request.goal, request.stay_ms
        if (start, since_ms, goal, depart_ms - leg.begin_ms) != asked or leg.begin_ms < request.not_before_ms:
            return False
        if request.flips >= 0 and request.flips != self._flips_on(leg.visits, request.profile):
            return False
        is_free = self.reservations.in_the_way(leg.visits, FIRM, len(self.legs)).keys() <= {vehicle}
        # A copy, since two paths that have the very same leg are taken to agree on all before it.
        return is_free and self._add_leg(vehicle, leg._replace()) == NONE

    def force(self, vehicle: int, request: Request, in_time: Callable[[], bool]) -> Leg | None:
        """Add a leg after the others have been pushed out of its way, or change nothing. All refuges must last.

        Each move is timed by a search for its vehicle's whole refuge, so those that do not meet are made side by side.
        """
        before, rows = self._refuges.all(), self._refuges.rows
        parked = frozenset(number for number, refuge in enumerate(before) if not len(refuge))
        nodes = [int(refuge[-1, NODE] if len(refuge) else start) for refuge, start in zip(before, rows[:, START])]
        turned = self._flips_on(before[vehicle], request.profile)
        goal = Move(vehicle, request.goal, NONE if request.flips < 0 else request.flips ^ turned)
        field = self.finder.travel[request.profile].field(request.goal, request.flips >= 0)
        moves = self._pushing.moves(nodes, rows[:, PROFILE].tolist(), parked, goal, field, in_time)
        if moves is None:
            return None
        for mover, node, parity in (*(move for move in moves if move != goal), goal):
            flips = NONE if parity == NONE else parity ^ turned
            lasting = self.request(mover, len(self.legs[mover]), node, flips, 0, FOREVER)._replace(top_layer=SOFT)
            if (mover, node, parity) == goal:
                lasting = lasting._replace(not_before_ms=request.not_before_ms)
            self._refuges.put(mover, _NO_LEG)
            if (leg := self.finder.find(self.reservations, lasting)) is None:
                self._refuges.restore(before)
                return None
            self._refuges.put(mover, leg.visits)
        assert leg
        leg = leg._replace(visits=leg.visits.copy(), forced=True)
        leg.visits[-1, DEPART] = min(leg.begin_ms + request.stay_ms, FOREVER)
        return leg if self._add_leg(vehicle, leg) == NONE else None

    def stay(self, vehicle: int) -> None:
        """Make the vehicle's refuge its last leg, so that nobody shunts it."""
        self._add_leg(vehicle, Leg(self._refuges[vehicle], FOREVER, FOREVER))

    def release_parked(self, vehicles: Sequence[int]) -> None:
        """Turn the last leg of each of these vehicles into its refuge, if that leg is for good."""
        for vehicle in vehicles:
            if self.legs[vehicle] and (visits := self.legs[vehicle][-1].visits)[-1, DEPART] >= FOREVER:
                self._drop_legs(vehicle, len(self.legs[vehicle]) - 1)
                self._refuges.put(vehicle, visits)

    def _find_round_the_off_duty(self, vehicle: int, request: Request, spared: Mapping[int, int]) -> Leg | None:
        """A leg that shunts nobody after the end of their shift, or any leg if there is no way round."""
        leg = direct = self._find(request, spared)
        while leg and self._has_shift_ends and (off_duty := self._off_duty_on(leg, vehicle)):
            spared = {**spared, **dict.fromkeys(off_duty, FOREVER)}
            leg = self._find(request, spared)
        return leg or direct

    def _off_duty_on(self, leg: Leg, vehicle: int) -> list[int]:
        crossed = self._crossed_by(leg.visits, vehicle)
        return [other for other, when_ms in crossed.items() if when_ms >= self._until_ms[other]]

    def _find(self, request: Request, spared: Mapping[int, int]) -> Leg | None:
        if not spared:
            return self.finder.find(self.reservations, request)
        with self._firm({other: _up_to(self._refuges[other], until_ms) for other, until_ms in spared.items()}):
            return self.finder.find(self.reservations, request)

    def _yield_to(self, other: int, times: int, met_ms: int, leg: Leg, driver: int, spared: Mapping[int, int]) -> int:
        """Until when the next try must keep off the refuge of a vehicle to which it has yielded so many times before.

        At first that is just past their meeting. Then the vehicle is given a head start, and at last it is left alone.
        """
        if not times:
            return met_ms + self.usual_ms
        some_day, rows = leg.visits.copy(), self._refuges.rows
        some_day[:, 1:] = FOREVER // 2 + np.arange(2 * len(some_day)).reshape(-1, 2)
        patience_ms, rows[other, PATIENCE] = int(rows[other, PATIENCE]), FOREVER
        left_alone = {v: self._refuges[v] for v, until_ms in spared.items() if until_ms >= FOREVER and v != other}
        with self._firm({driver: some_day, **left_alone}):
            self._refuges.make_way(other, _NO_LEG, latest_ms=FOREVER // 2 - 1)
        rows[other, PATIENCE] = patience_ms
        return FOREVER if times > 1 else max(met_ms, int(self._refuges[other][-1, ARRIVE])) + self.usual_ms

    @contextmanager
    def _firm(self, paths: Mapping[int, Array]) -> Iterator[None]:
        """Within the block, these vehicles' paths are firm."""
        for vehicle, visits in paths.items():
            self.reservations.reserve(visits, vehicle)
        try:
            yield
        finally:
            for vehicle, visits in paths.items():
                self.reservations.release(visits, vehicle)

    def _crossed_by(self, visits: Array, vehicle: int) -> dict[int, int]:
        """The others whose refuges a path crosses, and when, the first to be met first."""
        met = self.reservations.in_the_way(visits, SOFT, len(self.legs))
        return {other: met[other] for other in sorted(met, key=met.__getitem__) if other != vehicle}

    def _flips_on(self, visits: Array, profile: int) -> int:
        links = ((self.finder.ways.leaving(profile, tail), head) for tail, head in pairwise(visits[:, NODE].tolist()))
        return sum(int(rows[rows[:, TO] == head, FLIP].max()) for rows, head in links) % 2

    def _first_exits(self, vehicle: int) -> int:
        """The links by which a vehicle that is still rolling can leave its start without a stop."""
        roads, ends = (
            self.finder.roads[self.profile(vehicle, 0)],
            (self._starts[vehicle].came_from, self._vehicles[vehicle].node),
        )
        link = links_between(roads, *np.array(ends)[:, None])[0]
        return -1 if link == NONE else int(roads.exits[link])

    def _stand(self, vehicle: int, legs: tuple[Leg, ...]) -> tuple[int, int, int, int]:
        """Where the vehicle is after these legs, when it may leave, by which exits, and on which roads."""
        if legs:
            node, _, since_ms = legs[-1].visits[-1].tolist()
        else:
            node, since_ms = self._vehicles[vehicle].node, self._vehicles[vehicle].ready_ms
        exits = self._exits[vehicle] if len(legs) <= (self._starts[vehicle].load != NONE) else -1
        return node, since_ms, exits, self.profile(vehicle, len(legs))

    def _set_legs(self, vehicle: int, legs: tuple[Leg, ...]) -> None:
        self.legs[vehicle] = legs
        self._refuges.rows[vehicle, START : PROFILE + 1] = self._stand(vehicle, legs)

    def _add_leg(self, vehicle: int, leg: Leg) -> int:
        """Add the leg, and shunt those that it crosses. Returns NONE, or else one that cannot go."""
        legs = self.legs[vehicle]
        self._set_legs(vehicle, (*legs, leg))
        if (blocked := self._refuges.make_way(vehicle, leg.visits)) != NONE:
            self._set_legs(vehicle, legs)
        return blocked

    def _drop_legs(self, vehicle: int, keep: int) -> None:
        for leg in reversed(self.legs[vehicle][keep:]):
            self.reservations.release(leg.visits, vehicle)
        self._set_legs(vehicle, self.legs[vehicle][:keep])


def _up_to(visits: Array, until_ms: int) -> Array:
    """The path as far as its first visit that departs after this time."""
    visits = visits[: np.searchsorted(visits[:, DEPART], until_ms) + 1].copy()
    visits[-1, DEPART] = min(visits[-1, DEPART], max(until_ms, visits[-1, ARRIVE]))
    return visits
