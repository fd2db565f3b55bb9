"""The moves on routes with stops: two runs of items change places, or a stop is added, dropped or changed."""

from typing import NamedTuple

from ...datasets.instance import Array
from ...planning.charging.sizing import HABITS
from ...planning.kernels.jit import helper, int64
from ..rng import below
from .costs import SPARE_ROWS, Rows, Work, route_of

NO_MOVE = (-1, -1)
LONGEST_RUN = 3


class Places(NamedTuple):
    """Where each job is, and which places are near it."""

    vehicle: Array  # for each job and each vehicle's start
    position: Array  # of the item that follows it
    neighbours: Array  # [job, rank]


@helper
def note_places(rows: Rows, places: Places, vehicle: int) -> None:
    route = route_of(rows, vehicle)
    for position in range(len(route)):
        if route[position] < len(places.neighbours):
            places.vehicle[route[position]], places.position[route[position]] = vehicle, position + 1


@helper
def swap_rows(rows: Rows, one: int, other: int) -> None:
    """Exchange these vehicles' rows with the spare ones. That makes a move, and takes it back."""
    spare, row_of = len(rows.row_of) - SPARE_ROWS, rows.row_of
    row_of[one], row_of[spare] = row_of[spare], row_of[one]
    if other != one:
        row_of[other], row_of[spare + 1] = row_of[spare + 1], row_of[other]


@helper
def _append(rows: Rows, row: int, source: Array, first: int, end: int) -> None:
    size = rows.size[row]
    for position in range(first, end):
        rows.items[row, size + position - first] = source[position]
    rows.size[row] = size + end - first


@helper
def _spare_row(rows: Rows, which: int) -> int:
    row = rows.row_of[len(rows.row_of) - SPARE_ROWS + which]
    rows.size[row] = 0
    return row


@helper
def _close(rows: Rows, row: int, jobs: int) -> None:
    """Drop the stops that no job follows."""
    while rows.size[row] and rows.items[row, rows.size[row] - 1] >= jobs:
        rows.size[row] -= 1


@helper
def _splice(rows: Rows, which: int, jobs: int, own: Array, first: int, end: int, run: Array) -> None:
    """Write a route with `run` in place of its items from `first` up to `end`."""
    row = _spare_row(rows, which)
    _append(rows, row, own, 0, first)
    _append(rows, row, run, 0, len(run))
    _append(rows, row, own, end, len(own))
    _close(rows, row, jobs)


@helper
def _exchange_within(rows: Rows, jobs: int, route: Array, a: int, a_end: int, b: int, b_end: int) -> None:
    row = _spare_row(rows, 0)
    for first, end in ((int64(0), a), (b, b_end), (a_end, b), (a, a_end), (b_end, int64(len(route)))):
        _append(rows, row, route, first, end)
    _close(rows, row, jobs)


@helper
def _draw_lengths(jobs: int, rng: Array) -> tuple[int, int]:
    choice = below(rng, 16)
    if choice < 1:
        return int64(3 * jobs), int64(3 * jobs)  # whole tails
    if choice < 5:
        return int64(1), int64(0)
    if choice < 11:
        return int64(1), int64(1)
    return 1 + below(rng, LONGEST_RUN), below(rng, LONGEST_RUN + 1)


@helper
def _exchange_runs(rows: Rows, places: Places, rng: Array) -> tuple[int, int]:
    """The first run begins at a job or just before it, and the second after a place that is near the job or any."""
    jobs = len(places.neighbours)
    job, choice = below(rng, jobs), below(rng, 8)
    place = (
        places.neighbours[job, below(rng, places.neighbours.shape[1])]
        if choice < 3
        else below(rng, len(places.vehicle))
    )
    one, other = int64(places.vehicle[job]), int64(places.vehicle[place])
    ours, theirs = route_of(rows, one), route_of(rows, other)
    a, b = int64(places.position[job] - 1), int64(places.position[place])
    a -= a > 0 and ours[a - 1] >= jobs and below(rng, 3) == 0
    b += b < len(theirs) and theirs[b] >= jobs and below(rng, 3) > 0
    a_length, b_length = _draw_lengths(jobs, rng)
    a_end, b_end = min(a + a_length, len(ours)), min(b + b_length, len(theirs))
    if one != other:
        _splice(rows, 0, jobs, ours, a, a_end, theirs[b:b_end])
        _splice(rows, 1, jobs, theirs, b, b_end, ours[a:a_end])
    elif a_end <= b:
        _exchange_within(rows, jobs, ours, a, a_end, b, b_end)
    elif b_end <= a:
        _exchange_within(rows, jobs, ours, b, b_end, a, a_end)
    else:
        return NO_MOVE
    return one, other


@helper
def _change_stop(work: Work, places: Places, may_add: bool, rng: Array) -> tuple[int, int]:
    """Add a stop before a job, or drop or replace the last stop before it."""
    rows, jobs, kinds = work.rows, len(places.neighbours), HABITS * len(work.fleet.chargers.setup_ms)
    job, choice = below(rng, jobs), below(rng, 4)
    vehicle, here = int64(places.vehicle[job]), int64(places.position[job] - 1)
    route, last = route_of(rows, vehicle), here - 1
    while last >= 0 and route[last] < jobs:
        last -= 1
    if last > 0 and route[last - 1] >= jobs and below(rng, 2):  # the earlier of two in a row
        last -= 1
    if not kinds or (last < 0 and choice > 0) or (choice == 0 and not may_add):
        return NO_MOVE
    row = _spare_row(rows, 0)
    at = last if choice == 2 else here - (here > 0 and route[here - 1] >= jobs and below(rng, 2) == 0)
    for position in range(len(route)):
        if position == at and choice != 1:
            rows.items[row, rows.size[row]] = jobs + below(rng, kinds)
            rows.size[row] += 1
        if position != last or choice == 0:
            _append(rows, row, route, position, position + 1)
    return vehicle, vehicle


@helper
def draw_move(work: Work, places: Places, may_add: bool, rng: Array) -> tuple[int, int]:
    """Write a move's routes into the spare rows. Returns their vehicles, which may be one and the same, or NO_MOVE."""
    return _exchange_runs(work.rows, places, rng) if below(rng, 6) else _change_stop(work, places, may_add, rng)
