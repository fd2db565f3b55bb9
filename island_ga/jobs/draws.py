"""Draws a move on a schedule. Nearly all moves are hopeless, so its parts are drawn until they pass a cheap filter."""

from ...datasets.instance import Array
from ...datasets.numbering import pickup_of
from ...planning.kernels.jit import helper, index, int64
from ...planning.scheduling.slack import Slack
from ...planning.scheduling.timing import END, Model, Timing
from ..rng import below
from .estimates import estimate_link, estimate_travel
from .moves import WHOLE_TAIL, Current, Move, along, place_at
from .regions import Region

NO_MOVE = (-1, -1, -1, -1)
LINK_DRAWS = 8  # tries for a move's first link
LENGTH_DRAWS = 4  # tries for the lengths of its two runs
LONGEST_RUN = 5
BLIND = 16  # one in so many moves goes on though it fails the filters, which are rules of thumb


@helper
def _pick(items: Array, rng: Array) -> int:
    return int64(items[index(below(rng, len(items)))])


@helper
def _draw_anchor(
    model: Model, current: Current, timing: Timing, region: Region, row: int, choice: int, rng: Array
) -> int:
    """A place after which the region's job number `row` might do well.

    By a `choice` out of 32, it is one near the job, any one, or one of some vehicle at about the job's time.
    """
    if choice < 16:
        return _pick(region.neighbours[index(row)], rng)
    if choice == 16:
        return _pick(region.places, rng)
    job = int64(region.jobs[index(row)])
    time = timing.time_ms[index(pickup_of(job))]
    if choice < 21:
        time += (below(rng, 3) - 1) * model.carry_ms[0, index(job)]
    return place_at(current, _pick(region.vehicles, rng), time)


@helper
def _draw_lengths(rng: Array) -> tuple[int, int]:
    """How many jobs the two runs have: whole tails, a relocation, a swap, or longer runs."""
    choice = below(rng, 16)
    if choice < 4:
        return WHOLE_TAIL, WHOLE_TAIL
    if choice < 7:
        return 1, 0
    if choice < 11:
        return 1, 1
    return 1 + below(rng, LONGEST_RUN), below(rng, LONGEST_RUN)


@helper
def draw_move(
    model: Model,
    current: Current,
    timing: Timing,
    slack: Slack,
    region: Region,
    queue_price: float,
    limit: float,
    rng: Array,
) -> Move:
    """A move in the region whose first link and whose travel each cost less than `limit` more, or NO_MOVE."""
    choice = below(rng, 32)
    for _ in range(LINK_DRAWS):
        row = below(rng, len(region.jobs))
        job = int64(region.jobs[index(row)])
        a, b = int64(current.before[index(job)]), _draw_anchor(model, current, timing, region, row, choice, rng)
        if model.restricted and not model.eligible[index(job), current.owner[index(b)]]:
            b = a
        elif (a != b) & (estimate_link(model, current, timing, slack, queue_price, b, job) < limit):
            break
    for _ in range(LENGTH_DRAWS):
        a_length, b_length = _draw_lengths(rng)
        move = a, along(current, a, a_length), b, along(current, b, b_length)
        if estimate_travel(model, current.after, timing, queue_price, move) < limit:
            return _checked(current, region, move)
    return NO_MOVE if below(rng, BLIND) else _checked(current, region, move)


@helper
def _checked(current: Current, region: Region, move: Move) -> Move:
    """The move with its earlier run first. NO_MOVE if it leaves the region, or if its runs share a job or a link."""
    a, a_end, b, b_end = move
    ends_stay = current.after[a_end] == END and current.after[b_end] == END
    if not (region.is_open[a] & region.is_open[b] & (ends_stay | (region.is_open[a_end] & region.is_open[b_end]))):
        return NO_MOVE
    if current.owner[a] != current.owner[b] or current.rank[a_end] < current.rank[b]:
        return move
    return (b, b_end, a, a_end) if current.rank[b_end] < current.rank[a] else NO_MOVE
