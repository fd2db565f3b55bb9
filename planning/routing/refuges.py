"""Refuges, and how a new leg shunts them aside.

A *refuge* is the dummy path of Liu et al. (2019): a path after a vehicle's last leg that keeps it clear of everybody,
so that it is not walled in. Mostly that is to stand still. A *brief* one keeps it clear for its patience, and a
*lasting* one for good. Refuges lie in the soft layer of the reservations, and a new leg may cross them. Their vehicles
then get new ones. One that finds none pushes others aside in turn, which is priority inheritance (Okumura et al. 2019).

A vehicle that has been parked for hours keeps the early part of its refuge, or each shunt would search all those hours.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..kernels.jit import helper, int64, kernel
from ..network.fields import Field
from ..network.ways import Ways
from .paths import NEEDS_LABELS, PathFinder, Scratch, find_path
from .reservations import ARRIVE, DEPART, FIRM, FOREVER, NODE, SOFT, Reservations, Table, find_clashes, release, reserve
from .safe_intervals import ANYWHERE, Request

# The nearest refuge is best. Where there is none near, the search goes depth first, with the traffic.
EFFORTS = ((0.02, 400), (3.0, 200_000))
# A vehicle's row. The first four say where and how its last leg ends. Its refuge is COUNT visits from FIRST on.
START, SINCE, EXITS, PROFILE, PATIENCE, FIRST, COUNT, CHANGED, PINNED = range(9)
# A row of the queue. ROOT began the chain of pushes that reached it, and MET is when its old refuge was crossed.
VEHICLE, OLD_FIRST, OLD_COUNT, ROOT, MET = range(5)
NEEDS_TABLE, NEEDS_VISITS, NEEDS_WHOLE_SEARCH = NEEDS_LABELS - 1, NEEDS_LABELS - 2, NEEDS_LABELS - 3
LOOK_BACK_LINKS = 2000  # a refuge is kept up to the time of so many usual links before it is crossed
MOST_SHUNTS = 4  # for each vehicle, on average, for the sake of one leg
_NO_FIELD = Field(np.zeros((0, 1), np.int32), np.zeros((0, 4), np.int32), ANYWHERE)


class _Store(NamedTuple):
    vehicles: Array
    visits: Array  # new refuges are added at the end
    sizes: Array  # how many rows of `visits` and of `queue` are in use
    queue: Array  # the vehicles that are being shunted, with their old refuges
    when: Array  # scratch space for `find_clashes`
    no_field: Field
    efforts: Array
    look_back_ms: int


class Refuges:
    """Each vehicle's refuge. `rows` has what the kernel needs to know of the vehicles, and the caller keeps it true."""

    def __init__(self, finder: PathFinder, reservations: Reservations, vehicles: int, link_ms: int) -> None:
        self._finder, self._reservations = finder, reservations
        self.rows = np.zeros((vehicles, PINNED + 1), np.int64)
        self._paths = [np.empty((0, 3), np.int64)] * vehicles  # out of date where the row says CHANGED
        queue, when = np.empty((MOST_SHUNTS * (vehicles + 4), MET + 1), np.int64), np.empty(vehicles + 1, np.int64)
        visits, sizes = np.empty((0, 3), np.int64), np.zeros(2, np.int64)
        self._store = _Store(
            self.rows, visits, sizes, queue, when, _NO_FIELD, np.array(EFFORTS), LOOK_BACK_LINKS * link_ms
        )

    def __getitem__(self, vehicle: int) -> Array:
        """The vehicle's refuge. It is the same object for as long as it does not change."""
        if self.rows[vehicle, CHANGED]:
            self._paths[vehicle], self.rows[vehicle, CHANGED] = self._stored(vehicle).copy(), False
        return self._paths[vehicle]

    def all(self) -> tuple[Array, ...]:
        for vehicle in np.flatnonzero(self.rows[:, CHANGED]).tolist():
            self[vehicle]
        return tuple(self._paths)

    def brief(self) -> list[int]:
        """The vehicles whose refuges do not last, in the order in which their legs end."""
        ends_ms = self._store.visits[self.rows[:, FIRST] + self.rows[:, COUNT] - 1, -1]
        vehicles = np.flatnonzero(ends_ms < FOREVER)
        return vehicles[np.argsort(self.rows[vehicles, SINCE], kind="stable")].tolist()

    def put(self, vehicle: int, refuge: Array) -> None:
        """Replace the vehicle's refuge. It is not checked against the others."""
        self._reservations.release(self._stored(vehicle), vehicle, SOFT)
        self._reservations.reserve(refuge, vehicle, SOFT)
        if self._store.sizes[0] + len(refuge) > len(self._store.visits):
            self._pack(len(refuge))
        self.rows[vehicle, FIRST : CHANGED + 1] = self._store.sizes[0], len(refuge), False
        self._store.sizes[0] += len(refuge)
        self._stored(vehicle)[:] = self._paths[vehicle] = refuge

    def restore(self, refuges: tuple[Array, ...]) -> None:
        for vehicle, (refuge, own, changed) in enumerate(zip(refuges, self._paths, self.rows[:, CHANGED].tolist())):
            if changed or refuge is not own:
                self.put(vehicle, refuge)

    def make_way(self, vehicle: int, leg: Array, latest_ms: int = FOREVER - 1) -> int:
        """Reserve the vehicle's new leg, which may be empty, and find new refuges for it and for those that it crosses.

        Returns NONE, or else one of these that could not get away by `latest_ms`, and then nothing has changed.
        """
        finder, reservations = self._finder, self._reservations
        while True:
            outcome = _make_way(finder.ways, reservations.table, finder.scratch, self._store, vehicle, leg, latest_ms)
            if outcome >= NONE:
                return outcome
            if outcome == NEEDS_LABELS:
                finder.grow()
            elif outcome == NEEDS_TABLE:
                reservations.grow()
            else:
                self._pack(len(self._store.visits) - int(self._store.sizes[0]))

    def _stored(self, vehicle: int) -> Array:
        first, count = self.rows[vehicle, FIRST : COUNT + 1].tolist()
        return self._store.visits[first : first + count]

    def _pack(self, room: int) -> None:
        """Drop the refuges that are no longer in use, and leave well over `room` rows for new ones."""
        kept = np.concatenate([self._stored(vehicle) for vehicle in range(len(self.rows))])
        visits = np.empty((3 * len(kept) + 2 * room + 4096, 3), np.int64)
        visits[: len(kept)], self._store.sizes[0] = kept, len(kept)
        self.rows[:, FIRST] = np.cumsum(self.rows[:, COUNT]) - self.rows[:, COUNT]
        self._store = self._store._replace(visits=visits)


@helper
def _release_refuge(table: Table, store: _Store, vehicle: int, layer: int) -> None:
    first, count = store.vehicles[vehicle, FIRST], store.vehicles[vehicle, COUNT]
    release(table, store.visits[first : first + count], vehicle, layer)


@helper
def _enqueue(table: Table, store: _Store, vehicle: int, root: int, met_ms: int) -> None:
    """Take the vehicle's refuge away, and note that it needs a new one."""
    row, own = store.queue[store.sizes[1]], store.vehicles[vehicle]
    row[VEHICLE], row[OLD_FIRST], row[OLD_COUNT], row[ROOT], row[MET] = vehicle, own[FIRST], own[COUNT], root, met_ms
    _release_refuge(table, store, vehicle, int64(SOFT))
    own[COUNT] = 0
    store.sizes[1] += 1


@kernel
def _enqueue_crossed(table: Table, store: _Store, path: Array, vehicle: int, root: int) -> bool:
    """Queue the others whose refuges the path crosses, in the order met. Returns False if the queue is full."""
    is_crossed = find_clashes(table, path, int64(SOFT), store.when)
    store.when[vehicle] = FOREVER
    while is_crossed:
        first = int64(0)
        for other in range(len(store.vehicles)):
            first = other if store.when[other] < store.when[first] else first
        if store.when[first] >= FOREVER:
            break
        if store.sizes[1] == len(store.queue):
            return False
        _enqueue(table, store, first, first if root == NONE else root, store.when[first])
        store.when[first] = FOREVER
    return True


@helper
def _request(own: Array, start: int, since: int, exits: int, top_layer: int, latest_ms: int) -> Request:
    until, goal, zero = min(since + own[PATIENCE], FOREVER), int64(ANYWHERE), int64(0)
    return Request(start, since, since, goal, zero, until, zero, top_layer, latest_ms, exits, own[PROFILE], zero)


@helper
def _copy_visits(source: Array, target: Array) -> None:
    for visit in range(len(source)):
        for column in range(3):
            target[visit, column] = source[visit, column]


@helper
def _keep(table: Table, store: _Store, vehicle: int, path: Array) -> int:
    """Make the path the vehicle's refuge. Returns NONE, or what is needed for that."""
    first = store.sizes[0]
    if first + len(path) > len(store.visits):
        return NEEDS_VISITS
    if not reserve(table, path, vehicle, int64(SOFT)):
        return NEEDS_TABLE
    _copy_visits(path, store.visits[first:])
    store.vehicles[vehicle, FIRST], store.vehicles[vehicle, COUNT], store.sizes[0] = first, len(path), first + len(path)
    return NONE


@helper
def _last_stop(ways: Ways, store: _Store, row: Array) -> tuple[int, int]:
    """The last visit at which the row's old refuge stands well before it is crossed or ends, and a time of standing.

    The visit is NONE if there is none, or if the vehicle's last leg has changed since.
    """
    own, old = store.vehicles[row[VEHICLE]], store.visits[row[OLD_FIRST] : row[OLD_FIRST] + row[OLD_COUNT]]
    if len(old) and old[0, NODE] == own[START] and old[0, ARRIVE] == own[SINCE]:
        until_ms = min(row[MET], old[-1, DEPART])
        for visit in range(len(old) * (until_ms < FOREVER) - 1, -1, -1):
            since = min(old[visit, DEPART], until_ms - store.look_back_ms)
            if old[visit, ARRIVE] + ways.decelerate_ms + ways.accelerate_ms <= since:
                return visit, since
    return NONE, 0


@helper
def _shunt_from_last_stop(ways: Ways, table: Table, scratch: Scratch, store: _Store, row: Array, latest_ms: int) -> int:
    """Keep the row's old refuge up to that stop, and go on from there clear of all. Returns NONE, or what is needed."""
    stop, since = _last_stop(ways, store, row)
    if stop == NONE:
        return NEEDS_WHOLE_SEARCH
    old = store.visits[row[OLD_FIRST] : row[OLD_FIRST] + stop + 1]
    request = _request(store.vehicles[row[VEHICLE]], old[stop, NODE], since, int64(-1), int64(SOFT), latest_ms)
    count = find_path(ways, table, store.no_field, request, store.efforts, scratch)[0]
    if count < 0:
        return NEEDS_LABELS if count == NEEDS_LABELS else NEEDS_WHOLE_SEARCH
    path = store.visits[store.sizes[0] : store.sizes[0] + stop + count]
    if len(path) < stop + count:
        return NEEDS_VISITS
    _copy_visits(old, path)
    _copy_visits(scratch.path[:count], path[stop:])
    path[stop, ARRIVE] = old[stop, ARRIVE]
    # Those who were shunted before it in the queue did not see the old refuge.
    if find_clashes(table, path, int64(SOFT), store.when) or find_clashes(table, path, int64(FIRM), store.when):
        return NEEDS_WHOLE_SEARCH
    return _keep(table, store, row[VEHICLE], path)


@helper
def _shunt(ways: Ways, table: Table, scratch: Scratch, store: _Store, turn: int, latest_ms: int) -> int:
    """Find a refuge that keeps off the others, or else one that pushes them, and is firm for the moment.

    Returns NONE, or the root of the queue's row `turn` if it finds none, or what is needed.
    """
    vehicle, root = store.queue[turn, VEHICLE], store.queue[turn, ROOT]
    outcome = _shunt_from_last_stop(ways, table, scratch, store, store.queue[turn], latest_ms)
    if outcome != NEEDS_WHOLE_SEARCH:
        return outcome
    own, layer, count = store.vehicles[vehicle], int64(SOFT + 1), int64(NONE)
    while layer > FIRM and count < 0:
        layer -= 1
        request = _request(own, own[START], own[SINCE], own[EXITS], layer, latest_ms)
        count = find_path(ways, table, store.no_field, request, store.efforts, scratch)[0]
        if count == NEEDS_LABELS:
            return NEEDS_LABELS
    if count < 0:
        return root
    path = scratch.path[:count]
    outcome = _keep(table, store, vehicle, path)
    if outcome != NONE or layer == SOFT:
        return outcome
    if not reserve(table, path, vehicle, int64(FIRM)):
        return NEEDS_TABLE
    own[PINNED] = True
    return NONE if _enqueue_crossed(table, store, path, vehicle, root) else root


@helper
def _finish(table: Table, store: _Store, succeeded: bool) -> None:
    """Make the pushers' refuges soft again. Unless all have found one, give each vehicle its old refuge back."""
    for turn in range(store.sizes[1]):
        vehicle = store.queue[turn, VEHICLE]
        own = store.vehicles[vehicle]
        if own[PINNED]:
            _release_refuge(table, store, vehicle, int64(FIRM))
        own[PINNED], own[CHANGED] = False, own[CHANGED] | succeeded
        if not succeeded:
            _release_refuge(table, store, vehicle, int64(SOFT))
            own[COUNT] = 0
    for turn in range(0 if succeeded else store.sizes[1]):
        row = store.queue[turn]
        own = store.vehicles[row[VEHICLE]]
        if not own[COUNT]:  # a vehicle's first turn has its old refuge
            own[FIRST], own[COUNT] = row[OLD_FIRST], row[OLD_COUNT]
            reserve(table, store.visits[own[FIRST] : own[FIRST] + own[COUNT]], row[VEHICLE], int64(SOFT))


@kernel
def _make_way(
    ways: Ways, table: Table, scratch: Scratch, store: _Store, vehicle: int, leg: Array, latest_ms: int
) -> int:
    if not reserve(table, leg, vehicle, int64(FIRM)):
        return NEEDS_TABLE
    store.sizes[1], used = 0, store.sizes[0]
    _enqueue(table, store, vehicle, vehicle, int64(FOREVER))
    _enqueue_crossed(table, store, leg, vehicle, int64(NONE))
    turn, outcome = int64(store.vehicles[vehicle, SINCE] >= FOREVER), int64(NONE)  # a leg to its end needs no refuge
    while turn < store.sizes[1] and outcome == NONE:
        outcome = _shunt(ways, table, scratch, store, turn, latest_ms)
        turn += 1
    _finish(table, store, outcome == NONE)
    if outcome != NONE:
        release(table, leg, vehicle, int64(FIRM))
        store.sizes[0] = used
    return outcome
